//! Serves pages under a farm's token, and keeps other sites out of them.

mod guard;
mod sign_in;

use std::sync::Arc;

use axum::http::header;
use axum::routing::get;
use axum::{Router, middleware};

use crate::{Acceptor, Guard, PeerInfo};

/// A page uses two or three.
const MAX_CONNECTIONS: usize = 1024;
const SIGN_IN_FILES: [(&str, &str); 2] = [
    ("sign-in.css", include_str!("sign-in.css")),
    ("icon.svg", include_str!("icon.svg")),
];

/// Where and how pages are served.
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

impl Web {
    /// Serves some routes of `axum` 0.8, and some HTML, CSS, SVG and JavaScript files, each a name and its text.
    /// `index.html` is also at `/`. Where there is a token, a browser is asked for it once.
    pub async fn serve(
        self,
        routes: Router,
        files: &[(&'static str, &'static str)],
    ) -> std::io::Result<()> {
        let Self {
            socket,
            guard,
            hosts,
            url,
        } = self;
        let gate = Acceptor::for_web(socket, &guard, MAX_CONNECTIONS);
        let is_https = guard.identity.is_some() || url.starts_with("https://");
        // With a token any name will do, since a browser keeps each name's cookies apart.
        let hosts = guard.token.is_none().then(|| Arc::from(hosts));
        let routes = files
            .iter()
            .chain(&SIGN_IN_FILES)
            .fold(routes, with_file)
            .layer(middleware::from_fn_with_state(
                (Arc::new(guard), is_https),
                sign_in::demand,
            ))
            .layer(middleware::from_fn_with_state(hosts, guard::guard));
        axum::serve(
            gate,
            routes.into_make_service_with_connect_info::<PeerInfo>(),
        )
        .await
    }
}

fn with_file(routes: Router, &(name, text): &(&'static str, &'static str)) -> Router {
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let file = get(move || async move { ([(header::CONTENT_TYPE, kind)], text) });
    let routes = if name == "index.html" {
        routes.route("/", file.clone())
    } else {
        routes
    };
    routes.route(&format!("/{name}"), file)
}
