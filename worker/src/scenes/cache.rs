//! The chunks that a worker holds, and the scenes made of them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_engine::LoadedScene;
use scanweave_proto::{JobAttempt, SceneAssignment};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene, require};
use tokio::sync::Notify;

/// Keeps the running jobs' chunks and scenes, and some spare chunks in case later jobs want them.
pub(crate) struct SceneCache {
    contents: Mutex<Contents>,
    chunk_arrived: Notify,
    /// The most bytes of chunks that no running job needs.
    spare_limit: usize,
    /// The most bytes of all chunks. The master keeps to it, by the manifests' account.
    memory_limit: usize,
}

#[derive(Default)]
struct Contents {
    chunks: HashMap<ChunkId, CachedChunk>,
    /// How many times any chunk has been asked for. It serves as a clock.
    uses: u64,
    /// The memory that all the chunks take.
    bytes: usize,
    jobs: HashMap<JobAttempt, HeldJob>,
}

struct CachedChunk {
    chunk: Chunk,
    /// The value of [`Contents::uses`] when this chunk was last wanted.
    last_used: u64,
}

/// A running job, whose chunks must be kept.
struct HeldJob {
    assignment: SceneAssignment,
    /// `None` until every chunk has come.
    scene: Option<LoadedScene>,
}

impl SceneCache {
    pub fn new(spare_limit: usize, memory_limit: usize) -> Self {
        Self {
            contents: Mutex::default(),
            chunk_arrived: Notify::new(),
            spare_limit,
            memory_limit,
        }
    }

    /// A chunk, if it is here. It then counts as the most recently used.
    pub fn get(&self, id: ChunkId) -> Option<Chunk> {
        let contents = &mut *self.contents.lock();
        let cached = contents.chunks.get_mut(&id)?;
        contents.uses += 1;
        cached.last_used = contents.uses;
        Some(cached.chunk.clone())
    }

    /// Adds a chunk, and drops spare ones if it would not fit otherwise.
    ///
    /// # Errors
    ///
    /// Fails if the running jobs' chunks are far larger than their manifests say.
    pub fn insert(&self, id: ChunkId, chunk: Chunk) -> Result<(), Invalid> {
        let mut contents = self.contents.lock();
        let bytes = chunk.memory();
        if contents.bytes + bytes > self.memory_limit {
            contents.trim(self.spare_limit, self.memory_limit.saturating_sub(bytes));
        }

        let limit_with_slack = self.memory_limit.saturating_add(self.memory_limit / 8);
        require!(
            contents.bytes + bytes <= limit_with_slack,
            "its scene takes more than a worker's --memory of {} MB",
            self.memory_limit >> 20
        );

        let last_used = contents.uses;
        let replaced = contents.chunks.insert(id, CachedChunk { chunk, last_used });
        if replaced.is_none() {
            contents.bytes += bytes;
        }
        self.chunk_arrived.notify_waiters();
        Ok(())
    }

    /// A chunk, as soon as this worker has it.
    pub async fn wait_for(&self, id: ChunkId) -> Chunk {
        loop {
            let next_arrival = self.chunk_arrived.notified();
            if let Some(chunk) = self.get(id) {
                return chunk;
            }
            next_arrival.await;
        }
    }

    /// Keeps a scene's chunks, as they arrive, until the job is released.
    pub fn hold(&self, attempt: JobAttempt, assignment: SceneAssignment) {
        let held = HeldJob {
            assignment,
            scene: None,
        };
        self.contents.lock().jobs.insert(attempt, held);
    }

    /// The jobs whose scenes are not yet whole.
    pub fn unloaded(&self) -> Vec<(JobAttempt, SceneAssignment)> {
        let contents = self.contents.lock();
        contents
            .jobs
            .iter()
            .filter(|(_, held)| held.scene.is_none())
            .map(|(attempt, held)| (*attempt, held.assignment.clone()))
            .collect()
    }

    /// Stores a job's scene, unless the job has been released.
    pub fn set_scene(&self, attempt: JobAttempt, scene: Scene) {
        if let Some(held) = self.contents.lock().jobs.get_mut(&attempt) {
            held.scene = Some(LoadedScene::new(Arc::new(scene)));
        }
    }

    /// A job's scene, from when it is loaded until the job is released.
    pub fn scene(&self, attempt: JobAttempt) -> Option<LoadedScene> {
        self.contents.lock().jobs.get(&attempt)?.scene.clone()
    }

    /// Forgets a job. Its chunks stay until the next [`SceneCache::trim`].
    pub fn release(&self, attempt: JobAttempt) {
        self.contents.lock().jobs.remove(&attempt);
    }

    /// Forgets every job. Their chunks stay until the next [`SceneCache::trim`].
    pub fn release_all(&self) {
        self.contents.lock().jobs.clear();
    }

    /// Brings the spare chunks within their limit, by dropping those that have gone unused for
    /// longest.
    pub fn trim(&self) {
        self.contents
            .lock()
            .trim(self.spare_limit, self.memory_limit);
    }

    /// Drops only as many spare chunks as leave space for what the jobs have yet to fetch.
    pub fn make_space_for_jobs(&self) {
        self.contents.lock().trim(usize::MAX, self.memory_limit);
    }
}

impl Contents {
    /// Keeps the most recently used spare chunks that fit within `spare_limit`, and within what the
    /// running jobs leave of `memory_limit`.
    fn trim(&mut self, spare_limit: usize, memory_limit: usize) {
        let needed = self.needed_chunks();
        let mut space_left = memory_limit;
        for bytes in needed.values() {
            space_left = space_left.saturating_sub(*bytes);
        }

        let mut spare_by_age = Vec::new();
        for (id, cached) in &self.chunks {
            if !needed.contains_key(id) {
                spare_by_age.push((cached.last_used, *id));
            }
        }
        spare_by_age.sort_unstable();

        let mut spare_bytes = 0;
        for (_, id) in spare_by_age.into_iter().rev() {
            let bytes = self.chunks[&id].chunk.memory();
            spare_bytes += bytes;
            if spare_bytes > spare_limit.min(space_left) {
                self.chunks.remove(&id);
                self.bytes -= bytes;
            }
        }
    }

    /// The size of each chunk that a running job's manifest asks for, whether or not it has come.
    fn needed_chunks(&self) -> HashMap<ChunkId, usize> {
        let mut needed = HashMap::new();
        for held in self.jobs.values() {
            let SceneAssignment { scene, shard, .. } = &held.assignment;
            if let Some(cached) = self.chunks.get(scene)
                && let Chunk::Manifest(manifest) = &cached.chunk
            {
                needed.insert(*scene, cached.chunk.memory());
                needed.extend(manifest.sizes_of(shard.as_ref()));
            }
        }
        needed
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{Manifest, demo};

    use super::*;

    fn id(number: u8) -> ChunkId {
        ChunkId([number; 32])
    }

    /// A cache with a job whose manifest is chunk 0 and asks for chunk 1; and a chunk of that size,
    /// in which the limits are measured.
    fn cache_with_job(spare_chunks: usize, memory_chunks: usize) -> (SceneCache, Chunk) {
        let scene = demo::named("teapots").unwrap();
        let chunk = scene.chunks().remove(0);
        let manifest = Chunk::Manifest(Manifest::new(&scene, vec![id(1)]).into());

        let cache = SceneCache::new(
            spare_chunks * chunk.memory(),
            memory_chunks * chunk.memory() + manifest.memory(),
        );
        let assignment = SceneAssignment {
            scene: id(0),
            shard: None,
            is_direct: false,
        };
        cache.hold(JobAttempt::new(7, 1), assignment);
        cache.insert(id(0), manifest).unwrap();
        (cache, chunk)
    }

    /// Which of the first four chunks are in a cache.
    fn kept(cache: &SceneCache) -> Vec<u8> {
        (0..4)
            .filter(|number| cache.get(id(*number)).is_some())
            .collect()
    }

    #[test]
    fn only_chunks_that_no_job_needs_are_evicted_oldest_first() {
        let (cache, chunk) = cache_with_job(1, 9);
        for number in 1..=3 {
            cache.insert(id(number), chunk.clone()).unwrap();
        }
        cache.get(id(2));

        cache.trim();
        assert_eq!(kept(&cache), [0, 1, 2]);
    }

    #[test]
    fn spare_chunks_make_space_for_a_job_and_the_limit_holds() {
        let (cache, chunk) = cache_with_job(9, 2);
        for number in 2..=3 {
            cache.insert(id(number), chunk.clone()).unwrap();
        }
        cache.get(id(3));

        cache.make_space_for_jobs();
        assert_eq!(kept(&cache), [0, 3]);

        let refusal = SceneCache::new(0, 99).insert(id(1), chunk).unwrap_err();
        assert!(refusal.to_string().contains("--memory"));
    }
}
