//! Serves a node's metrics to Prometheus.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use metrics_exporter_prometheus::PrometheusBuilder;
use scanweave_proto::{Acceptor, Guard, PeerInfo, Role};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::failure::{Context, Outcome};

const MAX_CONNECTIONS: usize = 512;
/// These are there from the start, so that their first rise shows as one.
const COUNTERS: [&str; 2] = [
    "scanweave_refusals_total",
    "scanweave_connections_dropped_total",
];
const MASTERS_COUNTERS: [&str; 3] = [
    "scanweave_frames_retried_total",
    "scanweave_nodes_lost_total",
    "scanweave_links_lost_total",
];

/// Nothing is counted until this is called. Dropping its result stops the server.
pub(super) async fn serve(
    at: SocketAddr,
    guard: Guard,
    role: Role,
) -> Outcome<JoinSet<std::io::Result<()>>> {
    let socket = TcpListener::bind(at)
        .await
        .context(format_args!("cannot serve metrics on {at}"))?;
    socket
        .local_addr()
        .iter()
        .for_each(|at| tracing::info!("metrics are at {}://{at}/metrics", guard.scheme()));
    let recorder = PrometheusBuilder::new()
        .install_recorder()
        .context("cannot count")?;
    let own = if role == Role::Master {
        &MASTERS_COUNTERS[..]
    } else {
        &["scanweave_reconnects_total"]
    };
    COUNTERS
        .iter()
        .chain(own)
        .for_each(|name| metrics::counter!(*name).increment(0));
    let (gate, guard) = (
        Acceptor::for_web(socket, &guard, MAX_CONNECTIONS),
        Arc::new(guard),
    );
    let answer = move |ConnectInfo(visitor): ConnectInfo<PeerInfo>, headers: HeaderMap| async move {
        if let Err(reason) = guard.check(
            headers
                .get(header::AUTHORIZATION)
                .map(|value| value.as_bytes()),
        ) {
            return (
                StatusCode::UNAUTHORIZED,
                [(header::WWW_AUTHENTICATE, "Bearer")],
                reason,
            )
                .into_response();
        }
        visitor.welcome();
        (
            [(header::CONTENT_TYPE, "text/plain; version=0.0.4")],
            recorder.render(),
        )
            .into_response()
    };
    let routes = Router::new().route("/metrics", axum::routing::get(answer));
    Ok(JoinSet::from_iter([axum::serve(
        gate,
        routes.into_make_service_with_connect_info::<PeerInfo>(),
    )
    .into_future()]))
}
