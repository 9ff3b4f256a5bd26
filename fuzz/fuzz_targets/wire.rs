//! All that one node reads from another: messages, chunks, and what passes between stages.

#![no_main]

use std::sync::{Arc, LazyLock};

use scanweave_fuzz::{PICTURE_SIZE, RENDERER, draw, frame};
use scanweave_render::relay::{CookedTriangles, DrawInput, Polygons};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::{Chunk, Region, demo};

/// The bytes that every chunk starts with.
const CHUNK_MAGIC: &[u8] = b"SWCH";

/// The frame that the messages between stages claim to belong to.
static FRAME: LazyLock<Frame> = LazyLock::new(|| frame(demo::materials().unwrap()).unwrap());

/// Reads some bytes as polygons, as cooked triangles and as samples, and draws what is accepted.
fn fuzz_stages(renderer: &mut Renderer, bytes: &[u8]) {
    let frame = &*FRAME;
    let picture = Region::all(PICTURE_SIZE);

    let mut batches = Vec::new();
    if let Ok(mut polygons) = Polygons::from_bytes(frame, bytes) {
        polygons.clip(frame, 0);
        let triangles = renderer.cook(frame, &picture, &polygons);
        batches.push(Arc::new(triangles.split_to(frame, &picture)));
    }
    if let Ok(triangles) = CookedTriangles::from_bytes(frame, bytes) {
        batches.push(Arc::new(triangles.split_to(frame, &picture)));
    }

    let regions = [picture];
    let input = DrawInput::CookedTriangles(&batches);
    for samples in [&[], bytes] {
        // The samples may be refused. Only a panic is a failure.
        let _ = renderer.draw_and_shade(frame, &regions, input, samples);
    }
}

/// Reads some bytes as a manifest followed by the chunks that it names, and draws their scene.
fn fuzz_chunks(bytes: &[u8]) {
    let mut boundaries: Vec<_> = (0..bytes.len())
        .filter(|offset| bytes[*offset..].starts_with(CHUNK_MAGIC))
        .collect();
    boundaries.push(bytes.len());
    let chunks: Vec<_> = boundaries
        .windows(2)
        .filter_map(|ends| Chunk::decode(&bytes[ends[0]..ends[1]]).ok())
        .collect();

    let [Chunk::Manifest(manifest), rest @ ..] = &chunks[..] else {
        return;
    };
    // The weights are not needed here, but working them out must not panic.
    manifest.chunk_sizes();
    if let Ok(scene) = manifest.assemble(rest.iter().cloned()) {
        draw(scene);
    }
}

// The first byte chooses what the input is taken for.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [b'S', ..] => fuzz_chunks(bytes),
    [0, rest @ ..] => RENDERER.with_borrow_mut(|renderer| fuzz_stages(renderer, rest)),
    _ => scanweave_proto::fuzz(bytes),
});
