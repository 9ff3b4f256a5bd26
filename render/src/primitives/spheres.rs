//! Spheres as primitives (Atkin and Packer, section 5.2.2). Each sample's ray meets the true sphere, so outlines and
//! intersections are exact in perspective.

use scanweave_scene::{DMat3, Stage};

use crate::grid::{GUARD, Grid, PIXEL, Rect, SUBPIXEL_BITS};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::tag;
use crate::stages::transform::load_block;
use crate::view::View;

/// Where rays first meet spheres.
pub(crate) struct Meeting<S: Simd> {
    /// Whether they do. If not, the rest is of the nearest miss.
    pub hit: Mask<S>,
    pub w: Floats<S>,
    /// From the centre, in camera space.
    pub outward: [Floats<S>; 3],
}

/// For centres in clip space, and places in subpixels from the view's centre.
#[inline(always)]
pub(crate) fn meet<S: Simd>(
    view: &View,
    centre: [Floats<S>; 3],
    radius: Floats<S>,
    at: [Floats<S>; 2],
) -> Meeting<S> {
    // The ray is measured from where it passes the centre's w, which keeps a small and distant sphere's digits.
    let scale = if view.volume.orthographic {
        floats(radius.token(), 1.0)
    } else {
        centre[2]
    };
    let ([qx, qy], [dx, dy]) = (
        each!(k in [0, 1] => fma(at[k], scale, -centre[k]) * view.pitch[k]),
        view.ray(at),
    );
    let (a, b, c) = (
        fma(dx, dx, fma(dy, dy, 1.0)),
        fma(qx, dx, qy * dy),
        fma(qx, qx, fma(qy, qy, -radius * radius)),
    );
    let square = fma(b, b, -a * c);
    let step = at_least((-b - only(square.simd_gt(0.0), square).sqrt()) / a, -radius);
    Meeting {
        hit: square.simd_gt(0.0),
        w: centre[2] + step,
        outward: [fma(dx, step, qx), fma(dy, step, qy), step],
    }
}

/// The radius of the largest ball in the transformed cube, which the culled boxes are sure to hold.
fn stretch(
    DMat3 {
        x_axis: x,
        y_axis: y,
        z_axis: z,
    }: DMat3,
) -> f64 {
    let widest = [y.cross(z), z.cross(x), x.cross(y)]
        .iter()
        .fold(f64::MIN_POSITIVE, |most, side| side.length().max(most));
    x.dot(y.cross(z)).abs() / widest
}

impl Pipeline {
    #[simd]
    #[inline(never)]
    pub fn draw_spheres<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let (view, bucket) = (source.view, self.bucket);
        let (scale, near) = (
            (stretch(*source.world_from_mesh()) / view.unit) as f32,
            floats(simd, view.volume.near),
        );
        self.records
            .reserve(&mut self.zbuffer, &mut self.translucent);
        for (block, positions) in source.cluster.positions.iter().enumerate() {
            let centre = source.placement.to_clip(load_block(simd, positions));
            let radius = Floats::load_array_ref(simd, source.cluster.radii(block)) * scale;
            let ([x, y, _], front) = (view.project(centre), at_least(centre[2] - radius, near));
            let (slope, guard) = (view.ray([x, y]), floats(simd, GUARD));
            let [[left, right], [top, bottom]] = each!(k in [0, 1] => {
                let reach = radius * fma(slope[k], slope[k], 1.0).sqrt() / view.pitch[k];
                let reach = if view.volume.orthographic { reach } else { reach / front };
                let reach = fma(reach, 1.0001, fma([x, y][k].abs(), 1e-6, 2.0));
                let sides = [at_least([x, y][k] - reach, -guard).min(guard), at_most([x, y][k] + reach, guard).max(-guard)];
                let [first, end] = each!(side in [0, 1] => {
                    let cells = Grid::<N>::cells(int(sides[side]) + (view.centre[k] - [bucket.x, bucket.y][k] * PIXEL));
                    cells.max(0).min([bucket.width, bucket.height][k] * N as i32)
                });
                [first >> Grid::<N>::SHIFT, (end + (N as i32 - 1)) >> Grid::<N>::SHIFT]
            });
            let shows = source.lanes(simd, block)
                & left.simd_lt(right)
                & top.simd_lt(bottom)
                & (centre[2] + radius).simd_gt(near);
            let [left, top, right, bottom] =
                each!(side in [left, top, right, bottom] => Lanes::from(side));
            let [x, y, w, radius, nearest] = each!(value in [centre[0], centre[1], centre[2], radius, view.depth(front)] => Lanes::from(value));
            for lane in set_bits(shows.to_bitmask()) {
                let rect = Rect {
                    left: left[lane],
                    top: top[lane],
                    right: right[lane],
                    bottom: bottom[lane],
                };
                self.draw_sphere::<S, N>(
                    simd,
                    source,
                    block * 8 + lane,
                    ([x[lane], y[lane], w[lane]], radius[lane]),
                    (rect, nearest[lane]),
                );
            }
        }
        self.clock.lap(Stage::Scan);
    }

    #[inline(always)]
    fn draw_sphere<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        index: usize,
        (centre, radius): ([f32; 3], f32),
        (rect, nearest): (Rect, f32),
    ) {
        let (
            Self {
                bucket,
                zbuffer,
                records,
                ..
            },
            view,
        ) = (self, source.view);
        let rows = lane_numbers(simd) & (N as i32 - 1);
        let across = (Grid::<N>::lane_pixels(simd) << SUBPIXEL_BITS)
            + Grid::<N>::centres(Grid::<N>::columns(simd, rows));
        let (across, below) = (
            across + (bucket.x * PIXEL - view.centre[0]),
            Grid::<N>::centres(rows) + (bucket.y * PIXEL - view.centre[1]),
        );
        let (centres, nearest, mut id) = (
            each!(k in [0, 1, 2] => floats(simd, centre[k])),
            bits(floats(simd, nearest)),
            0,
        );
        for y in rect.top..rect.bottom {
            let mut x = rect.left;
            while x < rect.right {
                let offset = y * zbuffer.stride + x * N as i32;
                let held = zbuffer.depths(simd, offset);
                let open =
                    nearest.simd_ge(held) & Grid::<N>::lane_pixels(simd).simd_lt(rect.right - x);
                if open.any_true() {
                    let at = [float(across + x * PIXEL), float(below + y * PIXEL)];
                    let Meeting { hit, w, .. } = meet(view, centres, floats(simd, radius), at);
                    let depth = bits(view.depth(w));
                    let lanes = open
                        & hit
                        & w.simd_ge(view.volume.near)
                        & w.simd_le(view.volume.far)
                        & depth.simd_ge(held);
                    if lanes.any_true() {
                        if id == 0 {
                            id = source.record_dot(
                                index,
                                centre,
                                [radius, 0.0, 0.0],
                                tag::SPHERE,
                                records,
                            );
                        }
                        zbuffer.put(offset, depth, lanes, id, records);
                    }
                }
                x += Grid::<N>::RUN;
            }
        }
    }
}
