//! A test's own folder, and the files in it.

use std::path::{Path, PathBuf};

use super::wait_until;

/// The length of the header in the `.npy` files that Scanweave writes.
const NPY_HEADER_BYTES: usize = 128;

/// A temporary folder to run commands in. Its methods take names relative to it.
pub struct TestDir(tempfile::TempDir);

impl TestDir {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// The full path of a file or a folder in it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Copies in everything that another folder holds.
    pub fn copy_from(&self, folder: &Path) {
        copy_folder(folder, self.0.path());
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Reads a file that must be UTF-8.
    #[track_caller]
    pub fn read_text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Reads what a process has written so far, which may end in the middle of a character.
    #[track_caller]
    pub fn read_log(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into()
    }

    /// Reads and decodes a picture.
    #[track_caller]
    pub fn read_image(&self, name: &str) -> image::DynamicImage {
        image::open(self.path(name)).unwrap()
    }

    /// Reads the header of a NumPy array, which gives its type and its shape.
    #[track_caller]
    pub fn read_npy_header(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)[..NPY_HEADER_BYTES]).into()
    }

    /// Reads the numbers of a NumPy array, as four little-endian bytes each.
    #[track_caller]
    pub fn read_npy_words(&self, name: &str) -> Vec<[u8; 4]> {
        let file = self.read(name);
        let (words, _) = file[NPY_HEADER_BYTES..].as_chunks();
        words.to_vec()
    }

    /// The sorted names in a folder. A folder that does not exist has none.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let Ok(entries) = std::fs::read_dir(self.path(folder)) else {
            return Vec::new();
        };
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Checks that two files hold the same bytes.
    #[track_caller]
    pub fn assert_same_file(&self, one: &str, other: &str) {
        assert!(self.read(one) == self.read(other), "{one} is not {other}");
    }

    /// Checks that two files both exist, and hold different bytes.
    #[track_caller]
    pub fn assert_files_differ(&self, one: &str, other: &str) {
        assert!(self.read(one) != self.read(other), "{one} equals {other}");
    }

    /// Checks that two folders hold the same files, and at least one.
    #[track_caller]
    pub fn assert_same_folder(&self, one: &str, other: &str) {
        let names = self.list(one);
        assert!(!names.is_empty(), "{one} is empty");
        assert_eq!(names, self.list(other), "the files in {one} and {other}");

        for name in names {
            self.assert_same_file(&format!("{one}/{name}"), &format!("{other}/{name}"));
        }
    }

    /// Waits until a file exists.
    #[track_caller]
    pub fn wait_for_file(&self, name: &str) {
        wait_until(&format!("{name} exists"), || self.path(name).exists());
    }

    /// Waits until a log contains `message`.
    #[track_caller]
    pub fn wait_for_log(&self, name: &str, message: &str) {
        wait_until(&format!("{name} says {message:?}"), || {
            self.read_log(name).contains(message)
        });
    }
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap() {
        let source = entry.unwrap().path();
        let copy = to.join(source.file_name().unwrap());
        if source.is_dir() {
            copy_folder(&source, &copy);
        } else {
            std::fs::copy(&source, &copy).unwrap();
        }
    }
}
