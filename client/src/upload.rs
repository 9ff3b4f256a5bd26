//! Gives ids to a scene's chunks, and finds the chunks that a master asks for.

use std::collections::{BTreeMap, HashMap, btree_map};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use scanweave_proto::{ChunkBatch, ChunkPayload};
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};
use tokio::task::{JoinError, spawn_blocking};

use crate::staging::StagedInputs;
use crate::{Address, Error};

type ChunkMap = HashMap<ChunkId, Chunk>;

/// A scene whose chunks have been given ids, ready to be sent to a master. Its clones share the
/// chunks, so many jobs can use one.
#[derive(Clone)]
pub struct Upload {
    /// The id of the scene's manifest.
    id: ChunkId,
    /// The chunks that are in memory.
    chunks: Arc<ChunkMap>,
    /// The scene's other chunks, if they have been sent ahead.
    staged: Option<Arc<StagedInputs>>,
}

/// Where an [`Upload`] gets a chunk from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ChunkSource {
    /// The upload holds the chunk.
    Memory,
    /// The staged input of this number must be read again.
    StagedInput(usize),
}

impl Upload {
    /// Prepares a scene for any master. Each chunk's id is its hash, so equal scenes have equal
    /// ids.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Failed`] only if the task that hashes the chunks panics or is cancelled.
    pub async fn hashed(scene: &Arc<Scene>) -> Result<Self, Error> {
        Self::prepare(scene, |chunk| ChunkId::of(&chunk.encode())).await
    }

    /// Prepares a scene for one master. The chunks are hashed, unless that master is in this
    /// process: then any unique ids do as well, and nothing is encoded.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Failed`] only if the task that makes the ids panics or is cancelled.
    pub async fn to(master: &Address, scene: &Arc<Scene>) -> Result<Self, Error> {
        if master.is_in_memory() {
            Self::prepare(scene, |_| unique_id()).await
        } else {
            Self::hashed(scene).await
        }
    }

    /// The id of the scene's manifest, by which a farm knows the scene.
    pub fn id(&self) -> ChunkId {
        self.id
    }

    /// Gives each chunk an id, off the async threads.
    async fn prepare(scene: &Arc<Scene>, id_of: fn(&Chunk) -> ChunkId) -> Result<Self, Error> {
        let scene = scene.clone();
        let task = spawn_blocking(move || Self::prepare_blocking(&scene, id_of));
        task.await.map_err(task_failed)
    }

    fn prepare_blocking(scene: &Scene, id_of: fn(&Chunk) -> ChunkId) -> Self {
        let mut chunks: Vec<_> = scene
            .chunks()
            .into_par_iter()
            .map(|chunk| (id_of(&chunk), chunk))
            .collect();

        let ids = chunks.iter().map(|(id, _)| *id).collect();
        let manifest = Chunk::Manifest(Manifest::new(scene, ids).into());
        let id = id_of(&manifest);
        chunks.push((id, manifest));

        Self {
            id,
            chunks: Arc::new(chunks.into_iter().collect()),
            staged: None,
        }
    }

    /// A scene that the master has already, of which nothing can be sent.
    pub(crate) fn without_chunks(id: ChunkId) -> Self {
        Self {
            id,
            chunks: Arc::default(),
            staged: None,
        }
    }

    /// A scene of which everything but the manifest has been sent ahead.
    pub(crate) fn from_staged(id: ChunkId, manifest: Chunk, staged: StagedInputs) -> Self {
        Self {
            id,
            chunks: Arc::new(ChunkMap::from([(id, manifest)])),
            staged: Some(Arc::new(staged)),
        }
    }

    /// The scene's manifest, unless the upload is [without chunks](Upload::without_chunks).
    pub(crate) fn manifest(&self) -> Option<&Arc<Manifest>> {
        match self.chunks.get(&self.id) {
            Some(Chunk::Manifest(manifest)) => Some(manifest),
            _ => None,
        }
    }

    /// The ids of all the chunks that the upload can supply, including the manifest.
    pub(crate) fn chunk_ids(&self) -> Vec<ChunkId> {
        let mut ids: Vec<_> = self.chunks.keys().copied().collect();
        if let Some(staged) = &self.staged {
            ids.extend(staged.input_of_chunk.keys());
        }
        ids
    }

    pub(crate) fn chunks_uploaded_by_staging(&self) -> usize {
        match &self.staged {
            Some(staged) => staged.uploaded_chunks,
            None => 0,
        }
    }

    /// The chunks that a master has asked for, in the form that its links take.
    pub(crate) fn batches(&self, mut ids: Vec<ChunkId>, master: &Address) -> UploadBatches<'_> {
        // The master stores chunks as they come, and workers ask for them in the manifest's order.
        if let Some(manifest) = self.manifest()
            && ids.len() > 1
        {
            let places: HashMap<_, _> = manifest.chunks().iter().zip(0_usize..).collect();
            ids.sort_by_cached_key(|id| places.get(id).copied());
        }

        // The chunks are sorted by where they come from, so that no input is read more than once.
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for id in ids {
            groups.entry(self.source_of(id)).or_default().push(id);
        }
        UploadBatches {
            upload: self,
            encodes: !master.is_in_memory(),
            later_sources: groups.into_iter(),
            loaded: Vec::new().into_iter(),
        }
    }

    fn source_of(&self, id: ChunkId) -> ChunkSource {
        if let Some(staged) = &self.staged
            && let Some(&input) = staged.input_of_chunk.get(&id)
        {
            ChunkSource::StagedInput(input)
        } else {
            ChunkSource::Memory
        }
    }

    /// All the chunks of one source. A staged input is read and hashed again.
    async fn load_chunks(&self, source: ChunkSource) -> Result<Arc<ChunkMap>, Error> {
        let (ChunkSource::StagedInput(input), Some(staged)) = (source, self.staged.clone()) else {
            return Ok(self.chunks.clone());
        };

        let reading = spawn_blocking(move || (staged.read_again)(input));
        let scene = reading.await.map_err(task_failed)?.map_err(Error::Failed)?;
        let upload = Self::hashed(&Arc::new(scene)).await?;
        Ok(upload.chunks)
    }
}

/// Gives some of an upload's chunks, a batch at a time.
pub(crate) struct UploadBatches<'a> {
    upload: &'a Upload,
    /// Whether the chunks are for a master in another process.
    encodes: bool,
    /// The wanted chunks of each source that has not been loaded yet.
    later_sources: btree_map::IntoIter<ChunkSource, Vec<ChunkId>>,
    /// The wanted chunks that are left of the source that was loaded last.
    loaded: std::vec::IntoIter<(ChunkId, Chunk)>,
}

impl UploadBatches<'_> {
    /// The next batch, or `None` after the last.
    ///
    /// # Errors
    ///
    /// Fails if a chunk is not the upload's, or if a staged input cannot be read as it was before.
    pub async fn next(&mut self) -> Result<Option<ChunkBatch>, Error> {
        if self.loaded.as_slice().is_empty() {
            let Some((source, ids)) = self.later_sources.next() else {
                return Ok(None);
            };
            let chunks = self.upload.load_chunks(source).await?;
            let find = |id| Some((id, chunks.get(&id)?.clone()));
            let wanted: Option<Vec<_>> = ids.into_iter().map(find).collect();
            self.loaded = wanted.ok_or_else(|| no_such_chunk(source))?.into_iter();
        }

        let mut batch = ChunkBatch::default();
        while !batch.is_full()
            && let Some((id, chunk)) = self.loaded.next()
        {
            batch.push(id, ChunkPayload::Shared(chunk));
        }
        if self.encodes {
            batch = batch.encode().await;
        }
        Ok(Some(batch))
    }
}

/// The error for a chunk that the master asked for, and that its source does not have.
fn no_such_chunk(source: ChunkSource) -> Error {
    match source {
        ChunkSource::Memory => Error::out_of_turn(),
        ChunkSource::StagedInput(_) => {
            Error::Failed("an input has changed since it was read".into())
        }
    }
}

fn task_failed(error: JoinError) -> Error {
    Error::Failed(error.to_string())
}

/// An id that no other chunk has. It looks random, because the viewer's URLs outlive this process,
/// and must not name another's scene.
fn unique_id() -> ChunkId {
    static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);

    let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
    let salt = scanweave_proto::random_id();
    ChunkId::of([serial.to_le_bytes(), salt.to_le_bytes()].as_flattened())
}
