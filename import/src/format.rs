//! Chooses the reader for a file.

use std::path::Path;

use scanweave_scene::{Invalid, require};

use crate::files::Folder;
use crate::{Model, gltf, obj, ply, stl};

const ENDINGS: [&str; 5] = ["obj", "stl", "ply", "gltf", "glb"];

fn ending(name: &Path) -> String {
    name.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(crate) fn is_model(name: &Path) -> bool {
    ENDINGS.contains(&ending(name).as_str())
}

pub(crate) fn unknown() -> Invalid {
    Invalid(format!("the format is unknown: the formats are .{}", ENDINGS.join(", .")))
}

pub(crate) fn read(name: &Path, bytes: Vec<u8>, folder: &Folder) -> Result<Model, Invalid> {
    require!(!bytes.is_empty(), "the file is empty");
    // A signature is better evidence than a name.
    let draft = match ending(name).as_str() {
        _ if bytes.starts_with(gltf::MAGIC) => gltf::read(bytes, folder),
        _ if bytes.starts_with(b"ply\n") || bytes.starts_with(b"ply\r") => ply::read(bytes, folder),
        "glb" | "gltf" => gltf::read(bytes, folder),
        "obj" => obj::read(bytes, folder),
        "ply" => ply::read(bytes, folder),
        "stl" => stl::read(bytes),
        _ => Err(unknown()),
    };
    draft?.finish()
}
