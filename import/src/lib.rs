//! Reads model files into scenes: OBJ with MTL, STL, PLY, OFF, glTF and GLB, NFF, PDB, mmCIF and
//! XYZ, gzipped or not.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("square.obj");
//! std::fs::write(&path, "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")?;
//!
//! let model = scanweave_import::load(&path)?;
//! for warning in &model.warnings {
//!     eprintln!("warning: {warning}");
//! }
//! assert_eq!(model.scene.triangle_count(), 2);
//! # Ok(())
//! # }
//! ```
//!
//! [`load_with_options`] takes choices, and [`load_together`] reads files that are in memory.
//! The result never depends on the number of threads, and nothing is ever fetched from a URL.

mod blocks;
mod builder;
mod cloud;
mod colours;
mod compression;
mod error;
mod files;
mod format;
mod gltf;
mod missing_vertices;
mod molecule;
mod nff;
mod obj;
mod off;
mod options;
mod ply;
mod polygon;
mod stl;
mod text;
mod textures;
mod xyz;

use std::path::Path;

use scanweave_scene::{Invalid, Scene, require};

pub use error::Error;
use files::Folder;
pub use options::{ImportOptions, Options};
#[doc(hidden)]
pub use text::decode as decode_text;

/// What a model file holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Model {
    /// What is drawn.
    pub scene: Scene,
    /// What was missing or left out, in words for the user.
    pub warnings: Vec<String>,
}

/// Whether a file's name has the extension of a supported format, with or without `.gz`.
pub fn is_model(name: &Path) -> bool {
    format::has_model_extension(name)
}

/// Reads a model, and the materials, buffers and textures that it names.
///
/// # Errors
///
/// Fails if the file, or a glTF buffer that it names, cannot be read; if its format is unknown; if
/// it is damaged or exceeds a limit; or if it has nothing to draw. A missing texture or material
/// library gives only a [warning](Model::warnings).
pub fn load(path: &Path) -> Result<Model, Error> {
    load_with_options(path, &ImportOptions::default())
}

/// Reads a model and the files that it names, with the fixed set of choices in [`Options`].
///
/// # Errors
///
/// Fails, as [`load`] does, if the file cannot be read or cannot be drawn.
pub fn load_with(path: &Path, options: Options) -> Result<Model, Error> {
    load_with_options(path, &options.into())
}

/// Reads a model and the files that it names, with the choices in [`ImportOptions`].
///
/// # Errors
///
/// Fails, as [`load`] does, if the file cannot be read or cannot be drawn.
pub fn load_with_options(path: &Path, options: &ImportOptions) -> Result<Model, Error> {
    let in_file = |reason| Error::new(path, reason);
    let parent = path.parent().unwrap_or(Path::new(""));
    let folder = Folder::Disk(parent.to_owned());

    let bytes = files::read(path).map_err(in_file)?;
    format::read(path, bytes, &folder, options).map_err(in_file)
}

/// Reads every model among some named files, and returns each with its name. A model's references
/// can reach only the other files given, and never the disk.
///
/// # Errors
///
/// Fails if no file is a model, if any model cannot be drawn, or as soon as the scenes together
/// take over `max_bytes` of memory.
pub fn load_together(
    files: Vec<(String, Vec<u8>)>,
    max_bytes: usize,
) -> Result<Vec<(String, Model)>, Error> {
    // The files' contents decide which are models only if no name does.
    let names_decide = files.iter().any(|(name, _)| is_model(name.as_ref()));
    let (models, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|(name, bytes)| {
        if names_decide {
            is_model(name.as_ref())
        } else {
            format::looks_like_model(bytes)
        }
    });
    if models.is_empty() {
        let name = others.first().map_or("(no file)", |(name, _)| name);
        return Err(Error::new(name, format::unknown_format()));
    }

    let folder = Folder::in_memory(others);
    let options = ImportOptions::default();
    let mut used_bytes = 0;
    let mut read_within_limit = |name: &str, bytes: Vec<u8>| -> Result<Model, Invalid> {
        let bytes = files::reject_lfs_pointer(bytes)?;
        let model = format::read(name.as_ref(), bytes, &folder, &options)?;
        used_bytes += model.scene.memory();
        require!(
            used_bytes <= max_bytes,
            "with it the models take over {} MB",
            max_bytes / 1_000_000
        );
        Ok(model)
    };

    let mut loaded = Vec::new();
    for (name, bytes) in models {
        let model = read_within_limit(&name, bytes).map_err(|reason| Error::new(&name, reason))?;
        loaded.push((name, model));
    }
    Ok(loaded)
}
