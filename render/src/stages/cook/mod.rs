//! The cooker (INMOS's word for set-up): turns triangles into equations.
//!
//! This file is its first half: edge and depth equations, for eight triangles at a time. The second
//! half, [`attributes`], runs after the scan. It writes [`records`] of what the shader needs, but
//! only for the triangles that show.
//!
//! Equations are relative to a triangle's first vertex, and so are the same in every bucket.

pub(crate) mod attributes;
mod gradients;
pub(crate) mod normals;
pub(crate) mod records;
mod vertex_values;

use scanweave_scene::Triangle;

use crate::grid::{Grid, PIXEL, Rects};
use crate::simd::lanes::*;
use crate::stages::split::SelectedTriangle;
use crate::stages::transform::{CELL_COLUMN_MASK, CELL_ROW_SHIFT, ScreenVertices, Winding};

/// Within this extent, in subpixels, a triangle's edge functions fit `i32`.
pub(crate) const SMALL_EXTENT: f32 = (96 * PIXEL) as f32;

const _: () = assert!(
    Triangle::TWO_SIDED == 0x80,
    "the flag must be the sign bit of a triangle's word"
);

/// Eight cooked triangles.
///
/// At an offset (dx, dy) from `origin`, edge k of 1 and 2 has the value `a[k-1]·dx + b[k-1]·dy`,
/// which is `area` at vertex k and zero at the other two. Edge 0 is `area` less both. All are whole
/// numbers, and all three are positive inside the triangle.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cooked {
    /// The x and y of vertex 0, in subpixels from the picture's top left.
    pub origin: [Lanes<f32>; 2],
    /// The change in edges 1 and 2 for each subpixel across.
    pub a: [Lanes<f32>; 2],
    /// The change in edges 1 and 2 for each subpixel down.
    pub b: [Lanes<f32>; 2],
    /// Twice the area, rounded if the triangle is large.
    pub area: Lanes<f32>,
    pub inverse_area: Lanes<f32>,
    /// The depths of the three vertices.
    pub depths: [Lanes<f32>; 3],
    /// The change in depth for each subpixel across and down.
    pub depth_slope: [Lanes<f32>; 2],
    /// The bits of the vertices' least depth.
    min_depth: Lanes<i32>,
    /// The bits of the vertices' greatest depth.
    max_depth: Lanes<i32>,
    /// The cells that it may cover in the bucket.
    pub cells: Rects,
    /// The longer side of its bounds, in subpixels.
    pub extent: Lanes<f32>,
    /// 1 if its front shows, and −1 if its back does.
    pub facing: Lanes<f32>,
    /// A bit for each lane that is to be drawn. If there is none, the other fields are stale.
    pub live: u64,
}

impl Cooked {
    /// Cooks one of a [`Selection`](crate::stages::split::Selection)'s batches. Triangles that have
    /// no area, or show only a back that is not drawn, are left out of `live`.
    #[inline(always)]
    pub fn cook<S: Simd>(
        &mut self,
        simd: S,
        screen: &ScreenVertices,
        batch: &[SelectedTriangle; 8],
        winding: Winding,
    ) {
        let [x0, y0, z0, cells0] = gather_corner(simd, screen, batch, 0);
        let [x1, y1, z1, cells1] = gather_corner(simd, screen, batch, 1);
        let [x2, y2, z2, cells2] = gather_corner(simd, screen, batch, 2);

        // u and v are the sides from vertex 0 to vertices 1 and 2.
        let (ux, uy) = (x1 - x0, y1 - y0);
        let (vx, vy) = (x2 - x0, y2 - y0);
        let width = ux.abs().max(vx.abs()).max((ux - vx).abs());
        let height = uy.abs().max(vy.abs()).max((uy - vy).abs());
        let extent = width.max(height);
        let signed_area = signed_area([ux, uy], [vx, vy], extent);

        // The screen's y runs down, so a front's anticlockwise corners give a negative area. These
        // flags are all kept in sign bits.
        let area_sign = bits(signed_area) & SIGN_BIT;
        let front_sign = match winding {
            Winding::Normal => SIGN_BIT,
            Winding::Mirrored => 0,
        };
        let is_back = area_sign ^ front_sign;
        let is_two_sided = Ints::load_array(simd, bytemuck::cast(*batch));
        let is_live = (!is_back | is_two_sided).simd_lt(0) & !signed_area.simd_eq(0.0);
        self.live = is_live.to_bitmask();
        if self.live == 0 {
            return;
        }

        // The area's sign makes the edges positive inside, whichever way the corners wind.
        let [a1, b1, a2, b2] = each!(coefficient in [vy, -vx, -uy, ux] => {
            from_bits(bits(coefficient) ^ area_sign)
        });
        let area = signed_area.abs();
        let inverse_area = area.max(1.0).recip();
        // The change in depth for each unit of edge 1, and of edge 2.
        let rise1 = (z1 - z0) * inverse_area;
        let rise2 = (z2 - z0) * inverse_area;
        let cells = cell_bounds([bits(cells0), bits(cells1), bits(cells2)]);

        self.origin = [x0.into(), y0.into()];
        self.a = [a1.into(), a2.into()];
        self.b = [b1.into(), b2.into()];
        self.area = area.into();
        self.inverse_area = inverse_area.into();
        self.depths = [z0.into(), z1.into(), z2.into()];
        self.depth_slope = [
            (rise1 * a1 + rise2 * a2).into(),
            (rise1 * b1 + rise2 * b2).into(),
        ];
        self.min_depth = bits(z0.min(z1).min(z2)).into();
        self.max_depth = bits(z0.max(z1).max(z2)).into();
        self.cells = cells;
        self.extent = extent.into();
        self.facing = from_bits(is_back | 1f32.to_bits() as i32).into();
    }

    /// The `a` of all three edges: their changes for each subpixel across.
    #[inline(always)]
    pub fn edges_across<S: Simd>(&self, simd: S) -> Triple<S> {
        let [a1, a2] = each!(edge in [0, 1] => self.a[edge].load(simd));
        [-(a1 + a2), a1, a2]
    }

    /// The `b` of all three edges: their changes for each subpixel down.
    #[inline(always)]
    pub fn edges_down<S: Simd>(&self, simd: S) -> Triple<S> {
        let [b1, b2] = each!(edge in [0, 1] => self.b[edge].load(simd));
        [-(b1 + b2), b1, b2]
    }

    /// The first and one past the last column of pixels that a triangle may cover in the bucket.
    #[inline(always)]
    pub fn columns<const N: usize>(&self, lane: usize) -> (i32, i32) {
        Grid::<N>::pixel_range(self.cells.left[lane], self.cells.right[lane])
    }

    /// The first and one past the last row of pixels that a triangle may cover in the bucket.
    #[inline(always)]
    pub fn rows<const N: usize>(&self, lane: usize) -> (i32, i32) {
        Grid::<N>::pixel_range(self.cells.top[lane], self.cells.bottom[lane])
    }
}

/// The top-left fill rule: whether samples that lie exactly on an edge belong to the other
/// triangle. They do for all but left and top edges.
#[inline(always)]
pub(crate) fn excludes_boundary<S: Simd>(a: Floats<S>, b: Floats<S>) -> Mask<S> {
    a.simd_lt(0.0) | (a.simd_eq(0.0) & b.simd_lt(0.0))
}

/// The x, y, depth and packed cell of one corner of each of eight triangles.
#[inline(always)]
fn gather_corner<S: Simd>(
    simd: S,
    screen: &ScreenVertices,
    batch: &[SelectedTriangle; 8],
    corner: usize,
) -> [Floats<S>; 4] {
    let vertices = each_lane!(lane => &screen.vertices[usize::from(batch[lane][corner])]);
    gather(simd, vertices)
}

/// The cross product of two sides, computed exactly and then rounded once.
#[inline(always)]
fn signed_area<S: Simd>([ux, uy]: Pair<S>, [vx, vy]: Pair<S>, extent: Floats<S>) -> Floats<S> {
    if extent.simd_le(SMALL_EXTENT).all_true() {
        return to_float(to_int(ux) * to_int(vy) - to_int(uy) * to_int(vx));
    }

    // Larger products are exact in `f64`, which takes the lanes in two halves.
    let (ux_low, ux_high) = ux.widen();
    let (uy_low, uy_high) = uy.widen();
    let (vx_low, vx_high) = vx.widen();
    let (vy_low, vy_high) = vy.widen();
    let low = ux_low * vy_low - uy_low * vx_low;
    let high = ux_high * vy_high - uy_high * vx_high;
    low.narrow(high)
}

/// The bounds of three packed cells. Comparing 16 bits at a time does columns and rows at once.
#[inline(always)]
fn cell_bounds<S: Simd>(cells: [Ints<S>; 3]) -> Rects {
    let [a, b, c]: [fearless_simd::i16x16<S>; 3] = each!(k in [0, 1, 2] => cells[k].bitcast());
    let least: Ints<S> = a.min(b).min(c).bitcast();
    let greatest: Ints<S> = a.max(b).max(c).bitcast();
    Rects::new(
        [least & CELL_COLUMN_MASK, greatest & CELL_COLUMN_MASK],
        [least >> CELL_ROW_SHIFT, greatest >> CELL_ROW_SHIFT],
    )
}

/// The depth equation of a triangle in each lane.
pub(crate) struct DepthPlane<S: Simd> {
    /// The depth at the triangle's origin.
    base: Floats<S>,
    /// The change in depth for each subpixel across and down.
    slope: Pair<S>,
    min_depth: Ints<S>,
    max_depth: Ints<S>,
}

impl<S: Simd> DepthPlane<S> {
    /// One triangle's equation, in every lane.
    #[inline(always)]
    pub fn of_lane(simd: S, cooked: &Cooked, lane: usize) -> Self {
        Self {
            base: floats(simd, cooked.depths[0][lane]),
            slope: each!(axis in [0, 1] => floats(simd, cooked.depth_slope[axis][lane])),
            min_depth: ints(simd, cooked.min_depth[lane]),
            max_depth: ints(simd, cooked.max_depth[lane]),
        }
    }

    /// Eight triangles' equations, each in its own lane.
    #[inline(always)]
    pub fn of_all(simd: S, cooked: &Cooked) -> Self {
        Self {
            base: cooked.depths[0].load(simd),
            slope: each!(axis in [0, 1] => cooked.depth_slope[axis].load(simd)),
            min_depth: cooked.min_depth.load(simd),
            max_depth: cooked.max_depth.load(simd),
        }
    }

    /// The bits of the depth at an offset from the origin. Every scan converter uses this one
    /// formula.
    ///
    /// The result is held between the vertices' depths, which keeps occlusion culling exact
    /// whatever rounding does to a sliver's slopes.
    #[inline(always)]
    pub fn at(&self, dx: Floats<S>, dy: Floats<S>) -> Ints<S> {
        let depth = self.base + self.slope[0] * dx + self.slope[1] * dy;
        bits(depth).max(self.min_depth).min(self.max_depth)
    }
}
