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
mod cloud;
mod colours;
mod draft;
mod files;
mod format;
mod gltf;
mod molecule;
mod nff;
mod obj;
mod off;
mod options;
mod packed;
mod pictures;
mod ply;
mod points;
mod polygon;
mod stl;
mod text;
mod xyz;

use std::path::{Path, PathBuf};

use scanweave_scene::{Invalid, Scene, require};

use files::Folder;
pub use options::{ImportOptions, Options};
#[doc(hidden)]
pub use text::decode as decode_text;

/// Whether a name ends as that of a model does.
pub fn is_model(name: &Path) -> bool {
    format::is_model(name)
}

/// What a file holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Model {
    /// What is drawn.
    pub scene: Scene,
    /// What was missing or left out, for the user.
    pub warnings: Vec<String>,
}

/// Why a file cannot be drawn.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", path.display())]
pub struct Error {
    path: PathBuf,
    reason: Invalid,
}

/// Reads a model, and the materials, buffers and textures that it names.
pub fn load(path: &Path) -> Result<Model, Error> {
    load_with_options(path, &ImportOptions::default())
}

/// Reads a model and the files that it names, with the fixed set of choices in [`Options`].
pub fn load_with(path: &Path, options: Options) -> Result<Model, Error> {
    load_with_options(path, &options.into())
}

/// Reads a model and the files that it names, with the choices in [`ImportOptions`].
pub fn load_with_options(path: &Path, options: &ImportOptions) -> Result<Model, Error> {
    let folder = Folder::Disk(path.parent().unwrap_or(Path::new("")).to_owned());
    let model = files::read(path).and_then(|bytes| format::read(path, bytes, &folder, options));
    model.map_err(|reason| Error {
        path: path.to_owned(),
        reason,
    })
}

/// Reads every model among some named files, and returns each with its name. Their references can reach
/// only the other files given. Reading stops with an error once the scenes take over `most_bytes`.
pub fn load_together(
    files: Vec<(String, Vec<u8>)>,
    most_bytes: usize,
) -> Result<Vec<(String, Model)>, Error> {
    let by_name = files
        .iter()
        .any(|(name, _)| format::is_model(name.as_ref()));
    let is_model = |(name, bytes): &(String, Vec<u8>)| {
        if by_name {
            format::is_model(name.as_ref())
        } else {
            format::holds_a_model(bytes)
        }
    };
    let (models, others): (Vec<_>, Vec<_>) = files.into_iter().partition(is_model);
    if models.is_empty() {
        let path = others.first().map_or("(no file)", |(name, _)| name).into();
        return Err(Error {
            path,
            reason: format::unknown(),
        });
    }
    let plain = |(name, bytes): (String, Vec<u8>)| (files::plain(&name.replace('\\', "/")), bytes);
    let folder = Folder::Memory(others.into_iter().map(plain).collect());
    let (mut loaded, mut memory) = (Vec::new(), 0);
    for (name, bytes) in models {
        let model = files::not_a_pointer(bytes).and_then(|bytes| {
            format::read(name.as_ref(), bytes, &folder, &ImportOptions::default())
        });
        let model = model.and_then(|model| {
            memory += model.scene.memory();
            require!(
                memory <= most_bytes,
                "with it the models take over {} MB",
                most_bytes / 1_000_000
            );
            Ok(model)
        });
        loaded.push((
            name.clone(),
            model.map_err(|reason| Error {
                path: name.into(),
                reason,
            })?,
        ));
    }
    Ok(loaded)
}
