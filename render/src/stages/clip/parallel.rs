//! The data-parallel clipper: one polygon in each lane, and masks in place of branches.

use super::{Plane, Polygon, Volume};
use crate::simd::lanes::*;

type Vertices<S> = [Floats<S>; 6];

/// Eight polygons.
struct Polygons<S: Simd> {
    vertices: [Vertices<S>; Polygon::CAPACITY],
    len: Ints<S>,
}

#[simd]
#[inline(never)]
pub(super) fn clip<S: Simd>(simd: S, volume: &Volume, polygons: &mut [Polygon]) {
    let (mut first, mut second) = (Polygons::new(simd), Polygons::new(simd));
    let (mut input, mut output) = (&mut first, &mut second);
    for batch in polygons.chunks_mut(8) {
        input.load(simd, batch);
        for plane in &volume.planes() {
            if input.crosses(plane) {
                input.clip(simd, plane, output);
                std::mem::swap(&mut input, &mut output);
            }
        }
        input.store(batch);
    }
}

/// [`Plane::distance`] in each lane.
#[inline(always)]
pub(super) fn distance<S: Simd>(plane: &Plane, vertices: &[Floats<S>]) -> Floats<S> {
    (vertices[plane.axis] - boundary(plane, vertices)) * plane.sign
}

#[inline(always)]
fn boundary<S: Simd>(plane: &Plane, vertices: &[Floats<S>]) -> Floats<S> {
    vertices[2] * plane.slope + plane.offset
}

#[inline(always)]
fn select<S: Simd>(mask: Mask<S>, set: &Vertices<S>, clear: &Vertices<S>) -> Vertices<S> {
    each!(k in [0, 1, 2, 3, 4, 5] => mask.select(set[k], clear[k]))
}

impl<S: Simd> Polygons<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            vertices: [[floats(simd, 0.0); 6]; Polygon::CAPACITY],
            len: ints(simd, 0),
        }
    }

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

    #[inline(always)]
    fn store(&self, batch: &mut [Polygon]) {
        for (lane, polygon) in batch.iter_mut().enumerate() {
            polygon.len = self.len[lane] as usize;
            for (vertex, vertices) in polygon.vertices[..polygon.len]
                .iter_mut()
                .zip(&self.vertices)
            {
                *vertex = each!(k in [0, 1, 2, 3, 4, 5] => vertices[k][lane]);
            }
        }
    }

    #[inline(always)]
    fn crosses(&self, plane: &Plane) -> bool {
        let mut outside = false;
        for at in 0..self.len.reduce_max() {
            outside |= (self.len.simd_gt(at)
                & !distance(plane, &self.vertices[at as usize]).simd_ge(0.0))
            .any_true();
        }
        outside
    }

    #[inline(always)]
    fn clip(&self, simd: S, plane: &Plane, clipped: &mut Self) {
        clipped.len = ints(simd, 0);
        for at in 0..self.len.reduce_max() {
            let (live, from) = (self.len.simd_gt(at), &self.vertices[at as usize]);
            let next = &self.vertices[(at as usize + 1) % Polygon::CAPACITY];
            let to = select(self.len.simd_eq(at + 1), &self.vertices[0], next);
            let from_inside = distance(plane, from).simd_ge(0.0);
            clipped.push(live & from_inside, from);
            let crossing = live & (from_inside ^ distance(plane, &to).simd_ge(0.0));
            if crossing.any_true() {
                let (inside, outside) = (
                    select(from_inside, from, &to),
                    select(from_inside, &to, from),
                );
                let (within, beyond) = (distance(plane, &inside), distance(plane, &outside));
                let (keep, take) = (beyond / (beyond - within), within / (within - beyond));
                let mut vertex =
                    each!(k in [0, 1, 2, 3, 4, 5] => inside[k] * keep + outside[k] * take);
                vertex[plane.axis] = boundary(plane, &vertex);
                clipped.push(crossing, &vertex);
            }
        }
    }

    /// Appends a vertex in some lanes. Their lengths differ, so each slot takes it under its own mask.
    #[inline(always)]
    fn push(&mut self, lanes: Mask<S>, vertex: &Vertices<S>) {
        let lanes = lanes & self.len.simd_lt(Polygon::CAPACITY as i32);
        let simd = self.len.token();
        let first = lanes.select(self.len, ints(simd, i32::MAX)).reduce_min();
        for slot in first..lanes.select(self.len + 1, ints(simd, 0)).reduce_max() {
            let held = &mut self.vertices[slot as usize];
            *held = select(lanes & self.len.simd_eq(slot), vertex, held);
        }
        self.len -= lanes.to_vector();
    }
}
