//! A glTF file's materials and their textures.

use std::borrow::Cow;

use glam::{Affine2, Vec2};
use scanweave_scene::{Alpha, Filter, Finish, Invalid, Map, Material, Sides, TextureUse, Wrap};

use super::data::BinaryData;
use super::schema::{self, Document, Sampler, TextureInfo, TextureTransform};
use super::{lookup, uri};
use crate::builder::ModelBuilder;
use crate::colours::WHITE;
use crate::files::Folder;
use crate::textures::{Channels, TextureRequest};

/// How much is taken off the opacity of glass that transmits all its light. Nothing is refracted,
/// so it would vanish if it were wholly transparent.
const MAX_TRANSPARENCY: f32 = 0.8;
const DEFAULT_ALPHA_CUTOFF: f32 = 0.5;

// The codes of a sampler's filters and wrapping modes, which are OpenGL's.
const NEAREST: u32 = 9728;
const LINEAR: u32 = 9729;
const NEAREST_MIPMAP_NEAREST: u32 = 9984;
const NEAREST_MIPMAP_LINEAR: u32 = 9986;
const CLAMP_TO_EDGE: u32 = 33071;
const MIRRORED_REPEAT: u32 = 33648;

/// Adds every material under the file's own number, and then the default one.
pub(super) fn add_to_scene(
    model: &mut ModelBuilder,
    data: &BinaryData,
    folder: &Folder,
) -> Result<(), Invalid> {
    let document = data.document;
    let textures = LoadedTextures::load(model, data, folder)?;

    let default = schema::Material::default();
    for (number, source) in document.materials.iter().chain([&default]).enumerate() {
        let mut material = untextured_material(source);
        let uv_sets = uv_sets(source);

        for slot in texture_slots(source) {
            let uv_set = Some(slot.info.uv_set());
            if uv_set != uv_sets.first && uv_set != uv_sets.second {
                model.warn(format!(
                    "material {number} has a third set of texture coordinates, whose maps are \
                     left out"
                ));
            } else if let Some(index) = textures.find(document, &slot) {
                let mut texture = texture_use(document, slot.info, index);
                texture.second_uvs = uv_set == uv_sets.second;
                material = material.with(slot.map, Some(texture));
            }
        }
        model.scene.add_material(material);
    }
    Ok(())
}

/// A material with its factors, and none of its textures.
fn untextured_material(source: &schema::Material) -> Material {
    let base_colour = &source.workflow().base_colour;
    let colour = base_colour.first_chunk().copied().unwrap_or(WHITE);
    let sides = if source.double_sided {
        Sides::Both
    } else {
        Sides::Front
    };

    let mut alpha = alpha_mode(source);
    let mut opacity = base_colour.get(3).copied().unwrap_or(1.0);
    if let Some(transmission) = source.extensions.transmission.value
        && transmission > 0.0
        && alpha == Alpha::Opaque
    {
        alpha = Alpha::Blend;
        opacity = 1.0 - MAX_TRANSPARENCY * transmission;
    }

    let emission = source.emissive_factor.first_chunk().unwrap_or(&[0.0; 3]);
    let emissive_strength = source.extensions.emissive_strength.value.unwrap_or(1.0);
    let scale_of = |texture: &Option<TextureInfo>| texture.as_ref()?.scale;
    Material {
        finish: finish(source),
        alpha,
        opacity,
        emission: emission.map(|value| value * emissive_strength),
        normal_scale: scale_of(&source.normal_texture).unwrap_or(1.0),
        occlusion_strength: scale_of(&source.occlusion_texture).unwrap_or(1.0),
        ..Material::plain(colour, sides)
    }
}

fn finish(source: &schema::Material) -> Finish {
    let workflow = source.workflow();
    if source.is_unlit() {
        Finish::Unlit
    } else if source.is_glossy() {
        Finish::Glossy {
            specular: workflow.specular_factor.unwrap_or(WHITE),
            glossiness: workflow.glossiness_factor.unwrap_or(1.0),
        }
    } else {
        Finish::Metallic {
            metallic: workflow.metallic_factor.unwrap_or(1.0),
            roughness: workflow.roughness_factor.unwrap_or(1.0),
        }
    }
}

/// How a material says that its alpha is used, apart from any transmission.
pub(super) fn alpha_mode(source: &schema::Material) -> Alpha {
    match source.alpha_mode.as_str() {
        "MASK" => Alpha::Mask(source.alpha_cutoff.unwrap_or(DEFAULT_ALPHA_CUTOFF)),
        "BLEND" => Alpha::Blend,
        _ => Alpha::Opaque,
    }
}

/// One use of a texture by a material.
struct TextureSlot<'a> {
    /// What the texture controls.
    map: Map,
    info: &'a TextureInfo,
    /// What it takes from its image.
    channels: Channels,
}

impl TextureSlot<'_> {
    /// The texture to make for this slot; or `None`, if the file's texture has no image.
    fn request(&self, texture: &schema::Texture) -> Option<TextureRequest> {
        Some(TextureRequest {
            image: texture.image()?,
            channels: self.channels,
        })
    }
}

/// The textures that a material draws with.
fn texture_slots<'a>(source: &'a schema::Material) -> Vec<TextureSlot<'a>> {
    let mut slots = Vec::new();
    let mut add = |map, texture: &'a Option<TextureInfo>, channels| {
        if let Some(info) = texture {
            slots.push(TextureSlot {
                map,
                info,
                channels,
            });
        }
    };

    let workflow = source.workflow();
    add(Map::Colour, &workflow.base_texture, Channels::Srgb);
    if alpha_mode(source) != Alpha::Opaque {
        add(Map::Alpha, &workflow.base_texture, Channels::Alpha);
    }
    if source.is_unlit() {
        return slots;
    }

    add(Map::Normal, &source.normal_texture, Channels::Linear);
    if source.is_glossy() {
        add(Map::Finish, &workflow.finish_texture, Channels::Srgb);
        add(Map::Gloss, &workflow.finish_texture, Channels::Alpha);
    } else {
        add(Map::Finish, &workflow.finish_texture, Channels::Linear);
    }
    add(Map::Emission, &source.emissive_texture, Channels::Srgb);
    add(Map::Occlusion, &source.occlusion_texture, Channels::Linear);
    slots
}

/// Which of the file's sets of texture coordinates become the two that a surface can have.
pub(super) struct UvSets {
    pub first: Option<u32>,
    pub second: Option<u32>,
}

/// The first two different sets of texture coordinates that a material's textures use.
pub(super) fn uv_sets(source: &schema::Material) -> UvSets {
    let slots = texture_slots(source);
    let mut sets = slots.iter().map(|slot| slot.info.uv_set());
    let first = sets.next();
    let second = sets.find(|set| Some(*set) != first);
    UvSets { first, second }
}

/// The textures that a file's materials use, once they are in the scene.
struct LoadedTextures {
    /// What was asked for, in sorted order, with no repeats.
    requests: Vec<TextureRequest>,
    /// For each request, its texture's index in the scene, unless it was left out.
    indices: Vec<Option<u32>>,
}

impl LoadedTextures {
    /// Adds the textures to the scene. Fails if a material uses one that the file lacks.
    fn load(model: &mut ModelBuilder, data: &BinaryData, folder: &Folder) -> Result<Self, Invalid> {
        let document = data.document;
        let mut requests = Vec::new();
        for slot in document.materials.iter().flat_map(texture_slots) {
            let texture = lookup(&document.textures, slot.info.index, "texture")?;
            if let Some(request) = slot.request(texture) {
                requests.push(request);
            }
        }
        requests.sort_unstable();
        requests.dedup();

        let indices = model.add_textures(
            &requests,
            |image| image_name(document, image),
            |image| image_bytes(data, image, folder),
        )?;
        Ok(Self { requests, indices })
    }

    /// The scene's index of a slot's texture, if it was loaded.
    fn find(&self, document: &Document, slot: &TextureSlot) -> Option<u32> {
        let request = slot.request(&document.textures[slot.info.index])?;
        self.indices[self.requests.binary_search(&request).ok()?]
    }
}

/// What a warning calls an image: its file's name, or else its number.
fn image_name(document: &Document, index: usize) -> String {
    let image = document.images.get(index);
    match image.and_then(|image| image.uri.as_ref()) {
        Some(uri) if !uri.starts_with(uri::DATA_SCHEME) => uri.clone(),
        _ => format!("image {index}"),
    }
}

fn image_bytes<'a>(
    data: &'a BinaryData,
    index: usize,
    folder: &Folder,
) -> Result<Cow<'a, [u8]>, Invalid> {
    let image = lookup(&data.document.images, index, "image")?;
    if let Some(view) = image.buffer_view {
        data.view(view).map(Cow::Borrowed)
    } else if let Some(uri) = &image.uri {
        uri::read(uri, folder).map(Cow::Owned)
    } else {
        Err(Invalid("it has no data".into()))
    }
}

/// Applies a texture's sampler and transform to the scene's texture `index`.
fn texture_use(document: &Document, info: &TextureInfo, index: u32) -> TextureUse {
    let mut texture = TextureUse::of(index);
    if let Some(sampler_index) = document.textures[info.index].sampler
        && let Some(sampler) = document.samplers.get(sampler_index)
    {
        texture.wrap = [wrap(sampler.wrap_s), wrap(sampler.wrap_t)];
        texture.filter = filter(sampler);
    }
    if let Some(transform) = &info.extensions.transform {
        texture.transform = transform_rows(transform);
    }
    texture
}

fn wrap(mode: u32) -> Wrap {
    match mode {
        CLAMP_TO_EDGE => Wrap::Clamp,
        MIRRORED_REPEAT => Wrap::Mirror,
        _ => Wrap::Repeat,
    }
}

fn filter(sampler: &Sampler) -> Filter {
    Filter {
        nearest_when_large: sampler.mag_filter == NEAREST,
        nearest_when_small: matches!(
            sampler.min_filter,
            NEAREST | NEAREST_MIPMAP_NEAREST | NEAREST_MIPMAP_LINEAR
        ),
        no_mipmaps: matches!(sampler.min_filter, NEAREST | LINEAR),
    }
}

/// The two rows of the matrix that transforms texture coordinates.
fn transform_rows(transform: &TextureTransform) -> [[f32; 3]; 2] {
    let scale = transform.scale.map_or(Vec2::ONE, Vec2::from_array);
    let offset = Vec2::from_array(transform.offset);
    let matrix = Affine2::from_scale_angle_translation(scale, -transform.rotation, offset);

    let columns = matrix.to_cols_array_2d();
    [0, 1].map(|row| columns.map(|column| column[row]))
}
