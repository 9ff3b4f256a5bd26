//! Keeps other sites that are open in the same browser from using a page's routes.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

/// The headers that are added to every response.
const SECURITY_HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// The hosts that a request may name in its `Host` header.
#[derive(Clone)]
pub(super) enum AllowedHosts {
    Any,
    /// These names, `localhost`, and IP addresses. Another site can point a name of its own at this
    /// machine, but it cannot own an address.
    Only(Arc<[String]>),
}

impl AllowedHosts {
    fn allows(&self, host: &str) -> bool {
        let Self::Only(names) = self else {
            return true;
        };
        let is_ip_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_ip_address
            || host.eq_ignore_ascii_case("localhost")
            || names.iter().any(|name| name.eq_ignore_ascii_case(host))
    }
}

/// Middleware that refuses requests from other sites, and adds the [`SECURITY_HEADERS`].
pub(super) async fn refuse_other_sites(
    State(allowed_hosts): State<AllowedHosts>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match check_host_and_origin(request.headers(), &allowed_hosts) {
        Ok(()) => next.run(request).await,
        Err(reason) => (StatusCode::FORBIDDEN, reason).into_response(),
    };

    let headers = response.headers_mut();
    for (name, value) in SECURITY_HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Checks that a request names an allowed host, and that any origin it names is that host.
fn check_host_and_origin(
    headers: &HeaderMap,
    allowed_hosts: &AllowedHosts,
) -> Result<(), &'static str> {
    let authority = headers
        .get(header::HOST)
        .and_then(|host| Authority::try_from(host.as_bytes()).ok())
        .filter(|authority| allowed_hosts.allows(authority.host()))
        .ok_or("This host name is not allowed. Start its server with --allow-host NAME.\n")?;

    for origin in headers.get_all(header::ORIGIN) {
        if !is_same_origin(origin, &authority) {
            return Err("Requests from other sites are refused.\n");
        }
    }
    Ok(())
}

/// Whether an `Origin` header has this host and port, with either scheme.
fn is_same_origin(origin: &HeaderValue, authority: &Authority) -> bool {
    let origin = origin.to_str().unwrap_or_default();
    let host_and_port = origin
        .strip_prefix("http://")
        .or_else(|| origin.strip_prefix("https://"));
    host_and_port.is_some_and(|theirs| *authority == theirs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(host: &'static str, origin: Option<&'static str>) -> bool {
        let mut headers = HeaderMap::new();
        headers.insert(header::HOST, HeaderValue::from_static(host));
        if let Some(origin) = origin {
            headers.insert(header::ORIGIN, HeaderValue::from_static(origin));
        }

        let allowed_hosts = AllowedHosts::Only(["farm.test".into()].into());
        check_host_and_origin(&headers, &allowed_hosts).is_ok()
    }

    #[test]
    fn only_our_own_hosts_and_origins_pass() {
        assert!(passes("127.0.0.1:7480", None));
        assert!(passes("[::1]:7480", Some("http://[::1]:7480")));
        assert!(passes("LOCALHOST:1", Some("http://localhost:1")));
        assert!(passes("farm.test", Some("https://farm.test")));

        let rebound = "rebound.test:7480";
        assert!(!passes(rebound, Some("http://rebound.test:7480")));
        assert!(!passes("localhost.rebound.test", None));
        assert!(!passes("", None));
        assert!(!passes("127.0.0.1:7480", Some("http://127.0.0.1:8000")));
        assert!(!passes("127.0.0.1:7480", Some("null")));
    }
}
