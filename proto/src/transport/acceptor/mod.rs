//! Accepts connections, for gRPC and the web alike: with TLS if need be, and within limits.
//!
//! A caller is *pending* until it has shown the token. Pending callers are kept few and
//! short-lived, so that one machine cannot keep others out by calling and saying nothing.

mod connection;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::extract::connect_info::Connected;
use axum::serve::IncomingStream;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_rustls::TlsAcceptor;

use super::runtimes::ConnectionRuntimes;
use crate::{Guard, Identity};
use connection::PeerState;
pub use connection::{Connection, PeerInfo};

/// How long a caller has to show the token.
const PENDING_TIMEOUT: Duration = Duration::from_secs(10);
/// With this many pending callers the acceptor is *crowded*, and new callers wait.
const MAX_PENDING: usize = 256;
/// How long a caller has to show the token while the acceptor is crowded.
const CROWDED_PENDING_TIMEOUT: Duration = Duration::from_millis(500);
/// The most pending callers from any one other machine. Further ones are turned away.
const MAX_PENDING_PER_MACHINE: usize = MAX_PENDING / 2;
/// The system probes a connection that has been idle for this long.
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);
/// The pause after the system could not hand over a connection, such as for want of file
/// descriptors.
const ERROR_PAUSE: Duration = Duration::from_millis(100);

/// A listening socket that speaks TLS if its guard has an identity, and limits its callers.
pub struct Acceptor {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    /// One permit for each open connection. A new connection that finds none is closed.
    permits: Arc<Semaphore>,
    /// The callers that have not yet shown the token, oldest first.
    pending: VecDeque<PendingCaller>,
    /// The TLS handshakes that are under way.
    handshakes: JoinSet<io::Result<Connection>>,
    pub(super) runtimes: ConnectionRuntimes,
}

/// A caller that had not shown the token when the acceptor last looked.
struct PendingCaller {
    arrived: Instant,
    /// This cannot be upgraded once the connection has closed.
    peer: Weak<PeerState>,
}

impl PendingCaller {
    fn is_still_pending(&self) -> bool {
        self.peer.upgrade().is_some_and(|peer| peer.is_pending())
    }

    fn is_from(&self, ip: IpAddr) -> bool {
        self.peer.upgrade().is_some_and(|peer| peer.ip == ip)
    }
}

impl Acceptor {
    /// An acceptor for HTTP/1.1, which keeps at most `max_connections` open at once.
    pub fn for_web(socket: TcpListener, guard: &Guard, max_connections: usize) -> Self {
        Self::new(socket, guard, max_connections, "http/1.1")
    }

    /// An acceptor for HTTP/2, which keeps at most `max_connections` open at once.
    pub(super) fn for_grpc(socket: TcpListener, guard: &Guard, max_connections: usize) -> Self {
        Self::new(socket, guard, max_connections, "h2")
    }

    fn new(socket: TcpListener, guard: &Guard, max_connections: usize, protocol: &str) -> Self {
        let mut tls = None;
        if let Some(Identity(mut config)) = guard.identity.clone() {
            config.alpn_protocols = vec![protocol.into()];
            tls = Some(TlsAcceptor::from(Arc::new(config)));
        }

        Self {
            socket,
            tls,
            permits: Arc::new(Semaphore::new(max_connections)),
            pending: VecDeque::new(),
            handshakes: JoinSet::new(),
            runtimes: ConnectionRuntimes::default(),
        }
    }

    /// Waits for the next connection. Pending callers are evicted only while this is awaited.
    pub(super) async fn next_connection(&mut self) -> Connection {
        loop {
            self.pending.retain(PendingCaller::is_still_pending);
            let is_crowded = self.pending.len() >= MAX_PENDING;
            let timeout = if is_crowded {
                CROWDED_PENDING_TIMEOUT
            } else {
                PENDING_TIMEOUT
            };
            let deadline = self.pending.front().map(|oldest| oldest.arrived + timeout);
            let eviction_due = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now));

            tokio::select! {
                () = eviction_due, if deadline.is_some() => self.evict_oldest(),
                Some(Ok(handshake)) = self.handshakes.join_next() => match handshake {
                    Ok(connection) => return connection,
                    Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
                },
                accepted = self.socket.accept(), if !is_crowded => {
                    match accepted.and_then(|(stream, from)| self.admit(stream, from.ip())) {
                        Ok(Some(connection)) => return connection,
                        Ok(None) => {}
                        Err(error) => {
                            tracing::warn!(%error, "cannot take a connection");
                            tokio::time::sleep(ERROR_PAUSE).await;
                        }
                    }
                }
            }
        }
    }

    fn evict_oldest(&mut self) {
        if let Some(oldest) = self.pending.pop_front()
            && let Some(peer) = oldest.peer.upgrade()
        {
            peer.evict();
        }
    }

    /// Takes a new caller in as pending. It returns the connection if that is ready at once, and
    /// `None` if the caller was turned away or its TLS handshake has begun.
    fn admit(&mut self, stream: TcpStream, ip: IpAddr) -> io::Result<Option<Connection>> {
        let Some(permit) = self.permit_for(&stream, ip) else {
            metrics::counter!("scanweave_connections_dropped_total").increment(1);
            return Ok(None);
        };

        // These fail only if the caller has gone already.
        let socket = SockRef::from(&stream);
        let _ = stream.set_nodelay(true);
        let _ = socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(TCP_KEEPALIVE));

        let state = Arc::new(PeerState::new(socket.try_clone()?, ip, permit));
        self.pending.push_back(PendingCaller {
            arrived: Instant::now(),
            peer: Arc::downgrade(&state),
        });
        let peer = PeerInfo(state);
        let (stream, runtime) = self.runtimes.place(stream)?;

        let Some(tls) = self.tls.clone() else {
            let stream = Box::pin(stream);
            return Ok(Some(Connection {
                stream,
                peer,
                runtime,
            }));
        };
        self.handshakes.spawn(async move {
            let stream = Box::pin(tls.accept(stream).await?);
            Ok(Connection {
                stream,
                peer,
                runtime,
            })
        });
        Ok(None)
    }

    /// A permit for a new connection, unless there are too many connections in all, or too many
    /// pending callers from its machine.
    fn permit_for(&self, stream: &TcpStream, ip: IpAddr) -> Option<OwnedSemaphorePermit> {
        let from_same_machine = self.pending.iter().filter(|caller| caller.is_from(ip));
        if from_same_machine.count() >= MAX_PENDING_PER_MACHINE {
            let is_this_machine = stream.local_addr().is_ok_and(|own| own.ip() == ip);
            if !is_this_machine {
                return None;
            }
        }
        self.permits.clone().try_acquire_owned().ok()
    }
}

impl axum::serve::Listener for Acceptor {
    type Io = Connection;
    type Addr = ();

    async fn accept(&mut self) -> (Connection, ()) {
        (self.next_connection().await, ())
    }

    fn local_addr(&self) -> io::Result<()> {
        Ok(())
    }
}

impl Connected<IncomingStream<'_, Acceptor>> for PeerInfo {
    fn connect_info(stream: IncomingStream<'_, Acceptor>) -> Self {
        stream.io().peer()
    }
}
