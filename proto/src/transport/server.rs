//! Turns gRPC calls into [`Call`]s.

use std::sync::{Arc, OnceLock};

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::{Acceptor, Call, HTTP2_FRAME, KEEP_ALIVE, MAX_MESSAGE, PeerInfo, READY, Role, WINDOW};
use crate::wire::pb::display_server::{Display, DisplayServer};
use crate::wire::pb::feed_server::{Feed, FeedServer};
use crate::wire::pb::master_server::{Master, MasterServer};
use crate::wire::pb::peer_server::{Peer, PeerServer};
use crate::wire::{self, Message, pb};
use crate::{Guard, Link, LinkError};

/// A link uses one stream of its connection.
const MAX_STREAMS: u32 = 32;
const MAX_CONNECTIONS: usize = 8192;
/// The largest request to the health service, which anyone may call, or for reflection.
const MAX_QUESTION: usize = 1024;

pub(super) fn start(
    socket: tokio::net::TcpListener,
    role: Role,
    guard: Guard,
    calls: mpsc::Sender<Call>,
    is_ready: watch::Receiver<bool>,
) -> JoinSet<()> {
    let (gate, mut tasks) = (
        Acceptor::new(socket, &guard, MAX_CONNECTIONS, "h2"),
        JoinSet::new(),
    );
    tasks.spawn(async move {
        if let Err(error) = serve(gate, role, Sentry(guard.into()), Door(calls), is_ready).await {
            tracing::error!(%error, "the gRPC server stopped");
        }
    });
    tasks
}

async fn serve(
    gate: Acceptor,
    role: Role,
    sentry: Sentry,
    door: Door,
    is_ready: watch::Receiver<bool>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let master = (role == Role::Master)
        .then(|| MasterServer::new(door.clone()).max_decoding_message_size(MAX_MESSAGE));
    let feed = matches!(role, Role::Master | Role::Worker)
        .then(|| FeedServer::new(door.clone()).max_decoding_message_size(MAX_MESSAGE));
    let peer = (role == Role::Peer)
        .then(|| PeerServer::new(door.clone()).max_decoding_message_size(MAX_MESSAGE));
    let display = (role == Role::Display)
        .then(|| DisplayServer::new(door).max_decoding_message_size(MAX_MESSAGE));
    let (reporter, health) = tonic_health::server::health_reporter();
    let (reflection, old_reflection) = (
        reflection(role).build_v1()?,
        reflection(role).build_v1alpha()?,
    );
    let server = Server::builder()
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(HTTP2_FRAME)
        .max_concurrent_streams(MAX_STREAMS)
        .http2_keepalive_interval(Some(KEEP_ALIVE[0]))
        .http2_keepalive_timeout(Some(KEEP_ALIVE[1]))
        .add_service(health.max_decoding_message_size(MAX_QUESTION))
        .add_service(sentry.before(reflection.max_decoding_message_size(MAX_QUESTION)))
        .add_service(sentry.before(old_reflection.max_decoding_message_size(MAX_QUESTION)))
        .add_optional_service(master.map(|service| sentry.before(service)))
        .add_optional_service(feed.map(|service| sentry.before(service)))
        .add_optional_service(display.map(|service| sentry.before(service)))
        .add_optional_service(peer.map(|service| sentry.before(service)))
        .serve_with_incoming(stream::unfold(gate, |mut gate| async {
            Some((Ok::<_, std::io::Error>(gate.next().await), gate))
        }));
    tokio::select! {
        biased;
        () = report_readiness(reporter, is_ready) => Ok(()),
        served = server => Ok(served?),
    }
}

fn reflection(role: Role) -> tonic_reflection::server::Builder<'static> {
    let own: &[_] = match role {
        Role::Master => &["Master", "Feed"],
        Role::Worker => &["Feed"],
        Role::Display => &["Display"],
        Role::Peer => &["Peer"],
    };
    let builder = tonic_reflection::server::Builder::configure()
        .register_encoded_file_descriptor_set(pb::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        .with_service_name("grpc.health.v1.Health");
    own.iter().fold(builder, |builder, name| {
        builder.with_service_name(format!("scanweave.v1.{name}"))
    })
}

async fn report_readiness(reporter: HealthReporter, mut is_ready: watch::Receiver<bool>) {
    loop {
        let status = if *is_ready.borrow_and_update() {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        reporter.set_service_status(READY, status).await;
        if is_ready.changed().await.is_err() {
            return;
        }
    }
}

/// Turns a call away by its headers, before any of its messages is read.
#[derive(Clone)]
struct Sentry(Arc<Guard>);

impl Sentry {
    fn before<Service>(&self, service: Service) -> InterceptedService<Service, Self> {
        InterceptedService::new(service, self.clone())
    }
}

impl Interceptor for Sentry {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let header = request
            .metadata()
            .get("authorization")
            .map(|value| value.as_bytes());
        self.0.check(header).map_err(Status::unauthenticated)?;
        request
            .extensions()
            .get::<PeerInfo>()
            .inspect(|visitor| visitor.welcome());
        Ok(request)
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
        self.0
            .send(call(Link { sender, receiver }))
            .await
            .map_err(|_| stopping())?;
        let last_word =
            stream::once(async move { stream::iter(refusal.get().cloned().map(Err)) }).flatten();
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

    async fn status(
        &self,
        _: Request<pb::StatusRequest>,
    ) -> Result<Response<pb::FarmStatus>, Status> {
        let (reply, status) = oneshot::channel();
        self.0
            .send(Call::Status(reply))
            .await
            .map_err(|_| stopping())?;
        Ok(Response::new(status.await.map_err(|_| stopping())?.into()))
    }

    async fn jobs(
        &self,
        request: Request<pb::JobsRequest>,
    ) -> Result<Response<pb::JobList>, Status> {
        let action = wire::job_action(request.into_inner())
            .map_err(|why| Status::failed_precondition(why.0))?;
        let (reply, answer) = oneshot::channel();
        self.0
            .send(Call::Jobs(action, reply))
            .await
            .map_err(|_| stopping())?;
        let jobs = answer
            .await
            .map_err(|_| stopping())?
            .map_err(Status::failed_precondition)?;
        Ok(Response::new(pb::JobList {
            jobs: jobs.into_iter().map(Into::into).collect(),
        }))
    }

    async fn join_worker(
        &self,
        request: Request<Streaming<pb::WorkerReport>>,
    ) -> Answer<pb::WorkerCommand> {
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
    type RelayStream = Replies<pb::Relayed>;

    async fn orders(&self, request: Request<Streaming<pb::Nothing>>) -> Answer<pb::Order> {
        let (subscribing, subscribed) = oneshot::channel();
        let answer = self
            .admit(request, |link| Call::Orders(link, subscribing))
            .await;
        subscribed.await.ok();
        answer
    }

    async fn chunks(
        &self,
        request: Request<Streaming<pb::ChunkRequest>>,
    ) -> Answer<pb::ChunkReply> {
        self.admit(request, Call::Chunks).await
    }

    async fn relay(&self, request: Request<Streaming<pb::RelayKey>>) -> Answer<pb::Relayed> {
        self.admit(request, Call::Relay).await
    }
}

#[tonic::async_trait]
impl Display for Door {
    type PixelsStream = Replies<pb::Nothing>;

    async fn pixels(&self, request: Request<Streaming<pb::Delivery>>) -> Answer<pb::Nothing> {
        self.admit(request, Call::Pixels).await
    }
}

#[tonic::async_trait]
impl Peer for Door {
    type ExchangeStream = Replies<pb::Note>;

    async fn exchange(&self, request: Request<Streaming<pb::Note>>) -> Answer<pb::Note> {
        self.admit(request, Call::Peer).await
    }
}
