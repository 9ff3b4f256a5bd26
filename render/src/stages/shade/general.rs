//! The general way to shade: any primitive and any material.
//!
//! Of eight fragments, the lanes that have one tag are shaded together. They share a material and a
//! kind of primitive, so the code can branch on both.

use scanweave_scene::{Alpha, Finish, Map, Material, Shading};

use super::fragments::{Fragments, GatheredRecords};
use super::pbr::ShadingPoint;
use super::surface_points::{MappedPoints, SurfacePoints};
use crate::Frame;
use crate::primitives::intersect_spheres;
use crate::simd::lanes::*;
use crate::stages::cook::records::{PlaneSet, Records, tag};
use crate::view::View;

/// Fills in the colours and alphas of fragments that have their ids and positions.
#[simd]
#[inline(never)]
pub(super) fn shade<S: Simd>(
    simd: S,
    frame: &Frame,
    view: &View,
    records: &Records,
    batch: &mut [Fragments],
) {
    for fragments in batch {
        let mut by_tag = FragmentsByTag::new(simd, frame, view, records, fragments);
        let mut rgba = [floats(simd, 0.0); 4];
        while let Some((tag, lanes)) = by_tag.next_tag() {
            let material = &frame.scene.materials()[(tag & tag::MATERIAL) as usize];
            let [red, green, blue] = by_tag.colour(simd, tag, material);
            let alpha = by_tag.alpha(simd, tag, material);
            let shaded = [red, green, blue, alpha];
            rgba = each!(k in [0, 1, 2, 3] => lanes.select(saturate(shaded[k]), rgba[k]));
        }

        let [red, green, blue, alpha] = rgba;
        fragments.colour = [red.into(), green.into(), blue.into()];
        fragments.alpha = alpha.into();
    }
}

/// Whether one coordinate of a unit normal is sound, and neither NaN nor infinite.
#[inline(always)]
pub(super) fn is_sound_coordinate<S: Simd>(coordinate: Floats<S>) -> Mask<S> {
    coordinate.abs().simd_le(2.0)
}

#[inline(always)]
fn is_point_or_sphere(tag: u32) -> bool {
    tag & (tag::POINT | tag::SPHERE) != 0
}

/// Eight fragments with their records, to be taken one tag at a time.
pub(super) struct FragmentsByTag<'a, S: Simd> {
    /// Where they lie on their primitives. Its lanes are those of the current tag.
    points: SurfacePoints<'a, S>,
    view: &'a View,
    gathered: GatheredRecords<S>,
    /// Their positions, in subpixels from the view's centre.
    from_centre: Pair<S>,
    /// The lanes that [`FragmentsByTag::next_tag`] has yet to give.
    waiting: Mask<S>,
}

impl<'a, S: Simd> FragmentsByTag<'a, S> {
    #[inline(always)]
    pub fn new(
        simd: S,
        frame: &'a Frame,
        view: &'a View,
        records: &'a Records,
        fragments: &Fragments,
    ) -> Self {
        let gathered = GatheredRecords::new(simd, records, &fragments.ids);
        let is_drawn = fragments.ids.load(simd).simd_gt(0);
        let position = each!(axis in [0, 1] => fragments.position[axis].load(simd));
        Self {
            points: SurfacePoints {
                frame,
                records,
                ids: fragments.ids,
                from_origin: gathered.offset_from_origin(position),
                lanes: is_drawn,
            },
            view,
            gathered,
            from_centre: each!(axis in [0, 1] => position[axis] - view.centre[axis] as f32),
            waiting: is_drawn,
        }
    }

    /// Turns to the next tag, and returns it with the lanes that have it. The other methods'
    /// results mean something only in those lanes.
    #[inline(always)]
    pub fn next_tag(&mut self) -> Option<(u32, Mask<S>)> {
        let tags = self.gathered.tags();
        let first_waiting = set_bits(self.waiting.to_bitmask()).next()?;
        let tag = tags[first_waiting];

        let lanes = self.waiting & tags.simd_eq(tag);
        self.points.lanes = lanes;
        self.waiting &= !lanes;
        Some((tag as u32, lanes))
    }

    /// The direction of the ray through each fragment, with the world's axes, for one unit of w.
    #[inline(always)]
    fn ray(&self) -> Triple<S> {
        let [x, y] = self.view.ray_slope(self.from_centre);
        self.view.world_from_camera([x, y, floats(x.token(), 1.0)])
    }

    /// The unit normal on the side that shows, or zero if the primitive has none; and, for a point
    /// or a sphere, the fragment's w.
    #[inline(always)]
    pub fn normal_and_w(&self, tag: u32) -> (Triple<S>, Floats<S>) {
        let centre = self.gathered.centre();
        let w = centre[2];
        if tag & tag::NO_NORMAL != 0 {
            return ([floats(w.token(), 0.0); 3], w);
        }

        if tag & tag::SPHERE != 0 {
            let radius = self.gathered.radius();
            let hit = intersect_spheres(self.view, centre, radius, self.from_centre);
            let outward = each!(k in [0, 1, 2] => hit.outward[k] / radius);
            return (normalise(self.view.world_from_camera(outward)), hit.w);
        }

        if tag & tag::POINT != 0 {
            let normal = self.gathered.point_normal();
            let faces_away = dot_lanes(normal, self.ray()).simd_gt(0.0);
            let facing = each!(k in [0, 1, 2] => faces_away.select(-normal[k], normal[k]));
            return (facing, w);
        }

        let planes = if self.points.frame.shader.shading == Shading::Gouraud {
            self.points.planes(PlaneSet::TangentOrNormal)
        } else {
            self.gathered.lighting
        };
        (normalise(planes.triple(self.points.from_origin)), w)
    }

    /// The lit colour, in linear light.
    #[inline(always)]
    fn colour(&self, simd: S, tag: u32, material: &Material) -> Triple<S> {
        let shader = &self.points.frame.shader;
        let mapped = if is_point_or_sphere(tag) {
            None
        } else {
            self.points.mapped()
        };
        let base = self.base_colour(simd, tag, material, mapped.as_ref());

        let is_unlit = tag & tag::NO_NORMAL != 0
            || material.finish == Finish::Unlit
            || shader.shading == Shading::Unlit;
        if is_unlit {
            return base;
        }

        // Points and spheres have no corners, so Gouraud shading lights them as Phong does.
        if shader.shading == Shading::Gouraud && !is_point_or_sphere(tag) {
            let [diffuse, specular, divisor] =
                self.gathered.lighting.triple(self.points.from_origin);
            return each!(k in [0, 1, 2] => fma(base[k], diffuse, specular) / divisor);
        }

        let (normal, mut w) = self.normal_and_w(tag);
        if shader.shading != Shading::Pbr {
            let normal =
                each!(k in [0, 1, 2] => zero_unless(is_sound_coordinate(normal[k]), normal[k]));
            return shader.lights.at_normal(base, normal);
        }

        // Only the scene's own lamps need a triangle's w, and with them the frame has the planes.
        if let Some(mapped) = &mapped {
            w = self.view.depth(mapped.depth);
        }
        let point = self.shading_point(simd, base, normal, w);
        shader
            .illumination
            .shade(simd, material, mapped.as_ref(), &point)
    }

    /// The product of the material's colour, the vertices' and the texture's.
    #[inline(always)]
    fn base_colour(
        &self,
        simd: S,
        tag: u32,
        material: &Material,
        mapped: Option<&MappedPoints<S>>,
    ) -> Triple<S> {
        let colour = each!(k in [0, 1, 2] => floats(simd, material.colour[k]));
        if is_point_or_sphere(tag) {
            let vertex_colour = self.gathered.colour();
            each!(k in [0, 1, 2] => colour[k] * vertex_colour[k])
        } else if let Some(mapped) = mapped {
            let vertex_colour = mapped.vertex_colour();
            let texel = mapped.sample_or_white(material, Map::Colour);
            each!(k in [0, 1, 2] => colour[k] * vertex_colour[k] * texel[k])
        } else {
            colour
        }
    }

    /// Follows each fragment's ray as far as `w`, to find where it is and how it is seen.
    #[inline(always)]
    fn shading_point(
        &self,
        simd: S,
        base_colour: Triple<S>,
        normal: Triple<S>,
        w: Floats<S>,
    ) -> ShadingPoint<S> {
        let view = self.view;
        let ray = self.ray();

        // In perspective every ray starts at the eye. Parallel rays start side by side.
        let [x, y] = each!(axis in [0, 1] => {
            let spacing = if view.volume.orthographic { view.pitch[axis] } else { 0.0 };
            self.from_centre[axis] * spacing
        });
        let start = view.world_from_camera([x + view.eye_offset, y, floats(simd, 0.0)]);

        ShadingPoint {
            base_colour,
            normal,
            position: each!(k in [0, 1, 2] => fma(ray[k], w, start[k])),
            to_eye: normalise(each!(k in [0, 1, 2] => -ray[k])),
        }
    }

    /// How much of what is behind them the fragments hide.
    #[inline(always)]
    fn alpha(&self, simd: S, tag: u32, material: &Material) -> Floats<S> {
        let frame = self.points.frame;
        let is_triangle = tag & !tag::MATERIAL == 0;

        if !is_point_or_sphere(tag) && frame.shader.alpha(material) == Alpha::Blend {
            self.points.alpha(simd, material)
        } else if frame.look.wireframe && is_triangle {
            // A wire lies along each side, and fades out over one pixel.
            let planes = self.points.planes(PlaneSet::SideDistances);
            let [a, b, c] = planes.triple(self.points.from_origin);
            let nearest_side = at_most(at_most(a, b), c);
            saturate(-nearest_side + (frame.look.line_width + 1.0) / 2.0)
        } else {
            floats(simd, 1.0)
        }
    }
}
