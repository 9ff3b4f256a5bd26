//! A connection that has been accepted, and the caller at its other end.

use std::io;
use std::net::{IpAddr, Shutdown};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use parking_lot::Mutex;
use socket2::Socket;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::OwnedSemaphorePermit;

use crate::transport::runtimes::SharedRuntime;

/// The caller at the other end of a [`Connection`].
#[derive(Clone)]
pub struct PeerInfo(pub(super) Arc<PeerState>);

impl PeerInfo {
    /// Lets the caller stay connected, because it has shown the token or none is needed.
    pub fn mark_authenticated(&self) {
        *self.0.eviction_handle.lock() = None;
    }
}

/// What a connection, its requests and the acceptor share.
pub(super) struct PeerState {
    /// A second handle on the socket, by which the acceptor can end the connection. It is there
    /// only until the caller is authenticated or evicted.
    eviction_handle: Mutex<Option<Socket>>,
    pub ip: IpAddr,
    /// Counts the connection against the acceptor's limit for as long as it lasts.
    _permit: OwnedSemaphorePermit,
}

impl PeerState {
    pub fn new(eviction_handle: Socket, ip: IpAddr, permit: OwnedSemaphorePermit) -> Self {
        Self {
            eviction_handle: Mutex::new(Some(eviction_handle)),
            ip,
            _permit: permit,
        }
    }

    /// Whether the caller has been neither authenticated nor evicted.
    pub fn is_pending(&self) -> bool {
        self.eviction_handle.lock().is_some()
    }

    /// Ends the connection, unless the caller has been authenticated.
    pub fn evict(&self) {
        let handle = self.eviction_handle.lock().take();
        if let Some(socket) = handle {
            // This fails only if the caller has gone already.
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

/// A TCP stream, with TLS or without.
pub(super) trait ByteStream: AsyncRead + AsyncWrite + Send {}
impl<T: AsyncRead + AsyncWrite + Send> ByteStream for T {}

/// One caller's bytes, decrypted if they came over TLS.
pub struct Connection {
    pub(super) stream: Pin<Box<dyn ByteStream>>,
    pub(super) peer: PeerInfo,
    /// The runtime that is to serve the connection, unless the acceptor's own is.
    pub(crate) runtime: Option<SharedRuntime>,
}

impl Connection {
    /// The caller at the other end.
    pub(crate) fn peer(&self) -> PeerInfo {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream.as_mut().poll_write(context, data)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        data: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        self.stream.as_mut().poll_write_vectored(context, data)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_shutdown(context)
    }
}
