//! Spheres as primitives (Atkin and Packer, section 5.2.2). Each sample's ray meets the true
//! sphere, so outlines and intersections are exact in perspective.
//!
//! Bounds are found with a sphere in each lane. Each sphere is then drawn with a sample in each.

use scanweave_scene::{DMat3, Stage};

use crate::bucket::Bucket;
use crate::grid::{GUARD, Grid, PIXEL, Rect, Rects};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::{Records, tag};
use crate::stages::transform::{cofactors, load_block};
use crate::view::View;

/// Where rays first meet spheres.
pub(crate) struct Intersection<S: Simd> {
    /// Whether the ray meets its sphere. If not, the other fields are of its nearest approach.
    pub is_hit: Mask<S>,
    /// The w of the point where they meet.
    pub w: Floats<S>,
    /// The vector to that point from the sphere's centre, in camera space.
    pub outward: Triple<S>,
}

/// Intersects the ray through a position with a sphere, in each lane. `centre` is in clip space,
/// and `position` is in subpixels from the view's centre.
#[inline(always)]
pub(crate) fn intersect_spheres<S: Simd>(
    view: &View,
    centre: Triple<S>,
    radius: Floats<S>,
    position: Pair<S>,
) -> Intersection<S> {
    // The ray is measured from where it passes the centre's w, which keeps a small and distant
    // sphere's digits. From the centre, it is (qx, qy, 0) + t (dx, dy, 1) in camera space.
    let clip_per_subpixel = if view.volume.orthographic {
        floats(radius.token(), 1.0)
    } else {
        centre[2]
    };
    let [qx, qy] = each!(axis in [0, 1] => {
        fma(position[axis], clip_per_subpixel, -centre[axis]) * view.pitch[axis]
    });
    let [dx, dy] = view.ray_slope(position);

    // The nearer root of a·t² + 2b·t + c = 0.
    let a = fma(dx, dx, fma(dy, dy, 1.0));
    let b = fma(qx, dx, qy * dy);
    let c = fma(qx, qx, fma(qy, qy, -radius * radius));
    let discriminant = fma(b, b, -a * c);
    let is_hit = discriminant.simd_gt(0.0);
    let root = (-b - zero_unless(is_hit, discriminant).sqrt()) / a;
    // Rounding must not bring it nearer than culling took the sphere to be.
    let t = at_least(root, -radius);

    Intersection {
        is_hit,
        w: centre[2] + t,
        outward: [fma(dx, t, qx), fma(dy, t, qy), t],
    }
}

/// What an instance's transform multiplies radii by. Spheres stay round, so it is the radius of the
/// largest ball in the transformed cube, which the culled boxes are sure to hold.
fn radius_scale(world_from_mesh: &DMat3) -> f64 {
    // The cube's least thickness is its volume over the area of its largest face.
    let faces = cofactors(world_from_mesh);
    let mut largest_area = f64::MIN_POSITIVE;
    for face in [faces.x_axis, faces.y_axis, faces.z_axis] {
        largest_area = face.length().max(largest_area);
    }
    let volume = world_from_mesh.x_axis.dot(faces.x_axis).abs();
    volume / largest_area
}

/// A sphere in each lane, as the screen sees it.
struct ProjectedSpheres<S: Simd> {
    /// The centre, in subpixels from the view's centre.
    position: Pair<S>,
    /// The slope of the ray through the centre.
    slope: Pair<S>,
    /// The radius, in the unit of w.
    radius: Floats<S>,
    /// The least w within the clipping volume.
    front: Floats<S>,
}

impl<S: Simd> ProjectedSpheres<S> {
    #[inline(always)]
    fn new(view: &View, centre: Triple<S>, radius: Floats<S>, near: Floats<S>) -> Self {
        let [x, y, _] = view.project(centre);
        Self {
            position: [x, y],
            front: at_least(centre[2] - radius, near),
            slope: view.ray_slope([x, y]),
            radius,
        }
    }

    /// The first and one past the last pixel that they may cover along one axis of a bucket.
    #[inline(always)]
    fn pixel_range<const N: usize>(
        &self,
        view: &View,
        bucket: &Bucket,
        axis: usize,
    ) -> [Ints<S>; 2] {
        let centre = self.position[axis];
        let slope = self.slope[axis];

        // A sphere looks longer when it is seen aslant.
        let mut reach = self.radius * fma(slope, slope, 1.0).sqrt() / view.pitch[axis];
        if !view.volume.orthographic {
            reach /= self.front;
        }
        // This allows for rounding in the reach and in the centre, and adds two subpixels.
        let reach = fma(reach, 1.0001, fma(centre.abs(), 1e-6, 2.0));

        let guard = floats(centre.token(), GUARD);
        let [low, high] = clamp_range(centre - reach, centre + reach, guard);
        let view_centre = view.centre[axis] - bucket.corner()[axis] * PIXEL;
        let cells = each!(side in [low, high] => {
            Grid::<N>::first_cell_from(to_int(side) + view_centre, bucket.size()[axis])
        });
        Grid::<N>::pixel_ranges(cells)
    }
}

/// One sphere that may show in a bucket.
struct Sphere {
    /// Its vertex in the cluster.
    index: usize,
    /// Its centre, in clip space.
    centre: [f32; 3],
    /// Its radius, in the unit of w.
    radius: f32,
    /// The pixels of the bucket that it may cover.
    rect: Rect,
    /// A depth that none of its samples exceeds.
    nearest: f32,
}

impl Sphere {
    /// Writes its record, and returns its id.
    #[inline(always)]
    fn record(&self, source: &ClusterSource, records: &mut Records) -> i32 {
        let shape = [self.radius, 0.0, 0.0];
        source.record_vertex(self.index, self.centre, shape, tag::SPHERE, records)
    }
}

impl Pipeline {
    /// Draws a cluster of spheres.
    #[simd]
    #[inline(never)]
    pub fn draw_spheres<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let view = source.view;
        let bucket = self.bucket;
        let scale = (radius_scale(source.world_from_mesh()) / view.unit) as f32;
        let near = floats(simd, view.volume.near);
        self.records
            .reserve(&mut self.zbuffer, &mut self.translucent);

        for (block, positions) in source.cluster.positions.iter().enumerate() {
            let centre = source.placement.to_clip(load_block(simd, positions));
            let radius = Floats::load_array_ref(simd, source.cluster.radii(block)) * scale;
            let projected = ProjectedSpheres::new(view, centre, radius, near);
            let [left, right] = projected.pixel_range::<N>(view, &bucket, 0);
            let [top, bottom] = projected.pixel_range::<N>(view, &bucket, 1);
            let may_show = source.used_lanes(simd, block)
                & left.simd_lt(right)
                & top.simd_lt(bottom)
                & (centre[2] + radius).simd_gt(near);

            let rects = Rects::new([left, right], [top, bottom]);
            let centres = each!(axis in [0, 1, 2] => Lanes::from(centre[axis]));
            let radii = Lanes::from(radius);
            let nearest = Lanes::from(view.depth(projected.front));
            for lane in set_bits(may_show.to_bitmask()) {
                let sphere = Sphere {
                    index: block * 8 + lane,
                    centre: each!(axis in [0, 1, 2] => centres[axis][lane]),
                    radius: radii[lane],
                    rect: rects.lane(lane),
                    nearest: nearest[lane],
                };
                self.draw_sphere::<S, N>(simd, source, sphere);
            }
        }
        self.clock.lap(Stage::Scan);
    }

    /// Draws one sphere, a vector of samples at a time. It gets a record when it first shows.
    #[inline(always)]
    fn draw_sphere<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        sphere: Sphere,
    ) {
        let Self {
            bucket,
            zbuffer,
            records,
            ..
        } = self;
        let view = source.view;
        let rect = sphere.rect;

        // The positions of the bucket's first vector of samples, from the view's centre.
        let [across, down] = Grid::<N>::lane_positions(simd);
        let across = across + (bucket.x * PIXEL - view.centre[0]);
        let down = down + (bucket.y * PIXEL - view.centre[1]);
        let centre = each!(axis in [0, 1, 2] => floats(simd, sphere.centre[axis]));
        let radius = floats(simd, sphere.radius);
        let nearest = bits(floats(simd, sphere.nearest));

        let mut id = 0;
        for y in rect.top..rect.bottom {
            let mut x = rect.left;
            while x < rect.right {
                let offset = y * zbuffer.stride + x * N as i32;
                let held_depth = zbuffer.depths(simd, offset);
                let is_in_rect = Grid::<N>::lane_pixels(simd).simd_lt(rect.right - x);
                let may_show = nearest.simd_ge(held_depth) & is_in_rect;

                if may_show.any_true() {
                    let position = [to_float(across + x * PIXEL), to_float(down + y * PIXEL)];
                    let Intersection { is_hit, w, .. } =
                        intersect_spheres(view, centre, radius, position);
                    let depth = bits(view.depth(w));
                    let shows = may_show
                        & is_hit
                        & w.simd_ge(view.volume.near)
                        & w.simd_le(view.volume.far)
                        & depth.simd_ge(held_depth);

                    if shows.any_true() {
                        if id == 0 {
                            id = sphere.record(source, records);
                        }
                        zbuffer.write_settling_ties(offset, depth, shows, id, records);
                    }
                }
                x += Grid::<N>::VECTOR_PIXELS;
            }
        }
    }
}
