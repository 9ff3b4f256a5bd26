//! A node's end of the calls that are made to it.

use std::io;
use std::net::SocketAddr;

use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::runtimes::ConnectionRuntimes;
use super::server;
use crate::{Address, Call, Guard};

/// How many calls may wait for a node to accept them. Further callers wait for a place.
const BACKLOG: usize = 64;

/// Which gRPC services a [`Listener`] offers, besides health and reflection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A master, which offers `Master` and `Feed`.
    Master,
    /// A worker, which offers `Feed`.
    Worker,
    /// A display, which offers `Display`.
    Display,
    /// A client that other clients call, which offers `Peer`.
    Peer,
}

/// Tells the health service whether a node belongs to a farm.
#[derive(Clone)]
pub struct Readiness(watch::Sender<bool>);

impl Readiness {
    /// Has the health service answer that the node is ready. A master or a peer is ready from the
    /// start, and the other nodes are not.
    pub fn set_ready(&self) {
        self.set(true);
    }

    /// Has the health service answer that the node is not ready.
    pub fn set_not_ready(&self) {
        self.set(false);
    }

    fn set(&self, is_ready: bool) {
        self.0.send_if_modified(|current| {
            let has_changed = *current != is_ready;
            *current = is_ready;
            has_changed
        });
    }
}

/// Takes the calls that are made to one node. Dropping it stops the server.
pub struct Listener {
    address: Address,
    calls: mpsc::Receiver<Call>,
    readiness: Readiness,
    runtimes: ConnectionRuntimes,
    /// Owns the gRPC server's task, if there is one.
    _server: JoinSet<()>,
}

impl Listener {
    /// A listener that only this process can reach.
    pub fn in_memory() -> Self {
        let (call_sender, calls) = mpsc::channel(BACKLOG);
        Self {
            address: Address::in_memory(call_sender),
            calls,
            readiness: Readiness(watch::Sender::default()),
            runtimes: ConnectionRuntimes::default(),
            _server: JoinSet::new(),
        }
    }

    /// Starts a gRPC server. Port 0 picks a free port.
    ///
    /// `advertise` replaces the address that is given to peers, and in it port 0 stands for the
    /// server's own.
    ///
    /// # Errors
    ///
    /// Fails if the socket cannot be bound.
    pub async fn bind(
        socket_address: SocketAddr,
        role: Role,
        advertise: Option<Address>,
        guard: Guard,
    ) -> io::Result<Self> {
        let socket = TcpListener::bind(socket_address).await?;
        let bound = socket.local_addr()?;

        let mut address = match advertise {
            Some(address) => address,
            None => bound.to_string().parse().map_err(io::Error::other)?,
        };
        if let Some(remote) = address.remote_mut() {
            remote.is_https |= guard.identity.is_some();
            if remote.port == 0 {
                remote.port = bound.port();
            }
        }

        let (call_sender, calls) = mpsc::channel(BACKLOG);
        let starts_ready = matches!(role, Role::Master | Role::Peer);
        let (ready_sender, ready_receiver) = watch::channel(starts_ready);
        let runtimes = ConnectionRuntimes::default();
        let server = server::start(
            socket,
            role,
            guard,
            call_sender,
            ready_receiver,
            runtimes.clone(),
        );
        Ok(Self {
            address,
            calls,
            readiness: Readiness(ready_sender),
            runtimes,
            _server: server,
        })
    }

    /// The address that peers should use. If it may be a wildcard such as `0.0.0.0`, pass it
    /// through [`Address::as_seen_from`].
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// A handle by which the node tells this listener's health service whether it is ready.
    pub fn readiness(&self) -> Readiness {
        self.readiness.clone()
    }

    /// Has these runtimes serve the connections that come from now on, an equal number each. Only
    /// the first call counts.
    pub fn share_connections(&self, runtimes: Vec<Handle>) {
        self.runtimes.set(runtimes);
    }

    /// Waits for the next call, for ever if the server has stopped. Nothing is lost if the future
    /// is dropped.
    pub async fn accept(&mut self) -> Call {
        match self.calls.recv().await {
            Some(call) => call,
            None => std::future::pending().await,
        }
    }
}
