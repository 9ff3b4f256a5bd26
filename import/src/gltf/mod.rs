//! glTF 2.0, and its binary container, GLB.

mod accessor;
mod animation;
mod data;
mod draco;
mod glb;
mod instancing;
mod json;
mod materials;
mod mesh;
mod meshopt;
mod nodes;
mod placement;
mod schema;
mod topology;
mod uri;

use std::collections::HashMap;

use rayon::prelude::*;
use scanweave_scene::{DAffine3, DVec3, Invalid, require};

use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::text::{self, quote};
use data::BinaryData;
use glb::Container;
pub(crate) use glb::GLB_MAGIC;
use nodes::FlatNode;
use schema::Document;

/// The extensions that a file may require: those that are honoured, or that change only what is not
/// drawn. A file may also require any that starts with `KHR_materials_`.
const ACCEPTED_EXTENSIONS: [&str; 11] = [
    "KHR_mesh_quantization",
    "KHR_texture_transform",
    "KHR_lights_punctual",
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
    "EXT_mesh_gpu_instancing",
    "EXT_texture_webp",
    "CESIUM_RTC",
    // These textures are left out, each with a warning.
    "KHR_texture_basisu",
    "EXT_texture_avif",
];

/// The most characters that are kept of an animation's or a camera's name.
const MAX_NAME_CHARS: usize = 200;

/// Reads a glTF or GLB file, and the buffers and images that it names from `folder`.
pub(crate) fn read(bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    let container = Container::open(&bytes)?;
    let document = json::parse(&text::decode(container.json.to_vec()))?;
    check_required_extensions(&document)?;
    let data = BinaryData::load(&document, container.buffer, folder)?;
    let nodes = nodes::flatten(&document)?;

    // The textures and the meshes are decoded at the same time.
    let mut model = ModelBuilder::new(DVec3::Y);
    let used_meshes = used_meshes(&document, &nodes);
    let read_mesh = |&index: &usize| {
        mesh::read(&data, index).map_err(|error| Invalid(format!("mesh {index}: {error}")))
    };
    let (materials_result, mesh_results) = rayon::join(
        || materials::add_to_scene(&mut model, &data, folder),
        || used_meshes.par_iter().map(read_mesh).collect::<Vec<_>>(),
    );
    materials_result?;

    let mut mesh_ids = HashMap::new();
    for (&index, surfaces) in used_meshes.iter().zip(mesh_results) {
        mesh_ids.insert(index, model.scene.add_group(surfaces?));
    }

    // With no nodes at all, each mesh is placed once, untransformed.
    if document.nodes.is_empty() {
        for index in &used_meshes {
            model.scene.place(mesh_ids[index], DAffine3::IDENTITY)?;
        }
    }
    placement::place_nodes(&mut model, &data, &nodes, &mesh_ids)?;
    Ok(model)
}

fn check_required_extensions(document: &Document) -> Result<(), Invalid> {
    for name in &document.extensions_required {
        require!(
            ACCEPTED_EXTENSIONS.contains(&name.as_str()) || name.starts_with("KHR_materials_"),
            "it requires the extension {}, which is not supported",
            quote(name)
        );
    }
    Ok(())
}

/// The indices of the meshes that the scene shows, in order; or of all, if there are no nodes.
fn used_meshes(document: &Document, nodes: &[FlatNode]) -> Vec<usize> {
    if document.nodes.is_empty() {
        return (0..document.meshes.len()).collect();
    }

    let mut meshes: Vec<_> = nodes
        .iter()
        .filter(|node| node.is_in_scene)
        .filter_map(|node| document.nodes[node.index].mesh)
        .collect();
    meshes.sort_unstable();
    meshes.dedup();
    meshes
}

/// Follows an index that the file gives. `kind` is what the error calls the item if there is none.
fn lookup<'a, T>(items: &'a [T], index: usize, kind: &str) -> Result<&'a T, Invalid> {
    let count = items.len();
    items
        .get(index)
        .ok_or_else(|| Invalid(format!("{kind} {index} is used, and there are {count}")))
}

/// A name from the file, cut to [`MAX_NAME_CHARS`].
fn truncated_name(name: &str) -> String {
    name.chars().take(MAX_NAME_CHARS).collect()
}
