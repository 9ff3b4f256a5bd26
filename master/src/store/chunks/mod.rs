//! The master's chunks. Those that a job has leased are never evicted.

#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use scanweave_proto::ChunkPayload;
use scanweave_scene::{Chunk, ChunkId, ChunkSizes};

use super::is_disk_full;

/// The number is the version of the folder's format: one file for each chunk, named by its hash.
pub(super) const FOLDER: &str = "chunks-v1";
/// Begins the name of a file that is being written.
const TEMPORARY_PREFIX: &str = ".tmp";

/// Holds chunks by their hashes.
pub(crate) struct ChunkStore {
    index: Mutex<Index>,
    backing: Backing,
}

/// Where the chunks' contents are.
enum Backing {
    /// In the index, and only while they are leased.
    Memory,
    /// In files, which stay until their space is needed.
    Disk { folder: PathBuf, max_bytes: u64 },
}

/// Every chunk that is stored or leased.
#[derive(Default)]
struct Index {
    entries: HashMap<ChunkId, Entry>,
    /// The size of all the files, with those that are being written.
    file_bytes: u64,
}

#[derive(Default)]
struct Entry {
    lease_count: usize,
    /// The chunk itself, in a store that has no disk.
    payload: Option<ChunkPayload>,
    /// The size of its file; 0 if it has none.
    file_bytes: u64,
    /// When it was last leased. Its file's time says the same, for the next master.
    last_used: Option<SystemTime>,
    /// Whether another chunk has been found damaged since this one was last checked.
    needs_check: bool,
}

/// How thoroughly to make sure that the store has a chunk.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChunkCheck {
    /// Its file must exist. It is read only if another has been found damaged.
    Presence,
    /// Its file must match its hash.
    Contents,
}

/// Keeps a job's chunks in the store, until it is dropped.
pub(crate) struct Lease {
    store: Arc<ChunkStore>,
    /// The leased chunks, sorted and without duplicates.
    pub chunks: Vec<ChunkId>,
    /// The memory that each of the scene's chunks takes on a worker, if its manifest has been read.
    pub chunk_sizes: Option<Arc<ChunkSizes>>,
    /// The memory that the whole scene takes on a worker; 0 if its manifest has not been read.
    pub scene_bytes: u64,
}

impl ChunkStore {
    /// A store that keeps each chunk as it is given, until its last lease ends.
    pub fn in_memory() -> Self {
        Self {
            index: Mutex::default(),
            backing: Backing::Memory,
        }
    }

    /// Opens the store in a master's data folder, and removes any half-written files from it.
    pub fn on_disk(data_folder: &Path, max_bytes: u64) -> io::Result<Self> {
        let folder = data_folder.join(FOLDER);
        std::fs::create_dir_all(&folder)?;

        let mut index = Index::default();
        for file in std::fs::read_dir(&folder)? {
            let file = file?;
            let name = file.file_name().to_string_lossy().into_owned();
            let metadata = file.metadata()?;
            if let Ok(id) = name.parse() {
                let entry = Entry {
                    file_bytes: metadata.len(),
                    last_used: metadata.modified().ok(),
                    ..Entry::default()
                };
                index.file_bytes += entry.file_bytes;
                index.entries.insert(id, entry);
            } else if name.starts_with(TEMPORARY_PREFIX) {
                std::fs::remove_file(file.path())?;
            }
        }

        Ok(Self {
            index: Mutex::new(index),
            backing: Backing::Disk { folder, max_bytes },
        })
    }

    pub fn is_on_disk(&self) -> bool {
        matches!(self.backing, Backing::Disk { .. })
    }

    /// Protects some chunks from eviction. They need not have been uploaded yet.
    pub fn lease(self: &Arc<Self>, mut chunks: Vec<ChunkId>) -> Lease {
        chunks.sort_unstable();
        chunks.dedup();

        let mut index = self.index.lock();
        let now = SystemTime::now();
        for id in &chunks {
            let entry = index.entries.entry(*id).or_default();
            entry.lease_count += 1;
            entry.last_used = Some(now);
        }
        Lease {
            store: self.clone(),
            chunks,
            chunk_sizes: None,
            scene_bytes: 0,
        }
    }

    /// Those of a lease's chunks that must be uploaded.
    pub fn missing(&self, lease: &Lease, check: ChunkCheck) -> Vec<ChunkId> {
        let mut missing = Vec::new();
        for &id in &lease.chunks {
            if !self.check_and_touch(id, check) {
                missing.push(id);
            }
        }
        missing
    }

    /// Returns whether the store has a chunk, and marks its file as just used.
    fn check_and_touch(&self, id: ChunkId, check: ChunkCheck) -> bool {
        let Backing::Disk { folder, .. } = &self.backing else {
            return self.get(id).is_ok();
        };
        let needs_check = match self.index.lock().entries.get_mut(&id) {
            Some(entry) => std::mem::take(&mut entry.needs_check),
            None => false,
        };

        let Ok(file) = File::open(chunk_path(folder, id)) else {
            return false;
        };
        // The time decides only which chunks the next master evicts first.
        let _ = file.set_modified(SystemTime::now());

        if check == ChunkCheck::Contents || needs_check {
            self.read_file(folder, id).is_ok()
        } else {
            true
        }
    }

    /// Keeps a leased chunk. It fails if the disk does, or if leased chunks fill the store.
    pub fn put(&self, id: ChunkId, payload: ChunkPayload) -> io::Result<()> {
        let Backing::Disk { folder, max_bytes } = &self.backing else {
            if let Some(entry) = self.index.lock().entries.get_mut(&id) {
                entry.payload = Some(payload);
            }
            return Ok(());
        };
        let data = payload.into_bytes();
        let bytes = data.len() as u64;
        self.index.lock().reserve(folder, bytes, *max_bytes)?;

        let mut written = write_file(folder, id, &data);
        if written.as_ref().is_err_and(is_disk_full) {
            self.index.lock().evict_down_to(folder, 0);
            written = write_file(folder, id, &data);
        }

        let mut index = self.index.lock();
        if written.is_ok() {
            // The new file may have replaced one, if two clients uploaded the chunk at once.
            let entry = index.entries.entry(id).or_default();
            let replaced_bytes = std::mem::replace(&mut entry.file_bytes, bytes);
            index.file_bytes -= replaced_bytes;
        } else {
            index.file_bytes -= bytes;
        }
        written
    }

    /// Makes sure that a lease's chunks would outlast a power cut.
    pub fn sync(&self, lease: &Lease) -> io::Result<()> {
        let Backing::Disk { folder, .. } = &self.backing else {
            return Ok(());
        };
        for &id in &lease.chunks {
            let file = File::options().write(true).open(chunk_path(folder, id))?;
            file.sync_all()?;
        }
        // Not every system can open a folder.
        if let Ok(folder) = File::open(folder) {
            folder.sync_all()?;
        }
        Ok(())
    }

    /// Reads a chunk. It fails if the chunk is absent or damaged.
    pub fn get(&self, id: ChunkId) -> io::Result<ChunkPayload> {
        let Backing::Disk { folder, .. } = &self.backing else {
            let index = self.index.lock();
            let entry = index.entries.get(&id);
            let payload = entry.and_then(|entry| entry.payload.clone());
            return payload.ok_or(ErrorKind::NotFound.into());
        };

        let payload = self.read_file(folder, id);
        if payload.is_err() {
            // What has harmed one file has often harmed others.
            for entry in self.index.lock().entries.values_mut() {
                entry.needs_check = true;
            }
        }
        payload
    }

    /// Reads a chunk's file. A damaged one is removed, so that it is uploaded again.
    fn read_file(&self, folder: &Path, id: ChunkId) -> io::Result<ChunkPayload> {
        let bytes = std::fs::read(chunk_path(folder, id))?;
        if ChunkId::of(&bytes) != id {
            tracing::warn!(chunk = ?id, "removed a chunk that does not match its hash");
            self.index.lock().remove_file(folder, id);
            return Err(io::Error::other("its file was damaged"));
        }
        Ok(ChunkPayload::Encoded(bytes.into()))
    }
}

impl Index {
    /// Counts a file that is about to be written, and evicts others if it would not fit.
    fn reserve(&mut self, folder: &Path, bytes: u64, max_bytes: u64) -> io::Result<()> {
        self.evict_down_to(folder, max_bytes.saturating_sub(bytes));
        if self.file_bytes + bytes > max_bytes {
            let megabytes = max_bytes >> 20;
            return Err(io::Error::other(format!(
                "its jobs' scenes need more than its limit of {megabytes} MB; raise its --store, \
                 or remove unfinished jobs"
            )));
        }
        self.file_bytes += bytes;
        Ok(())
    }

    /// Removes the chunks that have gone unused for longest, until the rest take no more than
    /// `target_bytes` or are all leased.
    fn evict_down_to(&mut self, folder: &Path, target_bytes: u64) {
        if self.file_bytes <= target_bytes {
            return;
        }
        let mut unleased: Vec<_> = self
            .entries
            .iter()
            .filter(|(_, entry)| entry.lease_count == 0)
            .map(|(id, entry)| (entry.last_used, *id))
            .collect();
        unleased.sort_unstable();

        for (_, id) in unleased {
            if self.file_bytes <= target_bytes {
                break;
            }
            self.remove_file(folder, id);
            self.entries.remove(&id);
        }
    }

    fn remove_file(&mut self, folder: &Path, id: ChunkId) {
        // A file that cannot be removed wastes space, and the next master counts it again.
        let _ = std::fs::remove_file(chunk_path(folder, id));
        if let Some(entry) = self.entries.get_mut(&id) {
            self.file_bytes -= entry.file_bytes;
            entry.file_bytes = 0;
        }
    }
}

fn chunk_path(folder: &Path, id: ChunkId) -> PathBuf {
    folder.join(id.to_string())
}

/// Writes a chunk's file under a temporary name first, so that nobody reads half of it.
fn write_file(folder: &Path, id: ChunkId, data: &[u8]) -> io::Result<()> {
    let mut file = tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .tempfile_in(folder)?;
    file.as_file_mut().write_all(data)?;
    file.persist(chunk_path(folder, id))?;
    Ok(())
}

impl Lease {
    /// Adds what a scene's manifest says of its size, if the manifest can be read.
    pub fn with_chunk_sizes_of(mut self, scene: ChunkId) -> Self {
        if let Ok(payload) = self.store.get(scene)
            && let Ok(Chunk::Manifest(manifest)) = payload.into_chunk()
        {
            self.set_chunk_sizes(manifest.chunk_sizes());
        }
        self
    }

    pub fn set_chunk_sizes(&mut self, chunk_sizes: ChunkSizes) {
        self.scene_bytes = chunk_sizes.bytes_of(None);
        self.chunk_sizes = Some(Arc::new(chunk_sizes));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let entries = &mut self.store.index.lock().entries;
        for id in &self.chunks {
            let Some(entry) = entries.get_mut(id) else {
                continue;
            };
            entry.lease_count -= 1;
            if entry.lease_count == 0 && entry.file_bytes == 0 {
                entries.remove(id);
            }
        }
    }
}
