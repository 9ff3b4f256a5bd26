//! Makes a caller's connection to a gRPC server, with its TLS and its token.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Status};
use tower::ServiceExt;

use super::address::Remote;
use super::errors::describe_root_cause;
use super::liveness::{ENDLESS_PING_TIMEOUT, WatchedStream};
use super::security::crypto_provider;
use super::{HTTP2_FRAME_BYTES, HTTP2_WINDOW_BYTES};
use crate::{LinkError, Token};

/// A server that has been silent for this long is pinged.
const PING_INTERVAL: Duration = Duration::from_millis(750);
/// How a caller names itself. A server tells it from the first release by this.
const USER_AGENT: &str = concat!("scanweave/", env!("CARGO_PKG_VERSION"));
/// HTTP/2's name in a TLS handshake.
const HTTP2_PROTOCOL: &[u8] = b"h2";

/// A connection that shows the caller's token, if it has one, on each call.
pub(super) type AuthorizedChannel = InterceptedService<Channel, TokenInterceptor>;

type DialResult<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Connects to a server. The connection ends if nothing at all comes for `ping_timeout` after a
/// ping.
///
/// Each link has a connection of its own, so that pixels and chunks never hold up orders.
pub(super) async fn dial(
    remote: &Remote,
    ping_timeout: Duration,
) -> Result<AuthorizedChannel, LinkError> {
    let channel = connect(remote, PING_INTERVAL + ping_timeout)
        .await
        .map_err(|error| LinkError::Broken(describe_root_cause(&*error)))?;

    let header = remote.credentials.token.as_ref().and_then(bearer_header);
    let interceptor = TokenInterceptor { header };
    Ok(InterceptedService::new(channel, interceptor))
}

/// Makes the layers of a connection. tonic's own TLS would leave no place for a [`WatchedStream`].
async fn connect(remote: &Remote, max_silence: Duration) -> DialResult<Channel> {
    let without_tls: Uri = format!("http://{}:{}", remote.host, remote.port).parse()?;
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    let socket = connector.oneshot(without_tls.clone()).await?.into_inner();

    let endpoint = Endpoint::from(without_tls)
        .origin(remote.url().parse()?)
        .user_agent(USER_AGENT)?
        .initial_stream_window_size(HTTP2_WINDOW_BYTES)
        .initial_connection_window_size(HTTP2_WINDOW_BYTES)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(ENDLESS_PING_TIMEOUT)
        .keep_alive_while_idle(true);

    if remote.uses_tls() {
        let stream = start_tls(socket, remote).await?;
        start_http2(stream, &endpoint, max_silence).await
    } else {
        start_http2(socket, &endpoint, max_silence).await
    }
}

async fn start_tls(socket: TcpStream, remote: &Remote) -> DialResult<TlsStream<TcpStream>> {
    let credentials = &remote.credentials;
    let name = credentials.name.as_deref().unwrap_or(remote.bare_host());
    let name = ServerName::try_from(name.to_owned())?;
    let roots = match &credentials.authority {
        Some(authority) => authority.0.clone(),
        None => Arc::new(system_authorities()?),
    };

    let mut config = ClientConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = vec![HTTP2_PROTOCOL.into()];

    let connector = TlsConnector::from(Arc::new(config));
    let stream = connector.connect(name, socket).await?;
    let (_, session) = stream.get_ref();
    if session.alpn_protocol() != Some(HTTP2_PROTOCOL) {
        return Err("it does not speak HTTP/2".into());
    }
    Ok(stream)
}

/// The certificate authorities that this machine trusts, of which there must be at least one.
fn system_authorities() -> DialResult<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        return Err("this machine trusts no certificate authority".into());
    }
    Ok(roots)
}

/// Makes a channel that uses this one stream, and does not connect again when that ends.
async fn start_http2(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    endpoint: &Endpoint,
    max_silence: Duration,
) -> DialResult<Channel> {
    let mut stream = Some(WatchedStream::for_caller(stream, max_silence));
    let connector = tower::service_fn(move |_| {
        let stream = stream.take().map(TokioIo::new);
        std::future::ready(stream.ok_or("connection closed"))
    });
    Ok(endpoint.connect_with_connector(connector).await?)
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
