//! The hidden-surface algorithms other than the Z-buffer, one to a module.
//!
//! ```text
//! transform ▶ clip ▶ cook ▶ faces ▶ scanline | subdivision | painter | bsp ▶ lines ▶ shade
//! ```
//!
//! Each takes all of a frame's [faces](face), and says which one shows at each sample of some [lines]. None keeps a
//! depth for a sample. They cover samples by the Z-buffer's fill rule, and its shader colours the result.

mod bsp;
mod face;
mod lines;
mod paint;
mod painter;
mod scanline;
mod scanline_tables;
mod store;
mod subdivision;

use std::time::Instant;

use scanweave_scene::{Alpha, Hse, Invalid, Primitive, Region, Scene, Stage, require};

use crate::simd::level::dispatch_frame;
use crate::{Frame, Renderer};
pub use bsp::BspCache;
use lines::Lines;
pub use painter::SortedRun;
pub(crate) use store::PolygonStore;

/// Every worker holds every face of a frame, at about 300 bytes each.
const MAX_TRIANGLES: u64 = 1 << 20;

/// Checks that an algorithm can draw a scene. For [`Hse::Bsp`] that builds its trees.
pub fn check_algorithm(scene: &Scene, hse: Hse, bsp_cache: &BspCache) -> Result<(), Invalid> {
    if hse == Hse::ZBuffer {
        return Ok(());
    }
    let (name, triangles) = (hse.name(), scene.triangle_count());
    let others = [
        ("lines", scene.count(Primitive::Lines) > 0),
        ("points", scene.count(Primitive::Points) > 0),
        ("spheres", scene.count(Primitive::Spheres) > 0),
        (
            "translucent materials",
            scene.materials().iter().any(|it| it.alpha == Alpha::Blend),
        ),
        (
            "cut-out materials",
            scene
                .materials()
                .iter()
                .any(|it| matches!(it.alpha, Alpha::Mask(_))),
        ),
    ];
    let others: Vec<_> = others
        .into_iter()
        .filter_map(|(kind, is_there)| is_there.then_some(kind))
        .collect();
    require!(
        others.is_empty(),
        "{name} draws only opaque polygons, and the scene has {}: use zbuffer",
        others.join(" and ")
    );
    require!(
        triangles <= MAX_TRIANGLES,
        "{name} draws up to {MAX_TRIANGLES} triangles, and the scene has {triangles}: use zbuffer"
    );
    if hse == Hse::Bsp {
        bsp_cache.grow(scene).map(drop)
    } else {
        Ok(())
    }
}

impl Renderer {
    /// Draws some regions onto the canvas.
    pub(crate) fn draw_with_algorithm(&mut self, frame: &Frame, regions: &[Region]) {
        let order = (frame.look.hse == Hse::Painter).then(|| {
            frame
                .polygon_store
                .order
                .get_or_init(|| self.sort(frame, 0, 1))
        });
        for (number, bounds) in frame.polygon_store.bounds().enumerate() {
            let regions: Vec<_> = regions
                .iter()
                .filter_map(|region| region.meet(bounds))
                .collect();
            // Interleaved stripes are solved together, as one worker's lines.
            for stack in
                regions.chunk_by(|a, b| a.columns == b.columns && a.rows.end <= b.rows.start)
            {
                let sheet = self.sheet(frame, number);
                let (start, faces, mut lines) =
                    (Instant::now(), &sheet.faces, Lines::new(&frame.look, stack));
                match (frame.look.hse, order) {
                    (_, Some(order)) => painter::solve(faces, order.of_sheet(number), &mut lines),
                    (Hse::Scanline, _) => scanline::solve(faces, &mut lines),
                    (Hse::ScanlineTables, _) => scanline_tables::solve(faces, &mut lines),
                    (Hse::Bsp, _) => sheet.strokes.paint(faces, &mut lines),
                    _ => stack
                        .iter()
                        .for_each(|region| subdivision::solve(faces, region, &mut lines)),
                }
                let start = self.charge(Stage::Scan, start);
                dispatch_frame!(self.level, frame, |simd, N| self
                    .shade_lines::<_, N>(simd, frame, sheet, stack, &lines));
                self.charge(Stage::Shade, start);
            }
        }
    }

    /// Charges a stage with the time since `start`, and returns the time now.
    fn charge(&mut self, stage: Stage, start: Instant) -> Instant {
        let now = Instant::now();
        self.pipeline.clock.times[stage] += now - start;
        now
    }
}
