//! The chunks that a worker holds, and the scenes made of them.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use scanweave_engine::LoadedScene;
use scanweave_proto::{JobAttempt, SceneAssignment};
use scanweave_render::{MemoryBudget, SceneHolder};
use scanweave_scene::{Chunk, ChunkId, Invalid, Manifest, Scene, require};
use tokio::sync::Notify;

use super::chunk_table::ChunkTable;
use super::idle_links::IdleLinks;

/// Keeps the running jobs' chunks and scenes, and some spare chunks in case later jobs want them.
pub(crate) struct SceneCache {
    contents: Mutex<Contents>,
    chunk_arrived: Notify,
    /// Links over which chunks have come, and may come again.
    pub(super) idle_links: IdleLinks,
    /// The most bytes of chunks that no running job needs.
    spare_limit: usize,
    /// The limit on all chunks, and on the BSP trees and faces that are made of them. The master
    /// keeps the jobs' chunks within it, by the manifests' account.
    memory: Arc<MemoryBudget>,
}

#[derive(Default)]
struct Contents {
    chunks: ChunkTable,
    jobs: HashMap<JobAttempt, HeldJob>,
}

/// A running job, whose chunks must be kept.
struct HeldJob {
    assignment: SceneAssignment,
    /// The manifest whose chunks are counted as needed. `None` until it has come.
    manifest: Option<Arc<Manifest>>,
    /// `None` until every chunk has come.
    scene: Option<LoadedScene>,
}

impl SceneCache {
    pub fn new(spare_limit: usize, memory_limit: usize) -> Arc<Self> {
        Arc::new_cyclic(|cache: &Weak<Self>| Self {
            contents: Mutex::default(),
            chunk_arrived: Notify::new(),
            idle_links: IdleLinks::default(),
            spare_limit,
            memory: Arc::new(MemoryBudget::new(memory_limit, cache.clone())),
        })
    }

    /// Changes the limit on chunks, BSP trees and faces together. If it falls, what is idle is
    /// dropped at once, and the running jobs' chunks stay.
    pub fn set_memory_limit(&self, bytes: usize) {
        self.memory.set_limit(bytes);
    }

    /// What the BSP trees and faces leave of the limit.
    fn space_for_chunks(&self) -> usize {
        self.memory.limit().saturating_sub(self.memory.reserved())
    }

    /// A chunk, if it is here. It then counts as the most recently used.
    pub fn get(&self, id: ChunkId) -> Option<Chunk> {
        self.contents.lock().chunks.get(id)
    }

    /// Those of some chunks that are not here, in order and without duplicates.
    pub fn missing(&self, ids: &[ChunkId]) -> Vec<ChunkId> {
        let contents = self.contents.lock();
        let mut seen = HashSet::new();
        let absent = ids.iter().filter(|id| !contents.chunks.contains(**id));
        absent.copied().filter(|id| seen.insert(*id)).collect()
    }

    /// Adds a chunk, and drops spare ones if it would not fit otherwise.
    ///
    /// # Errors
    ///
    /// Fails if the running jobs' chunks are far larger than their manifests say.
    pub fn insert(&self, id: ChunkId, chunk: Chunk) -> Result<(), Invalid> {
        let Contents { chunks, jobs } = &mut *self.contents.lock();
        if chunks.contains(id) {
            return Ok(());
        }
        let bytes = chunk.memory();
        let space = self.space_for_chunks();
        if chunks.bytes() + bytes > space {
            chunks.trim(self.spare_limit, space.saturating_sub(bytes));
        }

        let limit = self.memory.limit();
        let limit_with_slack = limit.saturating_add(limit / 8);
        require!(
            chunks.bytes() + bytes <= limit_with_slack,
            "its scene takes more than a worker's --memory of {} MB",
            limit >> 20
        );

        let is_manifest = matches!(chunk, Chunk::Manifest(_));
        chunks.insert(id, chunk);
        if is_manifest {
            for held in jobs.values_mut() {
                held.add_needs(chunks);
            }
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
        let Contents { chunks, jobs } = &mut *self.contents.lock();
        let mut held = HeldJob {
            assignment,
            manifest: None,
            scene: None,
        };
        held.add_needs(chunks);
        if let Some(replaced) = jobs.insert(attempt, held) {
            replaced.remove_needs(chunks);
        }
    }

    /// Stores a job's scene, unless the job has been released.
    pub fn set_scene(&self, attempt: JobAttempt, scene: Scene) {
        if let Some(held) = self.contents.lock().jobs.get_mut(&attempt) {
            held.scene = Some(LoadedScene::within(Arc::new(scene), self.memory.clone()));
        }
        // Trees and faces that were in use when the fetching began may be idle by now.
        self.make_space_for_jobs();
    }

    /// A job's scene, from when it is loaded until the job is released.
    pub fn scene(&self, attempt: JobAttempt) -> Option<LoadedScene> {
        self.contents.lock().jobs.get(&attempt)?.scene.clone()
    }

    /// Forgets a job. Its chunks stay until the next [`SceneCache::trim`].
    pub fn release(&self, attempt: JobAttempt) {
        let Contents { chunks, jobs } = &mut *self.contents.lock();
        if let Some(held) = jobs.remove(&attempt) {
            held.remove_needs(chunks);
        }
    }

    /// Forgets every job. Their chunks stay until the next [`SceneCache::trim`].
    pub fn release_all(&self) {
        let Contents { chunks, jobs } = &mut *self.contents.lock();
        for (_, held) in jobs.drain() {
            held.remove_needs(chunks);
        }
    }

    /// Brings the spare chunks within their limit, by dropping those that have gone unused for
    /// longest.
    pub fn trim(&self) {
        let chunks = &mut self.contents.lock().chunks;
        chunks.trim(self.spare_limit, self.space_for_chunks());
    }

    /// Drops only as many spare chunks, idle BSP trees and faces as leave space for what the jobs
    /// have yet to fetch.
    pub fn make_space_for_jobs(&self) {
        self.memory.make_way_for_scenes();
    }
}

impl SceneHolder for SceneCache {
    fn needed_bytes(&self) -> usize {
        self.contents.lock().chunks.needed_bytes()
    }

    fn shrink_to(&self, bytes: usize) {
        self.contents.lock().chunks.trim(usize::MAX, bytes);
    }
}

impl HeldJob {
    /// Marks the job's chunks as needed, if its manifest has come and that has not been done.
    fn add_needs(&mut self, chunks: &mut ChunkTable) {
        let SceneAssignment { scene, shard, .. } = &self.assignment;
        if self.manifest.is_none()
            && let Some(chunk) = chunks.get(*scene)
            && let Chunk::Manifest(manifest) = &chunk
        {
            chunks.add_need(*scene, chunk.memory());
            for (id, bytes) in manifest.sizes_of(shard.as_ref()) {
                chunks.add_need(id, bytes);
            }
            self.manifest = Some(manifest.clone());
        }
    }

    /// Undoes [`HeldJob::add_needs`].
    fn remove_needs(self, chunks: &mut ChunkTable) {
        let SceneAssignment { scene, shard, .. } = &self.assignment;
        if let Some(manifest) = &self.manifest {
            chunks.remove_need(*scene);
            for (id, _) in manifest.sizes_of(shard.as_ref()) {
                chunks.remove_need(id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::demo;

    use super::*;

    fn id(number: u8) -> ChunkId {
        ChunkId([number; 32])
    }

    /// A cache with a job whose manifest is chunk 0 and asks for chunk 1; and a chunk of that size,
    /// in which the limits are measured.
    fn cache_with_job(spare_chunks: usize, memory_chunks: usize) -> (Arc<SceneCache>, Chunk) {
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
            source: None,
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
    fn a_chunk_is_spare_only_when_the_last_job_that_needs_it_has_ended() {
        let (cache, chunk) = cache_with_job(0, 9);
        let first = JobAttempt::new(7, 1);
        let assignment = cache.contents.lock().jobs[&first].assignment.clone();
        let second = JobAttempt::new(8, 1);
        cache.insert(id(1), chunk).unwrap();
        // A job that is told to load its scene twice still counts once.
        cache.hold(second, assignment.clone());
        cache.hold(second, assignment);

        cache.release(first);
        cache.trim();
        assert_eq!(kept(&cache), [0, 1]);

        cache.release(second);
        cache.trim();
        assert!(kept(&cache).is_empty());
        let chunks = &cache.contents.lock().chunks;
        assert_eq!(chunks.bytes(), 0);
        assert_eq!(chunks.needed_bytes(), 0);
    }

    #[test]
    fn a_lower_limit_drops_spare_chunks_and_keeps_a_jobs_own() {
        let (cache, chunk) = cache_with_job(9, 9);
        for number in 1..=3 {
            cache.insert(id(number), chunk.clone()).unwrap();
        }

        cache.set_memory_limit(1);
        assert_eq!(kept(&cache), [0, 1]);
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
