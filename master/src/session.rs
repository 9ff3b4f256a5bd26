//! One task for each caller, between its link and the master's loop.

use std::collections::HashSet;
use std::time::Duration;

use scanweave_proto::{ChunkReply, ChunkRequest, Job, JobEvent, JobRequest, Link, LinkError, Receiver};
use scanweave_scene::ChunkId;
use tokio::sync::mpsc;

use crate::farm::{Input, PeerId};
use crate::store::{Lease, Store};

/// How long a caller may take over one step of an upload.
const PATIENCE: Duration = Duration::from_secs(600);

/// A caller's two queues.
pub(crate) struct Session<Out> {
    pub peer: PeerId,
    /// To the master's loop. The session waits when it is full.
    pub inputs: mpsc::Sender<(PeerId, Input)>,
    /// From the master's loop, which ends the session if it fills.
    pub outbox: mpsc::Receiver<Out>,
}

impl<Out: Send + 'static> Session<Out> {
    /// Passes messages both ways until either end stops. `input` may refuse a message, which ends the link.
    pub async fn relay<In>(mut self, link: Link<Out, In>, input: fn(In) -> Option<Input>) {
        let Link { sender, receiver } = link;
        let outward = async {
            while let Some(message) = self.outbox.recv().await
                && sender.send(message).await.is_ok()
            {}
        };
        tokio::select! {
            () = outward => {}
            () = inward(self.peer, receiver, &self.inputs, input) => {}
        }
        self.leave().await;
    }

    async fn leave(self) {
        self.inputs.send((self.peer, Input::Gone)).await.ok();
    }
}

async fn inward<In>(
    peer: PeerId,
    mut receiver: Receiver<In>,
    inputs: &mpsc::Sender<(PeerId, Input)>,
    input: fn(In) -> Option<Input>,
) {
    loop {
        match receiver.recv().await.map(input) {
            Ok(Some(input)) => drop(inputs.send((peer, input)).await),
            Err(error @ LinkError::Invalid(_)) => return tracing::warn!(%error, "refused a peer"),
            Ok(None) | Err(_) => return,
        }
    }
}

impl Session<JobEvent> {
    /// Takes a client's job and its missing chunks, and then relays the job's progress.
    pub async fn run_job(self, mut link: Link<JobEvent, JobRequest>, store: Store) {
        match upload(&mut link, &store).await {
            Ok((job, scene, _lease)) => {
                self.inputs.send((self.peer, Input::Submit(job, scene))).await.ok();
                let input = |request| {
                    if let JobRequest::Received(frame) = request {
                        Some(Input::Received(frame))
                    } else {
                        None
                    }
                };
                self.relay(link, input).await;
            }
            Err(reason) => {
                link.send(JobEvent::Failed(reason.to_string())).await.ok();
                self.leave().await;
            }
        }
    }
}

type Refusal = Box<dyn std::error::Error + Send + Sync>;

async fn upload(
    link: &mut Link<JobEvent, JobRequest>,
    store: &Store,
) -> Result<(Job, ChunkId, Lease), Refusal> {
    let JobRequest::Submit { job, scene, chunks } = tokio::time::timeout(PATIENCE, link.recv()).await??
    else {
        return Err("a job must be submitted first".into());
    };
    job.check()?;
    let (lease, missing) = store.with(|store| Ok(store.lease(chunks))).await?;
    tracing::info!(frames = job.cameras.len(), missing_chunks = missing.len(), "a job arrived");
    let mut awaited: HashSet<ChunkId> = missing.iter().copied().collect();
    link.send(JobEvent::Missing(missing)).await?;
    while !awaited.is_empty() {
        match tokio::time::timeout(PATIENCE, link.recv()).await?? {
            JobRequest::Chunk(id, parcel) if awaited.remove(&id) => {
                let stored = store.with(move |store| store.put(id, parcel)).await;
                stored.map_err(|error| format!("the master cannot store a chunk: {error}"))?;
            }
            _ => return Err("a missing chunk was expected".into()),
        }
    }
    Ok((job, scene, lease))
}

/// Gives the first worker of the chain the chunks that it asks for.
pub(crate) async fn serve_chunks(
    mut link: Link<ChunkReply, ChunkRequest>,
    store: Store,
) -> Result<(), LinkError> {
    loop {
        for id in link.recv().await?.0 {
            let reply = match store.with(move |store| store.get(id)).await {
                Ok(parcel) => ChunkReply::Chunk(id, parcel),
                Err(error) => {
                    ChunkReply::Unavailable(format!("the master cannot read chunk {id:?}: {error}"))
                }
            };
            link.send(reply).await?;
        }
    }
}
