//! Turns a library's definitions into a scene's materials, allowing for exporters' habits.

use std::collections::HashMap;

use scanweave_scene::{
    Alpha, Invalid, Map, Material, Sides, Surface, TextureUse, Wrap, linear_from_srgb,
};

use super::block::Block;
use super::counts::PrimitiveCounts;
use super::mtl::{Definition, TextureMap, before_comment};
use crate::builder::ModelBuilder;
use crate::colours::WHITE;
use crate::files::Folder;
use crate::text::quote;
use crate::textures::{Channels, TextureRequest};

/// The material of primitives that come before any `usemtl`, or whose material is not defined.
const DEFAULT_MATERIAL: u32 = 0;
/// The names that exporters write after `usemtl` to mean no material.
const NO_MATERIAL_NAMES: [&str; 3] = ["", "None", "(null)"];

const BLACK: [f32; 3] = [0.0; 3];
const DIFFUSE_MAP_CHANNELS: Channels = Channels::Srgb;
const DISSOLVE_MAP_CHANNELS: Channels = Channels::AlphaOrBrightness;

/// The materials of each kind of primitive, in the form of [`Surface::materials`].
#[derive(Default)]
pub(super) struct Assignments {
    pub triangles: Vec<u32>,
    pub lines: Vec<u32>,
    pub points: Vec<u32>,
}

impl Assignments {
    /// Gives `material` to the primitives before `end` that have none yet.
    fn fill(&mut self, end: PrimitiveCounts, material: u32) {
        self.triangles.resize(end.triangles, material);
        self.lines.resize(end.lines, material);
        self.points.resize(end.points, material);
    }

    /// Gives `material` to all the remaining primitives. A kind that has no other material needs
    /// only one entry.
    fn finish(&mut self, total: PrimitiveCounts, material: u32) {
        for (materials, count) in [
            (&mut self.triangles, total.triangles),
            (&mut self.lines, total.lines),
            (&mut self.points, total.points),
        ] {
            let len = if materials.is_empty() { 1 } else { count };
            materials.resize(len, material);
        }
    }
}

/// Follows the `usemtl` statements. Returns each primitive's material, as an index into the
/// definitions that are used, and those definitions.
pub(super) fn assign(
    model: &mut ModelBuilder,
    definitions: &HashMap<String, Definition>,
    blocks: &[Block],
) -> (Assignments, Vec<Definition>) {
    let mut table = MaterialTable::new(definitions);
    let mut assignments = Assignments::default();
    let mut current = DEFAULT_MATERIAL;
    let mut before_block = PrimitiveCounts::default();

    for block in blocks {
        for change in &block.material_changes {
            assignments.fill(before_block + change.primitives_before, current);
            current = table.index_of(&change.name, model);
        }
        before_block = before_block + block.primitive_counts();
    }
    assignments.finish(before_block, current);
    (assignments, table.used)
}

/// Numbers the materials in the order of their first use.
struct MaterialTable<'a> {
    definitions: &'a HashMap<String, Definition>,
    /// Each definition's [`simplified`] name and its real one, in sorted order.
    simplified_names: Vec<(String, &'a str)>,
    /// The index of each name that has been used so far.
    indices: HashMap<&'a str, u32>,
    /// The definitions that have been used so far, after the default one.
    used: Vec<Definition>,
}

impl<'a> MaterialTable<'a> {
    fn new(definitions: &'a HashMap<String, Definition>) -> Self {
        let mut simplified_names: Vec<_> = definitions
            .keys()
            .map(|name| (simplified(name), name.as_str()))
            .collect();
        simplified_names.sort_unstable();

        Self {
            definitions,
            simplified_names,
            indices: HashMap::new(),
            used: vec![Definition::default()],
        }
    }

    /// The index of the material that a `usemtl` names. Warns if the libraries lack it.
    fn index_of(&mut self, name: &'a str, model: &mut ModelBuilder) -> u32 {
        if let Some(&index) = self.indices.get(name) {
            return index;
        }

        let index = if let Some(definition) = self.find_definition(name) {
            self.used.push(definition.clone());
            self.used.len() as u32 - 1
        } else {
            if !self.definitions.is_empty() && !NO_MATERIAL_NAMES.contains(&name) {
                model.warn(format!("the material {} is in no library", quote(name)));
            }
            DEFAULT_MATERIAL
        };
        self.indices.insert(name, index);
        index
    }

    /// The definition with exactly this name, or else the first with the same [`simplified`] name.
    fn find_definition(&self, name: &str) -> Option<&'a Definition> {
        if let Some(definition) = self.definitions.get(name) {
            return Some(definition);
        }

        let wanted = simplified(name);
        let names = &self.simplified_names;
        let first_match = names.partition_point(|(simple, _)| *simple < wanted);
        match names.get(first_match) {
            Some((simple, real)) if *simple == wanted => self.definitions.get(*real),
            _ => None,
        }
    }
}

/// A material's name in lower case, without a comment or quotes.
fn simplified(name: &str) -> String {
    before_comment(name).trim().trim_matches('"').to_lowercase()
}

/// Adds a material to the scene for each definition, in order, with the textures that it needs.
pub(super) fn add_to_scene(
    model: &mut ModelBuilder,
    folder: &Folder,
    definitions: &[Definition],
    surface: &Surface,
) -> Result<(), Invalid> {
    let textures = if surface.uvs.values.is_empty() {
        LoadedTextures::default()
    } else {
        LoadedTextures::load(model, folder, definitions)?
    };

    for definition in definitions {
        let colour_texture = textures.find(&definition.diffuse_map, DIFFUSE_MAP_CHANNELS);
        let alpha_texture = textures.find(&definition.dissolve_map, DISSOLVE_MAP_CHANNELS);

        let has_other_colours = colour_texture.is_some() || !surface.colours.values.is_empty();
        let colour = base_colour(definition, has_other_colours);
        let opacity = opacity(definition);
        let alpha = if opacity < 1.0 || alpha_texture.is_some() {
            Alpha::Blend
        } else {
            Alpha::Opaque
        };

        let material = Material {
            alpha,
            opacity,
            emission: definition.emission.unwrap_or(BLACK),
            ..Material::plain(colour, Sides::Loose)
        };
        let material = material
            .with(Map::Colour, colour_texture)
            .with(Map::Alpha, alpha_texture);
        model.scene.add_material(material);
    }
    Ok(())
}

/// The textures that some definitions name, once they are in the scene.
#[derive(Default)]
struct LoadedTextures<'a> {
    /// Each file and what is taken from it, in sorted order, with no repeats.
    sources: Vec<(&'a str, Channels)>,
    /// For each source, its texture's index in the scene, unless it was left out.
    indices: Vec<Option<u32>>,
}

impl<'a> LoadedTextures<'a> {
    fn load(
        model: &mut ModelBuilder,
        folder: &Folder,
        definitions: &'a [Definition],
    ) -> Result<Self, Invalid> {
        let mut sources = Vec::new();
        for definition in definitions {
            if let Some(map) = &definition.diffuse_map {
                sources.push((map.file.as_str(), DIFFUSE_MAP_CHANNELS));
            }
            if let Some(map) = &definition.dissolve_map {
                sources.push((map.file.as_str(), DISSOLVE_MAP_CHANNELS));
            }
        }
        sources.sort_unstable();
        sources.dedup();

        // An image's number is the index of the first source that names its file.
        let files: Vec<_> = sources.iter().map(|(file, _)| *file).collect();
        let requests: Vec<_> = sources
            .iter()
            .map(|&(file, channels)| TextureRequest {
                image: files.partition_point(|other| *other < file),
                channels,
            })
            .collect();
        let indices = model.add_textures(
            &requests,
            |image| files[image].into(),
            |image| folder.read(files[image]),
        )?;
        Ok(Self { sources, indices })
    }

    /// How a material uses a map, if it has the map and the texture was loaded.
    fn find(&self, map: &Option<TextureMap>, channels: Channels) -> Option<TextureUse> {
        let map = map.as_ref()?;
        let source = self.sources.binary_search(&(&map.file, channels)).ok()?;
        Some(texture_use(map, self.indices[source]?))
    }
}

fn opacity(definition: &Definition) -> f32 {
    let from_transparency = definition.transparency.map(|value| 1.0 - value);
    // Exporters disagree on which way `d` and `Tr` run, and nobody means an invisible surface.
    match definition.dissolve.or(from_transparency) {
        Some(opacity) if opacity > 0.0 => opacity,
        _ => 1.0,
    }
}

/// A material's colour, in linear light. `has_other_colours` says whether a texture or vertex
/// colours will multiply it.
fn base_colour(definition: &Definition, has_other_colours: bool) -> [f32; 3] {
    let is_visible = |colour: &[f32; 3]| *colour != BLACK;
    let given = match definition.diffuse {
        Some(colour) if is_visible(&colour) => Some(colour),
        // Exporters write a black `Kd` beside a map or vertex colours, and mean those to show.
        _ if has_other_colours || definition.diffuse_map.is_some() => None,
        // They also write it beside `Ke`, for a lamp.
        Some(black) => Some(definition.emission.filter(is_visible).unwrap_or(black)),
        None => definition.ambient.filter(is_visible),
    };

    match given {
        // Numbers well above 1 are bytes, in sRGB.
        Some(bytes) if bytes.iter().any(|value| *value > 2.0) => {
            bytes.map(|value| linear_from_srgb(value / 255.0))
        }
        Some(colour) => colour,
        None if has_other_colours => WHITE,
        None => Material::CLAY,
    }
}

/// Applies a map's options to the scene's texture `index`.
fn texture_use(map: &TextureMap, index: u32) -> TextureUse {
    let [scale_u, scale_v] = map.scale;
    let [offset_u, offset_v] = map.offset;
    // The file's v runs up, and the scene's runs down.
    let transform = [
        [scale_u, 0.0, offset_u],
        [0.0, scale_v, 1.0 - scale_v - offset_v],
    ];

    let wrap = if map.clamp { Wrap::Clamp } else { Wrap::Repeat };
    TextureUse {
        wrap: [wrap; 2],
        transform,
        ..TextureUse::of(index)
    }
}
