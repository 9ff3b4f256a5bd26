//! Where a display serves the viewer.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr};

use scanweave_display::Web;
use tokio::net::TcpListener;

use super::values;
use crate::failure::{Context, Outcome};

const DEFAULT_PORT: u16 = 7480;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The viewer")]
pub(crate) struct WebFlags {
    /// Where to serve the viewer; 0.0.0.0:7480 lets other machines in [default: 127.0.0.1:7480, or a free port]
    #[arg(long, env = "SCANWEAVE_HTTP", value_name = "ADDR", value_parser = values::socket)]
    http: Option<SocketAddr>,
    /// A host name that browsers may use for it, besides localhost and plain addresses
    #[arg(long, env = "SCANWEAVE_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
}

impl WebFlags {
    pub async fn bind(self) -> Outcome<Web> {
        let at = self.http.unwrap_or((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into());
        let socket = match TcpListener::bind(at).await {
            Err(error) if self.http.is_none() && error.kind() == ErrorKind::AddrInUse => {
                TcpListener::bind((at.ip(), 0)).await
            }
            bound => bound,
        };
        Ok(Web {
            socket: socket.context(format_args!("cannot serve the web on {at}"))?,
            hosts: self.allow_host,
        })
    }

    /// The same flags, for a child process.
    pub fn to_words(&self) -> Vec<String> {
        let hosts = self.allow_host.iter().map(|host| format!("--allow-host={host}"));
        hosts.chain(self.http.map(|at| format!("--http={at}"))).collect()
    }
}
