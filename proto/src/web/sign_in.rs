//! Asks for the farm's token: from a program on every request, and from a browser once.

use std::sync::Arc;

use axum::Form;
use axum::body::Body;
use axum::extract::{ConnectInfo, FromRequest, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};

use crate::{Guard, PeerInfo, Token};

const PAGE: &str = include_str!("sign-in.html");
/// What the sign-in page itself needs.
const PUBLIC: [&str; 2] = ["/sign-in.css", "/icon.svg"];
const MAX_FORM: usize = 4096;
const COOKIE_SECONDS: u32 = 30 * 24 * 60 * 60;

/// A browser sends a cookie to every port of a host. So its name tells farms apart, and its value opens only pages.
fn cookie(token: &Token) -> (String, Token) {
    let name = format!(
        "scanweave-{:.8}",
        token.derive("scanweave viewer cookie name 1").reveal()
    );
    (name, token.derive("scanweave viewer cookie 1"))
}

fn has_cookie(headers: &HeaderMap, token: &Token) -> bool {
    let (name, value) = cookie(token);
    let pairs = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs
        .filter_map(|pair| {
            pair.trim_ascii()
                .strip_prefix(name.as_bytes())?
                .strip_prefix(b"=")
        })
        .any(|shown| value.matches(shown))
}

/// `is_https` is whether browsers come over TLS, to this server or to a proxy.
pub(super) async fn demand(
    State((guard, is_https)): State<(Arc<Guard>, bool)>,
    ConnectInfo(visitor): ConnectInfo<PeerInfo>,
    request: Request,
    next: Next,
) -> Response {
    let (path, headers) = (request.uri().path(), request.headers());
    let checked = match &guard.token {
        Some(_) if PUBLIC.contains(&path) => return next.run(request).await,
        Some(token) if path == "/" && request.method() == Method::POST => {
            return sign_in(&guard, token, is_https, request).await;
        }
        Some(token) if has_cookie(headers, token) => Ok(()),
        _ => guard.check(
            headers
                .get(header::AUTHORIZATION)
                .map(|value| value.as_bytes()),
        ),
    };
    match checked {
        Ok(()) => {
            visitor.welcome();
            next.run(request).await
        }
        Err(_) if path == "/" => refuse(Html(PAGE)),
        Err(_) => refuse(
            "This needs the farm's token. Sign in, or send it as \"Authorization: Bearer TOKEN\".\n",
        ),
    }
}

fn refuse(body: impl IntoResponse) -> Response {
    (
        StatusCode::UNAUTHORIZED,
        [(header::WWW_AUTHENTICATE, "Bearer")],
        body,
    )
        .into_response()
}

#[derive(serde::Deserialize)]
struct Answer {
    token: String,
}

async fn sign_in(guard: &Guard, token: &Token, is_https: bool, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let (back, form) = (
        format!("./?{}", head.uri.query().unwrap_or_default()),
        axum::body::to_bytes(body, MAX_FORM).await,
    );
    let form = Form::<Answer>::from_request(
        Request::from_parts(head, Body::from(form.unwrap_or_default())),
        &(),
    )
    .await;
    let shown = form
        .map(|form| format!("Bearer {}", form.token))
        .unwrap_or_default();
    if guard.check(Some(shown.as_bytes())).is_err() {
        return refuse(Html(PAGE.replace(" hidden>", ">")));
    }
    let ((name, value), secure) = (cookie(token), if is_https { "; Secure" } else { "" });
    let cookie = format!(
        "{name}={}; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}",
        value.reveal()
    );
    (
        [(header::SET_COOKIE, cookie)],
        Redirect::to(back.strip_suffix('?').unwrap_or(&back)),
    )
        .into_response()
}
