//! Chunks on their way down the chain.
//!
//! A worker asks the one before it for what it lacks, and that one answers each chunk as soon as it
//! has it itself. So the master sends a scene once for any number of workers.

#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicU64, Ordering};

use scanweave_proto::{
    Address, ChunkBatch, ChunkPayload, ChunkReply, ChunkRequest, Link, LinkError, SceneAssignment,
};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene};

use super::cache::SceneCache;
use super::idle_links::ChunkLink;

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
///
/// `source` is the master, or a worker that has been told to load the scene. Each chunk's encoded
/// bytes are added to `progress` as they arrive. The future may be dropped at any point: that loses
/// at most one batch, and another call, to any source, fetches only the rest.
pub(crate) async fn fetch_scene(
    cache: &SceneCache,
    source: &Address,
    assignment: &SceneAssignment,
    progress: &AtomicU64,
) -> Result<Scene, FetchError> {
    let fetcher = Fetcher {
        cache,
        source,
        progress,
    };
    fetcher.fetch_missing(&[assignment.scene]).await?;
    let Some(Chunk::Manifest(manifest)) = cache.get(assignment.scene) else {
        return Err(Invalid("the job's scene is not a manifest".into()).into());
    };

    let shard = assignment.shard.clone();
    let ids = manifest.chunks_of(shard.as_ref());
    cache.make_space_for_jobs();
    fetcher.fetch_missing(&ids).await?;

    let chunks: Vec<_> = ids.iter().filter_map(|id| cache.get(*id)).collect();
    run_blocking(move || manifest.assemble_shard(shard.as_ref(), chunks)).await
}

/// Brings chunks from one source into the cache.
struct Fetcher<'a> {
    cache: &'a SceneCache,
    source: &'a Address,
    /// Counts the bytes that arrive.
    progress: &'a AtomicU64,
}

impl Fetcher<'_> {
    /// Puts some chunks in the cache. It uses no link if they are all there.
    async fn fetch_missing(&self, ids: &[ChunkId]) -> Result<(), FetchError> {
        let mut missing = self.cache.missing(ids);
        if missing.is_empty() {
            return Ok(());
        }
        tracing::info!(chunks = missing.len(), source = %self.source, "fetching");

        if let Some(link) = self.cache.idle_links.take(self.source) {
            match self.fetch_over(link, missing).await {
                // The link may have ended while it was idle, which says nothing of the source.
                Err(FetchError::Link(_)) => missing = self.cache.missing(ids),
                fetched => return fetched,
            }
        }
        let link = self.source.chunks().await?;
        self.fetch_over(link, missing).await
    }

    /// Asks for chunks over a link. The link is kept for reuse only once they have all come, so no
    /// later request can get the answers to this one.
    async fn fetch_over(&self, mut link: ChunkLink, ids: Vec<ChunkId>) -> Result<(), FetchError> {
        link.send(ChunkRequest(ids.clone())).await?;

        let mut batch = ChunkBatch::default();
        for id in ids {
            let mut counted = 0;
            let count_pieces = |bytes| {
                counted += bytes;
                self.progress.fetch_add(bytes, Ordering::Relaxed);
            };
            let reply = link.receiver.recv_with_progress(count_pieces).await?;
            let payload = payload_of(reply, id)?;
            let rest = (payload.size() as u64).saturating_sub(counted);
            self.progress.fetch_add(rest, Ordering::Relaxed);

            batch.push(id, payload);
            if batch.is_full() {
                self.decode_into_cache(std::mem::take(&mut batch)).await?;
            }
        }

        self.cache.idle_links.keep(self.source, link);
        self.decode_into_cache(batch).await
    }

    async fn decode_into_cache(&self, batch: ChunkBatch) -> Result<(), FetchError> {
        let chunks = if batch.has_encoded_chunks() {
            run_blocking(move || batch.decode()).await?
        } else {
            batch.decode()?
        };
        for (id, chunk) in chunks {
            self.cache.insert(id, chunk)?;
        }
        Ok(())
    }
}

/// The contents of a reply, which must be for the chunk `wanted`.
fn payload_of(reply: ChunkReply, wanted: ChunkId) -> Result<ChunkPayload, FetchError> {
    match reply {
        ChunkReply::Chunk(id, payload) if id == wanted => Ok(payload),
        ChunkReply::Chunk(..) => {
            let reason = Invalid("the wrong chunk came".into());
            Err(FetchError::Link(reason.into()))
        }
        ChunkReply::Unavailable(reason) => Err(FetchError::Lacking(reason)),
    }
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

/// Answers another worker's requests for chunks, until its link ends.
pub(crate) async fn serve_chunks(cache: &SceneCache, mut link: Link<ChunkReply, ChunkRequest>) {
    while let Ok(ChunkRequest(ids)) = link.recv().await {
        let mut unanswered = &ids[..];
        while let Some(&next) = unanswered.first() {
            // The caller says nothing while it waits, so anything from it means that it has gone.
            tokio::select! {
                _ = cache.wait_for(next) => {}
                _ = link.recv() => return,
            }

            let batch = leading_batch(cache, unanswered);
            unanswered = &unanswered[batch.len()..];
            for (id, payload) in batch.encode().await {
                if link.send(ChunkReply::Chunk(id, payload)).await.is_err() {
                    return;
                }
            }
        }
    }
}

/// As many of the first of some chunks as are in the cache, and fit one batch.
fn leading_batch(cache: &SceneCache, ids: &[ChunkId]) -> ChunkBatch {
    let mut batch = ChunkBatch::default();
    for &id in ids {
        match cache.get(id) {
            Some(chunk) if !batch.is_full() => batch.push(id, ChunkPayload::Shared(chunk)),
            _ => break,
        }
    }
    batch
}
