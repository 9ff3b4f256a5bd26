//! The cooker (INMOS's word for set-up): edge and depth equations for eight triangles at a time.
//!
//! Equations are relative to a triangle's first vertex, and so are the same in every bucket.

pub(crate) mod attributes;
pub(crate) mod records;

use scanweave_scene::Triangle;

use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::*;
use crate::stages::transform::{ScreenVertices, Winding};

/// Within this extent, in subpixels, a triangle's edge functions fit `i32`.
pub(crate) const SMALL_EXTENT: f32 = (96 * PIXEL) as f32;

/// Eight cooked triangles.
///
/// At an offset (dx, dy) from `origin`, edge k of 1 and 2 has the value `a[k-1]·dx + b[k-1]·dy`, which is
/// `area` at vertex k and zero at the other two. Edge 0 is `area` less both. All are whole numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cooked {
    pub origin: [Lanes<f32>; 2],
    pub a: [Lanes<f32>; 2],
    pub b: [Lanes<f32>; 2],
    /// Twice the area, rounded if the triangle is large.
    pub area: Lanes<f32>,
    pub inverse_area: Lanes<f32>,
    /// The depths of the three vertices.
    pub depths: [Lanes<f32>; 3],
    /// The change in depth for each subpixel across and down.
    pub slope: [Lanes<f32>; 2],
    /// The bits of the least and greatest depth. Samples are held between them, which keeps occlusion
    /// culling exact whatever rounding does to a sliver's slopes.
    pub limits: [Lanes<i32>; 2],
    /// The cells that it may cover in the bucket: left, top, right and bottom.
    pub cells: [Lanes<i32>; 4],
    /// The longer side of its bounds, in subpixels.
    pub extent: Lanes<f32>,
    /// 1 if its front shows, and −1 if its back does.
    pub side: Lanes<f32>,
    /// A bit for each lane that is to be drawn.
    pub live: u64,
}

/// Whether samples that lie exactly on an edge belong to the other triangle: all but left and top edges.
#[inline(always)]
pub(crate) fn excludes_boundary<S: Simd>(a: Floats<S>, b: Floats<S>) -> Mask<S> {
    a.simd_lt(0.0) | (a.simd_eq(0.0) & b.simd_lt(0.0))
}

impl Cooked {
    /// Cooks one of a [`Selection`](crate::stages::split::Selection)'s batches.
    #[inline(always)]
    pub fn cook<S: Simd>(
        &mut self,
        simd: S,
        screen: &ScreenVertices,
        batch: &[[u8; 4]; 8],
        winding: Winding,
    ) {
        let [
            [x0, y0, z0, cells0],
            [x1, y1, z1, cells1],
            [x2, y2, z2, cells2],
        ] = each!(corner in [0, 1, 2] => {
            gather(simd, each!(k in [0, 1, 2, 3, 4, 5, 6, 7] => &screen.vertices[usize::from(batch[k][corner])]))
        });
        let (ux, uy, vx, vy) = (x1 - x0, y1 - y0, x2 - x0, y2 - y0);
        let extent = (ux.abs().max(vx.abs()).max((ux - vx).abs()))
            .max(uy.abs().max(vy.abs()).max((uy - vy).abs()));
        let signed_area = signed_area([ux, uy, vx, vy], extent);

        // The screen's y runs down, so a front's anticlockwise corners give a negative area.
        let sign = bits(signed_area) & i32::MIN;
        let back = sign
            ^ if winding == Winding::Mirrored {
                0
            } else {
                i32::MIN
            };
        let two_sided = Ints::load_array(simd, bytemuck::cast(*batch));
        const {
            assert!(
                Triangle::TWO_SIDED == 0x80,
                "the flag must be the sign bit of a triangle's word"
            )
        };
        let shows = (!back | two_sided).simd_lt(0) & !signed_area.simd_eq(0.0);
        self.live = shows.to_bitmask();
        if self.live == 0 {
            return;
        }

        let [a1, b1, a2, b2] = each!(value in [vy, -vx, -uy, ux] => from_bits(bits(value) ^ sign));
        let area = signed_area.abs();
        let inverse_area = area.max(1.0).recip();
        let (rise1, rise2) = ((z1 - z0) * inverse_area, (z2 - z0) * inverse_area);
        let [low, high] = cell_bounds([bits(cells0), bits(cells1), bits(cells2)]);
        self.origin = [x0.into(), y0.into()];
        (self.a, self.b) = ([a1.into(), a2.into()], [b1.into(), b2.into()]);
        (self.area, self.inverse_area) = (area.into(), inverse_area.into());
        self.depths = [z0.into(), z1.into(), z2.into()];
        self.slope = [
            (rise1 * a1 + rise2 * a2).into(),
            (rise1 * b1 + rise2 * b2).into(),
        ];
        self.limits = [
            bits(z0.min(z1).min(z2)).into(),
            bits(z0.max(z1).max(z2)).into(),
        ];
        self.cells = [
            (low & 0xffff).into(),
            (low >> 16).into(),
            (high & 0xffff).into(),
            (high >> 16).into(),
        ];
        self.extent = extent.into();
        self.side = from_bits(back | 1f32.to_bits() as i32).into();
    }

    /// The first and one past the last column of pixels that a triangle may cover in the bucket.
    #[inline(always)]
    pub fn columns<const N: usize>(&self, lane: usize) -> (i32, i32) {
        Grid::<N>::pixels(self.cells[0][lane], self.cells[2][lane])
    }

    /// Likewise, its rows of pixels.
    #[inline(always)]
    pub fn rows<const N: usize>(&self, lane: usize) -> (i32, i32) {
        Grid::<N>::pixels(self.cells[1][lane], self.cells[3][lane])
    }
}

/// The cross product, computed exactly and then rounded once.
#[inline(always)]
fn signed_area<S: Simd>([ux, uy, vx, vy]: [Floats<S>; 4], extent: Floats<S>) -> Floats<S> {
    if extent.simd_le(SMALL_EXTENT).all_true() {
        return float(int(ux) * int(vy) - int(uy) * int(vx));
    }
    let [ux, uy, vx, vy] = each!(value in [ux, uy, vx, vy] => value.widen());
    (ux.0 * vy.0 - uy.0 * vx.0).narrow(ux.1 * vy.1 - uy.1 * vx.1)
}

/// The least and the greatest of three packed cells, in both halves at once.
#[inline(always)]
fn cell_bounds<S: Simd>(cells: [Ints<S>; 3]) -> [Ints<S>; 2] {
    let [a, b, c]: [fearless_simd::i16x16<S>; 3] = each!(k in [0, 1, 2] => cells[k].bitcast());
    [a.min(b).min(c).bitcast(), a.max(b).max(c).bitcast()]
}

/// One triangle's depth, or eight triangles' depths.
pub(crate) struct DepthPlane<S: Simd> {
    base: Floats<S>,
    slope: [Floats<S>; 2],
    limits: [Ints<S>; 2],
}

impl<S: Simd> DepthPlane<S> {
    #[inline(always)]
    pub fn of_lane(simd: S, cooked: &Cooked, lane: usize) -> Self {
        Self {
            base: floats(simd, cooked.depths[0][lane]),
            slope: each!(k in [0, 1] => floats(simd, cooked.slope[k][lane])),
            limits: each!(k in [0, 1] => ints(simd, cooked.limits[k][lane])),
        }
    }

    #[inline(always)]
    pub fn of_all(simd: S, cooked: &Cooked) -> Self {
        Self {
            base: cooked.depths[0].get(simd),
            slope: each!(k in [0, 1] => cooked.slope[k].get(simd)),
            limits: each!(k in [0, 1] => cooked.limits[k].get(simd)),
        }
    }

    /// The bits of the depth at an offset from the origin. Every scan converter uses this one formula.
    #[inline(always)]
    pub fn at(&self, dx: Floats<S>, dy: Floats<S>) -> Ints<S> {
        bits(self.base + self.slope[0] * dx + self.slope[1] * dy)
            .max(self.limits[0])
            .min(self.limits[1])
    }
}
