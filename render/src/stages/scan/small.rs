//! Triangles of some tens of pixels: a vector of samples at a time, over the whole bounds.

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL, SUBPIXEL_BITS};
use crate::simd::lanes::*;
use crate::stages::cook::{Cooked, DepthPlane, SMALL_EXTENT, excludes_boundary};
use crate::stages::zbuffer::{Outcome, ZBuffer};

/// Beyond this many vectors across, with one sample and with four, finding each row's ends is cheaper
/// than testing every sample.
const MAX_RUNS: [i32; 2] = [4, 6];

/// Eight triangles' edge functions as integers that are negative outside.
pub(super) struct Edges {
    a: [Lanes<i32>; 3],
    b: [Lanes<i32>; 3],
    /// The values at the top left corner of the bounds' first pixel.
    start: [Lanes<i32>; 3],
    /// That corner's offset from the triangle's origin.
    offset: [Lanes<f32>; 2],
    lanes: u64,
}

impl Edges {
    #[inline(always)]
    pub fn new<S: Simd, const N: usize>(simd: S, bucket: &Bucket, cooked: &Cooked) -> Self {
        let [left, top, right] = each!(side in [0, 1, 2] => cooked.cells[side].get(simd));
        let [dx, dy] = each!(axis in [0, 1] => {
            let pixel = ([left, top][axis] >> Grid::<N>::SHIFT) + [bucket.x, bucket.y][axis];
            (pixel << SUBPIXEL_BITS) - int(cooked.origin[axis].get(simd))
        });
        let [a1, a2, b1, b2] = each!(values in [&cooked.a[0], &cooked.a[1], &cooked.b[0], &cooked.b[1]] => values.get(simd));
        let (a, b) = ([-(a1 + a2), a1, a2], [-(b1 + b2), b1, b2]);
        let [edge1, edge2] = each!(k in [1, 2] => int(a[k]) * dx + int(b[k]) * dy);
        let area = int(a1) * int(b2) - int(a2) * int(b1);
        let area = area.max(-area);
        let values = [area - edge1 - edge2, edge1, edge2];
        let suits = cooked.extent.get(simd).simd_le(SMALL_EXTENT)
            & (right - left).simd_le(MAX_RUNS[N / 4] * 8);
        Self {
            a: each!(k in [0, 1, 2] => int(a[k]).into()),
            b: each!(k in [0, 1, 2] => int(b[k]).into()),
            start: each!(k in [0, 1, 2] => (values[k] + excludes_boundary(a[k], b[k]).to_vector()).into()),
            offset: [float(dx).into(), float(dy).into()],
            lanes: suits.to_bitmask(),
        }
    }

    #[inline(always)]
    pub fn suits(&self, lane: usize) -> bool {
        self.lanes >> lane & 1 != 0
    }

    #[inline(always)]
    pub fn draw<S: Simd, const N: usize>(
        &self,
        simd: S,
        cooked: &Cooked,
        lane: usize,
        id: i32,
        zbuffer: &mut ZBuffer,
    ) -> Outcome<S> {
        let ((mut x, right), (top, bottom)) = (cooked.columns::<N>(lane), cooked.rows::<N>(lane));
        let (depth, id, stride) = (
            DepthPlane::of_lane(simd, cooked, lane),
            ints(simd, id),
            zbuffer.stride,
        );
        let rows = lane_numbers(simd) & (N as i32 - 1);
        let across = (Grid::<N>::lane_pixels(simd) << SUBPIXEL_BITS)
            + Grid::<N>::centres(Grid::<N>::columns(simd, rows));
        let below = Grid::<N>::centres(rows);
        let [a, b] = each!(of in [&self.a, &self.b] => each!(k in [0, 1, 2] => ints(simd, in_memory(of)[k][lane])));
        let down = each!(k in [0, 1, 2] => b[k] << SUBPIXEL_BITS);
        let mut first_edges =
            each!(k in [0, 1, 2] => a[k] * across + b[k] * below + self.start[k][lane]);
        let (mut dx, first_dy) = (
            float(across) + self.offset[0][lane],
            float(below) + self.offset[1][lane],
        );
        let mut outcome = Outcome::none(simd);
        loop {
            let (mut edges, mut dy, mut offset) =
                (first_edges, first_dy, top * stride + x * N as i32);
            for _ in top..bottom {
                let outside = (edges[0] | edges[1] | edges[2]) & i32::MIN;
                zbuffer.write(offset, depth.at(dx, dy) | outside, id, &mut outcome);
                edges = each!(k in [0, 1, 2] => edges[k] + down[k]);
                dy += PIXEL as f32;
                offset += stride;
            }
            x += Grid::<N>::RUN;
            if x >= right {
                return outcome;
            }
            first_edges = each!(k in [0, 1, 2] => first_edges[k] + a[k] * (Grid::<N>::RUN * PIXEL));
            dx += (Grid::<N>::RUN * PIXEL) as f32;
        }
    }
}
