//! Triangles of some tens of pixels: a vector of samples at a time, over the whole bounds.
//!
//! The bounds are swept in columns, each one vector wide. The edge functions are integers, so they
//! can be stepped from one vector to the next and stay exact.

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL, SUBPIXEL_BITS};
use crate::simd::lanes::*;
use crate::stages::cook::{Cooked, DepthPlane, SMALL_EXTENT, excludes_boundary};
use crate::stages::zbuffer::{Outcome, ZBuffer};

/// The widest bounds of a small triangle, in cells, with some samples in each pixel. Beyond so many
/// vectors across, finding each row's ends is cheaper than testing every sample.
const fn max_width(samples: usize) -> i32 {
    let vectors = if samples == 1 { 4 } else { 6 };
    vectors * 8
}

/// Eight triangles' edge functions, as integers that are negative outside.
pub(super) struct IntegerEdges {
    /// The three edges' changes for each subpixel across.
    a: [Lanes<i32>; 3],
    /// The three edges' changes for each subpixel down.
    b: [Lanes<i32>; 3],
    /// The three edges' values at the top left corner of the bounds' first pixel.
    at_corner: [Lanes<i32>; 3],
    /// That corner's offset from the triangle's origin.
    corner: [Lanes<f32>; 2],
    /// A bit for each lane whose triangle is small. The others' values may have overflowed.
    suitable_lanes: u64,
}

impl IntegerEdges {
    #[inline(always)]
    pub fn new<S: Simd, const N: usize>(simd: S, bucket: &Bucket, cooked: &Cooked) -> Self {
        let left = cooked.cells.left.load(simd);
        let top = cooked.cells.top.load(simd);
        let right = cooked.cells.right.load(simd);
        let first_column = (left >> Grid::<N>::SHIFT) + bucket.x;
        let first_row = (top >> Grid::<N>::SHIFT) + bucket.y;
        let dx = (first_column << SUBPIXEL_BITS) - to_int(cooked.origin[0].load(simd));
        let dy = (first_row << SUBPIXEL_BITS) - to_int(cooked.origin[1].load(simd));

        let a = cooked.edges_across(simd);
        let b = cooked.edges_down(simd);
        let edge1 = to_int(a[1]) * dx + to_int(b[1]) * dy;
        let edge2 = to_int(a[2]) * dx + to_int(b[2]) * dy;
        // The cooked area may be rounded, so the exact one is found again.
        let signed_area = to_int(a[1]) * to_int(b[2]) - to_int(a[2]) * to_int(b[1]);
        let area = signed_area.max(-signed_area);
        let values = [area - edge1 - edge2, edge1, edge2];

        let is_small = cooked.extent.load(simd).simd_le(SMALL_EXTENT)
            & (right - left).simd_le(const { max_width(N) });
        Self {
            a: each!(edge in [0, 1, 2] => to_int(a[edge]).into()),
            b: each!(edge in [0, 1, 2] => to_int(b[edge]).into()),
            // A lane that is set counts as −1, which puts the edge itself outside.
            at_corner: each!(edge in [0, 1, 2] => {
                (values[edge] + excludes_boundary(a[edge], b[edge]).to_vector()).into()
            }),
            corner: [to_float(dx).into(), to_float(dy).into()],
            suitable_lanes: is_small.to_bitmask(),
        }
    }

    /// Whether one lane's triangle is small enough to be [drawn](IntegerEdges::draw) from these.
    #[inline(always)]
    pub fn suits(&self, lane: usize) -> bool {
        (self.suitable_lanes >> lane) & 1 != 0
    }

    /// Draws one lane's triangle with an id.
    #[inline(always)]
    pub fn draw<S: Simd, const N: usize>(
        &self,
        simd: S,
        cooked: &Cooked,
        lane: usize,
        id: i32,
        zbuffer: &mut ZBuffer,
    ) -> Outcome<S> {
        let (mut x, right) = cooked.columns::<N>(lane);
        let (top, bottom) = cooked.rows::<N>(lane);
        let depth_plane = DepthPlane::of_lane(simd, cooked, lane);
        let id = ints(simd, id);
        let stride = zbuffer.stride;
        let vector_width = Grid::<N>::VECTOR_PIXELS * PIXEL;

        // From here on a lane is a sample. These are the values at the top of the first column.
        let [across, down] = Grid::<N>::lane_positions(simd);
        let a = each!(k in [0, 1, 2] => ints(simd, in_memory(&self.a)[k][lane]));
        let b = each!(k in [0, 1, 2] => ints(simd, in_memory(&self.b)[k][lane]));
        let row_step = each!(k in [0, 1, 2] => b[k] << SUBPIXEL_BITS);
        let mut top_edges =
            each!(k in [0, 1, 2] => a[k] * across + b[k] * down + self.at_corner[k][lane]);
        let mut dx = to_float(across) + self.corner[0][lane];
        let top_dy = to_float(down) + self.corner[1][lane];

        let mut outcome = Outcome::none(simd);
        loop {
            let mut edges = top_edges;
            let mut dy = top_dy;
            let mut offset = top * stride + x * N as i32;
            for _ in top..bottom {
                // Outside any edge the depth is made negative, and so loses.
                let outside = (edges[0] | edges[1] | edges[2]) & SIGN_BIT;
                zbuffer.write(offset, depth_plane.at(dx, dy) | outside, id, &mut outcome);

                edges = each!(k in [0, 1, 2] => edges[k] + row_step[k]);
                dy += PIXEL as f32;
                offset += stride;
            }

            x += Grid::<N>::VECTOR_PIXELS;
            if x >= right {
                return outcome;
            }
            top_edges = each!(k in [0, 1, 2] => top_edges[k] + a[k] * vector_width);
            dx += vector_width as f32;
        }
    }
}
