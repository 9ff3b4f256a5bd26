//! Takes in a client's job or session, and the chunks that the store lacks.

use std::collections::HashSet;
use std::fmt::Display;
use std::time::Duration;

use scanweave_proto::{JobEvent, JobRequest, Link};
use scanweave_scene::ChunkId;
use tokio::time::timeout;

use crate::farm::{Input, Submission};
use crate::store::{ChunkCheck, JobRecord, Lease, Store};

/// How long a caller may take over one step of an upload.
const PATIENCE: Duration = Duration::from_secs(600);
/// The most chunks that one link may have uploaded ahead of its job.
const MAX_STAGED: usize = 1 << 22;

type Client = Link<JobEvent, JobRequest>;

pub(crate) enum Refusal {
    Final(String),
    /// The link has failed, or damaged a chunk. It ends with its own reason, and the client may call again.
    TryAgain,
}

fn refuse(reason: impl Display) -> Refusal {
    Refusal::Final(reason.to_string())
}

/// What to tell the farm, once all is safely stored.
pub(crate) async fn take(link: &mut Client, store: &Store) -> Result<Input, Refusal> {
    let (mut staged, mut count) = (Vec::new(), 0);
    let first = loop {
        // A client may take any time to read its next input, and calls again when it has.
        let late = |late| {
            if staged.is_empty() {
                refuse(late)
            } else {
                Refusal::TryAgain
            }
        };
        match timeout(PATIENCE, link.recv())
            .await
            .map_err(late)?
            .map_err(refuse)?
        {
            JobRequest::Stage(chunks) => {
                count += chunks.len().max(1);
                if count > MAX_STAGED {
                    return Err(refuse(format_args!("a scene has over {MAX_STAGED} chunks")));
                }
                staged.push(upload(link, store, chunks, false).await?);
            }
            first => break first,
        }
    };
    match first {
        JobRequest::Submit {
            job,
            terms,
            scene,
            chunks,
        } => {
            job.check().and(terms.check()).map_err(refuse)?;
            // Nobody will be there to upload a detached job's chunks again.
            let lease = upload(link, store, chunks, terms.detached).await?;
            let (returns, mut record) = (terms.key.is_some(), JobRecord::new(&job, *terms, scene));
            let admitted = store.run(move |store| {
                let lease = lease.with_weights_of(scene);
                if record.status.detached {
                    store.chunks.sync(&lease)?;
                }
                store.database.admit(&mut record, &job, &lease)?;
                Ok(Submission {
                    record,
                    job,
                    lease,
                    returns,
                })
            });
            let submission = admitted
                .await
                .map_err(|error| refuse(format_args!("the master cannot store it: {error}")))?;
            tracing::info!(job = submission.record.status.id, ?scene, "a job arrived");
            Ok(Input::Submit(submission.into()))
        }
        JobRequest::Open {
            scene,
            chunks,
            exhibit,
            layout,
        } => {
            let lease = upload(link, store, chunks, false).await?;
            let lease = store
                .run(move |_| Ok(lease.with_weights_of(scene)))
                .await
                .map_err(refuse)?;
            Ok(Input::Open {
                id: store.database().next_id(),
                scene,
                exhibit,
                layout,
                lease,
            })
        }
        JobRequest::Fetch(job, skip) => Ok(Input::Fetch(job, skip)),
        _ => Err(refuse(
            "a job must be submitted, or a session opened, first",
        )),
    }
}

async fn upload(
    link: &mut Client,
    store: &Store,
    chunks: Vec<ChunkId>,
    sure: bool,
) -> Result<Lease, Refusal> {
    let leased = store.run(move |store| {
        let lease = store.chunks.lease(chunks);
        Ok((
            store.chunks.missing(
                &lease,
                if sure {
                    ChunkCheck::Contents
                } else {
                    ChunkCheck::Presence
                },
            ),
            lease,
        ))
    });
    let (missing, lease) = leased.await.map_err(refuse)?;
    let mut awaited: HashSet<ChunkId> = missing.iter().copied().collect();
    link.send(JobEvent::Missing(missing))
        .await
        .map_err(|_| Refusal::TryAgain)?;
    while !awaited.is_empty() {
        match timeout(PATIENCE, link.recv())
            .await
            .map_err(refuse)?
            .map_err(|_| Refusal::TryAgain)?
        {
            JobRequest::Chunk(id, parcel) if awaited.remove(&id) => {
                let stored = store.run(move |store| store.chunks.put(id, parcel)).await;
                stored.map_err(|error| {
                    refuse(format_args!("the master cannot store the scene: {error}"))
                })?;
            }
            _ => return Err(refuse("a missing chunk was expected")),
        }
    }
    Ok(lease)
}
