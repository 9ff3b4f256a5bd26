//! Marks each file with the work that made it, so that `--resume` can tell it from any other.
//!
//! A stamp is a hash of the work and of the file's bytes. It goes in an extended attribute, which changes neither
//! the file nor its folder. Where there are none, it goes in a list beside the file.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The numbers are the version of the stamps.
const CONTEXT: &str = "scanweave stamp 1";
const LIST: &str = ".scanweave-stamps-v1";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stamp(blake3::Hash);

impl Stamp {
    pub fn new(work: &[u8], data: &[u8]) -> Self {
        let mut hasher = blake3::Hasher::new_derive_key(CONTEXT);
        Self(
            hasher
                .update(blake3::hash(work).as_bytes())
                .update(data)
                .finalize(),
        )
    }

    /// Stamps a file that is about to get its name.
    pub fn put(self, file: &std::fs::File, path: &Path) -> io::Result<()> {
        if attribute::set(file, self.0.to_hex().as_bytes()) {
            Ok(())
        } else {
            self.list(path)
        }
    }

    fn list(self, path: &Path) -> io::Result<()> {
        let mut list = std::fs::File::options()
            .create(true)
            .append(true)
            .open(path.with_file_name(LIST))?;
        // The break comes first, so that a line that was cut short spoils no other.
        list.write_all(format!("\n{}", self.0).as_bytes())
    }
}

/// Reads stamps, and each folder's list once.
#[derive(Default)]
pub(crate) struct Inspector(HashMap<PathBuf, HashSet<Stamp>>);

impl Inspector {
    /// Whether a file is whole, and was made by this work.
    pub fn approves(&mut self, path: &Path, work: &[u8]) -> bool {
        let Some(data) = path.is_file().then(|| std::fs::read(path).ok()).flatten() else {
            return false;
        };
        let stamp = Stamp::new(work, &data);
        let read = |list: &PathBuf| {
            let lines = std::fs::read(list).unwrap_or_default();
            lines
                .split(|byte| *byte == b'\n')
                .filter_map(|line| blake3::Hash::from_hex(line).ok())
                .map(Stamp)
                .collect()
        };
        attribute::get(path).is_some_and(|text| text == stamp.0.to_hex().as_bytes())
            || self
                .0
                .entry(path.with_file_name(LIST))
                .or_insert_with_key(read)
                .contains(&stamp)
    }
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
mod attribute {
    const NAME: &str = "user.scanweave.stamp-v1";

    pub fn set(file: &std::fs::File, text: &[u8]) -> bool {
        rustix::fs::fsetxattr(file, NAME, text, rustix::fs::XattrFlags::empty()).is_ok()
    }

    pub fn get(path: &std::path::Path) -> Option<[u8; 64]> {
        let mut text = [0; 64];
        rustix::fs::getxattr(path, NAME, &mut text)
            .ok()
            .map(|_| text)
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod attribute {
    pub fn set(_: &std::fs::File, _: &[u8]) -> bool {
        false
    }

    pub fn get(_: &std::path::Path) -> Option<[u8; 64]> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_attributes_the_list_tells_this_works_whole_files_from_others() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("0.png");
        std::fs::write(folder.path().join(LIST), "\n12ab").unwrap();
        Stamp::new(b"work", b"data").list(&path).unwrap();
        for (work, data, approved) in [
            ("work", "data", true),
            ("other", "data", false),
            ("work", "dat", false),
        ] {
            std::fs::write(&path, data).unwrap();
            assert_eq!(
                Inspector::default().approves(&path, work.as_bytes()),
                approved
            );
        }
    }
}
