//! The shade stage: colours each visible fragment once, eight at a time, and packs pixels into spans.
//!
//! A fragment is the part of one triangle that shows in one pixel. Work goes in short passes over a
//! batch of them, because one long pass would leave the processor waiting on its own results.

mod blend;
mod canvas;
mod data_channels;
mod general;
mod light;
mod pbr;
mod resolve;
mod srgb;
mod studio;
mod texture;

use scanweave_scene::{Alpha, Camera, Finish, Look, Map, Material, Scene, Shading};

use crate::Frame;
use crate::simd::lanes::*;
use crate::stages::cook::records::{Planes, Records, Set, Sets, place};
use crate::view::View;
pub(crate) use canvas::Canvas;
pub(crate) use general::Spots;
use light::Lights;
use resolve::Backdrop;
pub(crate) use resolve::Resolver;
use texture::Coordinates;

/// What a frame's fragments need. It is the same for a shard as for the whole scene.
pub(crate) struct Shader {
    pub shading: Shading,
    pub lights: Lights,
    pub plane_sets: Sets,
    /// Whether records need the vertices' normals.
    pub needs_normals: bool,
    /// Whether any material is not opaque.
    pub has_transparency: bool,
    /// Whether the frame needs more than lit triangles with one texture, and so takes the general way.
    pub needs_general_path: bool,
    has_textures: bool,
    wireframe: bool,
    illumination: pbr::Illumination,
    backdrop: Backdrop,
}

impl Shader {
    pub fn new(scene: &Scene, camera: &Camera, look: &Look, unit: f64) -> Self {
        let any = |test: fn(&Material) -> bool| scene.materials().iter().any(test);
        let (features, is_pbr, has_textures) = (
            scene.features(),
            look.shading == Shading::Pbr,
            !scene.textures().is_empty(),
        );
        let (has_transparency, second_uvs) = (
            any(|it| it.alpha != Alpha::Opaque),
            any(|it| it.uses_uvs(true)),
        );
        let needs = [
            (
                Set::Mapping,
                has_textures || features.colours || is_pbr && !scene.lights().is_empty(),
            ),
            (Set::Colours, features.colours),
            (Set::SecondUvs, second_uvs),
            (
                Set::Axis,
                is_pbr && any(|it| it.map(Map::Normal).is_some())
                    || look.shading == Shading::Gouraud && look.data.normals,
            ),
            (Set::Edges, look.wireframe),
        ];
        let is_unusual = has_transparency || second_uvs || any(|it| it.finish == Finish::Unlit);
        Self {
            shading: look.shading,
            lights: Lights::new(scene, camera, look),
            plane_sets: Sets(
                needs
                    .into_iter()
                    .map(|(set, needed)| u64::from(needed) << set as usize)
                    .sum(),
            ),
            needs_normals: look.shading != Shading::Flat
                && (look.shading != Shading::Unlit || look.data.normals),
            has_transparency,
            needs_general_path: is_pbr || look.wireframe || features.non_triangles || is_unusual,
            has_textures,
            wireframe: look.wireframe,
            illumination: pbr::Illumination::new(scene, camera, look, unit),
            backdrop: Backdrop::new(look.background),
        }
    }

    /// What a material's alpha does in this frame. A wireframe's faces hide what is behind them, even of glass.
    #[inline(always)]
    pub fn alpha(&self, material: &Material) -> Alpha {
        if self.wireframe && material.alpha == Alpha::Blend {
            Alpha::Opaque
        } else {
            material.alpha
        }
    }
}

/// Eight fragments on their way through the passes.
#[derive(Clone, Copy, Default)]
struct Fragments {
    ids: Lanes<i32>,
    /// Where each is shaded, in subpixels: from the picture's corner at first, and then from its
    /// triangle's origin. At last, its texture coordinates.
    at: [Lanes<f32>; 2],
    /// The change in those coordinates for each subpixel across, and down.
    slopes: [[Lanes<f32>; 2]; 2],
    materials: Lanes<i32>,
    /// The values of [`Record::lighting`](crate::stages::cook::attributes::Record::lighting).
    lighting: [Lanes<f32>; 3],
    /// The base colour, and at last the lit one, in linear light from 0 to 1.
    colour: [Lanes<f32>; 3],
    /// How much of what is behind them they hide. Only the general way sets it.
    alpha: Lanes<f32>,
}

/// Fills in the colours of fragments that have their ids and places.
#[simd]
#[inline(never)]
fn shade<S: Simd>(simd: S, frame: &Frame, view: &View, records: &Records, batch: &mut [Fragments]) {
    let (shader, materials) = (&frame.shader, frame.scene.materials());
    if shader.needs_general_path {
        return general::shade(simd, frame, view, records, batch);
    }
    for fragments in batch.iter_mut() {
        let [across, down, origin] = gather_main(simd, records, &fragments.ids);
        let (dx, dy) = (
            fragments.at[0].get(simd) - across[3],
            fragments.at[1].get(simd) - down[3],
        );
        fragments.at = [dx.into(), dy.into()];
        fragments.materials = bits(origin[3]).into();
        fragments.lighting =
            each!(k in [0, 1, 2] => fma(down[k], dy, fma(across[k], dx, origin[k])).into());
    }
    match materials.get(records.materials.0 as usize) {
        Some(sole) if records.materials.0 == records.materials.1 => {
            let colour = each!(k in [0, 1, 2] => floats(simd, sole.colour[k]).into());
            batch
                .iter_mut()
                .for_each(|fragments| fragments.colour = colour);
        }
        _ => material_colours(simd, materials, batch),
    }
    if shader.plane_sets.has(Set::Mapping) {
        map(simd, frame, records, batch);
    }
    shader.lights.apply(simd, shader.shading, batch);
}

/// Eight records' [`Planes`].
type Gathered<S> = [[Floats<S>; 4]; 3];

/// One of the four values, at places from the origins.
#[inline(always)]
fn value<S: Simd>(
    [across, down, origin]: &Gathered<S>,
    k: usize,
    [dx, dy]: [Floats<S>; 2],
) -> Floats<S> {
    fma(down[k], dy, fma(across[k], dx, origin[k]))
}

#[inline(always)]
fn gather_main<S: Simd>(simd: S, records: &Records, ids: &Lanes<i32>) -> Gathered<S> {
    gather_planes(
        simd,
        each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &records.main[place(ids[lane])].lighting),
    )
}

#[inline(always)]
fn gather_set<S: Simd>(simd: S, records: &Records, set: Set, ids: &Lanes<i32>) -> Gathered<S> {
    gather_planes(
        simd,
        each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => records.planes(set, ids[lane])),
    )
}

#[inline(always)]
fn gather_planes<S: Simd>(simd: S, planes: [&Planes; 8]) -> Gathered<S> {
    each!(k in [0, 1, 2] => gather(simd, each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &planes[lane][k])))
}

#[inline(always)]
fn material_colours<S: Simd>(simd: S, materials: &[Material], batch: &mut [Fragments]) {
    for fragments in batch {
        let colours = fragments
            .materials
            .0
            .map(|number| materials[number as u32 as usize].colour)
            .map(|[r, g, b]| [r, g, b, 0.0]);
        let colours = gather(simd, colours.each_ref());
        fragments.colour = each!(k in [0, 1, 2] => colours[k].into());
    }
}

/// Multiplies base colours by textures and vertex colours.
#[simd]
#[inline(never)]
fn map<S: Simd>(simd: S, frame: &Frame, records: &Records, batch: &mut [Fragments]) {
    for fragments in batch.iter_mut() {
        let (ids, at) = (
            in_memory(&fragments.ids),
            [fragments.at[0].get(simd), fragments.at[1].get(simd)],
        );
        let mapping = gather_set(simd, records, Set::Mapping, ids);
        let w = only(ids.get(simd).simd_gt(0), value(&mapping, 2, at).recip());
        let Coordinates { uv, slopes } = Coordinates::new(&mapping, at, w);
        fragments.at = [uv[0].into(), uv[1].into()];
        fragments.slopes = each!(way in [0, 1] => each!(k in [0, 1] => slopes[way][k].into()));
        if frame.shader.plane_sets.has(Set::Colours) {
            let colours = gather_set(simd, records, Set::Colours, ids);
            fragments.colour = each!(k in [0, 1, 2] => (fragments.colour[k].get(simd) * (value(&colours, k, at) * w)).into());
        }
    }
    if frame.shader.has_textures {
        texture::apply(simd, &frame.scene, batch);
    }
}
