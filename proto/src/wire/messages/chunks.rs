//! The wire form of nodes' requests for chunks, and of the replies.

use bytes::Bytes;
use scanweave_scene::{Chunk, Invalid, Scene};

use crate::wire::pb::{chunk_reply, chunk_request};
use crate::wire::values::ids::{self, CHUNK_ID_BYTES};
use crate::wire::{Message, carries_data, pb, required, sanitize};
use crate::{ChunkReply, ChunkRequest};

/// The most chunks that one request may name.
const MAX_REQUESTED_CHUNKS: usize = 2 * Scene::MAX_INSTANCES;

impl Message for ChunkRequest {
    type Wire = pb::ChunkRequest;
    carries_data!(MAX_REQUESTED_CHUNKS * CHUNK_ID_BYTES);

    fn to_wire(self) -> Self::Wire {
        pb::ChunkRequest {
            kind: Some(chunk_request::Kind::Want(pb::Nothing {})),
            data: ids::chunk_ids_to_wire(&self.0),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        ids::chunk_ids_from_wire(&wire.data).map(Self)
    }
}

impl Message for ChunkReply {
    type Wire = pb::ChunkReply;
    carries_data!(Chunk::MAX_BYTES);

    fn to_wire(self) -> Self::Wire {
        match self {
            Self::Chunk(id, payload) => pb::ChunkReply {
                kind: Some(chunk_reply::Kind::Chunk(ids::chunk_id_to_wire(id))),
                data: payload.into_bytes(),
            },
            Self::Unavailable(reason) => pb::ChunkReply {
                kind: Some(chunk_reply::Kind::Unavailable(reason)),
                data: Bytes::new(),
            },
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        match required(wire.kind)? {
            chunk_reply::Kind::Chunk(id) => {
                let (id, payload) = ids::chunk_from_wire(&id, wire.data)?;
                Ok(Self::Chunk(id, payload))
            }
            chunk_reply::Kind::Unavailable(reason) => Ok(Self::Unavailable(sanitize(&reason))),
        }
    }
}
