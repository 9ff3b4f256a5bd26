//! Culling for a whole frame: one box at a time, in `f64`.

use std::ops::Range;

use scanweave_scene::{Bounds, DAffine3, Primitive, Scene};

use super::SNAP_SLACK;
use crate::bucket::Bucket;
use crate::grid::{PIXEL, Rect};
use crate::stages::transform::ROUNDING;
use crate::view::{Margin, View};

/// One chunk of one instance that may show.
pub(crate) struct DrawItem {
    /// The instance's index in the scene.
    pub instance: u32,
    /// The chunk's index among the parts of the instance's mesh.
    pub part: u32,
    pub primitive: Primitive,
    /// The columns of the picture that it may touch.
    pub columns: Range<u16>,
    /// The rows of the picture that it may touch.
    pub rows: Range<u16>,
    /// A depth that none of its samples exceeds.
    pub nearest: f32,
}

impl DrawItem {
    /// Whether it may touch a rectangle of the picture.
    #[inline(always)]
    pub fn meets(&self, rows: &Range<u32>, columns: &Range<u32>) -> bool {
        let overlap = |own: &Range<u16>, other: &Range<u32>| {
            (u32::from(own.start) < other.end) & (u32::from(own.end) > other.start)
        };
        overlap(&self.rows, rows) & overlap(&self.columns, columns)
    }

    /// The pixels that it may touch in a bucket whose rows it overlaps.
    pub fn rect(&self, bucket: &Bucket) -> Rect {
        Rect {
            left: (i32::from(self.columns.start) - bucket.x).max(0),
            right: (i32::from(self.columns.end) - bucket.x).min(bucket.width),
            top: (i32::from(self.rows.start) - bucket.y).max(0),
            bottom: (i32::from(self.rows.end) - bucket.y).min(bucket.height),
        }
    }
}

/// The chunks that may show in some stripes of a picture that is `height` rows high, nearest first.
/// The stripes are in order and do not overlap.
pub(crate) fn visible_items(
    scene: &Scene,
    view: &View,
    height: u32,
    stripes: &[Range<u32>],
) -> Vec<DrawItem> {
    let visible_footprint = |clip_from_box: &DAffine3, bounds: &Bounds, margin: Margin| {
        Footprint::of_box(view, height, clip_from_box, bounds, margin)
            .filter(|footprint| footprint.touches(stripes))
    };
    let widest_margin = widest_margin(view);

    let mut items = Vec::new();
    for (instance_index, instance) in scene.instances().iter().enumerate() {
        let parts = scene.parts(instance.mesh);
        let clip_from_mesh = view.clip_from_mesh(&instance.world_from_mesh);

        // One test of the whole mesh may save one for each chunk.
        if parts.len() > 1 {
            let bounds = scene.mesh_bounds(instance.mesh);
            if visible_footprint(&clip_from_mesh, bounds, widest_margin).is_none() {
                continue;
            }
        }

        for (part_index, part) in parts.iter().enumerate() {
            let geometry = scene.geometry(part);
            let primitive = geometry.primitive();
            let clip_from_chunk = DAffine3 {
                translation: clip_from_mesh.transform_point3(geometry.origin()),
                ..clip_from_mesh
            };
            let margin = view.margin(primitive);
            if let Some(footprint) = visible_footprint(&clip_from_chunk, geometry.bounds(), margin)
            {
                items.push(DrawItem {
                    instance: instance_index as u32,
                    part: part_index as u32,
                    primitive,
                    columns: footprint.columns,
                    rows: footprint.rows,
                    nearest: footprint.nearest,
                });
            }
        }
    }

    // Depths are positive, so their inverted bits put the greatest first.
    items.sort_by_key(|item| !item.nearest.to_bits());
    items
}

/// A margin that is enough for every kind of primitive.
fn widest_margin(view: &View) -> Margin {
    let points = view.margin(Primitive::Points);
    let lines = view.margin(Primitive::Lines);
    Margin {
        around: points.around.max(lines.around),
        lift: lines.lift,
    }
}

/// The pixels that a box may touch.
struct Footprint {
    columns: Range<u16>,
    rows: Range<u16>,
    /// A depth that nothing in the box exceeds.
    nearest: f32,
}

impl Footprint {
    /// The footprint of a box in a picture that is `height` rows high; `None` if it is out of view.
    fn of_box(
        view: &View,
        height: u32,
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
        let rows = pixels_along(1, &(0..height));

        let is_in_view = near <= far && !columns.is_empty() && !rows.is_empty();
        is_in_view.then_some(Self {
            columns,
            rows,
            nearest,
        })
    }

    /// Whether its rows overlap any of some stripes, which are in order.
    fn touches(&self, stripes: &[Range<u32>]) -> bool {
        let stripes_above = stripes.partition_point(|stripe| stripe.end <= self.rows.start.into());
        stripes
            .get(stripes_above)
            .is_some_and(|stripe| stripe.start < self.rows.end.into())
    }
}
