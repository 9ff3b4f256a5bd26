//! Gives workers the chunks that they ask the master for.

use std::sync::Arc;

use scanweave_proto::{ChunkReply, ChunkRequest, Link, LinkError};
use scanweave_scene::ChunkId;

use crate::store::Store;

type WorkerLink = Link<ChunkReply, ChunkRequest>;

/// Answers a worker's requests, until its link ends.
pub(super) async fn serve_chunks(mut link: WorkerLink, store: Store) {
    while let Ok(ChunkRequest(ids)) = link.recv().await {
        if answer(&mut link, &store, ids.into()).await.is_err() {
            return;
        }
    }
}

/// Sends some chunks in order. It stops at the first batch that cannot be read, and says why.
async fn answer(
    link: &mut WorkerLink,
    store: &Store,
    ids: Arc<[ChunkId]>,
) -> Result<(), LinkError> {
    let mut sent = 0;
    while sent < ids.len() {
        let ids = ids.clone();
        let reading = store.run(move |store| store.chunks.get_batch(&ids[sent..]));
        let batch = match reading.await {
            Ok(batch) => batch,
            Err(error) => {
                let reason = format!("the master cannot read {error}");
                return link.send(ChunkReply::Unavailable(reason)).await;
            }
        };

        sent += batch.len();
        for (id, payload) in batch {
            link.send(ChunkReply::Chunk(id, payload)).await?;
        }
    }
    Ok(())
}
