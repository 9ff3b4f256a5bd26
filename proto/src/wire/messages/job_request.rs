//! The wire form of what a client says to the master.

use bytes::Bytes;
use prost::Message as _;
use scanweave_scene::{Chunk, ChunkId, Invalid};

use crate::wire::pb::job_request::Kind;
use crate::wire::values::{exhibit, ids, layout, shot};
use crate::wire::versions::{CLIENT_PROTOCOL, check_client};
use crate::wire::{Message, carries_data, pb, required, sanitize, stored_job};
use crate::{FrameSet, JobRequest, JobSpec, Terms};

/// The most characters that are kept of a job's name.
const MAX_NAME_CHARS: usize = 200;

impl Message for JobRequest {
    type Wire = pb::JobRequest;
    carries_data!(Chunk::MAX_BYTES);

    fn to_wire(self) -> Self::Wire {
        match self {
            Self::Submit {
                job,
                terms,
                scene,
                chunks,
            } => submit_to_wire(&job, *terms, scene, &chunks),
            Self::Open {
                scene,
                chunks,
                exhibit,
                layout,
            } => {
                let open = pb::Open {
                    protocol: CLIENT_PROTOCOL,
                    scene: ids::chunk_id_to_wire(scene),
                    exhibit: exhibit.map(|exhibit| (*exhibit).into()),
                    layout: layout::to_wire(layout),
                };
                request(Kind::Open(open), ids::chunk_ids_to_wire(&chunks))
            }
            Self::Stage(chunks) => {
                request(Kind::Stage(pb::Nothing {}), ids::chunk_ids_to_wire(&chunks))
            }
            Self::Fetch { job, skip } => {
                let protocol = CLIENT_PROTOCOL;
                let fetch = pb::Fetch { protocol, job };
                request(Kind::Fetch(fetch), skip.to_bytes().into())
            }
            Self::Shot(shot) => request(Kind::Shot(shot.into()), Bytes::new()),
            Self::Chunk(id, payload) => {
                request(Kind::Chunk(ids::chunk_id_to_wire(id)), payload.into_bytes())
            }
            Self::Received(frame) => request(Kind::Received(frame), Bytes::new()),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(match required(wire.kind)? {
            Kind::Submit(submit) => submit_from_wire(submit, wire.data)?,
            Kind::Open(open) => open_from_wire(open, &wire.data)?,
            Kind::Stage(_) => Self::Stage(ids::chunk_ids_from_wire(&wire.data)?),
            Kind::Fetch(fetch) => {
                check_client(fetch.protocol)?;
                Self::Fetch {
                    job: fetch.job,
                    skip: FrameSet::from_bytes(&wire.data)?,
                }
            }
            Kind::Shot(shot) => Self::Shot(shot::from_wire(shot)?),
            Kind::Chunk(id) => {
                let (id, payload) = ids::chunk_from_wire(&id, wire.data)?;
                Self::Chunk(id, payload)
            }
            Kind::Received(frame) => Self::Received(frame),
        })
    }
}

fn request(kind: Kind, data: Bytes) -> pb::JobRequest {
    pb::JobRequest {
        kind: Some(kind),
        data,
    }
}

/// Writes a job's submission. Whatever may be large goes in the data, which can travel in pieces.
fn submit_to_wire(
    job: &JobSpec,
    terms: Terms,
    scene: ChunkId,
    chunks: &[ChunkId],
) -> pb::JobRequest {
    let stored = stored_job::to_wire(job, &job.cameras);
    let submit = pb::Submit {
        protocol: CLIENT_PROTOCOL,
        scene: ids::chunk_id_to_wire(scene),
        look: stored.look,
        options: stored.options,
        outputs: stored.outputs,
        band: stored.band,
        layout: stored.layout,
        max_workers: stored.max_workers,
        key: ids::job_keys_to_wire(terms.key.as_slice()),
        name: terms.name,
        priority: terms.priority,
        detached: terms.detached,
    };
    let detail = pb::JobDetail {
        cameras: stored.cameras,
        chunks: ids::chunk_ids_to_wire(chunks),
        skip: terms.skip.to_bytes().into(),
    };
    request(Kind::Submit(submit), detail.encode_to_vec().into())
}

fn submit_from_wire(submit: pb::Submit, data: Bytes) -> Result<JobRequest, Invalid> {
    check_client(submit.protocol)?;
    let detail = pb::JobDetail::decode(data).map_err(|error| Invalid(error.to_string()))?;
    let terms = terms_from_wire(&submit, &detail)?;

    let stored = pb::StoredJob {
        look: submit.look,
        options: submit.options,
        outputs: submit.outputs,
        band: submit.band,
        layout: submit.layout,
        max_workers: submit.max_workers,
        cameras: detail.cameras,
    };
    Ok(JobRequest::Submit {
        job: stored_job::from_wire(stored)?,
        terms: Box::new(terms),
        scene: ids::chunk_id_from_wire(&submit.scene)?,
        chunks: ids::chunk_ids_from_wire(&detail.chunks)?,
    })
}

fn terms_from_wire(submit: &pb::Submit, detail: &pb::JobDetail) -> Result<Terms, Invalid> {
    let name = sanitize(&submit.name);
    let priority = match submit.priority {
        0 => Terms::DEFAULT_PRIORITY,
        priority => priority,
    };
    let skip = FrameSet::from_bytes(&detail.skip)?;
    let key = if submit.key.is_empty() {
        None
    } else {
        Some(ids::job_key_from_wire(&submit.key)?)
    };

    let terms = Terms {
        name: name.chars().take(MAX_NAME_CHARS).collect(),
        priority,
        detached: submit.detached,
        skip,
        key,
    };
    terms.check()?;
    Ok(terms)
}

fn open_from_wire(open: pb::Open, data: &[u8]) -> Result<JobRequest, Invalid> {
    check_client(open.protocol)?;
    let exhibit = open.exhibit.map(exhibit::from_wire).transpose()?;
    Ok(JobRequest::Open {
        scene: ids::chunk_id_from_wire(&open.scene)?,
        chunks: ids::chunk_ids_from_wire(data)?,
        exhibit: exhibit.map(Box::new),
        layout: layout::from_wire(open.layout)?,
    })
}
