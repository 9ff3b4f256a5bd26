//! Where a display serves the viewer, or a simulator its cockpit.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr};

use scanweave_proto::Web;
use tokio::net::TcpListener;

use super::security::Policy;
use super::values;
use crate::failure::{Context, Failure, Outcome};

const DEFAULT_PORT: u16 = 7480;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The page")]
pub(crate) struct WebFlags {
    /// Where to serve the page; 0.0.0.0:7480 lets other machines in [default: 127.0.0.1:7480, or a free port]
    #[arg(long, env = "SCANWEAVE_HTTP", value_name = "ADDR", value_parser = values::socket)]
    http: Option<SocketAddr>,
    /// The page's address as browsers know it, behind a published port or a proxy [default: where it listens]
    #[arg(long, env = "SCANWEAVE_HTTP_URL", value_name = "URL", value_parser = values::web_address)]
    http_url: Option<String>,
    /// Without a token, a host name that browsers may use for it, besides localhost and plain addresses
    #[arg(
        long,
        env = "SCANWEAVE_ALLOW_HOST",
        value_name = "NAME",
        value_delimiter = ','
    )]
    allow_host: Vec<String>,
}

impl WebFlags {
    pub fn address(&self) -> SocketAddr {
        self.http
            .unwrap_or((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into())
    }

    pub async fn bind(mut self, policy: &Policy) -> Outcome<Web> {
        let at = self.address();
        let guard = policy.guard(at)?;
        let socket = match TcpListener::bind(at).await {
            Err(error) if self.http.is_none() && error.kind() == ErrorKind::AddrInUse => {
                TcpListener::bind((at.ip(), 0)).await
            }
            bound => bound,
        };
        let (own, socket) = socket
            .and_then(|socket| Ok((socket.local_addr()?, socket)))
            .context(format_args!("cannot serve the web on {at}"))?;
        let public = self
            .http_url
            .as_ref()
            .and_then(|url| url.parse::<axum::http::Uri>().ok());
        self.allow_host
            .extend(public.and_then(|uri| uri.host().map(Into::into)));
        let url = self
            .http_url
            .unwrap_or_else(|| format!("{}://{own}/", guard.scheme()));
        Ok(Web {
            socket,
            url,
            guard,
            hosts: self.allow_host,
        })
    }

    /// The flags of a later one of several servers, which take one port after another.
    pub fn later(&self, by: u16) -> Outcome<Self> {
        let url = |url: &String| {
            let port = url
                .parse::<axum::http::Uri>()
                .ok()
                .and_then(|uri| uri.port_u16());
            let port = port.ok_or_else(|| {
                Failure::input("with several players, --http-url must have the first one's port")
            })?;
            Outcome::Ok(url.replacen(
                &format!(":{port}/"),
                &format!(":{}/", values::later_port(port, by)?),
                1,
            ))
        };
        Ok(Self {
            http: self
                .http
                .map(|at| values::later_socket(at, by))
                .transpose()?,
            http_url: self.http_url.as_ref().map(url).transpose()?,
            allow_host: self.allow_host.clone(),
        })
    }

    /// The same flags, for a child process.
    pub fn to_words(&self) -> Vec<String> {
        let hosts = self
            .allow_host
            .iter()
            .map(|host| format!("--allow-host={host}"));
        let url = self.http_url.iter().map(|url| format!("--http-url={url}"));
        hosts
            .chain(url)
            .chain(self.http.map(|at| format!("--http={at}")))
            .collect()
    }
}
