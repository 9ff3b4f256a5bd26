//! Chooses the reader for a file.

use std::io::Read;
use std::path::Path;

use scanweave_scene::{Invalid, require};

use crate::files::Folder;
use crate::{Model, Options, gltf, molecule, obj, ply, stl, xyz};

const ENDINGS: [&str; 10] = ["obj", "stl", "ply", "gltf", "glb", "pdb", "ent", "cif", "mmcif", "xyz"];
/// A gzipped file may swell to this, and to [`MAX_RATIO`] times its size beyond. Text packs about five to one.
const FREE_BYTES: usize = 64 << 20;
const MAX_RATIO: usize = 100;

fn ending(name: &Path) -> String {
    let name = name.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.').map_or("", |(_, ending)| ending).into()
}

fn unpack(packed: &[u8]) -> Result<Vec<u8>, Invalid> {
    let (most, mut bytes) = (FREE_BYTES + MAX_RATIO * packed.len(), Vec::new());
    let read = flate2::read::MultiGzDecoder::new(packed).take(most as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|why| Invalid(format!("its gzip stream is cut short or damaged: {why}")))?;
    require!(bytes.len() <= most, "it unpacks to over {MAX_RATIO} times its size: gunzip it first");
    Ok(bytes)
}

pub(crate) fn is_model(name: &Path) -> bool {
    ENDINGS.contains(&ending(name).as_str())
}

pub(crate) fn unknown() -> Invalid {
    Invalid(format!("the format is unknown: the formats are .{}", ENDINGS.join(", .")))
}

pub(crate) fn read(
    name: &Path,
    mut bytes: Vec<u8>,
    folder: &Folder,
    options: Options,
) -> Result<Model, Invalid> {
    if bytes.starts_with(&[0x1f, 0x8b, 8]) {
        bytes = unpack(&bytes)?;
    }
    require!(!bytes.is_empty(), "the file is empty");
    // A signature is better evidence than a name.
    let draft = match ending(name).as_str() {
        _ if bytes.starts_with(gltf::MAGIC) => gltf::read(bytes, folder),
        _ if bytes.starts_with(b"ply\n") || bytes.starts_with(b"ply\r") => ply::read(bytes, folder),
        "glb" | "gltf" => gltf::read(bytes, folder),
        "obj" => obj::read(bytes, folder),
        "ply" => ply::read(bytes, folder),
        "pdb" | "ent" => molecule::pdb::read(bytes, options),
        "cif" | "mmcif" => molecule::cif::read(bytes, options),
        "xyz" => xyz::read(bytes),
        "stl" => stl::read(bytes),
        _ => Err(unknown()),
    };
    draft?.finish()
}
