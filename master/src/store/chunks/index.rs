//! Which file holds each chunk, and which files have gone unused for longest. It touches no disk.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use scanweave_scene::ChunkId;

use super::file::{Extent, FileLayout, FileName, disk_bytes};

/// All the files of a store.
#[derive(Default)]
pub(super) struct FileIndex {
    files: HashMap<FileName, StoredFile>,
    locations: HashMap<ChunkId, Location>,
    /// The files by their [`StoredFile::last_used`].
    by_age: BTreeMap<u64, FileName>,
    /// Rises each time that a file is used.
    clock: u64,
    /// The space that all the files take on the disk.
    file_bytes: u64,
    /// The space that files which are being written will take.
    pub reserved_bytes: u64,
}

/// What is known of one file.
pub(super) struct StoredFile {
    /// The chunks that are read from this file, in its order.
    pub chunks: Vec<ChunkId>,
    /// The space that it takes on the disk.
    pub disk_bytes: u64,
    /// The value of [`FileIndex::clock`] when it was last used.
    last_used: u64,
    /// Whether its contents are known to outlast a power cut.
    pub is_synced: bool,
    /// Whether damage has been found in the store since this file was last checked.
    pub needs_check: bool,
}

/// Where a chunk's bytes are.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub file: FileName,
    pub extent: Extent,
}

impl FileIndex {
    /// The space that counts against the store's limit.
    pub fn used_bytes(&self) -> u64 {
        self.file_bytes + self.reserved_bytes
    }

    pub fn locate(&self, id: ChunkId) -> Option<Location> {
        self.locations.get(&id).copied()
    }

    pub fn contains(&self, id: ChunkId) -> bool {
        self.locations.contains_key(&id)
    }

    pub fn file(&self, name: FileName) -> Option<&StoredFile> {
        self.files.get(&name)
    }

    pub fn file_mut(&mut self, name: FileName) -> Option<&mut StoredFile> {
        self.files.get_mut(&name)
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The files that hold any of some chunks.
    pub fn files_of(&self, ids: &[ChunkId]) -> BTreeSet<FileName> {
        let locations = ids.iter().filter_map(|id| self.locate(*id));
        locations.map(|location| location.file).collect()
    }

    /// Every file, from the one that has gone unused for longest.
    pub fn oldest_first(&self) -> impl Iterator<Item = FileName> {
        self.by_age.values().copied()
    }

    /// Adds a file, as the most recently used. A chunk that another file holds already is still
    /// read from there.
    pub fn add(&mut self, layout: FileLayout) -> &mut StoredFile {
        let name = layout.name;
        self.remove(name);

        let mut chunks = Vec::with_capacity(layout.chunks.len());
        for (id, extent) in layout.chunks {
            if let Entry::Vacant(slot) = self.locations.entry(id) {
                slot.insert(Location { file: name, extent });
                chunks.push(id);
            }
        }

        self.clock += 1;
        self.by_age.insert(self.clock, name);
        let file = StoredFile {
            chunks,
            disk_bytes: disk_bytes(layout.length),
            last_used: self.clock,
            is_synced: false,
            needs_check: false,
        };
        self.file_bytes += file.disk_bytes;
        self.files.entry(name).or_insert(file)
    }

    /// Forgets a file and its chunks.
    pub fn remove(&mut self, name: FileName) {
        let Some(file) = self.files.remove(&name) else {
            return;
        };
        for id in &file.chunks {
            self.locations.remove(id);
        }
        self.by_age.remove(&file.last_used);
        self.file_bytes -= file.disk_bytes;
    }

    /// Makes a file the most recently used.
    pub fn touch(&mut self, name: FileName) {
        if let Some(file) = self.files.get_mut(&name) {
            self.clock += 1;
            self.by_age.remove(&file.last_used);
            self.by_age.insert(self.clock, name);
            file.last_used = self.clock;
        }
    }

    /// Has every file checked before a job next relies on it.
    pub fn suspect_all(&mut self) {
        for file in self.files.values_mut() {
            file.needs_check = true;
        }
    }
}
