//! glTF 2.0 and its binary container, GLB.

mod data;
mod draco;
mod instancing;
mod json;
mod materials;
mod mesh;
mod meshopt;
mod nodes;
mod rig;
mod schema;

use std::collections::HashMap;

use rayon::prelude::*;
use scanweave_scene::{DAffine3, DVec3, Invalid, require};

use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::text::{self, quote};
use data::Data;
use schema::Document;

pub(crate) const GLB_MAGIC: &[u8] = b"glTF";

/// The required extensions that are honoured, or that change only what is not drawn. So do all that
/// start with `KHR_materials_`.
const EXTENSIONS: [&str; 11] = [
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

pub(crate) fn read(bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    let (json, binary) = if bytes.starts_with(GLB_MAGIC) {
        split_glb(&bytes)?
    } else {
        (&bytes[..], None)
    };
    let document = json::parse(&text::decode(json.to_vec()))?;
    check_extensions(&document)?;
    let (data, visits) = (
        Data::new(&document, binary, folder)?,
        nodes::visits(&document)?,
    );
    let mut used: Vec<_> = visits
        .iter()
        .filter(|it| it.is_shown)
        .filter_map(|it| document.nodes[it.node].mesh)
        .collect();
    // With no nodes at all, each mesh stands once where it is.
    let loose = 0..if document.nodes.is_empty() {
        document.meshes.len()
    } else {
        0
    };
    used.extend(loose.clone());
    used.sort_unstable();
    used.dedup();

    let mut draft = ModelBuilder::new(DVec3::Y);
    let read_mesh = |&index: &usize| {
        mesh::read(&data, index).map_err(|why| Invalid(format!("mesh {index}: {why}")))
    };
    let (materials, meshes) = rayon::join(
        || materials::add(&mut draft, &data, folder),
        || used.par_iter().map(read_mesh).collect::<Vec<_>>(),
    );
    materials?;
    let mut added = HashMap::new();
    for (index, mesh) in used.into_iter().zip(meshes) {
        added.insert(index, draft.scene.add_group(mesh?));
    }
    loose
        .into_iter()
        .try_for_each(|mesh| draft.scene.place(added[&mesh], DAffine3::IDENTITY))?;
    rig::place(&mut draft, &data, &visits, &added)?;
    Ok(draft)
}

/// A GLB's JSON, and its own buffer.
fn split_glb(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Invalid> {
    let cut_short = || Invalid("the file is cut short".into());
    let word = |at: usize| {
        bytes
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .map(|word| u32::from_le_bytes(*word) as usize)
    };
    let chunk = |at: usize| {
        word(at)
            .and_then(|len| bytes.get(at + 8..)?.get(..len))
            .ok_or_else(cut_short)
    };
    let version = word(4).ok_or_else(cut_short)?;
    require!(
        version == 2,
        "it is GLB version {version}, and only version 2 is read"
    );
    let json = chunk(12)?;
    let next = 20 + json.len();
    let has_buffer = bytes.get(next + 4..next + 8) == Some(b"BIN\0");
    Ok((json, has_buffer.then(|| chunk(next)).transpose()?))
}

fn check_extensions(document: &Document) -> Result<(), Invalid> {
    for name in &document.extensions_required {
        let known = EXTENSIONS.contains(&name.as_str()) || name.starts_with("KHR_materials_");
        require!(
            known,
            "it requires the extension {}, which is not supported",
            quote(name)
        );
    }
    Ok(())
}

fn item<'a, T>(items: &'a [T], index: usize, kind: &str) -> Result<&'a T, Invalid> {
    items.get(index).ok_or_else(|| {
        Invalid(format!(
            "{kind} {index} is used, and there are {}",
            items.len()
        ))
    })
}
