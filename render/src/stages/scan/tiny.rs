//! Triangles of a few samples: a triangle in each lane, and one sample position at a time.
//!
//! Each lane steps through its own triangle's bounds, and drops out when it reaches their end. The
//! covered samples lie all over the Z-buffer, so they are first packed into a list of [`Hits`].

use scanweave_scene::Cluster;

use super::{MAX_BATCHES, TIED, WON};
use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL, SUBPIXEL_BITS};
use crate::simd::lanes::*;
use crate::stages::cook::{Cooked, DepthPlane, excludes_boundary};
use crate::stages::zbuffer::ZBuffer;

/// The most samples in a tiny triangle's bounds.
const MAX_SAMPLES: usize = 16;
/// The most hits of one cluster.
const CAPACITY: usize = Cluster::MAX_TRIANGLES * MAX_SAMPLES;
/// A hit's key has its slot in this many low bits, and its offset above them.
const SLOT_BITS: u32 = Cluster::MAX_TRIANGLES.ilog2();

/// The longest side of a tiny triangle's bounds, in subpixels, with some samples in each pixel.
const fn max_extent(samples: usize) -> f32 {
    let side = if samples == 1 { 3 } else { 2 };
    assert!(side * side * samples <= MAX_SAMPLES);
    (side as i32 * PIXEL) as f32
}

/// The live lanes whose triangles are tiny. Their edge functions are exact in `f32`.
#[inline(always)]
pub(super) fn suitable_lanes<S: Simd, const N: usize>(simd: S, cooked: &Cooked) -> u64 {
    let is_tiny = cooked.extent.load(simd).simd_le(const { max_extent(N) });
    is_tiny.to_bitmask() & cooked.live
}

/// The test of whether a sample is inside, for a triangle in each lane.
struct FloatEdges<S: Simd> {
    a: Triple<S>,
    b: Triple<S>,
    /// The least value of edge 1 that is inside: 0, or 1 if the fill rule excludes the edge itself.
    min_edge1: Floats<S>,
    /// The least value of edge 2 that is inside.
    min_edge2: Floats<S>,
    /// The greatest sum of edges 1 and 2 that is inside edge 0.
    max_sum: Floats<S>,
}

impl<S: Simd> FloatEdges<S> {
    #[inline(always)]
    fn new(simd: S, cooked: &Cooked) -> Self {
        let a = cooked.edges_across(simd);
        let b = cooked.edges_down(simd);
        let [min_edge1, min_edge2, min_edge0] = each!(edge in [1, 2, 0] => {
            zero_unless(excludes_boundary(a[edge], b[edge]), floats(simd, 1.0))
        });
        Self {
            a,
            b,
            min_edge1,
            min_edge2,
            max_sum: cooked.area.load(simd) - min_edge0,
        }
    }

    /// Those of some lanes whose triangles cover the sample at an offset from their origin.
    #[inline(always)]
    fn cover(&self, lanes: Mask<S>, dx: Floats<S>, dy: Floats<S>) -> Mask<S> {
        let edge1 = self.a[1] * dx + self.b[1] * dy;
        let edge2 = self.a[2] * dx + self.b[2] * dy;
        lanes
            & edge1.simd_ge(self.min_edge1)
            & edge2.simd_ge(self.min_edge2)
            & (edge1 + edge2).simd_le(self.max_sum)
    }
}

/// Covered samples that wait for the depth test. The arrays have space for one more vector, since a
/// whole one is always stored.
pub(super) struct Hits {
    /// Each hit's offset in the Z-buffer, above its triangle's slot.
    keys: [i32; CAPACITY + 8],
    /// The bits of each hit's depth.
    depths: [i32; CAPACITY + 8],
    len: usize,
}

impl Default for Hits {
    fn default() -> Self {
        Self {
            keys: [0; CAPACITY + 8],
            depths: [0; CAPACITY + 8],
            len: 0,
        }
    }
}

impl Hits {
    /// Adds the samples that the triangles in some lanes cover, and returns the lanes that cover
    /// any.
    #[inline(always)]
    pub fn collect<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        bucket: &Bucket,
        cooked: &Cooked,
        lanes: u64,
        first_slot: usize,
    ) -> Mask<S> {
        let edges = FloatEdges::new(simd, cooked);
        let depth_plane = DepthPlane::of_all(simd, cooked);
        let left = cooked.cells.left.load(simd);
        let mut row = cooked.cells.top.load(simd);
        let right = cooked.cells.right.load(simd);
        let bottom = cooked.cells.bottom.load(simd);
        // The bucket's corner, from each triangle's origin.
        let corner_dx = floats(simd, (bucket.x * PIXEL) as f32) - cooked.origin[0].load(simd);
        let corner_dy = floats(simd, (bucket.y * PIXEL) as f32) - cooked.origin[1].load(simd);
        let slots = lane_numbers(simd) + first_slot as i32;

        let mut has_row = Mask::from_bitmask(simd, lanes);
        let mut covering = no_lanes(simd);
        let mut len = self.len;
        while has_row.any_true() {
            // Each lane is on one row of cells, which has one sample in each pixel.
            let dy = to_float(Grid::<N>::centres(row)) + corner_dy;
            let sample_column = Grid::<N>::sample_columns(simd, row);
            let row_key = (Grid::<N>::row_offsets(row, bucket.stride()) << SLOT_BITS) + slots;
            let mut x = Grid::<N>::first_pixel_from(left, sample_column);
            let end = Grid::<N>::first_pixel_from(right, sample_column);

            let mut has_sample = has_row & x.simd_lt(end);
            loop {
                let across = (x << SUBPIXEL_BITS) + Grid::<N>::centres(sample_column);
                let dx = to_float(across) + corner_dx;
                let is_covered = edges.cover(has_sample, dx, dy);

                // The length is always in range; limiting it lets the compiler see that.
                let start = len.min(CAPACITY);
                let keys = row_key + (x << (SLOT_BITS + Grid::<N>::SHIFT));
                keys.compress(is_covered)
                    .store_slice(&mut self.keys[start..start + 8]);
                let depths = depth_plane.at(dx, dy);
                depths
                    .compress(is_covered)
                    .store_slice(&mut self.depths[start..start + 8]);
                len += count_lanes(is_covered);
                covering |= is_covered;

                x += 1;
                has_sample &= x.simd_lt(end);
                if !has_sample.any_true() {
                    break;
                }
            }

            row += 1;
            has_row &= row.simd_lt(bottom);
        }

        self.len = len;
        covering
    }

    /// Passes the hits through the Z-buffer, and empties the list. They go one by one, since two
    /// may fall on one sample, and without branches, since no processor could predict them.
    #[inline(always)]
    pub fn write(
        &mut self,
        zbuffer: &mut ZBuffer,
        ids: &[Lanes<i32>; MAX_BATCHES],
        outcomes: &mut [u8; Cluster::MAX_TRIANGLES],
    ) {
        let len = std::mem::take(&mut self.len);
        for (&key, &depth) in self.keys[..len].iter().zip(&self.depths[..len]) {
            let slot = key as usize % Cluster::MAX_TRIANGLES;
            let (held_depth, held_id) = zbuffer.sample_mut(key >> SLOT_BITS);

            let is_nearer = depth > *held_depth;
            let is_tied = depth == *held_depth;
            outcomes[slot] |= (u8::from(is_nearer) * WON) | (u8::from(is_tied) * TIED);
            *held_id = std::hint::select_unpredictable(is_nearer, ids[slot / 8][slot], *held_id);
            *held_depth = depth.max(*held_depth);
        }
    }
}
