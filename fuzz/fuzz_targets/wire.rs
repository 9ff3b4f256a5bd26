//! All that one node reads from another: messages, chunks, and what passes between stages.

#![no_main]

use std::sync::LazyLock;

use scanweave_fuzz::{RENDERER, draw, frame};
use scanweave_render::Frame;
use scanweave_render::relay::{CookedTriangles, DrawInput, Polygons};
use scanweave_scene::{Chunk, Region, demo};

static FRAME: LazyLock<(Frame, [Region; 1])> =
    LazyLock::new(|| frame(demo::materials().unwrap()).unwrap());

fn stages(bytes: &[u8]) {
    let (frame, all) = &*FRAME;
    RENDERER.with_borrow_mut(|renderer| {
        let cooked = Polygons::from_bytes(frame, bytes).map(|mut polygons| {
            polygons.clip(frame, 0);
            renderer.cook(frame, &all[0], &polygons)
        });
        let facets = [cooked, CookedTriangles::from_bytes(frame, bytes)]
            .into_iter()
            .flatten();
        let facets: Vec<_> = facets
            .map(|facets| facets.within(frame, &all[0]).into())
            .collect();
        for beneath in [&[], bytes] {
            renderer
                .finish(frame, all, DrawInput::CookedTriangles(&facets), beneath)
                .ok();
        }
    });
}

/// A manifest, and then the chunks that it names.
fn chunks(bytes: &[u8]) {
    let mut starts: Vec<_> = (0..bytes.len())
        .filter(|at| bytes[*at..].starts_with(b"SWCH"))
        .collect();
    starts.push(bytes.len());
    let chunks: Vec<_> = starts
        .windows(2)
        .filter_map(|ends| Chunk::decode(&bytes[ends[0]..ends[1]]).ok())
        .collect();
    if let [Chunk::Manifest(manifest), rest @ ..] = &chunks[..] {
        manifest.weights();
        manifest.assemble(rest.iter().cloned()).map(draw).ok();
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [b'S', ..] => chunks(bytes),
    [0, rest @ ..] => stages(rest),
    _ => scanweave_proto::fuzz(bytes),
});
