//! The viewer: a page, and a socket that streams frames to it. It is a client of the farm like any other.

mod board;
mod gallery;
mod messages;
mod pacer;
mod socket;
mod stream;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use scanweave_proto::{Address, Web};
use scanweave_scene::ChunkId;
use tokio::task::JoinSet;

use crate::latest::Latest;

/// What names a scene in the viewer's links: `?scene=KEY`.
pub fn scene_key(scene: ChunkId) -> String {
    scene.to_string()[..16].into()
}

/// What all requests share.
pub(crate) struct Hub {
    master: Address,
    latest: Arc<Latest>,
    pub board: board::Board,
    gallery: gallery::Gallery,
    audience: socket::Audience,
}

impl Hub {
    pub fn new(master: Address, latest: Arc<Latest>) -> Self {
        Self {
            master,
            latest,
            board: Default::default(),
            gallery: Default::default(),
            audience: Default::default(),
        }
    }
}

pub(crate) fn start(web: Web, hub: Arc<Hub>) -> JoinSet<()> {
    let routes = Router::new()
        .route("/latest.png", get(latest))
        .route("/socket", get(socket::accept))
        .route("/demos/{name}", post(gallery::demo))
        .route(
            "/upload",
            post(gallery::upload).layer(DefaultBodyLimit::max(gallery::MAX_BODY)),
        )
        .with_state(hub.clone());
    let mut tasks = JoinSet::new();
    tasks.spawn(async move { hub.board.keep_current().await });
    tasks.spawn(async move {
        if let Err(error) = web.serve(routes, FILES).await {
            tracing::error!(%error, "the web server stopped");
        }
    });
    tasks
}

macro_rules! embedded {
    ($($name:literal),+) => { &[$(($name, include_str!(concat!("../../web/", $name)))),+] };
}

const FILES: &[(&str, &str)] = embedded!(
    "index.html",
    "style.css",
    "camera.js",
    "player.js",
    "command.js",
    "dom.js",
    "figures.js",
    "gestures.js",
    "link.js",
    "main.js",
    "motion.js",
    "picker.js",
    "screen.js",
    "topology.js",
    "viewer.js"
);

async fn latest(State(hub): State<Arc<Hub>>) -> Response {
    match hub.latest.png().await {
        Some(png) => ([(header::CONTENT_TYPE, "image/png")], png).into_response(),
        None => (StatusCode::NOT_FOUND, "No frame has been drawn yet.\n").into_response(),
    }
}
