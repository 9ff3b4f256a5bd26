//! The cull stage: drops whole instances and clusters that are out of view, off the stripe, or facing away.
//!
//! Every test allows for rounding, so it never drops a triangle that could cover a sample.

use std::ops::Range;

use scanweave_scene::{Bounds, Child, DAffine3, Node, Primitive, Scene};

use crate::bucket::Bucket;
use crate::grid::{GUARD, Grid, PIXEL, Rect};
use crate::simd::lanes::*;
use crate::stages::transform::{Placement, ROUNDING, load_block};
use crate::view::{Margin, View};

/// Subpixels added around every bound, for snapping.
const SLACK: f32 = 2.0;

/// One chunk of one instance that may show.
pub(crate) struct DrawItem {
    pub instance: u32,
    pub part: u32,
    pub primitive: Primitive,
    pub columns: Range<u16>,
    pub rows: Range<u16>,
    /// No sample of it has a greater depth.
    pub nearest: f32,
}

impl DrawItem {
    #[inline(always)]
    pub fn meets(&self, rows: &Range<u32>, columns: &Range<u32>) -> bool {
        let meet = |own: &Range<u16>, other: &Range<u32>| {
            (u32::from(own.start) < other.end) & (u32::from(own.end) > other.start)
        };
        meet(&self.rows, rows) & meet(&self.columns, columns)
    }

    /// Its pixels in a bucket whose rows it overlaps.
    pub fn rect(&self, bucket: &Bucket) -> Rect {
        Rect {
            left: (i32::from(self.columns.start) - bucket.x).max(0),
            right: (i32::from(self.columns.end) - bucket.x).min(bucket.width),
            top: (i32::from(self.rows.start) - bucket.y).max(0),
            bottom: (i32::from(self.rows.end) - bucket.y).min(bucket.height),
        }
    }
}

/// The chunks that may show in some stripes, nearest first. The stripes are in order and do not overlap.
pub(crate) fn items(
    scene: &Scene,
    view: &View,
    height: u32,
    stripes: &[Range<u32>],
) -> Vec<DrawItem> {
    let locate = |clip_from_mesh: &DAffine3, bounds: &Bounds, margin| {
        let (columns, rows, nearest) = footprint(view, height, clip_from_mesh, bounds, margin)?;
        let stripe =
            stripes.get(stripes.partition_point(|stripe| stripe.end <= rows.start.into()))?;
        (stripe.start < rows.end.into()).then_some((columns, rows, nearest))
    };
    let [points, lines] = [Primitive::Points, Primitive::Lines].map(|it| view.margin(it));
    let (mut items, widest) = (
        Vec::new(),
        Margin {
            around: points.around.max(lines.around),
            ..lines
        },
    );
    for (number, instance) in scene.instances().iter().enumerate() {
        let (parts, clip_from_mesh) = (
            scene.parts(instance.mesh),
            view.clip_from_mesh(&instance.world_from_mesh),
        );
        if parts.len() > 1
            && locate(&clip_from_mesh, scene.mesh_bounds(instance.mesh), widest).is_none()
        {
            continue;
        }
        for (index, part) in parts.iter().enumerate() {
            let geometry = scene.geometry(part);
            let primitive = geometry.primitive();
            let translation = clip_from_mesh.transform_point3(geometry.origin());
            if let Some((columns, rows, nearest)) = locate(
                &DAffine3 {
                    translation,
                    ..clip_from_mesh
                },
                geometry.bounds(),
                view.margin(primitive),
            ) {
                items.push(DrawItem {
                    instance: number as u32,
                    part: index as u32,
                    primitive,
                    columns,
                    rows,
                    nearest,
                });
            }
        }
    }
    items.sort_by_key(|item| !item.nearest.to_bits());
    items
}

/// The columns and rows of pixels that a box may touch, and its greatest depth.
fn footprint(
    view: &View,
    height: u32,
    clip_from_box: &DAffine3,
    bounds: &Bounds,
    margin: Margin,
) -> Option<(Range<u16>, Range<u16>, f32)> {
    let reach = bounds.min.abs().max(bounds.max.abs());
    let rounding =
        (clip_from_box.matrix3.abs() * reach + clip_from_box.translation.abs()) * (2.0 * ROUNDING);
    let Bounds { min, max } = bounds.transformed(clip_from_box);
    let (min, max) = (min - rounding, max + rounding);
    let (near, far) = (
        min.z.max(view.volume.near.into()),
        max.z.min(view.volume.far.into()),
    );
    let lifted = near * f64::from(margin.lift[0]) - f64::from(margin.lift[1]);
    let (depth, nearest, farthest) = if view.volume.orthographic {
        (
            f64::from(view.zero_depth_w()) * 1.000_001 - lifted,
            1.0,
            1.0,
        )
    } else {
        (lifted.recip(), near.recip(), far.recip())
    };
    let [columns, rows] = [(0, view.columns.clone()), (1, 0..height)].map(|(axis, side)| {
        let pixel = |subpixels: f64| (subpixels + f64::from(view.centre[axis])) / f64::from(PIXEL);
        let low =
            (min[axis] * nearest).min(min[axis] * farthest) - f64::from(SLACK + margin.around);
        let high =
            (max[axis] * nearest).max(max[axis] * farthest) + f64::from(SLACK + margin.around);
        (pixel(low) as u16).max(side.start as u16)
            ..((pixel(high) + 1.0) as u16).min(side.end as u16)
    });
    (near <= far && !columns.is_empty() && !rows.is_empty()).then_some((
        columns,
        rows,
        depth as f32 * 1.000_001,
    ))
}

/// A node or cluster that may show in a bucket.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub child: Child,
    pub rect: Rect,
    /// No sample of it has a greater depth.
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
    let ([left, right], [top, bottom]) = (
        boxes.extent(view, placement, 0),
        boxes.extent(view, placement, 1),
    );
    let (to_x, to_y) = (
        (view.centre[0] - bucket.x * PIXEL) as f32,
        (view.centre[1] - bucket.y * PIXEL) as f32,
    );
    let [first, last] = each!(x in [left, right] => Grid::<N>::cells(int(x + to_x)).max(0).min(bucket.width * N as i32));
    let rows = each!(y in [top, bottom] => Grid::<N>::cells(int(y + to_y)).max(0).min(bucket.height * N as i32));
    let shows = first.simd_lt(last)
        & rows[0].simd_lt(rows[1])
        & boxes.near.simd_le(boxes.far)
        & lane_numbers(simd).simd_lt(node.len() as i32)
        & !boxes.face_away(simd, view, placement, node);
    let shown = shows.to_bitmask();
    if shown == 0 {
        return;
    }
    let within_guard = left.min(top).simd_gt(-GUARD) & right.max(bottom).simd_lt(GUARD);
    let unclipped =
        (within_guard & boxes.near.simd_gt(view.volume.near) & boxes.far.simd_lt(view.volume.far))
            .to_bitmask();
    let [columns, rows] = each!(cells in [[first, last], rows] => {
        [cells[0] >> Grid::<N>::SHIFT, (cells[1] + (N as i32 - 1)) >> Grid::<N>::SHIFT]
    });
    let [left, top, right, bottom] =
        each!(side in [columns[0], rows[0], columns[1], rows[1]] => Lanes::from(side));
    let nearest =
        Lanes::from(view.depth(boxes.near * placement.margin.lift[0] - placement.margin.lift[1]));
    // The lane in the low bits makes the keys distinct, so counting the greater ones ranks them.
    let keys = Lanes::from(bits(boxes.near) & !7 | lane_numbers(simd));
    let base = stack.len();
    let blank = Candidate {
        child: node.child(0),
        rect: Rect::EMPTY,
        nearest: 0.0,
        needs_clipping: false,
    };
    stack.resize(base + shown.count_ones() as usize, blank);
    for lane in set_bits(shown) {
        let rank = (keys.get(simd).simd_gt(keys[lane]).to_bitmask() & shown).count_ones() as usize;
        stack[base + rank] = Candidate {
            child: node.child(lane),
            rect: Rect {
                left: left[lane],
                top: top[lane],
                right: right[lane],
                bottom: bottom[lane],
            },
            nearest: nearest[lane],
            needs_clipping: unclipped >> lane & 1 == 0,
        };
    }
}

/// A node's eight boxes.
struct Boxes<S: Simd> {
    centre: [Floats<S>; 3],
    half: [Floats<S>; 3],
    /// The centres in clip space.
    clip: [Floats<S>; 3],
    /// The range of w, within the clipping volume.
    near: Floats<S>,
    far: Floats<S>,
}

impl<S: Simd> Boxes<S> {
    #[inline(always)]
    fn new(simd: S, view: &View, placement: &Placement, node: &Node) -> Self {
        let (min, max) = (load_block(simd, &node.min), load_block(simd, &node.max));
        let centre = each!(axis in [0, 1, 2] => (min[axis] + max[axis]) * 0.5);
        let half = each!(axis in [0, 1, 2] => (max[axis] - min[axis]) * 0.5);
        let clip = placement.to_clip(centre);
        let deep = dot(half, &placement.rows[2].map(f32::abs)) + placement.rounding[2];
        let near = at_least(clip[2] - deep, floats(simd, view.volume.near));
        Self {
            centre,
            half,
            clip,
            near,
            far: at_most(clip[2] + deep, floats(simd, view.volume.far)),
        }
    }

    /// Bounds along one axis of the screen, in subpixels from the centre, held within the guard band.
    #[inline(always)]
    fn extent(&self, view: &View, placement: &Placement, axis: usize) -> [Floats<S>; 2] {
        let (row, w_row, at) = (&placement.rows[axis], &placement.rows[2], self.clip[axis]);
        let (nearest, farthest) = (self.near.recip(), self.far.recip());
        // Dividing one range by another holds for any box, even one around the eye.
        let wide = dot(self.half, &row.map(f32::abs)) + placement.rounding[axis];
        let (low, high) = (at - wide, at + wide);
        let (guard, slack) = (floats(at.token(), GUARD), SLACK + placement.margin.around);
        if view.volume.orthographic {
            return [
                at_least(low - slack, -guard).min(guard),
                at_most(high + slack, guard).max(-guard),
            ];
        }
        let (low, high) = (
            at_most(low * nearest, low * farthest),
            at_least(high * nearest, high * farthest),
        );
        // Measuring from the ray through the box's centre is tighter away from the view axis.
        let middle = at / self.clip[2];
        let [x, y, z] = each!(k in [0, 1, 2] => (middle * w_row[k] - row[k]).abs() * self.half[k]);
        let radius =
            (x + y + z + middle.abs() * placement.rounding[2] + placement.rounding[axis]) * nearest;
        let (low, high) = (
            at_least(middle - radius, low) - slack,
            at_most(middle + radius, high) + slack,
        );
        [
            at_least(low, -guard).min(guard),
            at_most(high, guard).max(-guard),
        ]
    }

    /// Whether every face in each box turns its back on the eye.
    #[inline(always)]
    fn face_away(&self, simd: S, view: &View, placement: &Placement, node: &Node) -> Mask<S> {
        let (axis, spread) = (
            load_block(simd, &node.axis),
            Floats::load_array_ref(simd, &node.spread),
        );
        if view.volume.orthographic {
            return dot(axis, &placement.eye).simd_gt(spread);
        }
        let [x, y, z] = each!(axis in [0, 1, 2] => self.centre[axis] - placement.eye[axis]);
        let [a, b, c] = self.half;
        // The constant covers what underflows in the squares.
        let (distance, radius) = (
            (x * x + y * y + z * z).sqrt(),
            (a * a + b * b + c * c).sqrt() + 1e-18,
        );
        (x * axis[0] + y * axis[1] + z * axis[2]).simd_gt(spread * (distance + radius) + radius)
    }
}
