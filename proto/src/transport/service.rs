//! Turns gRPC calls into [`Call`]s.

use std::sync::{Arc, OnceLock};

use futures_util::stream::{self, BoxStream, StreamExt};
use scanweave_scene::Invalid;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tonic::{Request, Response, Status, Streaming};

use super::client::ask_in_memory;
use crate::wire::pb::display_server::Display;
use crate::wire::pb::feed_server::Feed;
use crate::wire::pb::master_server::Master;
use crate::wire::pb::peer_server::Peer;
use crate::wire::{self, Message, pb};
use crate::{Call, Link, LinkError, OrderRoute};

type StreamRequest<Wire> = Request<Streaming<Wire>>;
type ReplyStream<Wire> = BoxStream<'static, Result<Wire, Status>>;
type StreamResponse<Wire> = Result<Response<ReplyStream<Wire>>, Status>;

/// Implements every gRPC service of the protocol, by passing each call on to the node's listener.
#[derive(Clone)]
pub(super) struct GrpcService {
    calls: mpsc::Sender<Call>,
}

impl GrpcService {
    pub fn new(calls: mpsc::Sender<Call>) -> Self {
        Self { calls }
    }

    /// Makes a link of a two-way stream, and hands it to the node.
    ///
    /// If the caller sends something invalid, the replies end with a status that gives the reason.
    /// A status is the one kind of refusal that a caller of any version understands.
    async fn open_link<Out: Message, In: Message>(
        &self,
        request: StreamRequest<In::Wire>,
        make_call: impl FnOnce(Link<Out, In>) -> Call,
    ) -> StreamResponse<Out::Wire> {
        let (sender, outgoing) = wire::outgoing();

        let refusal = Arc::new(OnceLock::new());
        let refusal_writer = refusal.clone();
        let receiver = wire::incoming(request.into_inner()).inspect_errors(move |error| {
            if let LinkError::Invalid(reason) = error {
                refusal_writer.get_or_init(|| Status::failed_precondition(reason.to_string()));
            }
        });

        let call = make_call(Link { sender, receiver });
        self.calls.send(call).await.map_err(|_| node_stopping())?;

        // This is not polled until the node has dropped its end of the link.
        let ending = stream::once(async move { refusal.get().cloned() });
        let final_status = ending.flat_map(|status| stream::iter(status.map(Err)));
        let replies = outgoing.map(Ok).chain(final_status);
        Ok(Response::new(replies.boxed()))
    }

    /// Puts a question to the node, and waits for its reply.
    async fn ask<T>(
        &self,
        make_call: impl FnOnce(oneshot::Sender<T>) -> Call,
    ) -> Result<T, Status> {
        let reply = ask_in_memory(&self.calls, make_call).await;
        reply.map_err(|_| node_stopping())
    }
}

fn node_stopping() -> Status {
    Status::unavailable("the node is stopping")
}

#[tonic::async_trait]
impl Master for GrpcService {
    type RunJobStream = ReplyStream<pb::JobEvent>;
    type SessionStream = ReplyStream<pb::JobEvent>;
    type JoinWorkerStream = ReplyStream<pb::WorkerCommand>;
    type JoinDisplayStream = ReplyStream<pb::DisplayCommand>;

    async fn run_job(
        &self,
        request: StreamRequest<pb::JobRequest>,
    ) -> StreamResponse<pb::JobEvent> {
        self.open_link(request, Call::RunJob).await
    }

    async fn session(
        &self,
        request: StreamRequest<pb::JobRequest>,
    ) -> StreamResponse<pb::JobEvent> {
        self.open_link(request, Call::RunJob).await
    }

    async fn status(
        &self,
        _: Request<pb::StatusRequest>,
    ) -> Result<Response<pb::FarmStatus>, Status> {
        let status = self.ask(Call::Status).await?;
        Ok(Response::new(status.into()))
    }

    async fn jobs(
        &self,
        request: Request<pb::JobsRequest>,
    ) -> Result<Response<pb::JobList>, Status> {
        let action = wire::job_action_from_wire(request.into_inner())
            .map_err(|Invalid(reason)| Status::failed_precondition(reason))?;

        let answer = self.ask(|reply| Call::Jobs(action, reply)).await?;
        let jobs = answer.map_err(Status::failed_precondition)?;
        let jobs = jobs.into_iter().map(Into::into).collect();
        Ok(Response::new(pb::JobList { jobs }))
    }

    async fn join_worker(
        &self,
        request: StreamRequest<pb::WorkerReport>,
    ) -> StreamResponse<pb::WorkerCommand> {
        self.open_link(request, Call::JoinWorker).await
    }

    async fn join_display(
        &self,
        request: StreamRequest<pb::DisplayReport>,
    ) -> StreamResponse<pb::DisplayCommand> {
        self.open_link(request, Call::JoinDisplay).await
    }
}

impl GrpcService {
    /// Opens a link for the orders of one route, and answers once the caller is subscribed.
    async fn subscribe(
        &self,
        route: OrderRoute,
        request: StreamRequest<pb::Nothing>,
    ) -> StreamResponse<pb::Order> {
        let (subscribing, subscribed) = oneshot::channel();
        let make_call = |link| Call::Orders(route, link, subscribing);
        let response = self.open_link(request, make_call).await;

        // Nothing is ever sent: the node drops the sender once the caller is subscribed.
        let _ = subscribed.await;
        response
    }
}

#[tonic::async_trait]
impl Feed for GrpcService {
    type OrdersStream = ReplyStream<pb::Order>;
    type TreeOrdersStream = ReplyStream<pb::Order>;
    type ChunksStream = ReplyStream<pb::ChunkReply>;
    type RelayStream = ReplyStream<pb::Relayed>;

    async fn orders(&self, request: StreamRequest<pb::Nothing>) -> StreamResponse<pb::Order> {
        self.subscribe(OrderRoute::Chain, request).await
    }

    async fn tree_orders(&self, request: StreamRequest<pb::Nothing>) -> StreamResponse<pb::Order> {
        self.subscribe(OrderRoute::Tree, request).await
    }

    async fn chunks(
        &self,
        request: StreamRequest<pb::ChunkRequest>,
    ) -> StreamResponse<pb::ChunkReply> {
        self.open_link(request, Call::Chunks).await
    }

    async fn relay(&self, request: StreamRequest<pb::RelayKey>) -> StreamResponse<pb::Relayed> {
        self.open_link(request, Call::Relay).await
    }
}

#[tonic::async_trait]
impl Display for GrpcService {
    type PixelsStream = ReplyStream<pb::Nothing>;

    async fn pixels(&self, request: StreamRequest<pb::Delivery>) -> StreamResponse<pb::Nothing> {
        let make_call = |link| Call::Pixels(link, Some(Handle::current()));
        self.open_link(request, make_call).await
    }
}

#[tonic::async_trait]
impl Peer for GrpcService {
    type ExchangeStream = ReplyStream<pb::Note>;

    async fn exchange(&self, request: StreamRequest<pb::Note>) -> StreamResponse<pb::Note> {
        self.open_link(request, Call::Peer).await
    }
}
