//! Takes connections, for gRPC and the web alike: with TLS if need be, and within limits.
//!
//! A caller is a *stranger* until it has shown the token. Strangers are few and short-lived, so one machine
//! cannot keep others out by calling and saying nothing.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, Shutdown};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use parking_lot::Mutex;
use socket2::{SockRef, Socket, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_rustls::TlsAcceptor;

use crate::{Guard, Identity};

/// How long a stranger may stay.
const PATIENCE: Duration = Duration::from_secs(10);
/// With this many strangers, the oldest must leave after [`CROWDED_PATIENCE`], and new callers wait.
const MAX_STRANGERS: usize = 256;
const CROWDED_PATIENCE: Duration = Duration::from_millis(500);
/// Further callers from one other machine are turned away.
const MAX_FROM_ONE: usize = MAX_STRANGERS / 2;
/// The system probes a connection that has been idle for this long.
const IDLE: Duration = Duration::from_secs(60);
/// The pause after the system could not hand over a connection, such as for want of file descriptors.
const RETRY: Duration = Duration::from_millis(100);

/// A listening socket.
pub struct Acceptor {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    /// A connection that finds none is closed.
    seats: Arc<Semaphore>,
    /// With when each came.
    strangers: VecDeque<(Instant, Weak<Visit>)>,
    handshakes: JoinSet<io::Result<Connection>>,
}

/// The caller at the other end of a [`Connection`].
#[derive(Clone)]
pub struct PeerInfo(Arc<Visit>);

struct Visit {
    /// A second handle on a stranger's socket, to end it by.
    tether: Mutex<Option<Socket>>,
    from: IpAddr,
    _seat: OwnedSemaphorePermit,
}

impl PeerInfo {
    /// Lets it stay. It has shown the token, or none is needed.
    pub fn welcome(&self) {
        self.0.tether.lock().take();
    }
}

impl Acceptor {
    /// A gate for HTTP/1.1, with room for some connections at once.
    pub fn for_web(socket: TcpListener, guard: &Guard, seats: usize) -> Self {
        Self::new(socket, guard, seats, "http/1.1")
    }

    pub(super) fn new(socket: TcpListener, guard: &Guard, seats: usize, protocol: &str) -> Self {
        let tls = guard.identity.clone().map(|Identity(mut config)| {
            config.alpn_protocols = vec![protocol.into()];
            Arc::new(config).into()
        });
        Self {
            socket,
            tls,
            seats: Semaphore::new(seats).into(),
            strangers: VecDeque::new(),
            handshakes: JoinSet::new(),
        }
    }

    /// Strangers are sent away only while this is awaited.
    pub(super) async fn next(&mut self) -> Connection {
        loop {
            self.strangers.retain(|(_, visit)| {
                visit
                    .upgrade()
                    .is_some_and(|visit| visit.tether.lock().is_some())
            });
            let is_crowded = self.strangers.len() >= MAX_STRANGERS;
            let due = self.strangers.front().map(|(came, _)| {
                *came
                    + if is_crowded {
                        CROWDED_PATIENCE
                    } else {
                        PATIENCE
                    }
            });
            tokio::select! {
                () = tokio::time::sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    let tether = self.strangers.pop_front().and_then(|(_, visit)| visit.upgrade()?.tether.lock().take());
                    tether.map(|tether| tether.shutdown(Shutdown::Both));
                }
                Some(Ok(shaken)) = self.handshakes.join_next() => match shaken {
                    Ok(connection) => return connection,
                    Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
                },
                accepted = self.socket.accept(), if !is_crowded => match accepted.and_then(|(stream, from)| self.seat(stream, from.ip())) {
                    Ok(Some(connection)) => return connection,
                    Ok(None) => {}
                    Err(error) => {
                        tracing::warn!(%error, "cannot take a connection");
                        tokio::time::sleep(RETRY).await;
                    }
                },
            }
        }
    }

    /// Returns the connection if it is ready at once.
    fn seat(&mut self, stream: TcpStream, from: IpAddr) -> io::Result<Option<Connection>> {
        let fellows = self
            .strangers
            .iter()
            .filter(|(_, visit)| visit.upgrade().is_some_and(|visit| visit.from == from));
        let has_room =
            fellows.count() < MAX_FROM_ONE || stream.local_addr().is_ok_and(|own| own.ip() == from);
        let Some(_seat) = self
            .seats
            .clone()
            .try_acquire_owned()
            .ok()
            .filter(|_| has_room)
        else {
            metrics::counter!("scanweave_connections_dropped_total").increment(1);
            return Ok(None);
        };
        let socket = SockRef::from(&stream);
        // These fail only if the caller has gone already.
        stream
            .set_nodelay(true)
            .and(socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(IDLE)))
            .ok();
        let visitor = PeerInfo(Arc::new(Visit {
            tether: Some(socket.try_clone()?).into(),
            from,
            _seat,
        }));
        self.strangers
            .push_back((Instant::now(), Arc::downgrade(&visitor.0)));
        let Some(tls) = self.tls.clone() else {
            return Ok(Some(Connection {
                stream: Box::pin(stream),
                visitor,
            }));
        };
        self.handshakes.spawn(async move {
            Ok(Connection {
                stream: Box::pin(tls.accept(stream).await?),
                visitor,
            })
        });
        Ok(None)
    }
}

impl axum::serve::Listener for Acceptor {
    type Io = Connection;
    type Addr = ();

    async fn accept(&mut self) -> (Connection, ()) {
        (self.next().await, ())
    }

    fn local_addr(&self) -> io::Result<()> {
        Ok(())
    }
}

impl axum::extract::connect_info::Connected<axum::serve::IncomingStream<'_, Acceptor>>
    for PeerInfo
{
    fn connect_info(stream: axum::serve::IncomingStream<'_, Acceptor>) -> Self {
        stream.io().visitor.clone()
    }
}

trait Stream: AsyncRead + AsyncWrite + Send {}
impl<T: AsyncRead + AsyncWrite + Send> Stream for T {}

/// One caller's bytes, decrypted.
pub struct Connection {
    stream: Pin<Box<dyn Stream>>,
    visitor: PeerInfo,
}

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = PeerInfo;

    fn connect_info(&self) -> PeerInfo {
        self.visitor.clone()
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

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use tokio::io::AsyncReadExt;

    use super::*;

    async fn gate(seats: usize) -> (Acceptor, SocketAddr) {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        (Acceptor::for_web(socket, &Guard::default(), seats), address)
    }

    async fn call(gate: &mut Acceptor, address: SocketAddr) -> (TcpStream, Connection) {
        (
            TcpStream::connect(address).await.unwrap(),
            gate.next().await,
        )
    }

    async fn assert_closed(gate: &mut Acceptor, caller: &mut TcpStream) {
        tokio::select! {
            _ = gate.next() => panic!("it was let in"),
            read = caller.read_u8() => assert!(read.is_err()),
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_stranger_is_sent_away_and_a_friend_is_not() {
        let (mut gate, address) = gate(9).await;
        let (friend, mut stranger) = (
            call(&mut gate, address).await,
            call(&mut gate, address).await,
        );
        friend.1.visitor.welcome();
        assert_closed(&mut gate, &mut stranger.0).await;
        assert_eq!(
            friend.0.try_read(&mut [0]).unwrap_err().kind(),
            io::ErrorKind::WouldBlock
        );
    }

    #[tokio::test]
    async fn a_crowd_of_strangers_makes_room() {
        let ((mut gate, address), mut crowd) = (gate(9999).await, Vec::new());
        for _ in 0..MAX_STRANGERS + 9 {
            crowd.push(call(&mut gate, address).await);
            assert!(gate.strangers.len() <= MAX_STRANGERS);
        }
        assert_closed(&mut gate, &mut crowd[0].0).await;
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn one_other_machine_cannot_make_a_crowd() {
        let ((mut gate, address), mut crowd) = (gate(9999).await, Vec::new());
        let from_afar = || {
            let socket = tokio::net::TcpSocket::new_v4().unwrap();
            socket
                .bind(([127, 0, 0, 2], 0).into())
                .map(|()| socket.connect(address))
                .unwrap()
        };
        for _ in 0..MAX_FROM_ONE {
            crowd.push((from_afar().await.unwrap(), gate.next().await));
        }
        assert_closed(&mut gate, &mut from_afar().await.unwrap()).await;
        call(&mut gate, address).await;
    }

    #[tokio::test]
    async fn there_are_only_so_many_seats() {
        let (mut gate, address) = gate(1).await;
        let first = call(&mut gate, address).await;
        first.1.visitor.welcome();
        assert_closed(&mut gate, &mut TcpStream::connect(address).await.unwrap()).await;
        drop(first);
        call(&mut gate, address).await;
    }
}
