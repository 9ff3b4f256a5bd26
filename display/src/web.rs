//! Serves the latest frame over HTTP.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use tokio::task::JoinSet;

use crate::latest::Latest;

pub(crate) fn start(socket: tokio::net::TcpListener, latest: Arc<Latest>) -> JoinSet<()> {
    JoinSet::from_iter([serve(socket, latest)])
}

async fn serve(socket: tokio::net::TcpListener, latest: Arc<Latest>) {
    let routes =
        Router::new().route("/", get(Html(include_str!("index.html")))).route("/latest.png", get(png));
    if let Err(error) = axum::serve(socket, routes.with_state(latest)).await {
        tracing::error!(%error, "the web server stopped");
    }
}

async fn png(State(latest): State<Arc<Latest>>) -> Response {
    match latest.png().await {
        Some(png) => {
            ([(header::CONTENT_TYPE, "image/png"), (header::CACHE_CONTROL, "no-store")], png).into_response()
        }
        None => (StatusCode::NOT_FOUND, "No frame has been drawn yet.\n").into_response(),
    }
}
