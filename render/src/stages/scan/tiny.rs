//! Triangles of a few samples: a triangle in each lane, and one sample position at a time.

use scanweave_scene::Cluster;

use super::{BATCHES, TIED, WON};
use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL, SUBPIXEL_BITS};
use crate::simd::lanes::*;
use crate::stages::cook::{Cooked, DepthPlane, excludes_boundary};
use crate::stages::zbuffer::ZBuffer;

/// The longest side of a tiny triangle's bounds, in pixels, with one sample and with four.
const MAX_SIDE: [i32; 2] = [3, 2];
/// The most samples in those bounds.
const MAX_SAMPLES: usize = 16;
const CAPACITY: usize = Cluster::MAX_TRIANGLES * MAX_SAMPLES;
/// A hit's offset is stored above its slot.
const SLOT_BITS: u32 = Cluster::MAX_TRIANGLES.ilog2();

/// The live lanes whose triangles are tiny. Their edge functions are exact in `f32`.
#[inline(always)]
pub(super) fn suits<S: Simd, const N: usize>(simd: S, cooked: &Cooked) -> u64 {
    const { assert!(MAX_SIDE[N / 4].pow(2) as usize * N <= MAX_SAMPLES) };
    cooked
        .extent
        .get(simd)
        .simd_le((MAX_SIDE[N / 4] * PIXEL) as f32)
        .to_bitmask()
        & cooked.live
}

/// Covered samples that wait for the depth test.
pub(super) struct Hits {
    places: [i32; CAPACITY + 8],
    depths: [i32; CAPACITY + 8],
    len: usize,
}

impl Default for Hits {
    fn default() -> Self {
        Self {
            places: [0; CAPACITY + 8],
            depths: [0; CAPACITY + 8],
            len: 0,
        }
    }
}

impl Hits {
    /// Adds the samples that some lanes cover, and returns the lanes that cover any.
    #[inline(always)]
    pub fn find<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        bucket: &Bucket,
        cooked: &Cooked,
        lanes: u64,
        first_slot: usize,
    ) -> Mask<S> {
        let [a1, a2, b1, b2] = each!(values in [&cooked.a[0], &cooked.a[1], &cooked.b[0], &cooked.b[1]] => values.get(simd));
        let [least1, least2, least0] = each!(edge in [(a1, b1), (a2, b2), (-(a1 + a2), -(b1 + b2))] => {
            only(excludes_boundary(edge.0, edge.1), floats(simd, 1.0))
        });
        let most = cooked.area.get(simd) - least0;
        let depth = DepthPlane::of_all(simd, cooked);
        let [left, mut row, right, bottom] =
            each!(side in [0, 1, 2, 3] => cooked.cells[side].get(simd));
        let to_dx = floats(simd, (bucket.x * PIXEL) as f32) - cooked.origin[0].get(simd);
        let to_dy = floats(simd, (bucket.y * PIXEL) as f32) - cooked.origin[1].get(simd);
        let slots = lane_numbers(simd) + first_slot as i32;

        let (mut rows, mut covering) = (Mask::from_bitmask(simd, lanes), Mask::splat(simd, false));
        let mut len = self.len;
        while rows.any_true() {
            let dy = float(Grid::<N>::centres(row)) + to_dy;
            let column = Grid::<N>::columns(simd, row);
            let in_pixel = row & (N as i32 - 1);
            let row_place = (((row - in_pixel) * bucket.stride() + in_pixel) << SLOT_BITS) + slots;
            let mut x = (left - column + (N as i32 - 1)) >> Grid::<N>::SHIFT;
            let end = (right - column + (N as i32 - 1)) >> Grid::<N>::SHIFT;
            let mut columns = rows & x.simd_lt(end);
            loop {
                let dx = float((x << SUBPIXEL_BITS) + Grid::<N>::centres(column)) + to_dx;
                let (edge1, edge2) = (a1 * dx + b1 * dy, a2 * dx + b2 * dy);
                let inside = columns
                    & edge1.simd_ge(least1)
                    & edge2.simd_ge(least2)
                    & (edge1 + edge2).simd_le(most);
                let at = len.min(CAPACITY);
                (row_place + (x << (SLOT_BITS + Grid::<N>::SHIFT)))
                    .compress(inside)
                    .store_slice(&mut self.places[at..at + 8]);
                depth
                    .at(dx, dy)
                    .compress(inside)
                    .store_slice(&mut self.depths[at..at + 8]);
                len += inside.to_bitmask().count_ones() as usize;
                covering |= inside;
                x += 1;
                columns &= x.simd_lt(end);
                if !columns.any_true() {
                    break;
                }
            }
            row += 1;
            rows &= row.simd_lt(bottom);
        }
        self.len = len;
        covering
    }

    /// Passes the hits through the Z-buffer, one by one, since two may fall on one sample.
    #[inline(always)]
    pub fn write(
        &mut self,
        zbuffer: &mut ZBuffer,
        ids: &[Lanes<i32>; BATCHES],
        outcomes: &mut [u8; Cluster::MAX_TRIANGLES],
    ) {
        let len = std::mem::take(&mut self.len);
        for (&place, &depth) in self.places[..len].iter().zip(&self.depths[..len]) {
            let slot = place as usize % Cluster::MAX_TRIANGLES;
            let (held_depth, held_id) = zbuffer.sample_mut(place >> SLOT_BITS);
            let nearer = depth > *held_depth;
            outcomes[slot] |= (u8::from(nearer) * WON) | (u8::from(depth == *held_depth) * TIED);
            *held_id = std::hint::select_unpredictable(nearer, ids[slot / 8][slot], *held_id);
            *held_depth = depth.max(*held_depth);
        }
    }
}
