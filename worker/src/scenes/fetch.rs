//! Chunks on their way down the chain.
//!
//! A worker asks the one before it for what it lacks, and that one answers each chunk as soon as it
//! has it itself. So the master sends a scene once for any number of workers.

use std::collections::HashSet;

use scanweave_proto::{
    Address, ChunkPayload, ChunkReply, ChunkRequest, Link, LinkError, SceneAssignment,
};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene};

use super::cache::SceneCache;

/// Why a scene could not be fetched.
pub(crate) enum FetchError {
    /// The link failed. Another plan may do better.
    Link(LinkError),
    /// The master cannot supply a chunk.
    Lacking(String),
    /// The scene is damaged or too large, so the job cannot be drawn.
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

/// Fetches whatever the cache lacks of a scene that it holds for a job, and assembles the scene.
pub(crate) async fn fetch_scene(
    cache: &SceneCache,
    upstream: &Address,
    assignment: &SceneAssignment,
) -> Result<Scene, FetchError> {
    fetch_missing(cache, upstream, &[assignment.scene]).await?;
    let Some(Chunk::Manifest(manifest)) = cache.get(assignment.scene) else {
        return Err(Invalid("the job's scene is not a manifest".into()).into());
    };

    let shard = assignment.shard.clone();
    let ids = manifest.chunks_of(shard.as_ref());
    cache.make_space_for_jobs();
    fetch_missing(cache, upstream, &ids).await?;

    let chunks: Vec<_> = ids.iter().filter_map(|id| cache.get(*id)).collect();
    run_blocking(move || manifest.assemble_shard(shard.as_ref(), chunks)).await
}

/// Puts some chunks in the cache. It makes no link if they are all there.
async fn fetch_missing(
    cache: &SceneCache,
    upstream: &Address,
    ids: &[ChunkId],
) -> Result<(), FetchError> {
    let mut seen = HashSet::new();
    let mut missing = Vec::new();
    for &id in ids {
        if seen.insert(id) && cache.get(id).is_none() {
            missing.push(id);
        }
    }
    if missing.is_empty() {
        return Ok(());
    }

    tracing::info!(chunks = missing.len(), %upstream, "fetching");
    let mut link = upstream.chunks().await?;
    link.send(ChunkRequest(missing.clone())).await?;
    for wanted in missing {
        let chunk = match link.recv().await? {
            ChunkReply::Chunk(id, _) if id != wanted => {
                let reason = Invalid("the wrong chunk came".into());
                return Err(FetchError::Link(reason.into()));
            }
            ChunkReply::Chunk(_, ChunkPayload::Shared(chunk)) => chunk,
            ChunkReply::Chunk(_, encoded) => run_blocking(move || encoded.into_chunk()).await?,
            ChunkReply::Unavailable(reason) => return Err(FetchError::Lacking(reason)),
        };
        cache.insert(wanted, chunk)?;
    }
    Ok(())
}

/// Does slow work away from the links' thread. If it panics, the scene counts as damaged.
async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Invalid> + Send + 'static,
) -> Result<T, FetchError> {
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => result.map_err(FetchError::Scene),
        Err(crash) => Err(FetchError::Scene(Invalid(crash.to_string()))),
    }
}

/// Answers the next worker of the chain, until its link ends.
pub(crate) async fn serve_chunks(cache: &SceneCache, mut link: Link<ChunkReply, ChunkRequest>) {
    while let Ok(ChunkRequest(ids)) = link.recv().await {
        for id in ids {
            // The caller says nothing while it waits, so anything from it means that it has gone.
            let chunk = tokio::select! {
                chunk = cache.wait_for(id) => chunk,
                _ = link.recv() => return,
            };

            let reply = ChunkReply::Chunk(id, ChunkPayload::encode(chunk).await);
            if link.send(reply).await.is_err() {
                return;
            }
        }
    }
}
