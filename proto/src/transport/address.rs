//! Where a node can be reached, and how it is called.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::Invalid;
use tokio::sync::mpsc;
use tonic::transport::Uri;

use super::Call;
use crate::Credentials;

/// Where a node can be reached: a URL such as `http://127.0.0.1:7400`, or a listener in this process.
#[derive(Clone)]
pub struct Address(pub(super) Route);

#[derive(Clone)]
pub(super) enum Route {
    Memory(mpsc::Sender<Call>),
    Grpc(Remote),
}

#[derive(Clone)]
pub(super) struct Remote {
    pub is_tls: bool,
    /// As a URL has it.
    pub host: String,
    pub port: u16,
    pub credentials: Arc<Credentials>,
}

impl Remote {
    pub fn uses_tls(&self) -> bool {
        self.is_tls || self.credentials.authority.is_some()
    }

    pub fn url(&self) -> String {
        format!(
            "{}://{}:{}",
            if self.uses_tls() { "https" } else { "http" },
            self.host,
            self.port
        )
    }

    pub fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.bare_host().parse().ok()
    }

    pub fn set_ip(&mut self, ip: IpAddr) {
        self.host = if ip.is_ipv6() {
            format!("[{ip}]")
        } else {
            ip.to_string()
        };
    }

    /// This machine's address on its route to the node. Nothing is sent.
    pub async fn near_end(&self, only_v4: bool) -> Option<IpAddr> {
        let found = tokio::net::lookup_host((self.bare_host(), self.port))
            .await
            .ok()?;
        found
            .filter(|far| far.is_ipv4() || !only_v4)
            .find_map(|far: SocketAddr| {
                let any: IpAddr = if far.is_ipv4() {
                    Ipv4Addr::UNSPECIFIED.into()
                } else {
                    Ipv6Addr::UNSPECIFIED.into()
                };
                let socket = std::net::UdpSocket::bind((any, 0)).ok()?;
                socket
                    .connect(far)
                    .and(socket.local_addr())
                    .ok()
                    .map(|near| near.ip())
            })
    }
}

impl Address {
    /// The same address, to be called with a token, or over TLS.
    pub fn with(mut self, credentials: Credentials) -> Self {
        if let Route::Grpc(remote) = &mut self.0 {
            remote.credentials = credentials.into();
        }
        self
    }

    /// The same address, to be called as another is. So a token that goes over TLS there never goes in the clear here.
    pub fn like(mut self, other: &Self) -> Self {
        if let (Route::Grpc(remote), Route::Grpc(other)) = (&mut self.0, &other.0) {
            remote.credentials = other.credentials.clone();
            remote.is_tls |= other.is_tls;
        }
        self
    }

    /// Whether links to it stay in this process, so that nothing sent is copied or encoded.
    #[doc(hidden)]
    pub fn is_in_memory(&self) -> bool {
        matches!(self.0, Route::Memory(_))
    }

    /// Its host, as a URL has it.
    pub fn host(&self) -> &str {
        if let Route::Grpc(remote) = &self.0 {
            &remote.host
        } else {
            "localhost"
        }
    }

    /// Whether it is plainly on this machine.
    pub fn is_local(&self) -> bool {
        let Route::Grpc(remote) = &self.0 else {
            return true;
        };
        remote.host == "localhost" || remote.ip().is_some_and(|ip| ip.is_loopback())
    }
}

impl FromStr for Address {
    type Err = Invalid;

    /// Takes `http://HOST:PORT`, `https://HOST:PORT`, or just `HOST:PORT`.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let url = if text.contains("://") {
            text.trim().to_owned()
        } else {
            format!("http://{}", text.trim())
        };
        let remote = |uri: Uri| {
            let is_tls = ["http", "https"]
                .iter()
                .position(|scheme| uri.scheme_str() == Some(scheme))?
                == 1;
            let host = uri
                .host()
                .filter(|host| !host.is_empty() && uri.path() == "/")?
                .into();
            Some(Remote {
                is_tls,
                host,
                port: uri.port_u16()?,
                credentials: Arc::default(),
            })
        };
        let remote = url.parse().ok().and_then(remote).map(Route::Grpc);
        remote.map(Self).ok_or_else(|| {
            Invalid(format!(
                "{text:?} is not an address such as http://127.0.0.1:7400"
            ))
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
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
        match (&self.0, &other.0) {
            (Route::Memory(a), Route::Memory(b)) => a.same_channel(b),
            (Route::Grpc(a), Route::Grpc(b)) => a.url() == b.url(),
            _ => false,
        }
    }
}
