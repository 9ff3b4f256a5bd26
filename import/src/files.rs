//! Reads files, and finds the ones that a model names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use scanweave_scene::{Invalid, require};
use unicode_normalization::UnicodeNormalization;

use crate::{packed, text};

/// Where a model's references are looked up.
pub(crate) enum Folder {
    Disk(PathBuf),
    /// Files that came together, by their [`plain`] paths. Nothing else can be reached.
    Memory(BTreeMap<String, Vec<u8>>),
}

impl Folder {
    /// The bytes of a file that a model names.
    ///
    /// Names come from other machines, so backslashes, letter case, percent-encoding and old code pages are forgiven.
    /// A path that leads nowhere is tried again without its leading folders, and in those that usually hold textures.
    pub fn read(&self, name: &str) -> Result<Vec<u8>, Invalid> {
        let is_url = name
            .split_once("://")
            .is_some_and(|(scheme, _)| scheme.len() > 1 && scheme != "file");
        require!(
            !is_url,
            "it is a URL, and nothing is fetched: save it beside the model"
        );
        let packed = || {
            Some(
                self.find(&format!("{name}.gz"))?
                    .and_then(|bytes| packed::gunzip(&bytes)),
            )
        };
        spellings(name)
            .find_map(|name| self.find(&name))
            .or_else(packed)
            .ok_or_else(|| Invalid("there is no such file".into()))?
    }

    fn find(&self, name: &str) -> Option<Result<Vec<u8>, Invalid>> {
        let name = name.replace('\\', "/");
        let parts: Vec<_> = name
            .split('/')
            .filter(|part| !matches!(*part, "" | "."))
            .collect();
        let tails =
            (parts.len().saturating_sub(MAX_PARTS)..parts.len()).map(|first| &parts[first..]);

        match self {
            Self::Disk(folder) => {
                let places = std::iter::once(folder.join(&name))
                    .chain(tails.filter_map(|tail| descend(folder, tail)));
                let usual = USUAL_FOLDERS.iter().filter_map(|usual| {
                    descend(
                        folder,
                        &[usual, &parts[parts.len().checked_sub(1)?..]].concat(),
                    )
                });
                places
                    .chain(usual)
                    .find(|path| path.is_file())
                    .map(|path| read(&path))
            }
            Self::Memory(files) => {
                let ending_in = |tail: &[&str]| {
                    let tail = plain(&tail.join("/"));
                    let nested = format!("/{tail}");
                    files
                        .get(&tail)
                        .or_else(|| Some(files.iter().find(|(path, _)| path.ends_with(&nested))?.1))
                };
                tails
                    .into_iter()
                    .find_map(ending_in)
                    .map(|bytes| not_a_pointer(bytes.clone()))
            }
        }
    }
}

const USUAL_FOLDERS: [&[&str]; 5] = [
    &["textures"],
    &["maps"],
    &["images"],
    &["materials"],
    &["..", "textures"],
];

/// The form in which names are compared. macOS writes an accent apart from its letter.
pub(crate) fn plain(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

/// What a name may mean. One that was not UTF-8 has been read as Latin-1, which keeps its bytes.
fn spellings(name: &str) -> impl Iterator<Item = String> {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    let bytes: Option<Vec<u8>> = name.chars().map(|letter| letter.try_into().ok()).collect();
    let bytes = bytes.filter(|bytes| !bytes.is_ascii());
    let pages = [
        WINDOWS_1252,
        WINDOWS_1251,
        WINDOWS_1250,
        GBK,
        SHIFT_JIS,
        EUC_KR,
        BIG5,
    ]
    .into_iter();
    let recoded = pages.filter_map(move |page| {
        Some(
            page.decode_without_bom_handling(bytes.as_ref()?)
                .0
                .into_owned(),
        )
    });
    let unescaped = name.contains('%').then(|| {
        percent_encoding::percent_decode_str(name)
            .decode_utf8_lossy()
            .into()
    });
    [name.into()].into_iter().chain(unescaped).chain(recoded)
}

/// A longer path loses its leading folders at once.
const MAX_PARTS: usize = 16;

/// Follows names down from a folder, in any letter case.
fn descend(folder: &Path, parts: &[&str]) -> Option<PathBuf> {
    parts
        .iter()
        .try_fold(Path::new(".").join(folder), |folder, part| {
            let exact = folder.join(part);
            if exact.exists() {
                return Some(exact);
            }
            let (wanted, entries) = (plain(part), std::fs::read_dir(folder).ok()?.flatten());
            let alike = entries
                .filter(|entry| plain(&text::name(entry.file_name().as_encoded_bytes())) == wanted);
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
    let bytes = if kind.len() == 0 {
        Vec::new()
    } else {
        std::fs::read(path).map_err(unreadable)?
    };
    not_a_pointer(bytes)
}

pub(crate) fn not_a_pointer(bytes: Vec<u8>) -> Result<Vec<u8>, Invalid> {
    require!(
        !bytes.starts_with(b"version https://git-lfs."),
        "it is a Git LFS pointer, not the file itself: run `git lfs pull`"
    );
    Ok(bytes)
}
