//! A glTF file's materials and their textures.

use std::borrow::Cow;

use glam::{Affine2, Vec2};
use scanweave_scene::{Alpha, Filter, Finish, Invalid, Map, Material, Sides, TextureUse, Wrap};

use super::data::{Data, fetch};
use super::item;
use super::schema::{self, Document, TextureInfo};
use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::textures::{Channels, TextureRequest};

/// Nothing is refracted, so glass that transmits all its light is blended with this much taken off its alpha.
const CLEAREST: f32 = 0.8;

/// Adds every material under the file's own number, and then the default one.
pub(super) fn add(draft: &mut ModelBuilder, data: &Data, folder: &Folder) -> Result<(), Invalid> {
    let (document, mut wanted) = (data.document, Vec::new());
    for (_, info, reading) in document.materials.iter().flat_map(maps) {
        wanted.extend(
            item(&document.textures, info.index, "texture")?
                .image()
                .map(|image| TextureRequest {
                    image,
                    channels: reading,
                }),
        );
    }
    wanted.sort_unstable();
    wanted.dedup();
    let name = |image: usize| {
        let uri = document
            .images
            .get(image)
            .and_then(|image| image.uri.as_ref());
        uri.filter(|uri| !uri.starts_with("data:"))
            .map_or_else(|| format!("image {image}"), String::clone)
    };
    let indices = draft.add_textures(&wanted, name, |image| image_bytes(data, image, folder))?;
    for (number, given) in document
        .materials
        .iter()
        .chain([&schema::Material::default()])
        .enumerate()
    {
        let (mut material, sets) = (factors(given), uv_sets(given));
        for (map, info, reading) in maps(given) {
            let image = document.textures[info.index].image();
            let index = image.and_then(|image| {
                indices[wanted
                    .binary_search(&TextureRequest {
                        image,
                        channels: reading,
                    })
                    .ok()?]
            });
            match sets.iter().position(|it| *it == Some(uv_set(info))) {
                Some(set) => {
                    material = material.with(map, index.map(|index| texture_use(document, info, index, set)))
                }
                None => draft.warn(format!(
                    "material {number} has a third set of texture coordinates, whose maps are left out"
                )),
            }
        }
        draft.scene.add_material(material);
    }
    Ok(())
}

fn factors(given: &schema::Material) -> Material {
    let (base, more, scale) = (
        given.base(),
        &given.extensions,
        |info: &Option<TextureInfo>| info.as_ref().and_then(|it| it.scale).unwrap_or(1.0),
    );
    let finish = if more.unlit.is_some() {
        Finish::Unlit
    } else if more.specular_glossiness.is_some() {
        Finish::Glossy {
            specular: base.specular_factor.unwrap_or([1.0; 3]),
            glossiness: base.glossiness_factor.unwrap_or(1.0),
        }
    } else {
        Finish::Metallic {
            metallic: base.metallic_factor.unwrap_or(1.0),
            roughness: base.roughness_factor.unwrap_or(1.0),
        }
    };
    let (alpha, opacity) = (alpha(given), base.factor.get(3).copied().unwrap_or(1.0));
    let (alpha, opacity) = match more
        .transmission
        .value
        .filter(|share| *share > 0.0 && alpha == Alpha::Opaque)
    {
        Some(share) => (Alpha::Blend, 1.0 - CLEAREST * share),
        None => (alpha, opacity),
    };
    let emission = given
        .emissive_factor
        .first_chunk()
        .copied()
        .unwrap_or([0.0; 3]);
    Material {
        finish,
        alpha,
        opacity,
        emission: emission.map(|value| value * more.emission.value.unwrap_or(1.0)),
        normal_scale: scale(&given.normal_texture),
        occlusion_strength: scale(&given.occlusion_texture),
        ..Material::plain(
            base.factor.first_chunk().copied().unwrap_or([1.0; 3]),
            if given.double_sided {
                Sides::Both
            } else {
                Sides::Front
            },
        )
    }
}

pub(super) fn alpha(given: &schema::Material) -> Alpha {
    match given.alpha_mode.as_str() {
        "MASK" => Alpha::Mask(given.alpha_cutoff.unwrap_or(0.5)),
        "BLEND" => Alpha::Blend,
        _ => Alpha::Opaque,
    }
}

/// The textures that a material draws with.
fn maps(given: &schema::Material) -> impl Iterator<Item = (Map, &TextureInfo, Channels)> {
    let (base, is_lit) = (given.base(), given.extensions.unlit.is_none());
    let is_glossy = given.extensions.specular_glossiness.is_some();
    let all = [
        (Map::Colour, &base.texture, Channels::Srgb, true),
        (
            Map::Alpha,
            &base.texture,
            Channels::Alpha,
            alpha(given) != Alpha::Opaque,
        ),
        (Map::Normal, &given.normal_texture, Channels::Linear, is_lit),
        (
            Map::Finish,
            &base.finish_texture,
            if is_glossy {
                Channels::Srgb
            } else {
                Channels::Linear
            },
            is_lit,
        ),
        (
            Map::Gloss,
            &base.finish_texture,
            Channels::Alpha,
            is_lit && is_glossy,
        ),
        (
            Map::Emission,
            &given.emissive_texture,
            Channels::Srgb,
            is_lit,
        ),
        (
            Map::Occlusion,
            &given.occlusion_texture,
            Channels::Linear,
            is_lit,
        ),
    ];
    all.into_iter().filter_map(|(map, info, reading, is_used)| {
        Some((map, info.as_ref().filter(|_| is_used)?, reading))
    })
}

fn uv_set(info: &TextureInfo) -> u32 {
    info.extensions
        .transform
        .as_ref()
        .and_then(|it| it.tex_coord)
        .unwrap_or(info.tex_coord)
}

/// Which of the file's sets of texture coordinates are a material's first and second.
pub(super) fn uv_sets(given: &schema::Material) -> [Option<u32>; 2] {
    let mut sets = maps(given).map(|(_, info, _)| uv_set(info));
    let first = sets.next();
    [first, sets.find(|set| Some(*set) != first)]
}

fn texture_use(document: &Document, info: &TextureInfo, index: u32, set: usize) -> TextureUse {
    let mut used = TextureUse {
        second_uvs: set == 1,
        ..TextureUse::of(index)
    };
    if let Some(sampler) = document.textures[info.index]
        .sampler
        .and_then(|at| document.samplers.get(at))
    {
        const NEAREST: u32 = 9728;
        used.wrap = [sampler.wrap_s, sampler.wrap_t].map(wrap);
        used.filter = Filter {
            nearest_when_large: sampler.mag_filter == NEAREST,
            nearest_when_small: matches!(sampler.min_filter, NEAREST | 9984 | 9986),
            no_mipmaps: matches!(sampler.min_filter, NEAREST | 9729),
        };
    }
    if let Some(it) = &info.extensions.transform {
        let scale = it.scale.map_or(Vec2::ONE, Vec2::from_array);
        let columns = Affine2::from_scale_angle_translation(scale, -it.rotation, it.offset.into())
            .to_cols_array_2d();
        used.transform = [0, 1].map(|row| columns.map(|column| column[row]));
    }
    used
}

fn image_bytes<'a>(
    data: &'a Data,
    index: usize,
    folder: &Folder,
) -> Result<Cow<'a, [u8]>, Invalid> {
    let image = item(&data.document.images, index, "image")?;
    match (&image.uri, image.buffer_view) {
        (_, Some(view)) => data.view(view).map(Cow::Borrowed),
        (Some(uri), None) => fetch(uri, folder).map(Cow::Owned),
        (None, None) => Err(Invalid("it has no data".into())),
    }
}

fn wrap(mode: u32) -> Wrap {
    match mode {
        33071 => Wrap::Clamp,
        33648 => Wrap::Mirror,
        _ => Wrap::Repeat,
    }
}
