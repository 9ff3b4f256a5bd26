//! Triangles of some tens of pixels: eight samples of a row at a time, over the whole bounds.

use crate::cook::{Cooked, DepthPlane, SMALL_EXTENT, excludes_boundary};
use crate::grid::{Grid, PIXEL, SUBPIXEL_BITS};
use crate::lanes::*;
use crate::split::Tile;
use crate::zbuffer::{Outcome, ZBuffer};

/// Beyond this many columns, finding each row's ends is cheaper than testing every sample.
const MAX_COLUMNS: i32 = 24;

/// Eight triangles' edge functions as integers that are negative outside.
pub(super) struct Edges {
    a: [Lanes<i32>; 3],
    b: [Lanes<i32>; 3],
    /// The values at the first sample of the bounds.
    start: [Lanes<i32>; 3],
    /// That sample's offset from the triangle's origin.
    offset: [Lanes<f32>; 2],
    lanes: u64,
}

impl Edges {
    #[inline(always)]
    pub fn new<S: Simd, const N: usize>(simd: S, tile: &Tile, cooked: &Cooked) -> Self {
        let [left, top, right] = each!(side in [0, 1, 2] => cooked.cells[side].get(simd));
        let x = ((left >> Grid::<N>::SHIFT) + tile.x) << SUBPIXEL_BITS;
        let dx = x + Grid::<N>::centres(Grid::<N>::columns(simd, top)) - int(cooked.origin[0].get(simd));
        let dy = Grid::<N>::centres(top) + tile.y * PIXEL - int(cooked.origin[1].get(simd));
        let [a1, a2, b1, b2] =
            each!(values in [&cooked.a[0], &cooked.a[1], &cooked.b[0], &cooked.b[1]] => values.get(simd));
        let (a, b) = ([-(a1 + a2), a1, a2], [-(b1 + b2), b1, b2]);
        let [edge1, edge2] = each!(k in [1, 2] => int(a[k]) * dx + int(b[k]) * dy);
        let area = int(a1) * int(b2) - int(a2) * int(b1);
        let area = area.max(-area);
        let values = [area - edge1 - edge2, edge1, edge2];
        let suits =
            cooked.extent.get(simd).simd_le(SMALL_EXTENT) & (right - left).simd_le(MAX_COLUMNS * N as i32);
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
        let ((mut x, right), top, bottom) =
            (cooked.columns::<N>(lane), cooked.cells[1][lane], cooked.cells[3][lane]);
        let (depth, id, stride) = (DepthPlane::of_lane(simd, cooked, lane), ints(simd, id), zbuffer.stride);
        let across = lane_numbers(simd) << SUBPIXEL_BITS;
        let a = each!(k in [0, 1, 2] => ints(simd, self.a[k][lane]));
        let down = each!(k in [0, 1, 2] => ints(simd, self.b[k][lane]) << (SUBPIXEL_BITS - Grid::<N>::SHIFT));
        // From each row of a pixel to the next, the sample also moves sideways.
        let steps: [_; 4] = each!(row in [0, 1, 2, 3] => {
            let sideways = (Grid::<N>::column(row + 1) - Grid::<N>::column(row)) * Grid::<N>::CELL;
            (each!(k in [0, 1, 2] => down[k] + a[k] * sideways), floats(simd, sideways as f32))
        });
        let mut first_edges = each!(k in [0, 1, 2] => a[k] * across + self.start[k][lane]);
        let mut first_dx = float(across) + self.offset[0][lane];
        let mut outcome = Outcome::none(simd);
        loop {
            let (mut edges, mut dx, mut dy) = (first_edges, first_dx, floats(simd, self.offset[1][lane]));
            let mut offset = top * stride + x;
            for row in top..bottom {
                let outside = (edges[0] | edges[1] | edges[2]) & i32::MIN;
                zbuffer.write(offset, depth.at(dx, dy) | outside, id, &mut outcome);
                let (step, sideways) = &steps[row as usize % N];
                edges = each!(k in [0, 1, 2] => edges[k] + step[k]);
                if N > 1 {
                    dx += *sideways;
                }
                dy += Grid::<N>::CELL as f32;
                offset += stride;
            }
            x += 8;
            if x >= right {
                return outcome;
            }
            first_edges = each!(k in [0, 1, 2] => first_edges[k] + (a[k] << (SUBPIXEL_BITS + 3)));
            first_dx += (8 * PIXEL) as f32;
        }
    }
}
