//! Notices when a master's data folder can no longer be used.
//!
//! An open database goes on taking writes after its file has been deleted, so nothing else would
//! notice until the next master found the jobs gone.

use std::fs::Metadata;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// A data folder, and what the store had in it when it was opened.
pub(super) struct DataFolder {
    path: PathBuf,
    /// The folder itself, and then each thing in it that the store cannot do without.
    essentials: Vec<Essential>,
}

/// A file or a folder that must stay the one that it was.
struct Essential {
    path: PathBuf,
    identity: Identity,
}

/// Tells a file from another that has taken its name.
#[derive(PartialEq, Default)]
struct Identity {
    device: u64,
    inode: u64,
}

impl Identity {
    #[cfg(unix)]
    fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
        }
    }

    /// Other systems do not let an open database be replaced.
    #[cfg(not(unix))]
    fn of(_: &Metadata) -> Self {
        Self::default()
    }
}

impl DataFolder {
    /// Notes which folder is at `path`, and which files or folders have some `names` in it.
    pub fn new(path: &Path, names: &[&str]) -> io::Result<Self> {
        let mut paths = vec![path.to_owned()];
        paths.extend(names.iter().map(|name| path.join(name)));

        let mut essentials = Vec::new();
        for path in paths {
            let identity = Identity::of(&path.metadata()?);
            essentials.push(Essential { path, identity });
        }
        Ok(Self {
            path: path.to_owned(),
            essentials,
        })
    }

    /// Why the folder can no longer be used, if that is so.
    pub fn fault(&self) -> Option<String> {
        if let Some(fault) = self.essentials.iter().find_map(Essential::fault) {
            return Some(fault);
        }

        let written = tempfile::tempfile_in(&self.path).and_then(|mut file| file.write_all(&[0]));
        match written {
            // A full disk is no loss: evicting chunks or removing jobs mends it.
            Err(error) if !super::is_out_of_space(&error) => {
                // The whole error would name the temporary file.
                let cause = error.kind();
                Some(format!(
                    "{} cannot be written: {cause}",
                    self.path.display()
                ))
            }
            _ => None,
        }
    }
}

impl Essential {
    fn fault(&self) -> Option<String> {
        let path = self.path.display();
        match self.path.metadata() {
            Ok(metadata) if Identity::of(&metadata) == self.identity => None,
            Ok(_) => Some(format!("{path} has been replaced, or its disk unmounted")),
            Err(error) if error.kind() == ErrorKind::NotFound => Some(format!("{path} has gone")),
            Err(error) => Some(format!("{path} cannot be read: {error}")),
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    use super::*;
    use crate::Store;

    /// The fault of a sound store, once something has been done to its folder.
    fn fault_after(harm: impl FnOnce(&Path) -> io::Result<()>) -> Option<String> {
        let parent = tempfile::tempdir().unwrap();
        let folder = parent.path().join("data");
        let store = Store::on_disk(&folder, 1 << 20).unwrap();
        assert_eq!(store.folder_fault(), None);

        harm(&folder).unwrap();
        store.folder_fault()
    }

    #[test]
    fn a_folder_that_has_gone_or_changed_is_named() {
        let deleted = fault_after(|folder| fs::remove_dir_all(folder));
        assert!(deleted.unwrap().ends_with("data has gone"));

        let replaced = fault_after(|folder| {
            fs::rename(folder, folder.with_file_name("old"))?;
            Store::on_disk(folder, 1 << 20).map(drop)
        });
        assert!(replaced.unwrap().contains("data has been replaced"));

        let no_database = fault_after(|folder| fs::remove_file(folder.join("jobs.sqlite")));
        assert!(no_database.unwrap().ends_with("jobs.sqlite has gone"));

        let no_chunks = fault_after(|folder| fs::remove_dir(folder.join("chunks-v1")));
        assert!(no_chunks.unwrap().ends_with("chunks-v1 has gone"));

        assert_eq!(Store::in_memory().folder_fault(), None);
    }

    #[test]
    fn a_read_only_folder_is_a_fault_just_if_it_refuses_files() {
        let parent = tempfile::tempdir().unwrap();
        let store = Store::on_disk(parent.path(), 1 << 20).unwrap();
        let set_mode = |mode| fs::set_permissions(parent.path(), PermissionsExt::from_mode(mode));

        set_mode(0o500).unwrap();
        // Permissions do not bind the superuser.
        let refuses_files = fs::write(parent.path().join("probe"), "").is_err();
        let fault = store.folder_fault().unwrap_or_default();
        set_mode(0o700).unwrap();

        assert_eq!(fault.contains("cannot be written"), refuses_files);
    }
}
