//! Names a scene's chunks.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};

use crate::{Address, Error};

/// The id of a scene's manifest, and all its chunks with their ids.
///
/// An id is a hash, unless the chunks stay in this process: then a serial number does as well, and
/// nothing needs to be encoded.
pub(crate) async fn name(
    scene: &Arc<Scene>,
    master: &Address,
) -> Result<(ChunkId, Vec<(ChunkId, Chunk)>), Error> {
    let (scene, in_memory) = (scene.clone(), master.is_in_memory());
    let named = tokio::task::spawn_blocking(move || name_all(&scene, in_memory)).await;
    named.map_err(|error| Error::Failed(error.to_string()))
}

pub(crate) fn ids(chunks: &[(ChunkId, Chunk)]) -> Vec<ChunkId> {
    chunks.iter().map(|(id, _)| *id).collect()
}

fn name_all(scene: &Scene, in_memory: bool) -> (ChunkId, Vec<(ChunkId, Chunk)>) {
    let id = |chunk: &Chunk| if in_memory { serial_number() } else { ChunkId::of(&chunk.encode()) };
    let mut chunks: Vec<_> = scene.chunks().into_par_iter().map(|chunk| (id(&chunk), chunk)).collect();
    let manifest = Chunk::Manifest(Arc::new(Manifest::new(scene, ids(&chunks))));
    let manifest_id = id(&manifest);
    chunks.push((manifest_id, manifest));
    (manifest_id, chunks)
}

/// It looks random, because the viewer's links outlive this process, and must not name another's scene.
fn serial_number() -> ChunkId {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    ChunkId::of([number, RandomState::new().hash_one(number)].map(u64::to_le_bytes).as_flattened())
}
