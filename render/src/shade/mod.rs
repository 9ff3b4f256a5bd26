//! The shade stage: colours each visible fragment once, eight at a time, and packs pixels into spans.
//!
//! A fragment is the part of one triangle that shows in one pixel. Work goes in short passes over a
//! batch of them, because one long pass would leave the processor waiting on its own results.

mod canvas;
mod light;
mod resolve;
mod srgb;
mod texture;

use scanweave_scene::{Camera, Look, Material, Scene, Shading};

use crate::Frame;
use crate::attributes::{Planes, Records, place};
use crate::lanes::*;
pub(crate) use canvas::Canvas;
use light::Lights;
use resolve::Backdrop;
pub(crate) use resolve::Resolver;

/// What a frame's fragments need.
pub(crate) struct Shader {
    pub shading: Shading,
    pub lights: Lights,
    pub has_colours: bool,
    has_textures: bool,
    backdrop: Backdrop,
}

impl Shader {
    pub fn new(scene: &Scene, camera: &Camera, look: &Look) -> Self {
        Self {
            shading: look.shading,
            lights: Lights::new(camera, look),
            has_colours: scene.has_colours(),
            has_textures: !scene.textures().is_empty(),
            backdrop: Backdrop::new(look.background),
        }
    }

    #[inline(always)]
    pub fn needs_mapping(&self) -> bool {
        self.has_textures || self.has_colours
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
    /// The values of [`Record::lighting`](crate::attributes::Record::lighting).
    lighting: [Lanes<f32>; 3],
    /// The base colour, and at last the lit one, in linear light from 0 to 1.
    colour: [Lanes<f32>; 3],
}

/// Fills in the colours of fragments that have their ids and places.
#[simd]
#[inline(never)]
fn shade<S: Simd>(simd: S, frame: &Frame, records: &Records, batch: &mut [Fragments]) {
    let (shader, materials) = (&frame.shader, frame.scene.materials());
    for fragments in batch.iter_mut() {
        let planes =
            each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &records.main[place(fragments.ids[lane])].lighting);
        let [across, down, origin] = gather_planes(simd, planes);
        let (dx, dy) = (fragments.at[0].get(simd) - across[3], fragments.at[1].get(simd) - down[3]);
        fragments.at = [dx.into(), dy.into()];
        fragments.materials = bits(origin[3]).into();
        fragments.lighting = each!(k in [0, 1, 2] => fma(down[k], dy, fma(across[k], dx, origin[k])).into());
    }
    match materials.get(records.materials.0 as usize) {
        Some(sole) if records.materials.0 == records.materials.1 => {
            let colour = each!(k in [0, 1, 2] => floats(simd, sole.colour[k]).into());
            batch.iter_mut().for_each(|fragments| fragments.colour = colour);
        }
        _ => material_colours(simd, materials, batch),
    }
    if shader.needs_mapping() {
        map(simd, frame, records, batch);
    }
    shader.lights.apply(simd, shader.shading, batch);
}

#[inline(always)]
fn gather_planes<S: Simd>(simd: S, planes: [&Planes; 8]) -> [[Floats<S>; 4]; 3] {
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
        let ids = in_memory(&fragments.ids).0.map(place);
        let (dx, dy) = (fragments.at[0].get(simd), fragments.at[1].get(simd));
        let [across, down, origin] =
            gather_planes(simd, each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &records.mapping[ids[lane]]));
        let [u, v, depth] = each!(k in [0, 1, 2] => fma(down[k], dy, fma(across[k], dx, origin[k])));
        let w = only(fragments.ids.get(simd).simd_gt(0), depth.recip());
        let uv = [u * w, v * w];
        fragments.at = [uv[0].into(), uv[1].into()];
        // The quotient rule: a value's slope is that of value/w, less the value times that of 1/w, over 1/w.
        fragments.slopes = each!(slope in [across, down] => each!(k in [0, 1] => (fma(-uv[k], slope[2], slope[k]) * w).into()));
        if frame.shader.has_colours {
            let planes = each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &records.colours[ids[lane]]);
            let [across, down, origin] = gather_planes(simd, planes);
            fragments.colour = each!(k in [0, 1, 2] => {
                (fragments.colour[k].get(simd) * (fma(down[k], dy, fma(across[k], dx, origin[k])) * w)).into()
            });
        }
    }
    if frame.shader.has_textures {
        texture::apply(simd, &frame.scene, batch);
    }
}
