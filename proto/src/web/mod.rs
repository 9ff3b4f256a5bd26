//! Serves pages under a farm's token, and keeps other sites out of them.

mod cross_site;
mod sign_in;

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::middleware::from_fn_with_state;
use axum::routing::get;

use crate::{Acceptor, Guard, PeerInfo};
use cross_site::{AllowedHosts, refuse_other_sites};
use sign_in::{SignIn, require_token};

/// The most connections that are open at once. A page uses two or three.
const MAX_CONNECTIONS: usize = 1024;
/// The name and the text of each file that the sign-in page needs.
const SIGN_IN_FILES: [(&str, &str); 2] = [
    ("sign-in.css", include_str!("sign-in.css")),
    ("icon.svg", include_str!("icon.svg")),
];

/// A web server with the token, TLS and limits that a node has. [`Web::serve`] runs it.
#[derive(Debug)]
pub struct Web {
    /// The socket on which it listens.
    pub socket: tokio::net::TcpListener,
    /// The address to tell users. It may be that of a proxy in front of the socket.
    pub url: String,
    /// The token that it demands, and the certificate with which it speaks TLS.
    pub guard: Guard,
    /// The host names by which browsers may reach it, besides `localhost` and IP addresses. They
    /// matter only if there is no token.
    pub hosts: Vec<String>,
}

impl Web {
    /// Serves some routes of `axum` 0.8, and some HTML, CSS, SVG and JavaScript files, until the
    /// future is dropped.
    ///
    /// Each file is a name and its text, and `index.html` is also at `/`. Where there is a token, a
    /// browser is asked for it once. Requests from other sites are refused.
    ///
    /// # Errors
    ///
    /// Passes on any error from `axum`'s server. A connection that fails is not one.
    pub async fn serve(
        self,
        routes: Router,
        files: &[(&'static str, &'static str)],
    ) -> std::io::Result<()> {
        let acceptor = Acceptor::for_web(self.socket, &self.guard, MAX_CONNECTIONS);

        // With a token any name will do, since a browser keeps each name's cookies apart.
        let allowed_hosts = match self.guard.token {
            Some(_) => AllowedHosts::Any,
            None => AllowedHosts::Only(self.hosts.into()),
        };
        let sign_in = Arc::new(SignIn {
            is_https: self.guard.identity.is_some() || self.url.starts_with("https://"),
            guard: self.guard,
        });

        let mut router = routes;
        for &(name, text) in files.iter().chain(&SIGN_IN_FILES) {
            router = add_file(router, name, text);
        }

        // A request meets the last layer first.
        let service = router
            .layer(from_fn_with_state(sign_in, require_token))
            .layer(from_fn_with_state(allowed_hosts, refuse_other_sites))
            .into_make_service_with_connect_info::<PeerInfo>();
        axum::serve(acceptor, service).await
    }
}

fn add_file(mut router: Router, name: &str, text: &'static str) -> Router {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let handler = get(move || async move { ([(header::CONTENT_TYPE, content_type)], text) });

    if name == "index.html" {
        router = router.route("/", handler.clone());
    }
    router.route(&format!("/{name}"), handler)
}
