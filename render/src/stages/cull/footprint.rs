//! Where a box may show in the picture. It is worked out for one box at a time, in `f64`.

use std::ops::Range;

use scanweave_scene::{Bounds, DAffine3, Geometry, Primitive, Region};

use super::SNAP_SLACK;
use crate::bucket::Bucket;
use crate::grid::{PIXEL, Rect};
use crate::stages::transform::ROUNDING;
use crate::view::{Margin, View};

/// The pixels that a box may touch, and how near it may be.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Footprint {
    columns: Range<u16>,
    rows: Range<u16>,
    /// A depth that nothing in the box exceeds.
    pub nearest: f32,
}

impl Footprint {
    /// The footprint of one chunk of an instance; `None` if it is out of view.
    pub fn of_chunk(view: &View, world_from_mesh: &DAffine3, geometry: &Geometry) -> Option<Self> {
        let clip_from_mesh = view.clip_from_mesh(world_from_mesh);
        let clip_from_chunk = DAffine3 {
            translation: clip_from_mesh.transform_point3(geometry.origin()),
            ..clip_from_mesh
        };
        let margin = view.margin(geometry.primitive());
        Self::of_box(view, &clip_from_chunk, geometry.bounds(), margin)
    }

    /// The footprint of a group's box in the world, which may hold any kind of primitive; `None` if
    /// it is out of view.
    pub fn of_group(view: &View, bounds: &Bounds) -> Option<Self> {
        let points = view.margin(Primitive::Points);
        let lines = view.margin(Primitive::Lines);
        let margin = Margin {
            // One more subpixel covers what a chunk's own footprint rounds differently.
            around: points.around.max(lines.around) + 1.0,
            lift: lines.lift,
        };

        // The allowance for rounding grows with a box's coordinates, so they are measured from its
        // centre.
        let centre = bounds.centre();
        let centred = Bounds {
            min: bounds.min - centre,
            max: bounds.max - centre,
        };
        let clip_from_box = view.clip_from_mesh(&DAffine3::from_translation(centre));
        Self::of_box(view, &clip_from_box, &centred, margin)
    }

    fn of_box(
        view: &View,
        clip_from_box: &DAffine3,
        bounds: &Bounds,
        margin: Margin,
    ) -> Option<Self> {
        // The box in clip space, grown by what the transform stage may get wrong in `f32`.
        let reach = bounds.min.abs().max(bounds.max.abs());
        let magnitude = clip_from_box.matrix3.abs() * reach + clip_from_box.translation.abs();
        let rounding = magnitude * (2.0 * ROUNDING);
        let in_clip = bounds.transformed(clip_from_box);
        let min = in_clip.min - rounding;
        let max = in_clip.max + rounding;

        // Its range of w, within the clipping volume.
        let near = min.z.max(view.volume.near.into());
        let far = max.z.min(view.volume.far.into());

        // The factors just over 1 keep the depth a bound when it is rounded to `f32`.
        let lifted_w = near * f64::from(margin.lift.scale) - f64::from(margin.lift.offset);
        let depth = if view.volume.orthographic {
            f64::from(view.zero_depth_w()) * 1.000_001 - lifted_w
        } else {
            lifted_w.recip()
        };
        let nearest = depth as f32 * 1.000_001;

        // Each side of the box projects farthest out at one end of the range of w.
        let (near_scale, far_scale) = if view.volume.orthographic {
            (1.0, 1.0)
        } else {
            (near.recip(), far.recip())
        };
        let slack = f64::from(SNAP_SLACK + margin.around);
        let pixels_along = |axis: usize, limits: &Range<u32>| {
            let low = (min[axis] * near_scale).min(min[axis] * far_scale) - slack;
            let high = (max[axis] * near_scale).max(max[axis] * far_scale) + slack;
            let centre = f64::from(view.centre[axis]);
            let first = ((low + centre) / f64::from(PIXEL)) as u16;
            let end = ((high + centre) / f64::from(PIXEL) + 1.0) as u16;
            first.max(limits.start as u16)..end.min(limits.end as u16)
        };
        let columns = pixels_along(0, &view.columns);
        let rows = pixels_along(1, &view.rows);

        let is_in_view = near <= far && !columns.is_empty() && !rows.is_empty();
        is_in_view.then_some(Self {
            columns,
            rows,
            nearest,
        })
    }

    /// Whether it overlaps a rectangle of the picture.
    #[inline(always)]
    pub fn meets(&self, region: &Region) -> bool {
        let overlap = |own: &Range<u16>, other: &Range<u32>| {
            (u32::from(own.start) < other.end) & (u32::from(own.end) > other.start)
        };
        overlap(&self.rows, &region.rows) & overlap(&self.columns, &region.columns)
    }

    /// The footprint's pixels in a bucket that it meets.
    #[inline(always)]
    pub fn rect(&self, bucket: &Bucket) -> Rect {
        Rect {
            left: (i32::from(self.columns.start) - bucket.x).max(0),
            right: (i32::from(self.columns.end) - bucket.x).min(bucket.width),
            top: (i32::from(self.rows.start) - bucket.y).max(0),
            bottom: (i32::from(self.rows.end) - bucket.y).min(bucket.height),
        }
    }
}
