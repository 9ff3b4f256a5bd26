//! The data-parallel clipper: one polygon in each lane, and masks in place of branches.
//!
//! Its arithmetic is that of [`Plane::clip`], operation for operation, so both give the same bits.

use super::{Plane, Polygon, Volume, W};
use crate::simd::lanes::*;

/// A [`Vertex`](super::Vertex) in each lane.
type Vertices<S> = [Floats<S>; 6];

/// Clips polygons in place, eight at a time.
#[simd]
#[inline(never)]
pub(super) fn clip<S: Simd>(simd: S, volume: &Volume, polygons: &mut [Polygon]) {
    // Each plane reads one buffer and writes the other.
    let mut input = &mut PolygonLanes::new(simd);
    let mut output = &mut PolygonLanes::new(simd);

    for batch in polygons.chunks_mut(8) {
        input.load(simd, batch);
        for plane in &volume.planes() {
            if input.any_outside(plane) {
                input.clip(simd, plane, output);
                std::mem::swap(&mut input, &mut output);
            }
        }
        input.store(batch);
    }
}

/// How far inside a plane each lane's vertex is; negative if it is outside. `vertex` starts with x,
/// y and w.
#[inline(always)]
pub(super) fn distance<S: Simd>(plane: &Plane, vertex: &[Floats<S>]) -> Floats<S> {
    (vertex[plane.axis] - boundary(plane, vertex)) * plane.sign
}

/// Whether each lane's vertex is inside a plane or on it. A NaN is outside.
#[inline(always)]
pub(super) fn is_inside<S: Simd>(plane: &Plane, vertex: &[Floats<S>]) -> Mask<S> {
    distance(plane, vertex).simd_ge(0.0)
}

/// A plane's own coordinate along its axis, at the w of each lane's vertex.
#[inline(always)]
fn boundary<S: Simd>(plane: &Plane, vertex: &[Floats<S>]) -> Floats<S> {
    vertex[W] * plane.slope + plane.offset
}

/// Where each lane's edge crosses a plane.
#[inline(always)]
fn crossing<S: Simd>(plane: &Plane, inside: &Vertices<S>, outside: &Vertices<S>) -> Vertices<S> {
    let within = distance(plane, inside);
    let beyond = distance(plane, outside);
    let inside_weight = beyond / (beyond - within);
    let outside_weight = within / (within - beyond);
    let mut vertex = each!(k in [0, 1, 2, 3, 4, 5] => {
        inside[k] * inside_weight + outside[k] * outside_weight
    });
    vertex[plane.axis] = boundary(plane, &vertex);
    vertex
}

/// Chooses one of two vertices in each lane.
#[inline(always)]
fn select<S: Simd>(mask: Mask<S>, if_set: &Vertices<S>, if_clear: &Vertices<S>) -> Vertices<S> {
    each!(k in [0, 1, 2, 3, 4, 5] => mask.select(if_set[k], if_clear[k]))
}

/// A polygon in each lane.
struct PolygonLanes<S: Simd> {
    vertices: [Vertices<S>; Polygon::CAPACITY],
    /// How many vertices each polygon has.
    len: Ints<S>,
}

impl<S: Simd> PolygonLanes<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            vertices: [[floats(simd, 0.0); 6]; Polygon::CAPACITY],
            len: ints(simd, 0),
        }
    }

    /// Copies up to eight polygons into the lanes. The other lanes are left empty.
    #[inline(always)]
    fn load(&mut self, simd: S, batch: &[Polygon]) {
        self.len = ints(simd, 0);
        for (lane, polygon) in batch.iter().enumerate() {
            self.len[lane] = polygon.len as i32;
            for (vertices, vertex) in self.vertices.iter_mut().zip(polygon.vertices()) {
                for k in 0..6 {
                    vertices[k][lane] = vertex[k];
                }
            }
        }
    }

    /// Copies the lanes back to up to eight polygons.
    #[inline(always)]
    fn store(&self, batch: &mut [Polygon]) {
        for (lane, polygon) in batch.iter_mut().enumerate() {
            polygon.len = self.len[lane] as usize;
            let used = &mut polygon.vertices[..polygon.len];
            for (vertex, vertices) in used.iter_mut().zip(&self.vertices) {
                *vertex = each!(k in [0, 1, 2, 3, 4, 5] => vertices[k][lane]);
            }
        }
    }

    /// Whether any polygon has a vertex outside a plane.
    #[inline(always)]
    fn any_outside(&self, plane: &Plane) -> bool {
        let mut found = false;
        for index in 0..self.len.reduce_max() {
            let has_vertex = self.len.simd_gt(index);
            let is_outside = !is_inside(plane, &self.vertices[index as usize]);
            found |= (has_vertex & is_outside).any_true();
        }
        found
    }

    /// Writes to `clipped` the part of each polygon that is inside a plane.
    #[inline(always)]
    fn clip(&self, simd: S, plane: &Plane, clipped: &mut Self) {
        clipped.len = ints(simd, 0);
        for index in 0..self.len.reduce_max() {
            // The edge from this vertex to the next, or back to the first.
            let has_edge = self.len.simd_gt(index);
            let from = &self.vertices[index as usize];
            let next = &self.vertices[(index as usize + 1) % Polygon::CAPACITY];
            let is_last = self.len.simd_eq(index + 1);
            let to = select(is_last, &self.vertices[0], next);

            let from_is_inside = is_inside(plane, from);
            clipped.push(has_edge & from_is_inside, from);

            let crosses = has_edge & (from_is_inside ^ is_inside(plane, &to));
            if crosses.any_true() {
                let inside = select(from_is_inside, from, &to);
                let outside = select(from_is_inside, &to, from);
                clipped.push(crosses, &crossing(plane, &inside, &outside));
            }
        }
    }

    /// Appends a vertex in those of some lanes that are not full. Their lengths differ, so each
    /// slot takes it under its own mask.
    #[inline(always)]
    fn push(&mut self, lanes: Mask<S>, vertex: &Vertices<S>) {
        let simd = self.len.token();
        let lanes = lanes & self.len.simd_lt(Polygon::CAPACITY as i32);

        let first_slot = lanes.select(self.len, ints(simd, i32::MAX)).reduce_min();
        let end_slot = lanes.select(self.len + 1, ints(simd, 0)).reduce_max();
        for slot in first_slot..end_slot {
            let held = &mut self.vertices[slot as usize];
            *held = select(lanes & self.len.simd_eq(slot), vertex, held);
        }

        // A lane that is set counts as −1.
        self.len -= lanes.to_vector();
    }
}
