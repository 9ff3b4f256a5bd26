//! The stages in forms that can be spread over workers, and what passes between them.
//!
//! ```text
//! transform ─Polygons▶ clip ×6 ─Polygons▶ cook ─CookedTriangles▶ split ─CookedTriangles▶ scan ─▶ shade
//!                                            a shard of the scene ─▶ merge ─samples▶ merge ─▶ shade
//! ```
//!
//! Lines, points and spheres do not travel: each scan converter draws them from its own copy of the scene.
//!
//! Polygons flow one [sweep](sweeps) of the picture at a time, so a scan converter holds samples for a bounded area,
//! however large the picture and the scene. All that arrives is checked. The bits are those of [`Renderer::draw`].
//!
//! [`Renderer::draw`]: crate::Renderer::draw

mod facets;
mod polygons;
mod samples;

use std::borrow::Cow;

use bytemuck::Pod;
use scanweave_scene::{Invalid, Look, Region, Size, require};

pub use facets::CookedTriangles;
pub(crate) use facets::{Corners, Origin};
pub use polygons::{Batch, Polygons};
pub use samples::DrawInput;

/// The parts of a picture whose polygons are sent one after another.
pub fn sweeps(look: &Look) -> Vec<Region> {
    parts(look, 256)
}

/// Each eye's picture, cut into parts as wide as the cooker allows.
pub(crate) fn parts(look: &Look, height: u32) -> Vec<Region> {
    let eye = look.eye_size();
    let each = Region::grid(
        eye,
        Size {
            width: crate::bucket::BUCKET_WIDTH,
            height,
        },
    );
    let moved = |left: u32| {
        each.iter().map(move |it| Region {
            rows: it.rows.clone(),
            columns: it.columns.start + left..it.columns.end + left,
        })
    };
    (0..look.size.width)
        .step_by(eye.width as usize)
        .flat_map(moved)
        .collect()
}

/// Everything travels as little-endian words.
fn words(bytes: &[u8]) -> Result<Cow<'_, [u32]>, Invalid> {
    require!(
        bytes.len().is_multiple_of(4),
        "a message between stages is cut short"
    );
    Ok(bytemuck::try_cast_slice(bytes).map_or_else(
        |_| bytemuck::pod_collect_to_vec(bytes).into(),
        Cow::Borrowed,
    ))
}

struct Reader<'a>(&'a [u32]);

impl<'a> Reader<'a> {
    /// `T` is made of words.
    fn take<T: Pod>(&mut self, count: usize) -> Result<&'a [T], Invalid> {
        let words = self.0.split_off(..count.saturating_mul(size_of::<T>() / 4));
        words
            .map(bytemuck::cast_slice)
            .ok_or_else(|| Invalid("a message between stages is cut short".into()))
    }

    fn value<T: Pod>(&mut self) -> Result<T, Invalid> {
        Ok(self.take(1)?[0])
    }
}
