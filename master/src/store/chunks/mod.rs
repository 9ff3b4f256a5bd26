//! The master's chunks. Those that a job has leased are never evicted.

mod disk;
mod file;
mod folder;
mod index;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::{ChunkBatch, ChunkPayload};
use scanweave_scene::{Chunk, ChunkId, ChunkSizes};

use disk::DiskStore;
use file::OpenFile;

/// The number is the version of the files that hold one chunk each. Packs state their own.
pub(super) const FOLDER: &str = "chunks-v1";

/// Holds chunks by their hashes.
pub(crate) struct ChunkStore {
    leases: LeaseTable,
    /// Without a disk, chunks are kept in `leases`, and so only while they are leased.
    disk: Option<DiskStore>,
}

/// Every chunk that is leased. The master's loop ends leases, so this is never locked while
/// anything waits for the disk.
#[derive(Default)]
struct LeaseTable(Mutex<HashMap<ChunkId, LeasedChunk>>);

#[derive(Default)]
struct LeasedChunk {
    lease_count: usize,
    /// The chunk itself, in a store that has no disk.
    payload: Option<ChunkPayload>,
}

/// How thoroughly to make sure that the store has a chunk.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChunkCheck {
    /// Its file must exist. It is read only if another has been found damaged.
    Presence,
    /// The chunk's bytes must match its hash.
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
            leases: LeaseTable::default(),
            disk: None,
        }
    }

    /// Opens the store in a master's data folder, and removes any half-written files from it. Its
    /// files may take `max_bytes` of the disk.
    pub fn on_disk(data_folder: &Path, max_bytes: u64) -> io::Result<Self> {
        Ok(Self {
            leases: LeaseTable::default(),
            disk: Some(DiskStore::open(data_folder.join(FOLDER), max_bytes)?),
        })
    }

    pub fn is_on_disk(&self) -> bool {
        self.disk.is_some()
    }

    /// Protects some chunks from eviction. They need not have been uploaded yet.
    pub fn lease(self: &Arc<Self>, mut chunks: Vec<ChunkId>) -> Lease {
        chunks.sort_unstable();
        chunks.dedup();

        let mut leased = self.leases.0.lock();
        for id in &chunks {
            leased.entry(*id).or_default().lease_count += 1;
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
        if let Some(disk) = &self.disk {
            return disk.missing(&lease.chunks, check);
        }
        let is_missing = |id: &ChunkId| self.leases.payload(*id).is_none();
        lease.chunks.iter().copied().filter(is_missing).collect()
    }

    /// Keeps some leased chunks. It fails if the disk does, or if leased chunks fill the store.
    pub fn put(&self, batch: ChunkBatch) -> io::Result<()> {
        if let Some(disk) = &self.disk {
            return disk.put(batch, &self.leases);
        }
        let mut leased = self.leases.0.lock();
        for (id, payload) in batch {
            if let Some(chunk) = leased.get_mut(&id) {
                chunk.payload = Some(payload);
            }
        }
        Ok(())
    }

    /// Makes sure that a lease's chunks would outlast a power cut.
    pub fn sync(&self, lease: &Lease) -> io::Result<()> {
        match &self.disk {
            Some(disk) => disk.sync(&lease.chunks),
            None => Ok(()),
        }
    }

    /// Reads as many of the first of some chunks as fill a batch. It fails, and names the chunk, if
    /// one of those is absent or damaged.
    pub fn get_batch(&self, ids: &[ChunkId]) -> io::Result<ChunkBatch> {
        let mut batch = ChunkBatch::default();
        let mut last_file = None;
        for &id in ids {
            let name_chunk = |error| io::Error::other(format!("chunk {id:?}: {error}"));
            batch.push(id, self.get(id, &mut last_file).map_err(name_chunk)?);
            if batch.is_full() {
                break;
            }
        }
        Ok(batch)
    }

    /// Reads a chunk. `last_file` keeps its file open for the next call.
    fn get(&self, id: ChunkId, last_file: &mut Option<OpenFile>) -> io::Result<ChunkPayload> {
        let Some(disk) = &self.disk else {
            return self.leases.payload(id).ok_or(ErrorKind::NotFound.into());
        };

        let bytes = disk.read(id, last_file);
        if bytes.is_err() {
            // What has harmed one file has often harmed others.
            disk.suspect_all();
        }
        bytes.map(ChunkPayload::Encoded)
    }
}

impl LeaseTable {
    fn payload(&self, id: ChunkId) -> Option<ChunkPayload> {
        self.0.lock().get(&id)?.payload.clone()
    }

    /// Whether any of some chunks is leased.
    fn has_any(&self, ids: &[ChunkId]) -> bool {
        let leased = self.0.lock();
        ids.iter().any(|id| leased.contains_key(id))
    }

    /// Those of some chunks that are leased.
    fn leased_among(&self, ids: &[ChunkId]) -> Vec<ChunkId> {
        let leased = self.0.lock();
        let is_leased = |id: &ChunkId| leased.contains_key(id);
        ids.iter().copied().filter(is_leased).collect()
    }
}

impl Lease {
    /// Adds what a scene's manifest says of its size, if the manifest can be read.
    pub fn with_chunk_sizes_of(mut self, scene: ChunkId) -> Self {
        if let Ok(payload) = self.store.get(scene, &mut None)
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
        let mut leased = self.store.leases.0.lock();
        for &id in &self.chunks {
            if let Entry::Occupied(mut chunk) = leased.entry(id) {
                chunk.get_mut().lease_count -= 1;
                if chunk.get().lease_count == 0 {
                    chunk.remove();
                }
            }
        }
    }
}
