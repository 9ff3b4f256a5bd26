//! One task for each caller, between its link and the master's loop.

use scanweave_proto::{JobEvent, JobRequest, Link, LinkError, Receiver};
use tokio::sync::mpsc;

use super::intake::{self, Refusal};
use crate::farm::{Input, PeerId};
use crate::store::Store;

/// A caller's two queues. `Out` is the kind of message that the master sends it.
pub(super) struct Connection<Out> {
    pub peer: PeerId,
    /// To the master's loop. The connection waits when it is full.
    pub inputs: mpsc::Sender<(PeerId, Input)>,
    /// From the master's loop, which ends the connection if it fills.
    pub outbox: mpsc::Receiver<Out>,
}

impl<Out: Send + 'static> Connection<Out> {
    /// Passes messages both ways until either end stops.
    pub async fn relay<In>(mut self, link: Link<Out, In>, to_input: fn(In) -> Input) {
        let Link { sender, receiver } = link;
        tokio::select! {
            () = forward_outbox(&mut self.outbox, &sender) => {}
            () = forward_inputs(self.peer, receiver, &self.inputs, to_input) => {}
        }
        self.close().await;
    }

    async fn close(self) {
        tell_farm(&self.inputs, self.peer, Input::Disconnected).await;
    }
}

impl Connection<JobEvent> {
    /// Takes a client's first request and its missing chunks, and then relays what follows.
    pub async fn serve_client(self, mut link: Link<JobEvent, JobRequest>, store: Store) {
        match intake::receive_request(&mut link, &store).await {
            Ok(request) => {
                tell_farm(&self.inputs, self.peer, request).await;
                self.relay(link, later_request_to_input).await;
            }
            Err(Refusal::Final(failure)) => {
                // A client that has gone needs no reason.
                let _ = link.send(JobEvent::Failed(failure)).await;
                self.close().await;
            }
            Err(Refusal::TryAgain) => self.close().await,
        }
    }
}

/// What a client's request means once its job or session has begun.
fn later_request_to_input(request: JobRequest) -> Input {
    match request {
        JobRequest::Received(frame) => Input::Received(frame),
        JobRequest::Shot(shot) => Input::Shot(shot),
        _ => Input::BadMessage("the client spoke out of turn".into()),
    }
}

async fn tell_farm(inputs: &mpsc::Sender<(PeerId, Input)>, peer: PeerId, input: Input) {
    // This fails only if the master is stopping, which ends the connection too.
    let _ = inputs.send((peer, input)).await;
}

/// Sends a peer its messages, until its outbox is closed or its link ends.
async fn forward_outbox<Out>(outbox: &mut mpsc::Receiver<Out>, sender: &mpsc::Sender<Out>) {
    while let Some(message) = outbox.recv().await {
        if sender.send(message).await.is_err() {
            return;
        }
    }
}

/// Passes a peer's messages to the master's loop, until its link ends.
async fn forward_inputs<In>(
    peer: PeerId,
    mut receiver: Receiver<In>,
    inputs: &mpsc::Sender<(PeerId, Input)>,
    to_input: fn(In) -> Input,
) {
    loop {
        let input = match receiver.recv().await {
            Ok(message) => to_input(message),
            Err(error @ LinkError::Invalid(_)) => Input::BadMessage(error.to_string()),
            Err(_) => return,
        };
        let is_bad = matches!(input, Input::BadMessage(_));
        tell_farm(inputs, peer, input).await;
        if is_bad {
            // The master's loop ends the link, once the peer has been told why.
            std::future::pending::<()>().await;
        }
    }
}
