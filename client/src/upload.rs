//! Names a scene's chunks.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};

use crate::staging::Staged;
use crate::{Address, Error};

/// A scene whose chunks have been named, ready to be sent to a master.
#[derive(Clone)]
pub struct Upload {
    id: ChunkId,
    pub(crate) chunks: Arc<Chunks>,
    /// Its other chunks, if they have been sent ahead.
    pub(crate) staged: Option<Arc<Staged>>,
}

pub(crate) type Chunks = HashMap<ChunkId, Chunk>;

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
            let chunks: Vec<_> = scene
                .chunks()
                .into_par_iter()
                .map(|chunk| (name(&chunk), chunk))
                .collect();
            let manifest = Chunk::Manifest(
                Manifest::new(&scene, chunks.iter().map(|(id, _)| *id).collect()).into(),
            );
            let id = name(&manifest);
            Self {
                id,
                chunks: Arc::new(chunks.into_iter().chain([(id, manifest)]).collect()),
                staged: None,
            }
        };
        tokio::task::spawn_blocking(name_all)
            .await
            .map_err(|error| Error::Failed(error.to_string()))
    }

    /// A scene that the master has already.
    pub(crate) fn known(id: ChunkId) -> Self {
        Self {
            id,
            chunks: Arc::default(),
            staged: None,
        }
    }

    /// The id of the scene's manifest.
    pub fn id(&self) -> ChunkId {
        self.id
    }

    pub(crate) fn chunk_ids(&self) -> Vec<ChunkId> {
        self.chunks
            .keys()
            .chain(self.staged.iter().flat_map(|staged| staged.inputs.keys()))
            .copied()
            .collect()
    }

    /// Sorts some chunks by the staged input that they come from, if any.
    pub(crate) fn by_input(&self, ids: Vec<ChunkId>) -> BTreeMap<Option<usize>, Vec<ChunkId>> {
        let mut sorted = BTreeMap::<_, Vec<_>>::new();
        for id in ids {
            sorted
                .entry(
                    self.staged
                        .as_ref()
                        .and_then(|staged| staged.inputs.get(&id).copied()),
                )
                .or_default()
                .push(id);
        }
        sorted
    }

    /// Those that it holds, or those of a staged input, which is read again.
    pub(crate) async fn chunks_of(&self, input: Option<usize>) -> Result<Arc<Chunks>, Error> {
        let Some((input, staged)) = input.zip(self.staged.clone()) else {
            return Ok(self.chunks.clone());
        };
        let scene = tokio::task::spawn_blocking(move || (staged.read_again)(input))
            .await
            .map_err(|error| error.to_string());
        Ok(
            Self::hashed(&scene.flatten().map_err(Error::Failed)?.into())
                .await?
                .chunks,
        )
    }
}

/// It looks random, because the viewer's links outlive this process, and must not name another's scene.
fn serial_number() -> ChunkId {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    ChunkId::of(
        [number, scanweave_proto::random_id()]
            .map(u64::to_le_bytes)
            .as_flattened(),
    )
}
