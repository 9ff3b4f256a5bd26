//! A worker's chunks, sorted into those that jobs need and those that are spare.
//!
//! A worker may hold a million chunks and end hundreds of jobs a second, so nothing here walks all
//! the chunks.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};

use scanweave_scene::{Chunk, ChunkId};

/// Chunks by their ids, with running counts of their sizes.
#[derive(Default)]
pub(super) struct ChunkTable {
    chunks: HashMap<ChunkId, CachedChunk>,
    /// The chunks that jobs need, whether or not they have come.
    needs: HashMap<ChunkId, Need>,
    /// The chunks that no job needs, by their [`CachedChunk::last_used`].
    spare: BTreeMap<u64, ChunkId>,
    /// Rises each time that a chunk is used.
    clock: u64,
    bytes: usize,
    needed_bytes: usize,
    spare_bytes: usize,
}

struct CachedChunk {
    chunk: Chunk,
    /// The memory that the chunk takes.
    bytes: usize,
    /// The value of [`ChunkTable::clock`] when the chunk was last wanted.
    last_used: u64,
}

struct Need {
    /// How many times the running jobs name the chunk.
    count: usize,
    /// The chunk's size, as the first manifest to name it gave that.
    bytes: usize,
}

impl ChunkTable {
    /// The memory that all the chunks take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The memory that the needed chunks will take once they have all come.
    pub fn needed_bytes(&self) -> usize {
        self.needed_bytes
    }

    pub fn contains(&self, id: ChunkId) -> bool {
        self.chunks.contains_key(&id)
    }

    /// A chunk, if it is here. It then counts as the most recently used.
    pub fn get(&mut self, id: ChunkId) -> Option<Chunk> {
        let cached = self.chunks.get_mut(&id)?;
        self.clock += 1;
        if self.spare.remove(&cached.last_used).is_some() {
            self.spare.insert(self.clock, id);
        }
        cached.last_used = self.clock;
        Some(cached.chunk.clone())
    }

    /// Adds a chunk, unless it is here already.
    pub fn insert(&mut self, id: ChunkId, chunk: Chunk) {
        let Entry::Vacant(slot) = self.chunks.entry(id) else {
            return;
        };
        let bytes = chunk.memory();
        self.clock += 1;
        self.bytes += bytes;
        slot.insert(CachedChunk {
            chunk,
            bytes,
            last_used: self.clock,
        });

        if !self.needs.contains_key(&id) {
            self.mark_spare(id);
        }
    }

    /// Keeps a chunk, which need not have come, until a matching [`ChunkTable::remove_need`].
    pub fn add_need(&mut self, id: ChunkId, bytes: usize) {
        let need = self.needs.entry(id).or_insert(Need { count: 0, bytes });
        need.count += 1;
        if need.count > 1 {
            return;
        }

        self.needed_bytes += bytes;
        if let Some(cached) = self.chunks.get(&id) {
            self.spare.remove(&cached.last_used);
            self.spare_bytes -= cached.bytes;
        }
    }

    /// Undoes one [`ChunkTable::add_need`]. After the last, the chunk is the newest spare one.
    pub fn remove_need(&mut self, id: ChunkId) {
        let Entry::Occupied(mut need) = self.needs.entry(id) else {
            return;
        };
        need.get_mut().count -= 1;
        if need.get().count == 0 {
            self.needed_bytes -= need.remove().bytes;
            self.mark_spare(id);
        }
    }

    fn mark_spare(&mut self, id: ChunkId) {
        if let Some(cached) = self.chunks.get_mut(&id) {
            self.clock += 1;
            cached.last_used = self.clock;
            self.spare.insert(self.clock, id);
            self.spare_bytes += cached.bytes;
        }
    }

    /// Keeps the most recently used spare chunks that fit within `spare_limit`, and within what the
    /// needed chunks leave of `memory_limit`.
    pub fn trim(&mut self, spare_limit: usize, memory_limit: usize) {
        let limit = spare_limit.min(memory_limit.saturating_sub(self.needed_bytes()));
        while self.spare_bytes > limit
            && let Some((_, id)) = self.spare.pop_first()
            && let Some(dropped) = self.chunks.remove(&id)
        {
            self.spare_bytes -= dropped.bytes;
            self.bytes -= dropped.bytes;
        }
    }
}
