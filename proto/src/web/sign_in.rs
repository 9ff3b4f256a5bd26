//! Asks for the farm's token: from a program on every request, and from a browser once.

use std::sync::Arc;

use axum::Form;
use axum::body::Body;
use axum::extract::{ConnectInfo, FromRequest, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};

use crate::{Guard, PeerInfo, Token};

const SIGN_IN_PAGE: &str = include_str!("sign-in.html");
/// The paths that need no token, because the sign-in page itself uses them.
const PUBLIC_PATHS: [&str; 2] = ["/sign-in.css", "/icon.svg"];
const MAX_FORM_BYTES: usize = 4096;
/// How long a browser stays signed in: thirty days.
const COOKIE_SECONDS: u32 = 30 * 24 * 60 * 60;

/// What [`require_token`] knows of its server.
pub(super) struct SignIn {
    pub guard: Guard,
    /// Whether browsers come over TLS, to this server or to a proxy.
    pub is_https: bool,
}

/// Middleware that passes a request on only if it shows the token or the cookie. It also shows the
/// sign-in page, and takes its form.
pub(super) async fn require_token(
    State(sign_in): State<Arc<SignIn>>,
    ConnectInfo(peer): ConnectInfo<PeerInfo>,
    request: Request,
    next: Next,
) -> Response {
    let path = request.uri().path();
    if let Some(token) = &sign_in.guard.token {
        if PUBLIC_PATHS.contains(&path) {
            return next.run(request).await;
        }
        if path == "/" && request.method() == Method::POST {
            return sign_in.answer_form(token, request).await;
        }
    }

    if sign_in.is_authorized(request.headers()) {
        peer.mark_authenticated();
        next.run(request).await
    } else if path == "/" {
        unauthorized(Html(SIGN_IN_PAGE))
    } else {
        unauthorized(
            "This needs the farm's token. Sign in, or send it as \"Authorization: Bearer \
             TOKEN\".\n",
        )
    }
}

impl SignIn {
    /// Whether a request has the cookie or the token, or needs neither.
    fn is_authorized(&self, headers: &HeaderMap) -> bool {
        if let Some(token) = &self.guard.token
            && SignInCookie::for_token(token).is_in(headers)
        {
            return true;
        }

        let authorization = headers.get(header::AUTHORIZATION);
        let shown = authorization.map(|value| value.as_bytes());
        self.guard.check(shown).is_ok()
    }

    /// If the form has the right token, sets the cookie, and sends the browser back to the page
    /// that it asked for. Otherwise it shows the form again.
    async fn answer_form(&self, token: &Token, request: Request) -> Response {
        let return_url = format!("./?{}", request.uri().query().unwrap_or_default());

        let authorization = match read_form(request).await {
            Some(form) => format!("Bearer {}", form.token),
            None => String::new(),
        };
        if self.guard.check(Some(authorization.as_bytes())).is_err() {
            let page_with_error_shown = SIGN_IN_PAGE.replace(" hidden>", ">");
            return unauthorized(Html(page_with_error_shown));
        }

        let SignInCookie { name, value } = SignInCookie::for_token(token);
        let secure = if self.is_https { "; Secure" } else { "" };
        let set_cookie = format!(
            "{name}={}; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}",
            value.reveal()
        );
        let redirect = Redirect::to(return_url.strip_suffix('?').unwrap_or(&return_url));
        ([(header::SET_COOKIE, set_cookie)], redirect).into_response()
    }
}

/// The cookie of a browser that has signed in.
///
/// A browser sends a cookie to every port of a host. So its name tells farms apart, and its value
/// is not the token, and opens only pages.
struct SignInCookie {
    name: String,
    value: Token,
}

impl SignInCookie {
    fn for_token(token: &Token) -> Self {
        let farm_suffix = token.derive("scanweave viewer cookie name 1");
        Self {
            name: format!("scanweave-{:.8}", farm_suffix.reveal()),
            value: token.derive("scanweave viewer cookie 1"),
        }
    }

    /// Whether a request's `Cookie` headers have this cookie, with the right value.
    fn is_in(&self, headers: &HeaderMap) -> bool {
        for line in headers.get_all(header::COOKIE) {
            for pair in line.as_bytes().split(|byte| *byte == b';') {
                if let Some(after_name) = pair.trim_ascii().strip_prefix(self.name.as_bytes())
                    && let Some(shown) = after_name.strip_prefix(b"=")
                    && self.value.matches(shown)
                {
                    return true;
                }
            }
        }
        false
    }
}

#[derive(serde::Deserialize)]
struct SignInForm {
    token: String,
}

/// Reads the sign-in page's form, unless it is malformed or over [`MAX_FORM_BYTES`].
async fn read_form(request: Request) -> Option<SignInForm> {
    let (head, body) = request.into_parts();
    let bytes = axum::body::to_bytes(body, MAX_FORM_BYTES).await.ok()?;

    let request = Request::from_parts(head, Body::from(bytes));
    let Form(form) = Form::from_request(request, &()).await.ok()?;
    Some(form)
}

fn unauthorized(body: impl IntoResponse) -> Response {
    let headers = [(header::WWW_AUTHENTICATE, "Bearer")];
    (StatusCode::UNAUTHORIZED, headers, body).into_response()
}
