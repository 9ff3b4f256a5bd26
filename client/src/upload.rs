//! Names a scene's chunks.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};

use crate::{Address, Error};

/// A scene whose chunks have been named, ready to be sent to a master.
#[derive(Clone)]
pub struct Upload {
    id: ChunkId,
    pub(crate) chunks: HashMap<ChunkId, Chunk>,
}

impl Upload {
    /// Names the chunks by their hashes, so that equal scenes have equal ids.
    pub async fn hashed(scene: &Arc<Scene>) -> Result<Self, Error> {
        Self::named(scene, |chunk| ChunkId::of(&chunk.encode())).await
    }

    /// The same, unless the master is in this process: then serial numbers do as well, and nothing is encoded.
    pub async fn to(master: &Address, scene: &Arc<Scene>) -> Result<Self, Error> {
        if master.is_in_memory() {
            Self::named(scene, |_| serial_number()).await
        } else {
            Self::hashed(scene).await
        }
    }

    async fn named(scene: &Arc<Scene>, name: fn(&Chunk) -> ChunkId) -> Result<Self, Error> {
        let scene = scene.clone();
        let name_all = move || {
            let chunks: Vec<_> = scene.chunks().into_par_iter().map(|chunk| (name(&chunk), chunk)).collect();
            let manifest =
                Chunk::Manifest(Manifest::new(&scene, chunks.iter().map(|(id, _)| *id).collect()).into());
            let id = name(&manifest);
            Self { id, chunks: chunks.into_iter().chain([(id, manifest)]).collect() }
        };
        tokio::task::spawn_blocking(name_all).await.map_err(|error| Error::Failed(error.to_string()))
    }

    /// A scene that the master has already.
    pub(crate) fn known(id: ChunkId) -> Self {
        Self { id, chunks: HashMap::new() }
    }

    /// The id of the scene's manifest.
    pub fn id(&self) -> ChunkId {
        self.id
    }

    pub(crate) fn chunk_ids(&self) -> Vec<ChunkId> {
        self.chunks.keys().copied().collect()
    }
}

/// It looks random, because the viewer's links outlive this process, and must not name another's scene.
fn serial_number() -> ChunkId {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    ChunkId::of([number, scanweave_proto::random_id()].map(u64::to_le_bytes).as_flattened())
}
