//! Keeps other sites that are open in the same browser from using a page's routes.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(super) async fn guard(
    State(hosts): State<Option<Arc<[String]>>>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match check(request.headers(), hosts.as_deref()) {
        Ok(()) => next.run(request).await,
        Err(reason) => (StatusCode::FORBIDDEN, reason).into_response(),
    };
    for (name, value) in HEADERS {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

fn check(headers: &HeaderMap, hosts: Option<&[String]>) -> Result<(), &'static str> {
    let authority = headers
        .get(header::HOST)
        .and_then(|host| Authority::try_from(host.as_bytes()).ok());
    // A site can point a name of its own at this machine, but it cannot own an address.
    let is_known = |authority: &Authority| {
        let Some(hosts) = hosts else { return true };
        let mut names = hosts.iter().map(String::as_str).chain(["localhost"]);
        authority
            .host()
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .is_ok()
            || names.any(|name| name.eq_ignore_ascii_case(authority.host()))
    };
    let authority = authority
        .filter(is_known)
        .ok_or("This host name is not allowed. Start its server with --allow-host NAME.\n")?;
    let is_ours = |origin: &HeaderValue| {
        let origin = origin.to_str().unwrap_or_default();
        ["http://", "https://"]
            .iter()
            .filter_map(|scheme| origin.strip_prefix(scheme))
            .any(|origin| authority == origin)
    };
    if headers.get_all(header::ORIGIN).iter().all(is_ours) {
        Ok(())
    } else {
        Err("Requests from other sites are refused.\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_own_hosts_and_origins_pass() {
        let cases = [
            ("127.0.0.1:7480", None, true),
            ("[::1]:7480", Some("http://[::1]:7480"), true),
            ("LOCALHOST:1", Some("http://localhost:1"), true),
            ("farm.test", Some("https://farm.test"), true),
            ("rebound.test:7480", Some("http://rebound.test:7480"), false),
            ("localhost.rebound.test", None, false),
            ("", None, false),
            ("127.0.0.1:7480", Some("http://127.0.0.1:8000"), false),
            ("127.0.0.1:7480", Some("null"), false),
        ];
        for (host, origin, passes) in cases {
            let headers = [(header::HOST, host)]
                .into_iter()
                .chain(origin.map(|origin| (header::ORIGIN, origin)));
            let headers = headers
                .map(|(name, value)| (name, HeaderValue::from_static(value)))
                .collect();
            assert_eq!(
                check(&headers, Some(&["farm.test".into()])).is_ok(),
                passes,
                "{host} {origin:?}"
            );
        }
    }
}
