//! One task for each caller, between its link and the master's loop.

use scanweave_proto::{ChunkReply, ChunkRequest, JobEvent, JobRequest, Link, LinkError, Receiver};
use tokio::sync::mpsc;

use crate::farm::{Input, PeerId};
use crate::intake::{self, Refusal};
use crate::store::Store;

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
        match intake::take(&mut link, &store).await {
            Ok(first) => {
                self.inputs.send((self.peer, first)).await.ok();
                let input = |request| match request {
                    JobRequest::Received(frame) => Input::Received(frame),
                    JobRequest::Shot(shot) => Input::Shot(shot),
                    _ => Input::Refused("the client spoke out of turn".into()),
                };
                self.relay(link, input).await;
            }
            Err(Refusal::Final(reason)) => {
                link.send(JobEvent::Failed(reason.into())).await.ok();
                self.leave().await;
            }
            Err(Refusal::TryAgain) => self.leave().await,
        }
    }
}

/// Gives a worker that listens to the master the chunks that it asks for.
pub(crate) async fn serve_chunks(
    mut link: Link<ChunkReply, ChunkRequest>,
    store: Store,
) -> Result<(), LinkError> {
    loop {
        for id in link.recv().await?.0 {
            let reply = match store.run(move |store| store.chunks.get(id)).await {
                Ok(parcel) => ChunkReply::Chunk(id, parcel),
                Err(error) => {
                    ChunkReply::Unavailable(format!("the master cannot read chunk {id:?}: {error}"))
                }
            };
            link.send(reply).await?;
        }
    }
}
