//! Serves a node's metrics to Prometheus.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use scanweave_proto::{Acceptor, Guard, PeerInfo, Role};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::failure::{Context, Outcome};

const MAX_CONNECTIONS: usize = 512;

const EVERY_NODES_COUNTERS: &[&str] = &[
    "scanweave_refusals_total",
    "scanweave_connections_dropped_total",
];
const MASTER_COUNTERS: &[&str] = &[
    "scanweave_frames_retried_total",
    "scanweave_nodes_lost_total",
    "scanweave_links_lost_total",
];
const WORKER_AND_DISPLAY_COUNTERS: &[&str] = &["scanweave_reconnects_total"];

/// Serves `/metrics` until it is dropped.
pub(super) struct MetricsServer {
    _task: JoinSet<io::Result<()>>,
}

impl MetricsServer {
    /// Starts to count, and to serve the counts. Nothing is counted until this is called.
    pub async fn start(address: SocketAddr, guard: Guard, role: Role) -> Outcome<Self> {
        let socket = TcpListener::bind(address)
            .await
            .context(format_args!("cannot serve metrics on {address}"))?;
        if let Ok(bound_address) = socket.local_addr() {
            let scheme = guard.scheme();
            tracing::info!("metrics are at {scheme}://{bound_address}/metrics");
        }

        let recorder = PrometheusBuilder::new()
            .install_recorder()
            .context("cannot count")?;
        register_counters(role);

        let acceptor = Acceptor::for_web(socket, &guard, MAX_CONNECTIONS);
        let guard = Arc::new(guard);
        let handler = move |ConnectInfo(peer): ConnectInfo<PeerInfo>, headers: HeaderMap| {
            std::future::ready(respond(&peer, &headers, &guard, &recorder))
        };
        let service = Router::new()
            .route("/metrics", axum::routing::get(handler))
            .into_make_service_with_connect_info::<PeerInfo>();

        let mut task = JoinSet::new();
        task.spawn(axum::serve(acceptor, service).into_future());
        Ok(Self { _task: task })
    }
}

/// Puts the counters of rare events at zero from the start, so that their first rise shows as one.
fn register_counters(role: Role) {
    let role_counters = match role {
        Role::Master => MASTER_COUNTERS,
        _ => WORKER_AND_DISPLAY_COUNTERS,
    };
    for name in EVERY_NODES_COUNTERS.iter().chain(role_counters) {
        metrics::counter!(*name).increment(0);
    }
}

fn respond(
    peer: &PeerInfo,
    headers: &HeaderMap,
    guard: &Guard,
    recorder: &PrometheusHandle,
) -> Response {
    let authorization = headers.get(header::AUTHORIZATION);
    if let Err(reason) = guard.check(authorization.map(HeaderValue::as_bytes)) {
        let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
        return (StatusCode::UNAUTHORIZED, challenge, reason).into_response();
    }

    peer.mark_authenticated();
    let content_type = [(header::CONTENT_TYPE, "text/plain; version=0.0.4")];
    (content_type, recorder.render()).into_response()
}
