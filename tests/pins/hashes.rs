//! The list of pinned hashes: a line with the picture version, and then one for each file.

use std::collections::BTreeMap;
use std::path::Path;

const VERSION_PREFIX: &str = "picture version ";

#[derive(PartialEq)]
pub struct Hashes {
    pub picture_version: u32,
    pub by_name: BTreeMap<String, blake3::Hash>,
}

impl Hashes {
    pub fn new(picture_version: u32) -> Self {
        Self {
            picture_version,
            by_name: BTreeMap::new(),
        }
    }

    pub fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let mut lines = text.lines();
        let version = lines.next().unwrap().strip_prefix(VERSION_PREFIX).unwrap();

        let mut hashes = Self::new(version.parse().unwrap());
        for line in lines {
            let (hash, name) = line.split_once("  ").unwrap();
            hashes.by_name.insert(name.into(), hash.parse().unwrap());
        }
        hashes
    }

    pub fn write(&self, path: &Path) {
        let mut text = format!("{VERSION_PREFIX}{}\n", self.picture_version);
        for (name, hash) in &self.by_name {
            text += &format!("{hash}  {name}\n");
        }
        std::fs::write(path, text).unwrap();
    }
}
