//! The chunks that a worker holds, and the scenes made of them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::Ticket;
use scanweave_scene::{Chunk, ChunkId, Scene};
use tokio::sync::Notify;

pub(crate) struct Cache {
    contents: Mutex<Contents>,
    arrived: Notify,
    /// The most bytes of chunks that no running job needs.
    spare_bytes: usize,
}

#[derive(Default)]
struct Contents {
    /// Each with the count of `uses` when it was last wanted.
    chunks: HashMap<ChunkId, (Chunk, u64)>,
    uses: u64,
    /// Each running job's manifest, and its scene once that is whole.
    jobs: HashMap<Ticket, (ChunkId, Option<Arc<Scene>>)>,
}

impl Cache {
    pub fn new(spare_bytes: usize) -> Self {
        Self { contents: Mutex::default(), arrived: Notify::new(), spare_bytes }
    }

    pub fn get(&self, id: ChunkId) -> Option<Chunk> {
        let contents = &mut *self.contents.lock();
        let (chunk, used) = contents.chunks.get_mut(&id)?;
        contents.uses += 1;
        *used = contents.uses;
        Some(chunk.clone())
    }

    pub fn insert(&self, id: ChunkId, chunk: Chunk) {
        let contents = &mut *self.contents.lock();
        contents.chunks.insert(id, (chunk, contents.uses));
        self.arrived.notify_waiters();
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
    pub fn hold(&self, job: Ticket, manifest: ChunkId) {
        self.contents.lock().jobs.insert(job, (manifest, None));
    }

    /// The jobs whose scenes are not yet whole, with their manifests.
    pub fn unloaded(&self) -> Vec<(Ticket, ChunkId)> {
        let contents = self.contents.lock();
        contents.jobs.iter().filter(|(_, held)| held.1.is_none()).map(|(job, held)| (*job, held.0)).collect()
    }

    pub fn set_scene(&self, job: Ticket, scene: Scene) {
        self.contents.lock().jobs.entry(job).and_modify(|held| held.1 = Some(Arc::new(scene)));
    }

    pub fn scene(&self, job: Ticket) -> Option<Arc<Scene>> {
        self.contents.lock().jobs.get(&job)?.1.clone()
    }

    /// Forgets some jobs. Their chunks stay until the next [`Cache::trim`].
    pub fn release(&self, ended: impl Fn(Ticket) -> bool) {
        self.contents.lock().jobs.retain(|job, _| !ended(*job));
    }

    /// Of the chunks that no job needs, drops those that have gone unused for longest.
    pub fn trim(&self) {
        let Contents { chunks, jobs, .. } = &mut *self.contents.lock();
        let mut needed = HashSet::new();
        for (id, _) in jobs.values() {
            needed.insert(*id);
            if let Some((Chunk::Manifest(manifest), _)) = chunks.get(id) {
                needed.extend(manifest.chunks());
            }
        }
        let mut spare: Vec<_> =
            chunks.iter().filter(|(id, _)| !needed.contains(id)).map(|(id, held)| (held.1, *id)).collect();
        spare.sort_unstable();
        let mut kept = 0;
        for (_, id) in spare.into_iter().rev() {
            kept += chunks[&id].0.memory();
            if kept > self.spare_bytes {
                chunks.remove(&id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{Manifest, demo};

    use super::*;

    #[test]
    fn only_chunks_that_no_job_needs_are_evicted_oldest_first() {
        let scene = demo::cubes().unwrap();
        let (chunk, id) = (scene.chunks().remove(0), |number| ChunkId([number; 32]));
        let cache = Cache::new(chunk.memory());
        cache.hold(Ticket::new(7, 1), id(0));
        cache.insert(id(0), Chunk::Manifest(Arc::new(Manifest::new(&scene, vec![id(1)]))));
        (1..=3).for_each(|number| cache.insert(id(number), chunk.clone()));
        cache.get(id(2));
        cache.trim();
        assert_eq!([0, 1, 2, 3].map(|number| cache.get(id(number)).is_some()), [true, true, true, false]);
    }
}
