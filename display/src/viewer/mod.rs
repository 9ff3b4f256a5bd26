//! The viewer: a page, and a socket that streams frames to it. It is a client of the farm like any other.

mod board;
mod gallery;
mod guard;
mod messages;
mod pacer;
mod sign_in;
mod socket;
mod stream;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use scanweave_proto::{Address, Gate, Guard, Visitor};
use scanweave_scene::ChunkId;
use tokio::task::JoinSet;

use crate::latest::Latest;

/// A page uses two or three.
const MAX_CONNECTIONS: usize = 1024;

/// How the viewer is served.
#[derive(Debug)]
pub struct Web {
    /// Where.
    pub socket: tokio::net::TcpListener,
    /// The address to tell users.
    pub url: String,
    /// Its token and certificate.
    pub guard: Guard,
    /// Without a token, the host names by which browsers may reach it, besides `localhost` and plain addresses.
    pub hosts: Vec<String>,
}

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

pub(crate) fn start(Web { socket, guard, hosts, url }: Web, hub: Arc<Hub>) -> JoinSet<()> {
    let gate = Gate::for_web(socket, &guard, MAX_CONNECTIONS);
    let is_https = guard.identity.is_some() || url.starts_with("https://");
    // With a token any name will do, since a browser keeps each name's cookies apart.
    let hosts = guard.token.is_none().then(|| Arc::from(hosts));
    let routes = Router::new()
        .route("/", get(|| file(Path("index.html".into()))))
        .route("/{name}", get(file))
        .route("/latest.png", get(latest))
        .route("/socket", get(socket::accept))
        .route("/demos/{name}", post(gallery::demo))
        .route("/upload", post(gallery::upload).layer(DefaultBodyLimit::max(gallery::MAX_BODY)))
        .layer(middleware::from_fn_with_state((Arc::new(guard), is_https), sign_in::demand))
        .layer(middleware::from_fn_with_state(hosts, guard::guard))
        .with_state(hub.clone());
    let mut tasks = JoinSet::new();
    tasks.spawn(async move { hub.board.keep_current().await });
    tasks.spawn(async move {
        if let Err(error) = axum::serve(gate, routes.into_make_service_with_connect_info::<Visitor>()).await {
            tracing::error!(%error, "the web server stopped");
        }
    });
    tasks
}

macro_rules! embedded {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("../../web/", $name)))),+] };
}

async fn file(Path(name): Path<String>) -> Response {
    let files = embedded!(
        "index.html",
        "style.css",
        "icon.svg",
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
    let Some((_, text)) = files.into_iter().find(|file| file.0 == name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    ([(header::CONTENT_TYPE, kind)], text).into_response()
}

async fn latest(State(hub): State<Arc<Hub>>) -> Response {
    match hub.latest.png().await {
        Some(png) => ([(header::CONTENT_TYPE, "image/png")], png).into_response(),
        None => (StatusCode::NOT_FOUND, "No frame has been drawn yet.\n").into_response(),
    }
}
