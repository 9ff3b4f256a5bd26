//! Chunks on their way down the chain. A worker asks the one before it for what it lacks, and that one
//! answers each chunk as soon as it has it itself, so the master sends a scene once for any number of workers.

use std::collections::HashSet;
use std::sync::Arc;

use scanweave_proto::{
    Address, ChunkPayload, ChunkReply, ChunkRequest, Link, LinkError, SceneAssignment,
};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene};

use crate::cache::Cache;

pub(crate) enum FetchError {
    /// Another plan may do better.
    Link(LinkError),
    /// The master cannot supply a chunk.
    Lacking(String),
    /// The job cannot be drawn.
    Scene(Invalid),
}

impl From<LinkError> for FetchError {
    fn from(error: LinkError) -> Self {
        Self::Link(error)
    }
}

impl From<Invalid> for FetchError {
    fn from(error: Invalid) -> Self {
        Self::Scene(error)
    }
}

/// Fetches whatever the cache lacks of a scene that it holds for a job.
pub(crate) async fn scene(
    cache: &Cache,
    upstream: &Address,
    holding: &SceneAssignment,
) -> Result<Scene, FetchError> {
    let SceneAssignment { scene, shard, .. } = holding.clone();
    fetch(cache, upstream, &[scene]).await?;
    let Some(Chunk::Manifest(manifest)) = cache.get(scene) else {
        return Err(Invalid("the job's scene is not a manifest".into()).into());
    };
    let ids = manifest.chunks_of(shard.as_ref());
    cache.make_room();
    fetch(cache, upstream, &ids).await?;
    let chunks: Vec<_> = ids.iter().filter_map(|id| cache.get(*id)).collect();
    off_thread(move || manifest.assemble_shard(shard.as_ref(), chunks)).await
}

async fn fetch(cache: &Cache, upstream: &Address, ids: &[ChunkId]) -> Result<(), FetchError> {
    let mut seen = HashSet::new();
    let missing: Vec<_> = ids
        .iter()
        .copied()
        .filter(|id| seen.insert(*id) && cache.get(*id).is_none())
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    tracing::info!(chunks = missing.len(), %upstream, "fetching");
    let mut link = upstream.chunks().await?;
    link.send(ChunkRequest(missing.clone())).await?;
    for wanted in missing {
        let chunk = match link.recv().await? {
            ChunkReply::Chunk(id, _) if id != wanted => {
                return Err(LinkError::from(Invalid("the wrong chunk came".into())).into());
            }
            ChunkReply::Chunk(_, ChunkPayload::Shared(chunk)) => chunk,
            ChunkReply::Chunk(_, parcel) => off_thread(move || parcel.open()).await?,
            ChunkReply::Unavailable(reason) => return Err(FetchError::Lacking(reason)),
        };
        cache.insert(wanted, chunk)?;
    }
    Ok(())
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Invalid> + Send + 'static,
) -> Result<T, FetchError> {
    Ok(tokio::task::spawn_blocking(work)
        .await
        .map_err(|error| Invalid(error.to_string()))??)
}

/// Answers the next worker of the chain, until its link ends.
pub(crate) async fn serve(cache: Arc<Cache>, mut link: Link<ChunkReply, ChunkRequest>) {
    while let Ok(ChunkRequest(ids)) = link.recv().await {
        for id in ids {
            let chunk = tokio::select! {
                chunk = cache.wait_for(id) => chunk,
                _ = link.recv() => return,
            };
            if link
                .send(ChunkReply::Chunk(id, ChunkPayload::encode(chunk).await))
                .await
                .is_err()
            {
                return;
            }
        }
    }
}
