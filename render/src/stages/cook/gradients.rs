//! From values at a triangle's corners to plane equations across the screen.

use fearless_simd::f32x4;

use super::Cooked;
use super::records::Planes;
use crate::grid::PIXEL;
use crate::simd::lanes::*;
use crate::stages::clip::Vertex;

/// The distance in pixels that is given for a side that a wireframe must not show.
const FAR_FROM_SIDE: f32 = 1e6;

/// Four values at each of a triangle's three corners.
pub(super) type CornerValues<S> = [f32x4<S>; 3];

/// Turns values at one triangle's corners into [`Planes`].
#[derive(Clone, Copy)]
pub(super) struct Gradients<'a> {
    /// Whether the view is orthographic, so that values are linear on the screen as they are.
    pub orthographic: bool,
    /// The batch that holds the drawn triangle.
    pub cooked: &'a Cooked,
    /// The drawn triangle's lane in the batch.
    pub lane: usize,
    /// The drawn triangle's vertices, if it was cut from the one that the values belong to.
    pub cut_vertices: Option<[&'a Vertex; 3]>,
}

impl Gradients<'_> {
    /// The planes through some values, which are given at the corners of the uncut triangle.
    #[inline(always)]
    pub fn planes<S: Simd>(&self, mut values: CornerValues<S>) -> Planes {
        let Self { cooked, lane, .. } = *self;

        if let Some(vertices) = self.cut_vertices {
            values = each!(corner in [0, 1, 2] => {
                let &[.., weight0, weight1, weight2] = vertices[corner];
                values[0] * weight0 + values[1] * weight1 + values[2] * weight2
            });
        }

        // In perspective a depth is 1/w, and a value divided by w is linear on the screen.
        let linear = each!(corner in [0, 1, 2] => {
            if self.orthographic {
                values[corner]
            } else {
                values[corner] * cooked.depths[corner][lane]
            }
        });

        // The change for each unit of edge 1, and of edge 2.
        let rise1 = (linear[1] - linear[0]) * cooked.inverse_area[lane];
        let rise2 = (linear[2] - linear[0]) * cooked.inverse_area[lane];
        Planes {
            across: (rise1 * cooked.a[0][lane] + rise2 * cooked.a[1][lane]).to_array(),
            down: (rise1 * cooked.b[0][lane] + rise2 * cooked.b[1][lane]).to_array(),
            origin: linear[0].to_array(),
        }
    }

    /// The planes of the distance in pixels from each side of the uncut triangle. `seams` has a bit
    /// for each side that lies inside its face.
    #[inline(always)]
    pub fn side_distances<S: Simd>(&self, simd: S, seams: u8) -> Planes {
        let weights = [
            f32x4::load_array(simd, [1.0, 0.0, 0.0, 0.0]),
            f32x4::load_array(simd, [0.0, 1.0, 0.0, 0.0]),
            f32x4::load_array(simd, [0.0, 0.0, 1.0, 0.0]),
        ];
        distances_from_weights(self.planes(weights), seams)
    }
}

/// A corner's weight is zero along the opposite side. So its plane, scaled to change by 1 in each
/// pixel, gives the distance from that side.
fn distances_from_weights(mut planes: Planes, seams: u8) -> Planes {
    for side in 0..3 {
        let across = f64::from(planes.across[side]);
        let down = f64::from(planes.down[side]);
        let origin = f64::from(planes.origin[side]);
        let change_per_pixel = (across.powi(2) + down.powi(2)).sqrt() * f64::from(PIXEL);

        let is_seam = (seams >> side) & 1 != 0;
        if !is_seam && change_per_pixel > 0.0 {
            planes.across[side] = (across / change_per_pixel) as f32;
            planes.down[side] = (down / change_per_pixel) as f32;
            planes.origin[side] = (origin / change_per_pixel) as f32;
        } else {
            planes.across[side] = 0.0;
            planes.down[side] = 0.0;
            planes.origin[side] = FAR_FROM_SIDE;
        }
    }
    planes
}
