//! The wire form of chunks' ids, and of the keys of jobs and frames.

use bytes::Bytes;
use scanweave_scene::{ChunkId, Invalid, require};

use crate::wire::pb;
use crate::{ChunkPayload, FrameKey, JobAttempt, JobKey, SpoolKey};

pub const CHUNK_ID_BYTES: usize = size_of::<ChunkId>();
const JOB_KEY_BYTES: usize = size_of::<JobKey>();

pub fn chunk_id_to_wire(id: ChunkId) -> Bytes {
    chunk_ids_to_wire(&[id])
}

/// Writes several ids end to end.
pub fn chunk_ids_to_wire(ids: &[ChunkId]) -> Bytes {
    ids.iter().flat_map(|id| id.0).collect()
}

pub fn chunk_id_from_wire(bytes: &[u8]) -> Result<ChunkId, Invalid> {
    let wrong_length = |_| Invalid(format!("a chunk's id is not {CHUNK_ID_BYTES} bytes"));
    bytes.try_into().map(ChunkId).map_err(wrong_length)
}

pub fn chunk_ids_from_wire(bytes: &[u8]) -> Result<Vec<ChunkId>, Invalid> {
    bytes
        .chunks(CHUNK_ID_BYTES)
        .map(chunk_id_from_wire)
        .collect()
}

/// Reads a chunk's id and its bytes, and checks that the id is their hash.
pub fn chunk_from_wire(id: &[u8], data: Bytes) -> Result<(ChunkId, ChunkPayload), Invalid> {
    let id = chunk_id_from_wire(id)?;
    require!(
        ChunkId::of(&data) == id,
        "chunk {id:?} does not match its hash"
    );
    Ok((id, ChunkPayload::Encoded(data)))
}

/// Writes any number of keys end to end.
pub fn job_keys_to_wire(keys: &[JobKey]) -> Bytes {
    keys.iter().flat_map(|key| key.0).collect()
}

pub fn job_key_from_wire(bytes: &[u8]) -> Result<JobKey, Invalid> {
    let wrong_length = |_| Invalid(format!("a job's key is not {JOB_KEY_BYTES} bytes"));
    bytes.try_into().map(JobKey).map_err(wrong_length)
}

pub fn job_keys_from_wire(bytes: &[u8]) -> Result<Vec<JobKey>, Invalid> {
    bytes.chunks(JOB_KEY_BYTES).map(job_key_from_wire).collect()
}

/// Reads the three fields by which a message names a frame.
pub fn frame_key_from_wire(attempt: u64, plan: u64, frame: u32) -> FrameKey {
    FrameKey {
        attempt: JobAttempt::from_wire(attempt),
        plan: plan.into(),
        frame,
    }
}

impl From<SpoolKey> for pb::SpoolKey {
    fn from(spool_key: SpoolKey) -> Self {
        Self {
            farm: spool_key.farm,
            key: job_keys_to_wire(&[spool_key.job]),
        }
    }
}

pub fn spool_key_from_wire(wire: pb::SpoolKey) -> Result<SpoolKey, Invalid> {
    Ok(SpoolKey {
        farm: wire.farm,
        job: job_key_from_wire(&wire.key)?,
    })
}
