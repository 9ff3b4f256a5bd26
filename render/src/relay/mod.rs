//! The stages in forms that can be spread over workers, and what passes between them.
//!
//! ```text
//! transform ─Polygons▶ clip ×6 ─Polygons▶ cook ─CookedTriangles▶ split ─CookedTriangles▶ scan
//!
//! a shard of the scene ─▶ merge ─samples▶ merge ─▶ shade
//! ```
//!
//! A scan converter shades what it has drawn. Lines, points and spheres do not travel: each scan
//! converter draws them from its own copy of the scene.
//!
//! Polygons flow one [sweep](sweeps) of the picture at a time, so a scan converter holds samples
//! for a bounded area, however large the picture and the scene. All that arrives is checked. The
//! bits are those of [`Renderer::draw`].
//!
//! [`Renderer::draw`]: crate::Renderer::draw

mod cook;
mod cooked;
mod extent;
mod layer;
mod message;
mod polygons;
mod samples;
mod scan;
mod transform;

use scanweave_scene::{Look, Region, Size};

use crate::bucket::BUCKET_WIDTH;

pub use cooked::CookedTriangles;
pub(crate) use cooked::{Corners, TriangleSource};
pub(crate) use polygons::CLIP_PLANES;
pub use polygons::Polygons;
pub use samples::DrawInput;
pub use transform::Batch;

/// The most rows in a sweep.
const SWEEP_HEIGHT: u32 = 256;

/// The parts of a picture whose polygons are sent one after another.
pub fn sweeps(look: &Look) -> Vec<Region> {
    cookable_regions(look, SWEEP_HEIGHT)
}

/// Cuts each eye's picture into regions of up to `height` rows, as wide as the cooker allows.
pub(crate) fn cookable_regions(look: &Look, height: u32) -> Vec<Region> {
    let eye_size = look.eye_size();
    let region_size = Size {
        width: BUCKET_WIDTH,
        height,
    };
    let in_one_eye = Region::grid(eye_size, region_size);

    let mut regions = Vec::with_capacity(in_one_eye.len());
    for eye_left in (0..look.size.width).step_by(eye_size.width as usize) {
        for Region { rows, columns } in &in_one_eye {
            regions.push(Region {
                rows: rows.clone(),
                columns: columns.start + eye_left..columns.end + eye_left,
            });
        }
    }
    regions
}
