//! Changes to the chunks' folder that keep it and its index alike: opening, eviction and repair.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use scanweave_scene::ChunkId;
use tempfile::NamedTempFile;

use super::LeaseTable;
use super::file::{FileLayout, FileName, OpenFile, TEMPORARY_PREFIX, disk_bytes};
use super::index::FileIndex;

/// The folder of chunks, and what is in it.
pub(super) struct ChunkFolder {
    path: PathBuf,
    pub index: FileIndex,
}

impl ChunkFolder {
    /// Opens or makes the folder. It removes half-written files, and packs that make no sense.
    pub fn open(path: &Path) -> io::Result<Self> {
        std::fs::create_dir_all(path)?;

        let mut found = Vec::new();
        for entry in std::fs::read_dir(path)? {
            let entry = entry?;
            let text = entry.file_name().to_string_lossy().into_owned();
            if let Some(name) = FileName::parse(&text) {
                let metadata = entry.metadata()?;
                found.push((metadata.modified().ok(), name, metadata.len()));
            } else if text.starts_with(TEMPORARY_PREFIX) {
                std::fs::remove_file(entry.path())?;
            }
        }
        found.sort_unstable();

        let mut folder = Self {
            path: path.to_owned(),
            index: FileIndex::default(),
        };
        for (_, name, length) in found {
            folder.add_found_file(name, length);
        }
        Ok(folder)
    }

    fn add_found_file(&mut self, name: FileName, length: u64) {
        match FileLayout::read(&self.path_of(name), name, length) {
            Ok(layout) => {
                let is_whole = layout.length == length;
                self.index.add(FileLayout { length, ..layout }).needs_check = !is_whole;
            }
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                tracing::warn!(file = %name, "removed a damaged pack of chunks");
                self.remove(name);
            }
            Err(error) => tracing::warn!(file = %name, %error, "cannot read a pack of chunks"),
        }
    }

    pub fn path_of(&self, name: FileName) -> PathBuf {
        self.path.join(name.to_string())
    }

    /// Gives a file that has been written its name.
    pub fn add(&mut self, layout: FileLayout, temporary: NamedTempFile) -> io::Result<()> {
        temporary.persist(self.path_of(layout.name))?;
        self.index.add(layout);
        Ok(())
    }

    fn remove(&mut self, name: FileName) {
        // A file that cannot be removed wastes space, and the next master counts it again.
        let _ = std::fs::remove_file(self.path_of(name));
        self.index.remove(name);
    }

    /// Marks a file as just used, or forgets it if it has gone.
    pub fn touch(&mut self, name: FileName) {
        match File::open(self.path_of(name)) {
            Ok(file) => {
                // The time decides only which files the next master evicts first.
                let _ = file.set_modified(SystemTime::now());
                self.index.touch(name);
            }
            Err(error) if error.kind() == ErrorKind::NotFound => self.index.remove(name),
            // Reading the file will show whether the fault lasts.
            Err(_) => {}
        }
    }

    /// Removes the files that have gone unused for longest, until the rest take no more than
    /// `target_bytes` or each holds a leased chunk.
    pub fn evict_down_to(&mut self, target_bytes: u64, leases: &LeaseTable) {
        for _ in 0..self.index.file_count() {
            let oldest = self.index.oldest_first().next();
            let Some(name) = oldest.filter(|_| self.index.used_bytes() > target_bytes) else {
                return;
            };
            let file = self.index.file(name);
            if file.is_some_and(|file| leases.has_any(&file.chunks)) {
                // It is in use, and the next eviction need not pass it again.
                self.index.touch(name);
            } else {
                self.remove(name);
            }
        }
    }

    /// Writes packs again without their unleased chunks, until the files take no more than
    /// `target_bytes`. Otherwise a job could keep a whole pack for the sake of one chunk.
    pub fn compact_down_to(&mut self, target_bytes: u64, leases: &LeaseTable) {
        if self.index.used_bytes() <= target_bytes {
            return;
        }
        let names: Vec<_> = self.index.oldest_first().collect();
        for name in names {
            let Some(file) = self.index.file(name) else {
                continue;
            };
            let leased = leases.leased_among(&file.chunks);
            if self.disk_bytes_for(&leased) < file.disk_bytes
                && let Err(error) = self.rewrite(name, &leased)
            {
                // Another pack may do better.
                tracing::warn!(file = %name, %error, "cannot compact a pack of chunks");
            }
            if self.index.used_bytes() <= target_bytes {
                break;
            }
        }
    }

    /// The space that a file of just some of the stored chunks would take.
    fn disk_bytes_for(&self, ids: &[ChunkId]) -> u64 {
        let with_length = |&id| Some((id, self.index.locate(id)?.extent.length));
        let lengths: Vec<_> = ids.iter().filter_map(with_length).collect();
        disk_bytes(FileLayout::new(&lengths).length)
    }

    /// Removes a damaged file, so that what it has lost is uploaded again. A pack's sound chunks
    /// are kept if they can be, since they may be another job's.
    pub fn remove_damaged(&mut self, name: FileName) {
        let Some(file) = self.index.file(name) else {
            return;
        };
        tracing::warn!(file = %name, "removed a chunk that does not match its hash");

        let ids = file.chunks.clone();
        let is_pack = matches!(name, FileName::Pack(_));
        if !is_pack || self.rewrite(name, &ids).is_err() {
            self.remove(name);
        }
    }

    /// Replaces a pack by a file of those of some of its chunks that are sound.
    fn rewrite(&mut self, name: FileName, ids: &[ChunkId]) -> io::Result<()> {
        let mut old_file = OpenFile::open(&self.path_of(name), name)?;
        let mut contents = Vec::new();
        for &id in ids {
            if let Some(location) = self.index.locate(id)
                && let Some(bytes) = old_file.read(id, location.extent)?
            {
                contents.push((id, bytes));
            }
        }
        drop(old_file);
        if contents.is_empty() {
            self.remove(name);
            return Ok(());
        }

        // A detached job may rely on these chunks, so the new file must outlast a power cut before
        // the old one goes.
        let layout = FileLayout::for_contents(&contents);
        let temporary = layout.write_temporary(&self.path, &contents)?;
        temporary.as_file().sync_all()?;
        temporary.persist(self.path_of(layout.name))?;
        sync_folder(&self.path)?;

        self.remove(name);
        self.index.add(layout).is_synced = true;
        Ok(())
    }
}

/// Makes sure that the names in a folder would outlast a power cut.
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    match File::open(path) {
        Ok(folder) => folder.sync_all(),
        // Not every system can open a folder.
        Err(_) => Ok(()),
    }
}
