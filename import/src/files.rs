//! Reads files, and finds the ones that a model names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use scanweave_scene::{Invalid, require};

/// Where a model's references are looked up.
pub(crate) enum Folder {
    Disk(PathBuf),
    /// Files that came together, by their paths in lower case. Nothing else can be reached.
    Memory(BTreeMap<String, Vec<u8>>),
}

impl Folder {
    /// The bytes of a file that a model names.
    ///
    /// Names come from other machines, so backslashes and letter case are forgiven, and a path that
    /// leads nowhere is tried again without its leading folders.
    pub fn read(&self, name: &str) -> Result<Vec<u8>, Invalid> {
        let is_url = name.split_once("://").is_some_and(|(scheme, _)| scheme.len() > 1 && scheme != "file");
        require!(!is_url, "it is a URL, and nothing is fetched: save it beside the model");
        let name = name.replace('\\', "/");
        let parts: Vec<_> = name.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
        let tails = (parts.len().saturating_sub(MAX_PARTS)..parts.len()).map(|first| &parts[first..]);
        let missing = || Invalid("there is no such file".into());
        match self {
            Self::Disk(folder) => {
                let mut places =
                    std::iter::once(folder.join(&name)).chain(tails.filter_map(|tail| descend(folder, tail)));
                read(&places.find(|path| path.is_file()).ok_or_else(missing)?)
            }
            Self::Memory(files) => {
                let ending_in = |tail: &[&str]| {
                    let tail = tail.join("/").to_lowercase();
                    let nested = format!("/{tail}");
                    files
                        .get(&tail)
                        .or_else(|| Some(files.iter().find(|(path, _)| path.ends_with(&nested))?.1))
                };
                not_a_pointer(tails.into_iter().find_map(ending_in).ok_or_else(missing)?.clone())
            }
        }
    }
}

/// A longer path loses its leading folders at once.
const MAX_PARTS: usize = 16;

/// Follows names down from a folder, in any letter case.
fn descend(folder: &Path, parts: &[&str]) -> Option<PathBuf> {
    parts.iter().try_fold(Path::new(".").join(folder), |folder, part| {
        let exact = folder.join(part);
        if exact.exists() {
            return Some(exact);
        }
        let (wanted, entries) = (part.to_lowercase(), std::fs::read_dir(folder).ok()?.flatten());
        let alike = entries.filter(|entry| entry.file_name().to_string_lossy().to_lowercase() == wanted);
        alike.map(|entry| entry.path()).min()
    })
}

/// Reads a regular file. A pipe or a device might never end.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Invalid> {
    let unreadable = |error: std::io::Error| Invalid(format!("cannot read it: {error}"));
    let kind = std::fs::metadata(path).map_err(unreadable)?;
    require!(!kind.is_dir(), "it is a folder, not a file");
    require!(kind.is_file(), "it is not a regular file");
    // Some of the kernel's files claim to be empty, and never end.
    let bytes = if kind.len() == 0 { Vec::new() } else { std::fs::read(path).map_err(unreadable)? };
    not_a_pointer(bytes)
}

pub(crate) fn not_a_pointer(bytes: Vec<u8>) -> Result<Vec<u8>, Invalid> {
    require!(
        !bytes.starts_with(b"version https://git-lfs."),
        "it is a Git LFS pointer, not the file itself: run `git lfs pull`"
    );
    Ok(bytes)
}
