//! Culling for one bucket: a node's eight children at a time, with one in each lane.

use scanweave_scene::{Child, Node};

use super::SNAP_SLACK;
use crate::bucket::Bucket;
use crate::grid::{GUARD, Grid, PIXEL, Rect, Rects};
use crate::simd::lanes::*;
use crate::stages::transform::{Placement, load_block};
use crate::view::View;

/// Added to a box's radius, to cover what underflows in the squares of its sides.
const UNDERFLOW_RADIUS: f32 = 1e-18;

/// A node or cluster that may show in a bucket.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub child: Child,
    /// The pixels of the bucket that it may touch.
    pub rect: Rect,
    /// A depth that none of its samples exceeds.
    pub nearest: f32,
    /// Whether it may cross a plane of the clipping volume.
    pub needs_clipping: bool,
}

/// Pushes those children of a node that may show in a bucket, so that the nearest is popped first.
#[simd]
#[inline(never)]
pub(crate) fn push_children<S: Simd, const N: usize>(
    simd: S,
    view: &View,
    placement: &Placement,
    bucket: &Bucket,
    node: &Node,
    stack: &mut Vec<Candidate>,
) {
    let boxes = Boxes::new(simd, view, placement, node);
    let [left, right] = boxes.screen_range(view, placement, 0);
    let [top, bottom] = boxes.screen_range(view, placement, 1);

    // The cells of the bucket that each box may cover.
    let centre_x = (view.centre[0] - bucket.x * PIXEL) as f32;
    let centre_y = (view.centre[1] - bucket.y * PIXEL) as f32;
    let columns = each!(x in [left, right] => {
        Grid::<N>::first_cell_from(to_int(x + centre_x), bucket.width)
    });
    let rows = each!(y in [top, bottom] => {
        Grid::<N>::first_cell_from(to_int(y + centre_y), bucket.height)
    });

    let may_show = columns[0].simd_lt(columns[1])
        & rows[0].simd_lt(rows[1])
        & boxes.near.simd_le(boxes.far)
        & lane_numbers(simd).simd_lt(node.len() as i32)
        & !boxes.face_away(simd, view, placement, node);
    let kept_lanes = may_show.to_bitmask();
    if kept_lanes == 0 {
        return;
    }

    let within_volume = left.min(top).simd_gt(-GUARD)
        & right.max(bottom).simd_lt(GUARD)
        & boxes.near.simd_gt(view.volume.near)
        & boxes.far.simd_lt(view.volume.far);
    let unclipped_lanes = within_volume.to_bitmask();
    let rects = Rects::new(
        Grid::<N>::pixel_ranges(columns),
        Grid::<N>::pixel_ranges(rows),
    );
    let lift = placement.margin.lift;
    let nearest = Lanes::from(view.depth(boxes.near * lift.scale - lift.offset));

    // This sorts without branches. The lane in the low bits makes the keys distinct, so a child's
    // place on the stack is the number of children that are farther.
    let keys = Lanes::from((bits(boxes.near) & !7) | lane_numbers(simd));
    let base = stack.len();
    let placeholder = Candidate {
        child: node.child(0),
        rect: Rect::EMPTY,
        nearest: 0.0,
        needs_clipping: false,
    };
    stack.resize(base + kept_lanes.count_ones() as usize, placeholder);
    for lane in set_bits(kept_lanes) {
        let farther_lanes = keys.load(simd).simd_gt(keys[lane]).to_bitmask() & kept_lanes;
        stack[base + farther_lanes.count_ones() as usize] = Candidate {
            child: node.child(lane),
            rect: rects.lane(lane),
            nearest: nearest[lane],
            needs_clipping: (unclipped_lanes >> lane) & 1 == 0,
        };
    }
}

/// The boxes around a node's eight children.
struct Boxes<S: Simd> {
    /// Their centres, in the chunk's coordinates.
    centre: Triple<S>,
    /// Half of their sides, in the chunk's coordinates.
    half_size: Triple<S>,
    /// Their centres in clip space.
    clip_centre: Triple<S>,
    /// Their least w within the clipping volume.
    near: Floats<S>,
    /// Their greatest w within the clipping volume.
    far: Floats<S>,
}

impl<S: Simd> Boxes<S> {
    #[inline(always)]
    fn new(simd: S, view: &View, placement: &Placement, node: &Node) -> Self {
        let min = load_block(simd, &node.min);
        let max = load_block(simd, &node.max);
        let centre = each!(axis in [0, 1, 2] => (min[axis] + max[axis]) * 0.5);
        let half_size = each!(axis in [0, 1, 2] => (max[axis] - min[axis]) * 0.5);

        let clip_centre = placement.to_clip(centre);
        let w_reach = placement.clip_reach(half_size, 2);
        Self {
            centre,
            half_size,
            clip_centre,
            near: at_least(clip_centre[2] - w_reach, floats(simd, view.volume.near)),
            far: at_most(clip_centre[2] + w_reach, floats(simd, view.volume.far)),
        }
    }

    /// Their bounds along one axis of the screen, in subpixels from the view's centre, held within
    /// the guard band.
    #[inline(always)]
    fn screen_range(&self, view: &View, placement: &Placement, axis: usize) -> [Floats<S>; 2] {
        let centre = self.clip_centre[axis];
        let near_scale = self.near.recip();
        let far_scale = self.far.recip();

        let reach = placement.clip_reach(self.half_size, axis);
        let clip_low = centre - reach;
        let clip_high = centre + reach;
        let guard = floats(centre.token(), GUARD);
        let slack = SNAP_SLACK + placement.margin.around;
        if view.volume.orthographic {
            return clamp_range(clip_low - slack, clip_high + slack, guard);
        }

        // Dividing one range by another holds for any box, even one around the eye.
        let loose_low = at_most(clip_low * near_scale, clip_low * far_scale);
        let loose_high = at_least(clip_high * near_scale, clip_high * far_scale);

        // Measuring from the ray through the box's centre is tighter away from the view axis.
        let row = &placement.clip_from_chunk[axis];
        let w_row = &placement.clip_from_chunk[2];
        let middle = centre / self.clip_centre[2];
        let [x, y, z] = each!(k in [0, 1, 2] => {
            (middle * w_row[k] - row[k]).abs() * self.half_size[k]
        });
        let reach_from_ray =
            x + y + z + middle.abs() * placement.rounding[2] + placement.rounding[axis];
        let radius = reach_from_ray * near_scale;

        let low = at_least(middle - radius, loose_low) - slack;
        let high = at_most(middle + radius, loose_high) + slack;
        clamp_range(low, high, guard)
    }

    /// Whether every face in each box turns its back on the eye. A node keeps a cone around each
    /// child's normals, as its axis and the sine of its half-angle.
    #[inline(always)]
    fn face_away(&self, simd: S, view: &View, placement: &Placement, node: &Node) -> Mask<S> {
        let cone_axis = load_block(simd, &node.cone_axis);
        let cone_sine = Floats::load_array_ref(simd, &node.cone_sine);
        if view.volume.orthographic {
            return dot(cone_axis, &placement.eye).simd_gt(cone_sine);
        }

        // The test must hold for a ray from the eye to any point of a ball around the box.
        let [x, y, z] = each!(axis in [0, 1, 2] => self.centre[axis] - placement.eye[axis]);
        let distance = (x * x + y * y + z * z).sqrt();
        let [a, b, c] = self.half_size;
        let radius = (a * a + b * b + c * c).sqrt() + UNDERFLOW_RADIUS;
        let along_axis = x * cone_axis[0] + y * cone_axis[1] + z * cone_axis[2];
        along_axis.simd_gt(cone_sine * (distance + radius) + radius)
    }
}
