//! One task for each caller, between its link and the master's loop.

use std::collections::HashSet;
use std::time::Duration;

use scanweave_proto::{ChunkReply, ChunkRequest, JobEvent, JobRequest, Link, LinkError, Receiver};
use scanweave_scene::ChunkId;
use tokio::sync::mpsc;

use crate::farm::{Input, PeerId};
use crate::job::Work;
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
    /// Passes messages both ways until either end stops.
    pub async fn relay<In>(mut self, link: Link<Out, In>, input: fn(In) -> Input) {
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
    input: fn(In) -> Input,
) {
    loop {
        let input = match receiver.recv().await {
            Ok(message) => input(message),
            Err(error @ LinkError::Invalid(_)) => Input::Refused(error.to_string()),
            Err(_) => return,
        };
        let refused = matches!(input, Input::Refused(_));
        inputs.send((peer, input)).await.ok();
        if refused {
            // The master's loop ends the link, once the peer has been told why.
            return std::future::pending().await;
        }
    }
}

impl Session<JobEvent> {
    /// Takes a client's job and its missing chunks, and then relays the job's progress.
    pub async fn run_job(self, mut link: Link<JobEvent, JobRequest>, store: Store) {
        match upload(&mut link, &store).await {
            Ok((work, scene, _lease)) => {
                self.inputs.send((self.peer, Input::Submit(work, scene))).await.ok();
                let input = |request| match request {
                    JobRequest::Received(frame) => Input::Received(frame),
                    JobRequest::Shot(shot) => Input::Shot(shot),
                    _ => Input::Refused("the client spoke out of turn".into()),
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
) -> Result<(Work, ChunkId, Lease), Refusal> {
    let (work, scene, chunks) = match tokio::time::timeout(PATIENCE, link.recv()).await?? {
        JobRequest::Submit { job, scene, chunks } => (job.check().map(|()| Work::Batch(job))?, scene, chunks),
        JobRequest::Open { scene, chunks, exhibit } => {
            (Work::Session { exhibit, waiting: None }, scene, chunks)
        }
        _ => return Err("a job must be submitted, or a session opened, first".into()),
    };
    let (lease, missing) = store.with(|store| Ok(store.lease(chunks))).await?;
    tracing::info!(?scene, missing_chunks = missing.len(), "a job arrived");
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
    Ok((work, scene, lease))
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
