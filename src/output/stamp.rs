//! Marks each file with what it was made from, so that `--resume` can tell it from any other.
//!
//! A stamp is a hash of the farm's picture version, a description of the file, and the file's
//! bytes. It goes in an extended attribute, which changes neither the file nor its folder. Where
//! there are none, it goes in a list beside the file.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

// The numbers in these names are the version of the stamps' format.
const STAMP_CONTEXT: &str = "scanweave stamp 1";
const VERSIONED_DESCRIPTION_CONTEXT: &str = "scanweave stamp 1 with a picture version";
const LIST_FILE_NAME: &str = ".scanweave-stamps-v1";

/// The picture version of the first release, whose stamps do not name one.
const FIRST_PICTURE_VERSION: u32 = 1;

/// A hash that ties a file's bytes to what they were made from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stamp(blake3::Hash);

impl Stamp {
    /// `description` comes from the file's [`Provenance`](super::Provenance).
    pub fn new(picture_version: u32, description: &[u8], contents: &[u8]) -> Self {
        let mut hasher = blake3::Hasher::new_derive_key(STAMP_CONTEXT);
        hasher.update(hash_description(picture_version, description).as_bytes());
        hasher.update(contents);
        Self(hasher.finalize())
    }

    /// Stamps a file that is about to be given the name `path`.
    pub fn attach(self, file: &File, path: &Path) -> io::Result<()> {
        match attribute::set(file, self.0.to_hex().as_bytes()) {
            Ok(()) => Ok(()),
            Err(_) => self.add_to_list(path),
        }
    }

    fn add_to_list(self, stamped_path: &Path) -> io::Result<()> {
        let mut list = File::options()
            .create(true)
            .append(true)
            .open(stamped_path.with_file_name(LIST_FILE_NAME))?;
        // The line break comes first, so that a line that was cut short spoils no other.
        list.write_all(format!("\n{}", self.0).as_bytes())
    }
}

/// Later versions are hashed in a context of their own, so that none can pass for the first.
fn hash_description(picture_version: u32, description: &[u8]) -> blake3::Hash {
    if picture_version == FIRST_PICTURE_VERSION {
        return blake3::hash(description);
    }

    let mut hasher = blake3::Hasher::new_derive_key(VERSIONED_DESCRIPTION_CONTEXT);
    hasher.update(&picture_version.to_le_bytes());
    hasher.update(description);
    hasher.finalize()
}

/// Checks files against their stamps. It reads each folder's list only once.
#[derive(Default)]
pub(super) struct StampChecker {
    /// The stamps in each list, by the list's path.
    lists: HashMap<PathBuf, HashSet<Stamp>>,
}

impl StampChecker {
    /// Whether a file exists, and bears the stamp that `expected_stamp` gives for its contents.
    pub fn is_stamped(&mut self, path: &Path, expected_stamp: impl FnOnce(&[u8]) -> Stamp) -> bool {
        // Reading a pipe or a device might never end.
        if !path.is_file() {
            return false;
        }
        let Ok(contents) = std::fs::read(path) else {
            return false;
        };
        let expected = expected_stamp(&contents);

        if attribute::get(path).is_some_and(|hex| hex == expected.0.to_hex().as_bytes()) {
            return true;
        }
        self.lists
            .entry(path.with_file_name(LIST_FILE_NAME))
            .or_insert_with_key(|list_path| read_list(list_path))
            .contains(&expected)
    }
}

/// The stamps in a list. A missing list is empty, and a damaged line is skipped.
fn read_list(path: &Path) -> HashSet<Stamp> {
    let text = std::fs::read(path).unwrap_or_default();
    text.split(|byte| *byte == b'\n')
        .filter_map(|line| blake3::Hash::from_hex(line).ok())
        .map(Stamp)
        .collect()
}

/// A stamp in hexadecimal digits.
type StampHex = [u8; 2 * blake3::OUT_LEN];

/// The extended attribute that holds a stamp.
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod attribute {
    use super::{File, Path, StampHex, io};

    const NAME: &str = "user.scanweave.stamp-v1";

    pub fn set(file: &File, hex: &[u8]) -> io::Result<()> {
        rustix::fs::fsetxattr(file, NAME, hex, rustix::fs::XattrFlags::empty())?;
        Ok(())
    }

    pub fn get(path: &Path) -> Option<StampHex> {
        let mut hex: StampHex = [0; _];
        rustix::fs::getxattr(path, NAME, &mut hex).ok()?;
        Some(hex)
    }
}

/// Stands in for extended attributes on systems that have none.
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod attribute {
    use super::{File, Path, StampHex, io};

    pub fn set(_: &File, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn get(_: &Path) -> Option<StampHex> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_attributes_the_list_tells_this_jobs_whole_files_from_others() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("0.png");
        std::fs::write(folder.path().join(LIST_FILE_NAME), "\n12ab").unwrap();
        Stamp::new(2, b"job", b"data").add_to_list(&path).unwrap();

        let cases = [
            (2, "job", "data", true),
            (2, "other", "data", false),
            (2, "job", "dat", false),
            (1, "job", "data", false),
        ];
        for (version, description, contents, is_accepted) in cases {
            std::fs::write(&path, contents).unwrap();
            let expected = |contents: &[u8]| Stamp::new(version, description.as_bytes(), contents);
            let mut checker = StampChecker::default();
            assert_eq!(checker.is_stamped(&path, expected), is_accepted);
        }
    }
}
