//! Where a display serves the viewer, or a simulator its cockpit.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr};

use axum::http::Uri;
use scanweave_proto::Web;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

use super::security::ListenPolicy;
use super::values;
use crate::failure::{Context, Failure, Outcome};

const DEFAULT_PORT: u16 = 7480;
/// The hosts, as a URL has them, that stand for every address of a machine.
pub(crate) const WILDCARD_HOSTS: [&str; 2] = ["0.0.0.0", "[::]"];

#[derive(Clone, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "The page")]
pub(crate) struct WebFlags {
    /// Where to serve the page; 0.0.0.0:7480 lets other machines in [default: 127.0.0.1:7480, or a
    /// free port]
    #[arg(long, env = "SCANWEAVE_HTTP", value_name = "ADDR", value_parser = values::socket)]
    http: Option<SocketAddr>,
    /// The page's address as browsers know it, behind a published port or a proxy [default: where
    /// it listens]
    #[arg(long, env = "SCANWEAVE_HTTP_URL", value_name = "URL", value_parser = values::page_url)]
    http_url: Option<String>,
    /// Without a token, a host name that browsers may use for it, besides localhost and plain
    /// addresses
    #[arg(
        long,
        env = "SCANWEAVE_ALLOW_HOST",
        value_name = "NAME",
        value_delimiter = ','
    )]
    allow_host: Vec<String>,
}

impl WebFlags {
    /// The address that is tried first.
    pub fn address(&self) -> SocketAddr {
        let default = SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
        self.http.unwrap_or(default)
    }

    /// Opens the page's socket.
    ///
    /// # Errors
    ///
    /// Fails if the policy forbids the address, or if it cannot be listened on.
    pub async fn bind(self, policy: &ListenPolicy) -> Outcome<Web> {
        let address = self.address();
        let guard = policy.guard_for(address)?;

        let action = format!("cannot serve the web on {address}");
        let socket = self.listen().await.context(&action)?;
        let bound_address = socket.local_addr().context(&action)?;

        let mut hosts = self.allow_host;
        if let Some(url) = &self.http_url
            && let Ok(uri) = url.parse::<Uri>()
            && let Some(public_host) = uri.host()
        {
            hosts.push(public_host.into());
        }

        let url = self
            .http_url
            .unwrap_or_else(|| format!("{}://{bound_address}/", guard.scheme()));
        Ok(Web {
            socket,
            url,
            guard,
            hosts,
        })
    }

    /// Listens at the address. If that is only the default, and is taken, any free port will do.
    async fn listen(&self) -> io::Result<TcpListener> {
        let address = self.address();
        match TcpListener::bind(address).await {
            Err(error) if self.http.is_none() && error.kind() == ErrorKind::AddrInUse => {
                TcpListener::bind((address.ip(), 0)).await
            }
            result => result,
        }
    }

    /// Moves the ports up, for one of several players who take one port after another.
    pub fn offset_ports(&mut self, offset: u16) -> Outcome {
        if let Some(address) = &mut self.http {
            address.set_port(offset_port(address.port(), offset)?);
        }

        if let Some(url) = &mut self.http_url {
            let Some(port) = url.parse::<Uri>().ok().and_then(|uri| uri.port_u16()) else {
                return Err(Failure::input(
                    "with several players, --http-url must have the first one's port",
                ));
            };
            let new_port = offset_port(port, offset)?;
            *url = url.replacen(&format!(":{port}/"), &format!(":{new_port}/"), 1);
        }
        Ok(())
    }
}

/// The port of a later player. Port 0, for any free one, stays as it is.
pub(crate) fn offset_port(port: u16, offset: u16) -> Outcome<u16> {
    if port == 0 {
        return Ok(0);
    }
    port.checked_add(offset).ok_or_else(|| {
        Failure::input(format!(
            "too few ports follow {port} for every player to have one"
        ))
    })
}
