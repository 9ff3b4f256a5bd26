//! The general way to shade: any primitive and any material, taking together the lanes that have one tag.

use scanweave_scene::{Alpha, Finish, Map, Material, Shading};

use super::texture::{self, Coordinates};
use super::{Fragments, Gathered, gather_main, gather_set, pbr, value};
use crate::simd::lanes::*;
use crate::stages::cook::records::{Records, Set, tag};
use crate::view::View;
use crate::{Frame, primitives};

/// Places on eight primitives, of which some lanes matter.
pub(crate) struct Spots<'a, S: Simd> {
    pub frame: &'a Frame,
    pub records: &'a Records,
    pub ids: Lanes<i32>,
    /// In subpixels from each record's origin.
    pub at: [Floats<S>; 2],
    pub lanes: Mask<S>,
}

/// Spots on triangles, ready for textures and colours to be looked up.
pub(super) struct Mapped<'a, S: Simd> {
    pub spots: &'a Spots<'a, S>,
    /// What undoes the division of the planes.
    scale: Floats<S>,
    depth: Floats<S>,
    first: Coordinates<S>,
}

impl<S: Simd> Spots<'_, S> {
    #[inline(always)]
    pub(super) fn planes(&self, set: Set) -> Gathered<S> {
        gather_set(self.lanes.token(), self.records, set, &self.ids)
    }

    #[inline(always)]
    fn mapped(&self) -> Option<Mapped<'_, S>> {
        if !self.frame.shader.plane_sets.has(Set::Mapping) {
            return None;
        }
        let planes = self.planes(Set::Mapping);
        let scale = only(self.lanes, value(&planes, 2, self.at).recip());
        Some(Mapped {
            spots: self,
            scale,
            depth: value(&planes, 3, self.at),
            first: Coordinates::new(&planes, self.at, scale),
        })
    }

    /// The alpha of triangles of one material.
    #[inline(always)]
    pub fn alpha(&self, simd: S, material: &Material) -> Floats<S> {
        let mut alpha = floats(simd, material.opacity);
        if (material.map(Map::Alpha).is_some() || self.frame.shader.plane_sets.has(Set::Colours))
            && let Some(mapped) = self.mapped()
        {
            alpha *= mapped.vertex_colour()[3];
            if let Some([red, ..]) = mapped.sample(material, Map::Alpha) {
                alpha *= red;
            }
        }
        saturate(alpha)
    }
}

impl<S: Simd> Mapped<'_, S> {
    #[inline(always)]
    fn vertex_colour(&self) -> [Floats<S>; 4] {
        if !self.spots.frame.shader.plane_sets.has(Set::Colours) {
            return [floats(self.scale.token(), 1.0); 4];
        }
        let planes = self.spots.planes(Set::Colours);
        each!(k in [0, 1, 2, 3] => value(&planes, k, self.spots.at) * self.scale)
    }

    /// One of a material's textures, if it has it.
    #[inline(always)]
    pub fn sample(&self, material: &Material, map: Map) -> Option<Triple<S>> {
        let (
            used,
            &Spots {
                frame, at, lanes, ..
            },
        ) = (material.map(map)?, self.spots);
        let at = if used.second_uvs {
            &Coordinates::new(&self.spots.planes(Set::SecondUvs), at, self.scale)
        } else {
            &self.first
        };
        Some(texture::sample(
            lanes.token(),
            &frame.scene,
            used,
            at,
            lanes,
        ))
    }
}

/// Eight fragments with their records' main planes.
pub(super) struct Gathering<'a, S: Simd> {
    spots: Spots<'a, S>,
    view: &'a View,
    main: Gathered<S>,
    /// In subpixels from the view's centre.
    place: [Floats<S>; 2],
    /// The lanes that [`Gathering::next`] has yet to give.
    waiting: Mask<S>,
}

impl<'a, S: Simd> Gathering<'a, S> {
    #[inline(always)]
    pub fn new(
        simd: S,
        frame: &'a Frame,
        view: &'a View,
        records: &'a Records,
        fragments: &Fragments,
    ) -> Self {
        let (main, lanes) = (
            gather_main(simd, records, &fragments.ids),
            fragments.ids.get(simd).simd_gt(0),
        );
        let at = each!(k in [0, 1] => fragments.at[k].get(simd) - main[k][3]);
        let place = each!(k in [0, 1] => fragments.at[k].get(simd) - view.centre[k] as f32);
        Self {
            spots: Spots {
                frame,
                records,
                ids: fragments.ids,
                at,
                lanes,
            },
            view,
            main,
            place,
            waiting: lanes,
        }
    }

    /// Turns to the next lanes that have one tag.
    #[inline(always)]
    pub fn next(&mut self) -> Option<(u32, Mask<S>)> {
        let tags = bits(self.main[2][3]);
        let tag = tags[set_bits(self.waiting.to_bitmask()).next()?];
        self.spots.lanes = self.waiting & tags.simd_eq(tag);
        self.waiting &= !self.spots.lanes;
        Some((tag as u32, self.spots.lanes))
    }

    #[inline(always)]
    fn ray(&self) -> Triple<S> {
        let [x, y] = self.view.ray(self.place);
        self.view.to_world([x, y, floats(x.token(), 1.0)])
    }

    /// The unit normal on the side that shows; and, for a point or a sphere, w.
    #[inline(always)]
    pub fn normal(&self, tag: u32) -> (Triple<S>, Floats<S>) {
        let ([[x, y, w, _], _, shape], at) = (self.main, self.spots.at);
        let normal = if tag & tag::BARE != 0 {
            [floats(w.token(), 0.0); 3]
        } else if tag & tag::SPHERE != 0 {
            let meeting = primitives::meet(self.view, [x, y, w], shape[0], self.place);
            return (
                normalise(
                    self.view
                        .to_world(each!(k in [0, 1, 2] => meeting.outward[k] / shape[0])),
                ),
                meeting.w,
            );
        } else if tag & tag::POINT != 0 {
            let away = inner([shape[0], shape[1], shape[2]], self.ray()).simd_gt(0.0);
            each!(k in [0, 1, 2] => away.select(-shape[k], shape[k]))
        } else {
            let planes = if self.spots.frame.shader.shading == Shading::Gouraud {
                self.spots.planes(Set::Axis)
            } else {
                self.main
            };
            normalise(each!(k in [0, 1, 2] => value(&planes, k, at)))
        };
        (normal, w)
    }

    #[inline(always)]
    fn colour(&self, simd: S, tag: u32, material: &Material) -> Triple<S> {
        let (shader, is_dot) = (
            &self.spots.frame.shader,
            tag & (tag::POINT | tag::SPHERE) != 0,
        );
        let (mapped, mut base) = (
            if is_dot { None } else { self.spots.mapped() },
            each!(k in [0, 1, 2] => floats(simd, material.colour[k])),
        );
        if is_dot {
            base = each!(k in [0, 1, 2] => base[k] * self.main[1][k]);
        } else if let Some(mapped) = &mapped {
            let (vertex, texel) = (
                mapped.vertex_colour(),
                mapped
                    .sample(material, Map::Colour)
                    .unwrap_or([floats(simd, 1.0); 3]),
            );
            base = each!(k in [0, 1, 2] => base[k] * vertex[k] * texel[k]);
        }
        if tag & tag::BARE != 0
            || material.finish == Finish::Unlit
            || shader.shading == Shading::Unlit
        {
            return base;
        }
        if shader.shading == Shading::Gouraud && !is_dot {
            let [diffuse, specular, depth] =
                each!(k in [0, 1, 2] => value(&self.main, k, self.spots.at));
            return each!(k in [0, 1, 2] => fma(base[k], diffuse, specular) / depth);
        }
        let (normal, mut w) = self.normal(tag);
        if shader.shading != Shading::Pbr {
            return shader.lights.at_normal(
                base,
                each!(k in [0, 1, 2] => only(normal[k].abs().simd_le(2.0), normal[k])),
            );
        }
        if let Some(mapped) = &mapped {
            w = self.view.depth(mapped.depth);
        }
        let (view, ray) = (self.view, self.ray());
        let [x, y] = each!(k in [0, 1] => self.place[k] * if view.volume.orthographic { view.pitch[k] } else { 0.0 });
        let start = view.to_world([x + view.offset, y, floats(simd, 0.0)]);
        let position = each!(k in [0, 1, 2] => fma(ray[k], w, start[k]));
        let to_eye = normalise(each!(k in [0, 1, 2] => -ray[k]));
        shader.illumination.shade(
            simd,
            material,
            mapped.as_ref(),
            &pbr::Site {
                base,
                normal,
                to_eye,
                position,
            },
        )
    }

    #[inline(always)]
    fn alpha(&self, simd: S, tag: u32, material: &Material) -> Floats<S> {
        let Spots { frame, at, .. } = self.spots;
        if tag & (tag::POINT | tag::SPHERE) == 0 && frame.shader.alpha(material) == Alpha::Blend {
            self.spots.alpha(simd, material)
        } else if frame.look.wireframe && tag & !tag::MATERIAL == 0 {
            let planes = self.spots.planes(Set::Edges);
            let [a, b, c] = each!(k in [0, 1, 2] => value(&planes, k, at));
            saturate(-at_most(at_most(a, b), c) + (frame.look.line_width + 1.0) / 2.0)
        } else {
            floats(simd, 1.0)
        }
    }
}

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
        let (mut gathering, mut all) = (
            Gathering::new(simd, frame, view, records, fragments),
            [floats(simd, 0.0); 4],
        );
        while let Some((tag, lanes)) = gathering.next() {
            let material = &frame.scene.materials()[(tag & tag::MATERIAL) as usize];
            let [red, green, blue] = gathering.colour(simd, tag, material);
            let own = [red, green, blue, gathering.alpha(simd, tag, material)];
            all = each!(k in [0, 1, 2, 3] => lanes.select(saturate(own[k]), all[k]));
        }
        (fragments.colour, fragments.alpha) =
            (each!(k in [0, 1, 2] => all[k].into()), all[3].into());
    }
}
