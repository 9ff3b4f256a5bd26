//! How a scene's chunks pass from node to node.

use bytes::Bytes;
use scanweave_scene::{Chunk, ChunkId, Invalid};

/// Asks the master or a worker for chunks, which come back in the same order.
#[derive(Clone, Debug, PartialEq)]
pub struct ChunkRequest(pub Vec<ChunkId>);

/// The answer for one of the chunks in a [`ChunkRequest`].
#[derive(Clone, Debug, PartialEq)]
pub enum ChunkReply {
    /// The next chunk that was asked for.
    Chunk(ChunkId, ChunkPayload),
    /// The next chunk cannot be had, for this reason.
    Unavailable(String),
}

/// A chunk in transit.
#[derive(Clone, Debug, PartialEq)]
pub enum ChunkPayload {
    /// The chunk itself. It is encoded only if it meets a gRPC link.
    Shared(Chunk),
    /// The chunk's bytes, which have been checked against its id.
    Encoded(Bytes),
}

impl ChunkPayload {
    /// The chunk's bytes, encoded on this thread if need be.
    pub fn into_bytes(self) -> Bytes {
        match self {
            Self::Shared(chunk) => chunk.encode().into(),
            Self::Encoded(bytes) => bytes,
        }
    }

    /// Encodes a chunk off the async threads. A link would do it on them, and a node that stops
    /// answering for too long is taken for dead.
    pub async fn encode(chunk: Chunk) -> Self {
        let fallback = Self::Shared(chunk.clone());
        let encoding = tokio::task::spawn_blocking(move || Self::Encoded(chunk.encode().into()));
        encoding.await.unwrap_or(fallback)
    }

    /// The chunk, decoded if need be.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a valid chunk.
    pub fn into_chunk(self) -> Result<Chunk, Invalid> {
        match self {
            Self::Shared(chunk) => Ok(chunk),
            Self::Encoded(bytes) => Chunk::decode(&bytes),
        }
    }
}
