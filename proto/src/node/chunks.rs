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

    /// The length of the chunk's bytes, or the memory that it takes if it has not been encoded.
    pub fn size(&self) -> usize {
        match self {
            Self::Shared(chunk) => chunk.memory(),
            Self::Encoded(bytes) => bytes.len(),
        }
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

/// Chunks that are encoded, decoded or stored together. Handing work to another thread costs more
/// than a tiny chunk does, and a scene may have a million of them.
#[derive(Clone, Debug, Default)]
pub struct ChunkBatch {
    chunks: Vec<(ChunkId, ChunkPayload)>,
    bytes: usize,
}

impl ChunkBatch {
    /// A batch is full once it holds this much. It is small, because each worker of a chain waits
    /// for a whole batch before it passes any of it on.
    const FULL_BYTES: usize = 512 << 10;

    /// Adds a chunk, even if the batch is full.
    pub fn push(&mut self, id: ChunkId, payload: ChunkPayload) {
        self.bytes += payload.size();
        self.chunks.push((id, payload));
    }

    /// Whether the batch should be dealt with before another chunk is added.
    pub fn is_full(&self) -> bool {
        self.bytes >= Self::FULL_BYTES
    }

    /// The number of chunks.
    pub fn len(&self) -> usize {
        self.chunks.len()
    }

    /// Whether there are no chunks.
    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Whether [`ChunkBatch::decode`] has any work to do.
    pub fn has_encoded_chunks(&self) -> bool {
        let mut payloads = self.chunks.iter().map(|(_, payload)| payload);
        payloads.any(|payload| matches!(payload, ChunkPayload::Encoded(_)))
    }

    /// Encodes the chunks off the async threads. A link would do it on them, and a node that stops
    /// answering for too long is taken for dead.
    pub async fn encode(self) -> Self {
        let fallback = self.clone();
        let encoding = tokio::task::spawn_blocking(move || {
            let mut encoded = Self::default();
            for (id, payload) in self {
                encoded.push(id, ChunkPayload::Encoded(payload.into_bytes()));
            }
            encoded
        });
        encoding.await.unwrap_or(fallback)
    }

    /// The chunks, decoded on this thread if need be.
    ///
    /// # Errors
    ///
    /// Fails if any of them is not a valid chunk.
    pub fn decode(self) -> Result<Vec<(ChunkId, Chunk)>, Invalid> {
        self.into_iter()
            .map(|(id, payload)| Ok((id, payload.into_chunk()?)))
            .collect()
    }
}

impl IntoIterator for ChunkBatch {
    type Item = (ChunkId, ChunkPayload);
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.chunks.into_iter()
    }
}
