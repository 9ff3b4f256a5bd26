//! Runs a node's gRPC server: the services of its role, behind the token, and the health service.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::transport::server::{Connected, Router};
use tonic::{Request, Status};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::liveness::{ENDLESS_PING_TIMEOUT, PingAnswers, WatchedStream};
use super::runtimes::ConnectionRuntimes;
use super::service::GrpcService;
use super::{HTTP2_FRAME_BYTES, HTTP2_WINDOW_BYTES, MAX_MESSAGE_BYTES, READY_SERVICE};
use crate::wire::pb;
use crate::wire::pb::display_server::DisplayServer;
use crate::wire::pb::feed_server::FeedServer;
use crate::wire::pb::master_server::MasterServer;
use crate::wire::pb::peer_server::PeerServer;
use crate::{Acceptor, Call, Connection, Guard, PeerInfo, Role};

/// The most streams on one connection. A link uses only one.
const MAX_STREAMS: u32 = 32;
const MAX_CONNECTIONS: usize = 8192;
/// The largest request to the health service, which anyone may call, or for reflection.
const MAX_QUERY_BYTES: usize = 1024;
/// A caller that has been silent for this long is pinged.
const PING_INTERVAL: Duration = Duration::from_secs(5);
/// A caller that has been silent for this long is given up. That only frees what it held: callers
/// notice a dead link sooner, and the master a dead worker.
const MAX_SILENCE: Duration = Duration::from_secs(25);
/// How the first release's callers start to name themselves: by their gRPC library alone.
const FIRST_RELEASE_AGENT: &[u8] = b"tonic/";

/// Starts a server that sends its calls to `calls`. Dropping the returned set stops it.
pub(super) fn start(
    socket: TcpListener,
    role: Role,
    guard: Guard,
    calls: mpsc::Sender<Call>,
    is_ready: watch::Receiver<bool>,
    runtimes: ConnectionRuntimes,
) -> JoinSet<()> {
    let mut acceptor = Acceptor::for_grpc(socket, &guard, MAX_CONNECTIONS);
    acceptor.runtimes = runtimes;
    let auth = AuthInterceptor {
        guard: Arc::new(guard),
    };
    let service = GrpcService::new(calls);

    let mut tasks = JoinSet::new();
    tasks.spawn(async move {
        if let Err(error) = serve(acceptor, role, auth, service, is_ready).await {
            tracing::error!(%error, "the gRPC server stopped");
        }
    });
    tasks
}

async fn serve(
    acceptor: Acceptor,
    role: Role,
    auth: AuthInterceptor,
    service: GrpcService,
    is_ready: watch::Receiver<bool>,
) -> Result<(), Box<dyn Error + Send + Sync>> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = reflection_builder(role).build_v1()?;
    let old_reflection = reflection_builder(role).build_v1alpha()?;

    let router = Server::builder()
        .initial_stream_window_size(HTTP2_WINDOW_BYTES)
        .initial_connection_window_size(HTTP2_WINDOW_BYTES)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .max_concurrent_streams(MAX_STREAMS)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(ENDLESS_PING_TIMEOUT))
        .add_service(health.max_decoding_message_size(MAX_QUERY_BYTES))
        .add_service(auth.protect(reflection.max_decoding_message_size(MAX_QUERY_BYTES)))
        .add_service(auth.protect(old_reflection.max_decoding_message_size(MAX_QUERY_BYTES)));
    let router = add_role_services(router, role, &auth, service);

    let shared_router = router.clone();
    let connections = stream::unfold(acceptor, |mut acceptor| async {
        let connection = next_own_connection(&mut acceptor, &shared_router).await;
        Some((watch_connection(connection), acceptor))
    });
    let server = router.serve_with_incoming(connections);

    // Readiness comes first, so that the health service knows it before the first call.
    tokio::select! {
        biased;
        () = report_readiness(reporter, is_ready) => Ok(()),
        served = server => Ok(served?),
    }
}

/// Waits for a connection that this runtime is to serve, and meanwhile hands the others to theirs.
async fn next_own_connection(acceptor: &mut Acceptor, router: &Router) -> Connection {
    loop {
        let connection = acceptor.next_connection().await;
        let Some(runtime) = connection.runtime.clone() else {
            return connection;
        };

        // The router starts the connection's own task, and this one ends.
        let only_connection = stream::once(async { watch_connection(connection) });
        runtime.spawn(router.clone().serve_with_incoming(only_connection));
    }
}

/// Makes a connection ready for a router. Its timer belongs to the runtime on which this is called.
fn watch_connection(connection: Connection) -> std::io::Result<WatchedStream<Connection>> {
    Ok(WatchedStream::for_server(connection, MAX_SILENCE))
}

/// Adds the services that a role offers. [`reflection_builder`] lists the same ones.
fn add_role_services(
    router: Router,
    role: Role,
    auth: &AuthInterceptor,
    service: GrpcService,
) -> Router {
    let limit = MAX_MESSAGE_BYTES;
    match role {
        Role::Master => {
            let master = MasterServer::new(service.clone()).max_decoding_message_size(limit);
            let feed = FeedServer::new(service).max_decoding_message_size(limit);
            router
                .add_service(auth.protect(master))
                .add_service(auth.protect(feed))
        }
        Role::Worker => {
            let feed = FeedServer::new(service).max_decoding_message_size(limit);
            router.add_service(auth.protect(feed))
        }
        Role::Display => {
            let display = DisplayServer::new(service).max_decoding_message_size(limit);
            router.add_service(auth.protect(display))
        }
        Role::Peer => {
            let peer = PeerServer::new(service).max_decoding_message_size(limit);
            router.add_service(auth.protect(peer))
        }
    }
}

/// Prepares a reflection service that lists the health service and those of a role.
fn reflection_builder(role: Role) -> tonic_reflection::server::Builder<'static> {
    let service_names: &[&str] = match role {
        Role::Master => &["Master", "Feed"],
        Role::Worker => &["Feed"],
        Role::Display => &["Display"],
        Role::Peer => &["Peer"],
    };

    let mut builder = tonic_reflection::server::Builder::configure()
        .register_encoded_file_descriptor_set(pb::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        .with_service_name("grpc.health.v1.Health");
    for name in service_names {
        builder = builder.with_service_name(format!("scanweave.v1.{name}"));
    }
    builder
}

/// Passes each change of readiness to the health service, until nobody can change it any more.
async fn report_readiness(reporter: HealthReporter, mut is_ready: watch::Receiver<bool>) {
    loop {
        let status = if *is_ready.borrow_and_update() {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        reporter.set_service_status(READY_SERVICE, status).await;

        if is_ready.changed().await.is_err() {
            return;
        }
    }
}

/// What each call is told of its connection.
#[derive(Clone)]
pub(super) struct Caller {
    peer: PeerInfo,
    ping_answers: PingAnswers,
}

impl Connected for WatchedStream<Connection> {
    type ConnectInfo = Caller;

    fn connect_info(&self) -> Caller {
        Caller {
            peer: self.inner().peer(),
            ping_answers: self.ping_answers(),
        }
    }
}

/// Checks the token in a call's headers, before any of its messages is read.
#[derive(Clone)]
struct AuthInterceptor {
    guard: Arc<Guard>,
}

impl AuthInterceptor {
    /// Wraps a service, so that only calls that pass the check reach it.
    fn protect<Service>(&self, service: Service) -> InterceptedService<Service, Self> {
        InterceptedService::new(service, self.clone())
    }
}

impl Interceptor for AuthInterceptor {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let header = request.metadata().get("authorization");
        self.guard
            .check(header.map(|value| value.as_bytes()))
            .map_err(Status::unauthenticated)?;

        if let Some(caller) = request.extensions().get::<Caller>() {
            caller.peer.mark_authenticated();

            let agent = request.metadata().get("user-agent");
            if agent.is_some_and(|agent| agent.as_bytes().starts_with(FIRST_RELEASE_AGENT)) {
                caller.ping_answers.turn_on();
            }
        }
        Ok(request)
    }
}
