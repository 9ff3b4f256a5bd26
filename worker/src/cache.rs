//! The chunks that a worker holds, and the scenes made of them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::{JobAttempt, SceneAssignment};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene, require};
use tokio::sync::Notify;

pub(crate) struct Cache {
    contents: Mutex<Contents>,
    arrived: Notify,
    /// The most bytes of chunks that no running job needs.
    spare_bytes: usize,
    /// The most bytes of all chunks. The master keeps to it, by the manifests' account.
    memory: usize,
}

#[derive(Default)]
struct Contents {
    /// Each with the count of `uses` when it was last wanted.
    chunks: HashMap<ChunkId, (Chunk, u64)>,
    uses: u64,
    bytes: usize,
    /// Each running job's holding, and its scene once that is whole.
    jobs: HashMap<JobAttempt, (SceneAssignment, Option<Arc<Scene>>)>,
}

impl Cache {
    pub fn new(spare_bytes: usize, memory: usize) -> Self {
        Self {
            contents: Mutex::default(),
            arrived: Notify::new(),
            spare_bytes,
            memory,
        }
    }

    pub fn get(&self, id: ChunkId) -> Option<Chunk> {
        let contents = &mut *self.contents.lock();
        let (chunk, used) = contents.chunks.get_mut(&id)?;
        contents.uses += 1;
        *used = contents.uses;
        Some(chunk.clone())
    }

    /// Fails if the running jobs' chunks are far larger than their manifests say.
    pub fn insert(&self, id: ChunkId, chunk: Chunk) -> Result<(), Invalid> {
        let (contents, bytes) = (&mut *self.contents.lock(), chunk.memory());
        if contents.bytes + bytes > self.memory {
            contents.trim(self.spare_bytes, self.memory.saturating_sub(bytes));
        }
        let limit = self.memory.saturating_add(self.memory / 8);
        require!(
            contents.bytes + bytes <= limit,
            "its scene takes more than a worker's --memory of {} MB",
            self.memory >> 20
        );
        if contents.chunks.insert(id, (chunk, contents.uses)).is_none() {
            contents.bytes += bytes;
        }
        self.arrived.notify_waiters();
        Ok(())
    }

    /// A chunk, as soon as this worker has it.
    pub async fn wait_for(&self, id: ChunkId) -> Chunk {
        loop {
            let arrival = self.arrived.notified();
            if let Some(chunk) = self.get(id) {
                return chunk;
            }
            arrival.await;
        }
    }

    /// Keeps a scene's chunks, as they arrive, until the job is released.
    pub fn hold(&self, job: JobAttempt, holding: SceneAssignment) {
        self.contents.lock().jobs.insert(job, (holding, None));
    }

    /// The jobs whose scenes are not yet whole.
    pub fn unloaded(&self) -> Vec<(JobAttempt, SceneAssignment)> {
        let contents = self.contents.lock();
        contents
            .jobs
            .iter()
            .filter(|(_, held)| held.1.is_none())
            .map(|(job, held)| (*job, held.0.clone()))
            .collect()
    }

    pub fn set_scene(&self, job: JobAttempt, scene: Scene) {
        self.contents
            .lock()
            .jobs
            .entry(job)
            .and_modify(|held| held.1 = Some(Arc::new(scene)));
    }

    pub fn scene(&self, job: JobAttempt) -> Option<Arc<Scene>> {
        self.contents.lock().jobs.get(&job)?.1.clone()
    }

    /// Forgets some jobs. Their chunks stay until the next [`Cache::trim`].
    pub fn release(&self, ended: impl Fn(JobAttempt) -> bool) {
        self.contents.lock().jobs.retain(|job, _| !ended(*job));
    }

    /// Of the chunks that no job needs, drops those that have gone unused for longest.
    pub fn trim(&self) {
        self.contents.lock().trim(self.spare_bytes, self.memory);
    }

    /// Drops only as many as leave room for what the jobs have yet to fetch.
    pub fn make_room(&self) {
        self.contents.lock().trim(usize::MAX, self.memory);
    }
}

impl Contents {
    fn trim(&mut self, spare_bytes: usize, memory: usize) {
        let (mut needed, mut room) = (HashMap::new(), memory);
        for (SceneAssignment { scene, shard, .. }, _) in self.jobs.values() {
            if let Some((chunk @ Chunk::Manifest(manifest), _)) = self.chunks.get(scene) {
                needed.insert(*scene, chunk.memory());
                needed.extend(manifest.sizes_of(shard.as_ref()));
            }
        }
        needed
            .values()
            .for_each(|bytes| room = room.saturating_sub(*bytes));
        let mut spare: Vec<_> = self
            .chunks
            .iter()
            .filter(|(id, _)| !needed.contains_key(id))
            .map(|(id, held)| (held.1, *id))
            .collect();
        spare.sort_unstable();
        let mut kept = 0;
        for (_, id) in spare.into_iter().rev() {
            let bytes = self.chunks[&id].0.memory();
            kept += bytes;
            if kept > spare_bytes.min(room) {
                self.chunks.remove(&id);
                self.bytes -= bytes;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{Manifest, demo};

    use super::*;

    fn id(number: u8) -> ChunkId {
        ChunkId([number; 32])
    }

    /// A cache with a job whose scene is chunk 1, and a chunk of that size.
    fn cache(spare_chunks: usize, memory_chunks: usize) -> (Cache, Chunk) {
        let scene = demo::named("teapots").unwrap();
        let (chunk, manifest) = (
            scene.chunks().remove(0),
            Chunk::Manifest(Manifest::new(&scene, vec![id(1)]).into()),
        );
        let cache = Cache::new(
            spare_chunks * chunk.memory(),
            memory_chunks * chunk.memory() + manifest.memory(),
        );
        cache.hold(
            JobAttempt::new(7, 1),
            SceneAssignment {
                scene: id(0),
                shard: None,
                is_direct: false,
            },
        );
        cache.insert(id(0), manifest).unwrap();
        (cache, chunk)
    }

    #[test]
    fn only_chunks_that_no_job_needs_are_evicted_oldest_first() {
        let (cache, chunk) = cache(1, 9);
        (1..=3).for_each(|number| cache.insert(id(number), chunk.clone()).unwrap());
        cache.get(id(2));
        cache.trim();
        assert_eq!(
            [0, 1, 2, 3].map(|number| cache.get(id(number)).is_some()),
            [true, true, true, false]
        );
    }

    #[test]
    fn spare_chunks_make_room_for_a_job_and_the_limit_holds() {
        let (cache, chunk) = cache(9, 2);
        (2..=3).for_each(|number| cache.insert(id(number), chunk.clone()).unwrap());
        cache.get(id(3));
        cache.make_room();
        assert_eq!(
            [2, 3].map(|number| cache.get(id(number)).is_some()),
            [false, true]
        );
        assert!(
            Cache::new(0, 99)
                .insert(id(1), chunk)
                .unwrap_err()
                .0
                .contains("--memory")
        );
    }
}
