//! The viewer's routes, and the page's files.

use std::pin::Pin;
use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use scanweave_proto::{Address, Web};
use tokio::task::JoinSet;

use crate::monitor::FarmMonitor;
use crate::open_pages::OpenPages;
use crate::socket;
use crate::uploads::{self, UploadedScenes};

/// Pairs the name of each file of `web/` with its text, which is built into the program.
macro_rules! embedded {
    ($($name:literal),+) => { &[$(($name, include_str!(concat!("../web/", $name)))),+] };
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

/// Supplies the picture that is served as `/latest.png`.
pub trait LatestFrame: Send + Sync + 'static {
    /// The most recently finished frame of any job, as a PNG, or `None` if there is none.
    fn png(&self) -> Pin<Box<dyn Future<Output = Option<Bytes>> + Send + '_>>;
}

/// What all requests share.
pub(crate) struct ViewerState {
    /// Where sessions are opened.
    pub master: Address,
    pub monitor: Arc<FarmMonitor>,
    pub uploaded_scenes: UploadedScenes,
    pub open_pages: OpenPages,
}

/// Serves the viewer until the returned tasks are dropped. The caller keeps `monitor` up to date.
pub fn start(
    web: Web,
    master: Address,
    monitor: Arc<FarmMonitor>,
    latest: Arc<dyn LatestFrame>,
) -> JoinSet<()> {
    let state = Arc::new(ViewerState {
        master,
        monitor: monitor.clone(),
        uploaded_scenes: UploadedScenes::default(),
        open_pages: OpenPages::default(),
    });
    let body_limit = DefaultBodyLimit::max(uploads::MAX_BODY_BYTES);
    let routes = Router::new()
        .route("/latest.png", get(latest_png).with_state(latest))
        .route("/socket", get(socket::accept))
        .route("/demos/{name}", post(uploads::open_demo))
        .route("/upload", post(uploads::upload).layer(body_limit))
        .with_state(state);

    let mut tasks = JoinSet::new();
    tasks.spawn(async move { monitor.publish_loads().await });
    tasks.spawn(async move {
        if let Err(error) = web.serve(routes, FILES).await {
            tracing::error!(%error, "the web server stopped");
        }
    });
    tasks
}

async fn latest_png(State(latest): State<Arc<dyn LatestFrame>>) -> Response {
    match latest.png().await {
        Some(png) => ([(header::CONTENT_TYPE, "image/png")], png).into_response(),
        None => (StatusCode::NOT_FOUND, "No frame has been drawn yet.\n").into_response(),
    }
}
