//! Takes in a client's job or session, and the chunks that the store lacks.

use std::collections::HashSet;
use std::fmt::Display;
use std::time::Duration;

use scanweave_proto::{
    ChunkBatch, FailureCause, JobEvent, JobFailure, JobRequest, JobSpec, Link, Terms,
};
use scanweave_scene::ChunkId;
use tokio::time::timeout;

use crate::farm::{Input, SessionRequest, Submission};
use crate::store::{ChunkCheck, JobRecord, Lease, Store, is_out_of_space};

/// How long a client may take over one step of an upload.
const STEP_TIMEOUT: Duration = Duration::from_secs(600);
/// The most chunks that one link may have uploaded ahead of its job.
const MAX_STAGED_CHUNKS: usize = 1 << 22;

type ClientLink = Link<JobEvent, JobRequest>;

/// Why a client's request did not reach the farm.
pub(super) enum Refusal {
    /// Calling again would not help. The client is told this reason.
    Final(JobFailure),
    /// The link has failed, or damaged a chunk. It ends with its own reason, and the client may
    /// call again.
    TryAgain,
}

fn refuse(reason: impl Display) -> Refusal {
    Refusal::Final(reason.to_string().into())
}

/// Reads what a client wants, and returns what to tell the farm once all is safely stored.
pub(super) async fn receive_request(
    link: &mut ClientLink,
    store: &Store,
) -> Result<Input, Refusal> {
    // The leases keep the staged chunks until the job or the session has its own.
    let (request, _staged_leases) = receive_staged_chunks(link, store).await?;

    match request {
        JobRequest::Submit {
            job,
            terms,
            scene,
            chunks,
        } => {
            let submission = receive_job(link, store, job, *terms, scene, chunks).await?;
            Ok(Input::Submit(Box::new(submission)))
        }
        JobRequest::Open {
            scene,
            chunks,
            exhibit,
            layout,
        } => {
            let lease = receive_chunks(link, store, chunks, ChunkCheck::Presence).await?;
            let sizing = store.run(move |_| Ok(lease.with_chunk_sizes_of(scene)));
            let lease = sizing.await.map_err(refuse)?;
            Ok(Input::Open(SessionRequest {
                id: store.database().next_id(),
                scene,
                exhibit,
                layout,
                lease,
            }))
        }
        JobRequest::Fetch { job, skip } => Ok(Input::Fetch(job, skip)),
        _ => Err(refuse(
            "a job must be submitted, or a session opened, first",
        )),
    }
}

/// Stores any chunks that a client uploads ahead of its job. Returns the request that follows
/// them, and their leases.
async fn receive_staged_chunks(
    link: &mut ClientLink,
    store: &Store,
) -> Result<(JobRequest, Vec<Lease>), Refusal> {
    let mut leases = Vec::new();
    let mut chunk_count = 0;
    loop {
        let request = match timeout(STEP_TIMEOUT, link.recv()).await {
            Ok(received) => received.map_err(refuse)?,
            Err(elapsed) if leases.is_empty() => return Err(refuse(elapsed)),
            // A client may take any time to read its next input, and calls again when it has.
            Err(_) => return Err(Refusal::TryAgain),
        };
        let JobRequest::Stage(chunks) = request else {
            return Ok((request, leases));
        };

        // An empty request takes a lease too, so it counts towards the limit.
        chunk_count += chunks.len().max(1);
        if chunk_count > MAX_STAGED_CHUNKS {
            return Err(refuse(format_args!(
                "a scene has over {MAX_STAGED_CHUNKS} chunks"
            )));
        }
        leases.push(receive_chunks(link, store, chunks, ChunkCheck::Presence).await?);
    }
}

/// Checks a job, stores its scene, and has the database admit it.
async fn receive_job(
    link: &mut ClientLink,
    store: &Store,
    job: JobSpec,
    terms: Terms,
    scene: ChunkId,
    chunks: Vec<ChunkId>,
) -> Result<Submission, Refusal> {
    job.check().map_err(refuse)?;
    terms.check().map_err(refuse)?;

    // Nobody will be there to upload a detached job's chunks again.
    let check = if terms.detached {
        ChunkCheck::Contents
    } else {
        ChunkCheck::Presence
    };
    let lease = receive_chunks(link, store, chunks, check).await?;

    let reconnects = terms.key.is_some();
    let mut record = JobRecord::new(&job, terms, scene);
    let admitting = store.run(move |store| {
        let lease = lease.with_chunk_sizes_of(scene);
        if record.status.detached {
            store.chunks.sync(&lease)?;
        }
        store.database.admit(&mut record, &job, &lease)?;
        Ok(Submission {
            record,
            job,
            lease,
            reconnects,
        })
    });
    let submission = admitting
        .await
        .map_err(|error| refuse(format_args!("the master cannot store it: {error}")))?;

    tracing::info!(job = submission.record.status.id, ?scene, "a job arrived");
    Ok(submission)
}

/// Leases some chunks, and has the client upload those that the store lacks.
async fn receive_chunks(
    link: &mut ClientLink,
    store: &Store,
    chunks: Vec<ChunkId>,
    check: ChunkCheck,
) -> Result<Lease, Refusal> {
    let leasing = store.run(move |store| {
        let lease = store.chunks.lease(chunks);
        let missing = store.chunks.missing(&lease, check);
        Ok((lease, missing))
    });
    let (lease, missing) = leasing.await.map_err(refuse)?;

    let mut awaited: HashSet<ChunkId> = missing.iter().copied().collect();
    link.send(JobEvent::Missing(missing))
        .await
        .map_err(|_| Refusal::TryAgain)?;

    while !awaited.is_empty() {
        let mut batch = ChunkBatch::default();
        let received = fill_batch(link, &mut awaited, &mut batch).await;
        // What came before a link failed need not be sent again.
        store_batch(store, batch).await?;
        received?;
    }
    Ok(lease)
}

/// Receives chunks until the batch is full, or no more are awaited.
async fn fill_batch(
    link: &mut ClientLink,
    awaited: &mut HashSet<ChunkId>,
    batch: &mut ChunkBatch,
) -> Result<(), Refusal> {
    while !awaited.is_empty() && !batch.is_full() {
        match timeout(STEP_TIMEOUT, link.recv()).await.map_err(refuse)? {
            Ok(JobRequest::Chunk(id, payload)) if awaited.remove(&id) => batch.push(id, payload),
            Ok(_) => return Err(refuse("a missing chunk was expected")),
            Err(_) => return Err(Refusal::TryAgain),
        }
    }
    Ok(())
}

async fn store_batch(store: &Store, batch: ChunkBatch) -> Result<(), Refusal> {
    let Err(error) = store.run(move |store| store.chunks.put(batch)).await else {
        return Ok(());
    };
    tracing::warn!(%error, "cannot store a scene");

    let cause = if is_out_of_space(&error) {
        FailureCause::Crowded
    } else {
        FailureCause::Other
    };
    let reason = format!("the master cannot store the scene: {error}");
    Err(Refusal::Final(JobFailure { reason, cause }))
}
