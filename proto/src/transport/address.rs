//! Where a node can be reached, and how it is called.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::Invalid;
use tokio::sync::mpsc;
use tonic::transport::Uri;

use crate::{Call, Credentials};

/// Where a node can be reached: a URL such as `http://127.0.0.1:7400`, or a listener in this
/// process. Parse one from text, and add a token or an authority with [`Address::with`].
#[derive(Clone)]
pub struct Address(Route);

/// How calls reach an [`Address`].
#[derive(Clone)]
pub(super) enum Route {
    /// Straight into the queue of a listener in this process.
    Memory(mpsc::Sender<Call>),
    /// Over the network.
    Grpc(Remote),
}

/// A gRPC server, and what to show it.
#[derive(Clone)]
pub(super) struct Remote {
    /// Whether the address itself asks for TLS. The credentials may do so too.
    pub is_https: bool,
    /// The host as a URL has it, so an IPv6 address is in brackets.
    pub host: String,
    pub port: u16,
    pub credentials: Arc<Credentials>,
}

impl Remote {
    /// Reads a URL that has a scheme, a host and a port, and no path.
    fn parse(url: &str) -> Option<Self> {
        let uri: Uri = url.parse().ok()?;
        let is_https = match uri.scheme_str()? {
            "http" => false,
            "https" => true,
            _ => return None,
        };
        let host = uri.host()?;
        if host.is_empty() || uri.path() != "/" {
            return None;
        }

        Some(Self {
            is_https,
            host: host.into(),
            port: uri.port_u16()?,
            credentials: Arc::default(),
        })
    }

    pub fn uses_tls(&self) -> bool {
        self.is_https || self.credentials.authority.is_some()
    }

    pub fn url(&self) -> String {
        let scheme = if self.uses_tls() { "https" } else { "http" };
        format!("{scheme}://{}:{}", self.host, self.port)
    }

    /// The host, without the brackets round an IPv6 address.
    pub fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    /// The host as an IP address, unless it is a name.
    fn ip(&self) -> Option<IpAddr> {
        self.bare_host().parse().ok()
    }

    fn set_ip(&mut self, ip: IpAddr) {
        self.host = match ip {
            IpAddr::V4(ip) => ip.to_string(),
            IpAddr::V6(ip) => format!("[{ip}]"),
        };
    }

    /// This machine's address on its route to the server, of those that a listener on `wildcard`
    /// has. Nothing is sent to the server.
    async fn local_ip_on_route(&self, wildcard: IpAddr) -> Option<IpAddr> {
        let lookup = tokio::net::lookup_host((self.bare_host(), self.port)).await;
        // A listener on every IPv6 address takes IPv4 too, but not the other way round.
        lookup
            .ok()?
            .filter(|destination| destination.is_ipv4() || wildcard.is_ipv6())
            .find_map(local_ip_towards)
    }
}

/// Asks the system which address it would send from. Connecting a UDP socket sends nothing.
fn local_ip_towards(destination: SocketAddr) -> Option<IpAddr> {
    let wildcard: IpAddr = match destination {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((wildcard, 0)).ok()?;
    socket.connect(destination).ok()?;
    Some(socket.local_addr().ok()?.ip())
}

impl Address {
    pub(super) fn in_memory(calls: mpsc::Sender<Call>) -> Self {
        Self(Route::Memory(calls))
    }

    pub(super) fn route(&self) -> &Route {
        &self.0
    }

    /// The gRPC server that the address names, unless it is in memory.
    pub(super) fn remote(&self) -> Option<&Remote> {
        match &self.0 {
            Route::Memory(_) => None,
            Route::Grpc(remote) => Some(remote),
        }
    }

    pub(super) fn remote_mut(&mut self) -> Option<&mut Remote> {
        match &mut self.0 {
            Route::Memory(_) => None,
            Route::Grpc(remote) => Some(remote),
        }
    }

    /// Sets the token that calls to this address show, and the authority that they trust.
    pub fn with(mut self, credentials: Credentials) -> Self {
        if let Some(remote) = self.remote_mut() {
            remote.credentials = credentials.into();
        }
        self
    }

    /// Gives this address the credentials of another, and makes it use TLS if the other does. So a
    /// token that goes over TLS there never goes in the clear here.
    pub fn like(mut self, other: &Self) -> Self {
        if let Some(remote) = self.remote_mut()
            && let Some(other) = other.remote()
        {
            remote.credentials = other.credentials.clone();
            remote.is_https |= other.is_https;
        }
        self
    }

    /// The address to give to `peer`, so that it can call this one.
    ///
    /// A host that stands for every address, such as `0.0.0.0`, is replaced by the one by which
    /// this machine reaches `peer` at present. Any other host is kept.
    pub async fn as_seen_from(&self, peer: &Self) -> Self {
        let mut address = self.clone();
        if let Some(own) = address.remote_mut()
            && let Some(peer) = peer.remote()
            && let Some(wildcard) = own.ip().filter(IpAddr::is_unspecified)
            && let Some(ip) = peer.local_ip_on_route(wildcard).await
        {
            own.set_ip(ip);
        }
        address
    }

    /// Whether links to this address stay in the process, so that nothing is copied or encoded.
    #[doc(hidden)]
    pub fn is_in_memory(&self) -> bool {
        self.remote().is_none()
    }

    /// The host, as a URL has it. For a listener in this process it is `localhost`.
    pub fn host(&self) -> &str {
        match self.remote() {
            Some(remote) => &remote.host,
            None => "localhost",
        }
    }

    /// Whether the address is plainly on this machine: in this process, `localhost`, or a loopback
    /// address. No name is looked up.
    pub fn is_local(&self) -> bool {
        let Some(remote) = self.remote() else {
            return true;
        };
        remote.host == "localhost" || remote.ip().is_some_and(|ip| ip.is_loopback())
    }
}

impl FromStr for Address {
    type Err = Invalid;

    /// Reads `http://HOST:PORT`, `https://HOST:PORT`, or just `HOST:PORT`.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let url = if text.contains("://") {
            text.trim().to_owned()
        } else {
            format!("http://{}", text.trim())
        };

        match Remote::parse(&url) {
            Some(remote) => Ok(Self(Route::Grpc(remote))),
            None => Err(Invalid(format!(
                "{text:?} is not an address such as http://127.0.0.1:7400"
            ))),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.route() {
            Route::Memory(_) => out.pad("embedded"),
            Route::Grpc(remote) => out.pad(&remote.url()),
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        match (self.route(), other.route()) {
            (Route::Memory(ours), Route::Memory(theirs)) => ours.same_channel(theirs),
            (Route::Grpc(ours), Route::Grpc(theirs)) => ours.url() == theirs.url(),
            _ => false,
        }
    }
}
