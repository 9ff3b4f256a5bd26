//! Names a scene's chunks.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};

/// All of a scene's chunks with their ids, and its manifest's id.
///
/// An id is a hash, unless the chunks stay in this process: then a serial number does as well, and
/// nothing needs to be encoded.
pub(crate) fn name(scene: &Scene, in_memory: bool) -> (Vec<(ChunkId, Chunk)>, ChunkId) {
    let id = |chunk: &Chunk| if in_memory { serial_number() } else { ChunkId::of(&chunk.encode()) };
    let mut chunks: Vec<_> = scene.chunks().into_par_iter().map(|chunk| (id(&chunk), chunk)).collect();
    let manifest =
        Chunk::Manifest(Arc::new(Manifest::new(scene, chunks.iter().map(|(id, _)| *id).collect())));
    let manifest_id = id(&manifest);
    chunks.push((manifest_id, manifest));
    (chunks, manifest_id)
}

fn serial_number() -> ChunkId {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let mut id = [0; 32];
    id[..8].copy_from_slice(&NEXT.fetch_add(1, Ordering::Relaxed).to_be_bytes());
    ChunkId(id)
}
