//! Reads files, and finds the ones that a model names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use scanweave_scene::{Invalid, require};
use unicode_normalization::UnicodeNormalization;

use crate::{compression, text};

/// The most components of a path that are searched for. A longer one loses its leading folders.
const MAX_PATH_COMPONENTS: usize = 16;

/// The folders that usually hold textures, relative to the model's.
const TEXTURE_FOLDERS: [&[&str]; 5] = [
    &["textures"],
    &["maps"],
    &["images"],
    &["materials"],
    &["..", "textures"],
];

/// The old code pages in which a name may be written, in the order that they are tried.
const CODE_PAGES: [&Encoding; 7] = [
    encoding_rs::WINDOWS_1252,
    encoding_rs::WINDOWS_1251,
    encoding_rs::WINDOWS_1250,
    encoding_rs::GBK,
    encoding_rs::SHIFT_JIS,
    encoding_rs::EUC_KR,
    encoding_rs::BIG5,
];

/// Where a model's references are looked up.
pub(crate) enum Folder {
    /// The folder that holds the model.
    Disk(PathBuf),
    /// The files that came with the model, by their [`comparable`] paths. Nothing else can be
    /// reached.
    Memory(BTreeMap<String, Vec<u8>>),
}

impl Folder {
    /// A folder that holds only some named files.
    pub fn in_memory(files: Vec<(String, Vec<u8>)>) -> Self {
        let by_path = files
            .into_iter()
            .map(|(name, bytes)| (comparable(&name.replace('\\', "/")), bytes));
        Self::Memory(by_path.collect())
    }

    /// The bytes of a file that a model names.
    ///
    /// Names come from other machines, so backslashes, letter case, percent-encoding and old code
    /// pages are forgiven. A path that leads nowhere is tried again without its leading folders,
    /// in those that usually hold textures, and with `.gz` added.
    pub fn read(&self, name: &str) -> Result<Vec<u8>, Invalid> {
        require!(
            !is_url(name),
            "it is a URL, and nothing is fetched: save it beside the model"
        );

        for spelling in spellings(name) {
            if let Some(bytes) = self.read_if_found(&spelling)? {
                return Ok(bytes);
            }
        }
        match self.read_if_found(&format!("{name}.gz"))? {
            Some(compressed) => compression::gunzip(&compressed),
            None => Err(Invalid("there is no such file".into())),
        }
    }

    /// Searches for one spelling of a name. Fails only if the file is found and cannot be used.
    fn read_if_found(&self, name: &str) -> Result<Option<Vec<u8>>, Invalid> {
        let name = name.replace('\\', "/");
        let components: Vec<_> = name
            .split('/')
            .filter(|component| !matches!(*component, "" | "."))
            .collect();

        match self {
            Self::Disk(folder) => match find_on_disk(folder, &name, &components) {
                Some(path) => read(&path).map(Some),
                None => Ok(None),
            },
            Self::Memory(files) => match find_in_memory(files, &components) {
                Some(bytes) => reject_lfs_pointer(bytes.to_vec()).map(Some),
                None => Ok(None),
            },
        }
    }
}

/// Whether a name has a scheme other than `file`. A single letter is a Windows drive.
fn is_url(name: &str) -> bool {
    name.split_once("://")
        .is_some_and(|(scheme, _)| scheme.len() > 1 && scheme != "file")
}

/// The form in which names are compared: in lower case, and composed, because macOS writes an
/// accent apart from its letter.
fn comparable(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

/// What a name may mean: itself, itself without percent-encoding, and its bytes in each of
/// [`CODE_PAGES`].
fn spellings(name: &str) -> Vec<String> {
    let mut spellings = vec![name.to_owned()];
    if name.contains('%') {
        let unescaped = percent_encoding::percent_decode_str(name).decode_utf8_lossy();
        spellings.push(unescaped.into_owned());
    }

    // A name that was not UTF-8 has been read as Latin-1, which keeps its bytes.
    let latin1: Result<Vec<u8>, _> = name.chars().map(u8::try_from).collect();
    if let Ok(bytes) = latin1
        && !bytes.is_ascii()
    {
        for code_page in CODE_PAGES {
            let (decoded, _) = code_page.decode_without_bom_handling(&bytes);
            spellings.push(decoded.into_owned());
        }
    }
    spellings
}

/// A path with ever more of its leading folders removed, down to the file's name alone.
fn suffixes<'a>(components: &'a [&'a str]) -> impl Iterator<Item = &'a [&'a str]> {
    let longest = components.len().saturating_sub(MAX_PATH_COMPONENTS);
    (longest..components.len()).map(|first| &components[first..])
}

fn find_on_disk(folder: &Path, name: &str, components: &[&str]) -> Option<PathBuf> {
    let as_written = std::iter::once(folder.join(name));
    let shortened = suffixes(components).filter_map(|suffix| join_in_any_case(folder, suffix));
    let among_textures = TEXTURE_FOLDERS.iter().filter_map(|texture_folder| {
        let file_name = *components.last()?;
        join_in_any_case(folder, &[texture_folder, &[file_name][..]].concat())
    });

    as_written
        .chain(shortened)
        .chain(among_textures)
        .find(|path| path.is_file())
}

fn find_in_memory<'a>(
    files: &'a BTreeMap<String, Vec<u8>>,
    components: &[&str],
) -> Option<&'a [u8]> {
    for suffix in suffixes(components) {
        let suffix = comparable(&suffix.join("/"));
        if let Some(bytes) = files.get(&suffix) {
            return Some(bytes);
        }

        let nested = format!("/{suffix}");
        if let Some((_, bytes)) = files.iter().find(|(path, _)| path.ends_with(&nested)) {
            return Some(bytes);
        }
    }
    None
}

/// Follows a path's components down from a folder, in any letter case.
fn join_in_any_case(folder: &Path, components: &[&str]) -> Option<PathBuf> {
    let mut path = Path::new(".").join(folder);
    for component in components {
        let exact = path.join(component);
        path = if exact.exists() {
            exact
        } else {
            find_similar_entry(&path, component)?
        };
    }
    Some(path)
}

/// The entry of a folder whose name has the same [`comparable`] form as `name`. Of several, it is
/// the first in sorted order.
fn find_similar_entry(folder: &Path, name: &str) -> Option<PathBuf> {
    let wanted = comparable(name);
    let entries = std::fs::read_dir(folder).ok()?.flatten();
    let similar = entries.filter(|entry| {
        let entry_name = text::trimmed_string(entry.file_name().as_encoded_bytes());
        comparable(&entry_name) == wanted
    });
    similar.map(|entry| entry.path()).min()
}

/// Reads a regular file. Any other kind is refused, because a pipe or a device might never end.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Invalid> {
    let unreadable = |error: std::io::Error| Invalid(format!("cannot read it: {error}"));
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    require!(!metadata.is_dir(), "it is a folder, not a file");
    require!(metadata.is_file(), "it is not a regular file");

    // Some of the kernel's files claim to be empty, and never end.
    if metadata.len() == 0 {
        return Ok(Vec::new());
    }
    reject_lfs_pointer(std::fs::read(path).map_err(unreadable)?)
}

/// Passes a file's bytes through, unless they are the placeholder that Git LFS leaves for a file.
pub(crate) fn reject_lfs_pointer(bytes: Vec<u8>) -> Result<Vec<u8>, Invalid> {
    require!(
        !bytes.starts_with(b"version https://git-lfs."),
        "it is a Git LFS pointer, not the file itself: run `git lfs pull`"
    );
    Ok(bytes)
}
