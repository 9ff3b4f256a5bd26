//! The hidden-surface algorithms other than the Z-buffer, one to a module.
//!
//! ```text
//! transform ▶ clip ▶ cook ▶ faces ▶ scanline | subdivision | painter | bsp ▶ face buffer ▶ shade
//! ```
//!
//! Each takes all of a frame's [faces](face), and writes to a [`FaceBuffer`] which one shows at
//! each sample. None keeps a depth for a sample. They cover samples by the Z-buffer's fill rule,
//! and its shader colours the result.

mod bsp;
mod face;
mod face_buffer;
mod paint;
mod painter;
mod reserve;
mod scanline;
mod scanline_tables;
mod shade;
mod store;
mod subdivision;

use std::time::Instant;

use scanweave_scene::{Alpha, Hse, Invalid, Primitive, Region, Scene, Stage, require};

use crate::simd::level::dispatch_frame;
use crate::{Frame, FrameCache, FrameError, Renderer};
pub(crate) use bsp::BspCache;
use face_buffer::FaceBuffer;
pub use painter::SortedRun;
pub(crate) use reserve::FrameMemory;
pub(crate) use store::PolygonStore;

/// The most triangles in a scene. Every worker holds every face of a frame, at about 300 bytes
/// each.
const MAX_TRIANGLES: u64 = 1 << 20;

/// Checks that an algorithm can draw a scene. For [`Hse::Bsp`] that builds the scene's trees.
///
/// # Errors
///
/// All but the Z-buffer refuse a scene that has too many triangles, or anything but opaque ones.
/// [`Hse::Bsp`] also refuses meshes that bend, and those whose trees would be too large.
pub fn check_algorithm(scene: &Scene, hse: Hse, cache: &FrameCache) -> Result<(), Invalid> {
    check_scene(scene, hse)?;
    if hse == Hse::Bsp {
        let trees = cache.bsp.get_or_build(scene, &cache.memory.take_turn());
        trees.map_err(FrameError::into_reason)?;
    }
    Ok(())
}

/// Checks the kinds and the number of a scene's primitives against an algorithm's limits.
pub(crate) fn check_scene(scene: &Scene, hse: Hse) -> Result<(), Invalid> {
    if hse == Hse::ZBuffer {
        return Ok(());
    }
    let name = hse.name();

    let unsupported = unsupported_features(scene);
    require!(
        unsupported.is_empty(),
        "{name} draws only opaque polygons, and the scene has {}: use zbuffer",
        unsupported.join(" and ")
    );

    let triangles = scene.triangle_count();
    require!(
        triangles <= MAX_TRIANGLES,
        "{name} draws up to {MAX_TRIANGLES} triangles, and the scene has {triangles}: use zbuffer"
    );
    Ok(())
}

/// The names of the things in a scene that only the Z-buffer can draw.
fn unsupported_features(scene: &Scene) -> Vec<&'static str> {
    let mut features = Vec::new();
    for (primitive, name) in [
        (Primitive::Lines, "lines"),
        (Primitive::Points, "points"),
        (Primitive::Spheres, "spheres"),
    ] {
        if scene.count(primitive) > 0 {
            features.push(name);
        }
    }

    let alpha_modes = || scene.materials().iter().map(|material| material.alpha);
    if alpha_modes().any(|alpha| alpha == Alpha::Blend) {
        features.push("translucent materials");
    }
    if alpha_modes().any(|alpha| matches!(alpha, Alpha::Mask(_))) {
        features.push("cut-out materials");
    }
    features
}

/// An algorithm, with what it needs besides the faces.
#[derive(Clone, Copy)]
enum Algorithm<'a> {
    Scanline,
    ScanlineTables,
    Subdivision,
    /// It has all of the frame's faces, from back to front.
    Painter(&'a SortedRun),
    Bsp,
}

impl Renderer {
    /// Draws some regions onto the canvas, for a frame whose algorithm is not the Z-buffer.
    pub(crate) fn draw_with_algorithm(&mut self, frame: &Frame, regions: &[Region]) {
        let algorithm = match frame.look.hse {
            Hse::Scanline => Algorithm::Scanline,
            Hse::ScanlineTables => Algorithm::ScanlineTables,
            Hse::Painter => Algorithm::Painter(self.painting_order(frame)),
            Hse::Bsp => Algorithm::Bsp,
            // The two kinds of subdivision differ only in how the master deals the picture.
            _ => Algorithm::Subdivision,
        };

        for (list_index, bounds) in frame.polygon_store.list_bounds().enumerate() {
            let regions: Vec<_> = regions
                .iter()
                .filter_map(|region| region.meet(bounds))
                .collect();
            // Interleaved stripes are solved together, as one worker's lines.
            for stripes in regions.chunk_by(is_above) {
                self.solve_and_shade(frame, algorithm, list_index, stripes);
            }
        }
    }

    /// Draws regions that lie one below another, within the bounds of one face list.
    fn solve_and_shade(
        &mut self,
        frame: &Frame,
        algorithm: Algorithm,
        list_index: usize,
        stripes: &[Region],
    ) {
        let list = self.face_list(frame, list_index);
        let faces = &list.faces;

        let start = Instant::now();
        let mut buffer = FaceBuffer::new(&frame.look, stripes);
        match algorithm {
            Algorithm::Scanline => scanline::solve(faces, &mut buffer),
            Algorithm::ScanlineTables => scanline_tables::solve(faces, &mut buffer),
            Algorithm::Subdivision => {
                for stripe in stripes {
                    subdivision::solve(faces, stripe, &mut buffer);
                }
            }
            Algorithm::Painter(order) => painter::solve(faces, order, list_index, &mut buffer),
            Algorithm::Bsp => list.bsp_order.paint(faces, &mut buffer),
        }
        let start = self.charge_time(Stage::Scan, start);

        dispatch_frame!(self.level, frame, |simd, N| {
            self.shade_faces::<_, N>(simd, frame, list, stripes, &buffer)
        });
        self.charge_time(Stage::Shade, start);
    }

    /// Charges a stage with the time since `start`, and returns the time now.
    fn charge_time(&mut self, stage: Stage, start: Instant) -> Instant {
        let now = Instant::now();
        self.pipeline.clock.times[stage] += now - start;
        now
    }
}

/// Whether one region has the same columns as another, and lies wholly above it.
fn is_above(upper: &Region, lower: &Region) -> bool {
    upper.columns == lower.columns && upper.rows.end <= lower.rows.start
}
