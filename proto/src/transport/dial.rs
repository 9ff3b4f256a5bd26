//! Makes a caller's connection to a gRPC server, with its TLS and its token.

use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use super::address::Remote;
use super::errors::describe_root_cause;
use super::{HTTP2_FRAME_BYTES, HTTP2_WINDOW_BYTES};
use crate::{LinkError, Token};

/// A server that has been silent for this long is pinged.
const PING_INTERVAL: Duration = Duration::from_millis(750);

/// A connection that shows the caller's token, if it has one, on each call.
pub(super) type AuthorizedChannel = InterceptedService<Channel, TokenInterceptor>;

/// Connects to a server. The connection ends if a ping goes unanswered for `ping_timeout`.
///
/// Each link has a connection of its own, so that pixels and chunks never hold up orders.
pub(super) async fn dial(
    remote: &Remote,
    ping_timeout: Duration,
) -> Result<AuthorizedChannel, LinkError> {
    let broken = |error| LinkError::Broken(describe_root_cause(&error));

    let mut endpoint = Endpoint::from_shared(remote.url()).map_err(broken)?;
    if remote.uses_tls() {
        endpoint = endpoint.tls_config(tls_config(remote)).map_err(broken)?;
    }
    let endpoint = endpoint
        .tcp_nodelay(true)
        .initial_stream_window_size(HTTP2_WINDOW_BYTES)
        .initial_connection_window_size(HTTP2_WINDOW_BYTES)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(ping_timeout)
        .keep_alive_while_idle(true);

    let channel = endpoint.connect().await.map_err(broken)?;
    let header = remote.credentials.token.as_ref().and_then(bearer_header);
    let interceptor = TokenInterceptor { header };
    Ok(InterceptedService::new(channel, interceptor))
}

fn tls_config(remote: &Remote) -> ClientTlsConfig {
    let credentials = &remote.credentials;
    let name = credentials.name.as_deref().unwrap_or(remote.bare_host());
    let config = ClientTlsConfig::new().domain_name(name);
    match &credentials.authority {
        Some(authority) => config.ca_certificate(authority.0.clone()),
        None => config.with_native_roots(),
    }
}

/// The value of the `authorization` header, marked so that it is kept out of logs.
fn bearer_header(token: &Token) -> Option<AsciiMetadataValue> {
    let mut header: AsciiMetadataValue = format!("Bearer {}", token.reveal()).parse().ok()?;
    header.set_sensitive(true);
    Some(header)
}

/// Adds the `authorization` header to each call.
pub(super) struct TokenInterceptor {
    header: Option<AsciiMetadataValue>,
}

impl Interceptor for TokenInterceptor {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = self.header.clone() {
            request.metadata_mut().insert("authorization", header);
        }
        Ok(request)
    }
}
