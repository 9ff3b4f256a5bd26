//! The short way to shade: opaque triangles, with one texture at most, under white lights.
//!
//! Work goes in short passes over a batch of fragments, because one long pass would leave the
//! processor waiting on its own results.

use scanweave_scene::Material;

use super::fragments::{Fragments, GatheredPlanes, GatheredRecords};
use super::texture::{self, Coordinates};
use crate::Frame;
use crate::simd::lanes::*;
use crate::stages::cook::records::{MAPPING_ONE, PlaneSet, Records};

/// Fills in the colours of fragments that have their ids and positions.
#[inline(always)]
pub(super) fn shade<S: Simd>(simd: S, frame: &Frame, records: &Records, batch: &mut [Fragments]) {
    let shader = &frame.shader;
    let materials = frame.scene.materials();

    interpolate_lighting(simd, records, batch);

    // On this path a tag has no flags, so it is a material's index.
    let sole_tag = records.sole_tag();
    match sole_tag.and_then(|tag| materials.get(tag as usize)) {
        Some(material) => fill_with_colour(simd, material, batch),
        None => look_up_material_colours(simd, materials, batch),
    }

    if shader.plane_sets.has(PlaneSet::Mapping) {
        apply_vertex_colours_and_textures(simd, frame, records, batch);
    }
    shader.lights.apply(simd, shader.shading, batch);
}

/// Fills in each fragment's material and lighting, and measures its position from its triangle's
/// origin.
#[inline(always)]
fn interpolate_lighting<S: Simd>(simd: S, records: &Records, batch: &mut [Fragments]) {
    for fragments in batch {
        let gathered = GatheredRecords::new(simd, records, &fragments.ids);
        let position = each!(axis in [0, 1] => fragments.position[axis].load(simd));
        let from_origin = gathered.offset_from_origin(position);

        fragments.position = each!(axis in [0, 1] => from_origin[axis].into());
        fragments.materials = gathered.tags().into();
        fragments.lighting =
            each!(k in [0, 1, 2] => gathered.lighting.value(k, from_origin).into());
    }
}

/// Gives every fragment the base colour of one material.
#[inline(always)]
fn fill_with_colour<S: Simd>(simd: S, material: &Material, batch: &mut [Fragments]) {
    let colour = each!(k in [0, 1, 2] => floats(simd, material.colour[k]).into());
    for fragments in batch {
        fragments.colour = colour;
    }
}

/// Gives each fragment the base colour of its own material.
#[inline(always)]
fn look_up_material_colours<S: Simd>(simd: S, materials: &[Material], batch: &mut [Fragments]) {
    for fragments in batch {
        let Lanes(indices) = fragments.materials;
        let colours = indices.map(|index| materials[index as u32 as usize].colour);
        let quads = colours.map(|[red, green, blue]| [red, green, blue, 0.0]);
        let channels = gather(simd, quads.each_ref());
        fragments.colour = each!(k in [0, 1, 2] => channels[k].into());
    }
}

/// Multiplies base colours by vertex colours and textures.
#[simd]
#[inline(never)]
fn apply_vertex_colours_and_textures<S: Simd>(
    simd: S,
    frame: &Frame,
    records: &Records,
    batch: &mut [Fragments],
) {
    for fragments in batch.iter_mut() {
        let ids = in_memory(&fragments.ids);
        let from_origin = each!(axis in [0, 1] => fragments.position[axis].load(simd));

        // Multiplying by w undoes the planes' division by it.
        let mapping = GatheredPlanes::of_set(simd, records, PlaneSet::Mapping, ids);
        let is_drawn = ids.load(simd).simd_gt(0);
        let w = zero_unless(is_drawn, mapping.value(MAPPING_ONE, from_origin).recip());

        let Coordinates { uv, across, down } = Coordinates::new(&mapping, from_origin, w);
        fragments.position = each!(k in [0, 1] => uv[k].into());
        fragments.uv_across = each!(k in [0, 1] => across[k].into());
        fragments.uv_down = each!(k in [0, 1] => down[k].into());

        if frame.shader.plane_sets.has(PlaneSet::Colours) {
            let colours = GatheredPlanes::of_set(simd, records, PlaneSet::Colours, ids);
            fragments.colour = each!(k in [0, 1, 2] => {
                let vertex_colour = colours.value(k, from_origin) * w;
                (fragments.colour[k].load(simd) * vertex_colour).into()
            });
        }
    }

    if frame.shader.has_textures {
        texture::apply(simd, &frame.scene, batch);
    }
}
