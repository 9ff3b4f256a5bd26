//! Turns gRPC calls into [`Call`]s.

use std::sync::{Arc, OnceLock};

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use super::{Call, HTTP2_FRAME, KEEP_ALIVE, MAX_MESSAGE, Role, WINDOW};
use crate::wire::pb::display_server::{Display, DisplayServer};
use crate::wire::pb::feed_server::{Feed, FeedServer};
use crate::wire::pb::master_server::{Master, MasterServer};
use crate::wire::{self, Message, pb};
use crate::{Link, LinkError};

/// A link uses one stream of its connection.
const MAX_STREAMS: u32 = 32;

pub(super) fn start(socket: tokio::net::TcpListener, role: Role, calls: mpsc::Sender<Call>) -> JoinSet<()> {
    JoinSet::from_iter([serve(socket, role, calls)])
}

async fn serve(socket: tokio::net::TcpListener, role: Role, calls: mpsc::Sender<Call>) {
    let door = Door(calls);
    let master = MasterServer::new(door.clone()).max_decoding_message_size(MAX_MESSAGE);
    let feed = FeedServer::new(door.clone()).max_decoding_message_size(MAX_MESSAGE);
    let display = DisplayServer::new(door).max_decoding_message_size(MAX_MESSAGE);
    let served = Server::builder()
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(HTTP2_FRAME)
        .max_concurrent_streams(MAX_STREAMS)
        .http2_keepalive_interval(Some(KEEP_ALIVE[0]))
        .http2_keepalive_timeout(Some(KEEP_ALIVE[1]))
        .add_optional_service((role == Role::Master).then_some(master))
        .add_optional_service((role != Role::Display).then_some(feed))
        .add_optional_service((role == Role::Display).then_some(display))
        // The builder's own `tcp_nodelay` does not apply to a socket that it is given.
        .serve_with_incoming(TcpIncoming::from(socket).with_nodelay(Some(true)))
        .await;
    if let Err(error) = served {
        tracing::error!(%error, "the gRPC server stopped");
    }
}

#[derive(Clone)]
struct Door(mpsc::Sender<Call>);

type Replies<Wire> = BoxStream<'static, Result<Wire, Status>>;
type Answer<Wire> = Result<Response<Replies<Wire>>, Status>;

impl Door {
    async fn admit<Out: Message, In: Message>(
        &self,
        request: Request<Streaming<In::Wire>>,
        call: impl FnOnce(Link<Out, In>) -> Call,
    ) -> Answer<Out::Wire> {
        let (sender, outgoing) = wire::outgoing();
        // A status is the one last word that a caller of any version understands.
        let refusal = Arc::new(OnceLock::new());
        let noted = refusal.clone();
        let receiver = wire::incoming(request.into_inner()).inspect_errors(move |error| {
            if let LinkError::Invalid(why) = error {
                noted.get_or_init(|| Status::failed_precondition(why.to_string()));
            }
        });
        self.0.send(call(Link { sender, receiver })).await.map_err(|_| stopping())?;
        let last_word = stream::once(async move { stream::iter(refusal.get().cloned().map(Err)) }).flatten();
        Ok(Response::new(outgoing.map(Ok).chain(last_word).boxed()))
    }
}

fn stopping() -> Status {
    Status::unavailable("the node is stopping")
}

#[tonic::async_trait]
impl Master for Door {
    type RunJobStream = Replies<pb::JobEvent>;
    type SessionStream = Replies<pb::JobEvent>;
    type JoinWorkerStream = Replies<pb::WorkerCommand>;
    type JoinDisplayStream = Replies<pb::DisplayCommand>;

    async fn run_job(&self, request: Request<Streaming<pb::JobRequest>>) -> Answer<pb::JobEvent> {
        self.admit(request, Call::RunJob).await
    }

    async fn session(&self, request: Request<Streaming<pb::JobRequest>>) -> Answer<pb::JobEvent> {
        self.admit(request, Call::RunJob).await
    }

    async fn status(&self, _: Request<pb::StatusRequest>) -> Result<Response<pb::FarmStatus>, Status> {
        let (reply, status) = oneshot::channel();
        self.0.send(Call::Status(reply)).await.map_err(|_| stopping())?;
        Ok(Response::new(status.await.map_err(|_| stopping())?.into()))
    }

    async fn jobs(&self, request: Request<pb::JobsRequest>) -> Result<Response<pb::JobList>, Status> {
        let action =
            wire::job_action(request.into_inner()).map_err(|why| Status::failed_precondition(why.0))?;
        let (reply, answer) = oneshot::channel();
        self.0.send(Call::Jobs(action, reply)).await.map_err(|_| stopping())?;
        let jobs = answer.await.map_err(|_| stopping())?.map_err(Status::failed_precondition)?;
        Ok(Response::new(pb::JobList { jobs: jobs.into_iter().map(Into::into).collect() }))
    }

    async fn join_worker(&self, request: Request<Streaming<pb::WorkerReport>>) -> Answer<pb::WorkerCommand> {
        self.admit(request, Call::JoinWorker).await
    }

    async fn join_display(
        &self,
        request: Request<Streaming<pb::DisplayReport>>,
    ) -> Answer<pb::DisplayCommand> {
        self.admit(request, Call::JoinDisplay).await
    }
}

#[tonic::async_trait]
impl Feed for Door {
    type OrdersStream = Replies<pb::Order>;
    type ChunksStream = Replies<pb::ChunkReply>;

    async fn orders(&self, request: Request<Streaming<pb::Nothing>>) -> Answer<pb::Order> {
        let (subscribing, subscribed) = oneshot::channel();
        let answer = self.admit(request, |link| Call::Orders(link, subscribing)).await;
        subscribed.await.ok();
        answer
    }

    async fn chunks(&self, request: Request<Streaming<pb::ChunkRequest>>) -> Answer<pb::ChunkReply> {
        self.admit(request, Call::Chunks).await
    }
}

#[tonic::async_trait]
impl Display for Door {
    type PixelsStream = Replies<pb::Nothing>;

    async fn pixels(&self, request: Request<Streaming<pb::BandMessage>>) -> Answer<pb::Nothing> {
        self.admit(request, Call::Pixels).await
    }
}
