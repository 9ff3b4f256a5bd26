//! A node's end of the calls made to it.

use std::net::SocketAddr;

use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::address::Route;
use super::{Address, Call, server};
use crate::Guard;

/// Calls that may wait for a node to accept them. Callers wait when it is full.
const BACKLOG: usize = 64;

/// Which gRPC services a [`Listener`] offers, besides health and reflection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// `Master` and `Feed`.
    Master,
    /// `Feed`.
    Worker,
    /// `Display`.
    Display,
    /// `Peer`.
    Peer,
}

/// Takes the calls made to one node. Dropping it stops the server.
pub struct Listener {
    address: Address,
    calls: mpsc::Receiver<Call>,
    readiness: Readiness,
    _server: JoinSet<()>,
}

/// Tells the health service whether a node belongs to a farm.
#[derive(Clone)]
pub struct Readiness(watch::Sender<bool>);

impl Readiness {
    /// A master or a peer is ready from the start, and the other nodes are not.
    pub fn set(&self, is_ready: bool) {
        self.0
            .send_if_modified(|was| std::mem::replace(was, is_ready) != is_ready);
    }
}

impl Listener {
    /// A listener that only this process can reach.
    pub fn in_memory() -> Self {
        let ((sender, calls), readiness) =
            (mpsc::channel(BACKLOG), Readiness(watch::Sender::default()));
        Self {
            address: Address(Route::Memory(sender)),
            calls,
            readiness,
            _server: JoinSet::new(),
        }
    }

    /// A gRPC server. Port 0 picks a free port. `advertise` replaces the address given to peers, and in it port 0
    /// stands for the server's own.
    pub async fn bind(
        at: SocketAddr,
        role: Role,
        advertise: Option<Address>,
        guard: Guard,
    ) -> std::io::Result<Self> {
        let socket = tokio::net::TcpListener::bind(at).await?;
        let own = socket.local_addr()?;
        let mut address = advertise.map_or_else(
            || own.to_string().parse().map_err(std::io::Error::other),
            Ok,
        )?;
        if let Route::Grpc(remote) = &mut address.0 {
            remote.is_tls |= guard.identity.is_some();
            remote.port = if remote.port == 0 {
                own.port()
            } else {
                remote.port
            };
        }
        let ((sender, calls), (readiness, is_ready)) = (
            mpsc::channel(BACKLOG),
            watch::channel(matches!(role, Role::Master | Role::Peer)),
        );
        let server = server::start(socket, role, guard, sender, is_ready);
        Ok(Self {
            address,
            calls,
            readiness: Readiness(readiness),
            _server: server,
        })
    }

    /// The address that peers should use; see also [`Address::as_seen_from`].
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Its node's switch.
    pub fn readiness(&self) -> Readiness {
        self.readiness.clone()
    }

    /// The next call. Nothing is lost if the future is dropped.
    pub async fn accept(&mut self) -> Call {
        match self.calls.recv().await {
            Some(call) => call,
            None => std::future::pending().await,
        }
    }
}

impl Address {
    /// A listener on every address, such as `0.0.0.0`, is given the one by which this machine now reaches a peer.
    pub async fn as_seen_from(&self, peer: &Self) -> Self {
        let mut address = self.clone();
        if let (Route::Grpc(own), Route::Grpc(peer)) = (&mut address.0, &peer.0)
            && let Some(any) = own.ip().filter(|ip| ip.is_unspecified())
            && let Some(ip) = peer.near_end(any.is_ipv4()).await
        {
            own.set_ip(ip);
        }
        address
    }
}
