//! Tests of the limits on connections and on pending callers.

use std::net::SocketAddr;

use tokio::io::AsyncReadExt;

use super::*;

/// An acceptor on a free port of this machine.
struct TestServer {
    acceptor: Acceptor,
    address: SocketAddr,
}

/// Both ends of an accepted connection.
struct Accepted {
    caller: TcpStream,
    connection: Connection,
}

impl TestServer {
    async fn start(max_connections: usize) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        let acceptor = Acceptor::for_web(socket, &Guard::default(), max_connections);
        Self { acceptor, address }
    }

    async fn connect(&self) -> TcpStream {
        TcpStream::connect(self.address).await.unwrap()
    }

    /// Connects from a second loopback address, which the acceptor takes for another machine.
    #[cfg(target_os = "linux")]
    async fn connect_from_other_machine(&self) -> TcpStream {
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
        socket.connect(self.address).await.unwrap()
    }

    async fn accept(&mut self, caller: TcpStream) -> Accepted {
        let connection = self.acceptor.next_connection().await;
        Accepted { caller, connection }
    }

    async fn connect_and_accept(&mut self) -> Accepted {
        let caller = self.connect().await;
        self.accept(caller).await
    }

    /// Runs the acceptor until it closes this caller's connection.
    async fn assert_closes(&mut self, caller: &mut TcpStream) {
        tokio::select! {
            _ = self.acceptor.next_connection() => panic!("it was let in"),
            read = caller.read_u8() => assert!(read.is_err()),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_pending_caller_is_evicted_and_an_authenticated_one_is_not() {
    let mut server = TestServer::start(9).await;
    let authenticated = server.connect_and_accept().await;
    let mut pending = server.connect_and_accept().await;
    authenticated.connection.peer.mark_authenticated();

    server.assert_closes(&mut pending.caller).await;
    let error = authenticated.caller.try_read(&mut [0]).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::WouldBlock);
}

#[tokio::test]
async fn the_oldest_of_a_crowd_of_pending_callers_is_evicted() {
    let mut server = TestServer::start(9999).await;
    let mut crowd = Vec::new();
    for _ in 0..MAX_PENDING + 9 {
        crowd.push(server.connect_and_accept().await);
        assert!(server.acceptor.pending.len() <= MAX_PENDING);
    }

    server.assert_closes(&mut crowd[0].caller).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn one_other_machine_cannot_make_a_crowd() {
    let mut server = TestServer::start(9999).await;
    let mut crowd = Vec::new();
    for _ in 0..MAX_PENDING_PER_MACHINE {
        let caller = server.connect_from_other_machine().await;
        crowd.push(server.accept(caller).await);
    }

    let mut one_too_many = server.connect_from_other_machine().await;
    server.assert_closes(&mut one_too_many).await;

    // A caller from elsewhere still gets in.
    server.connect_and_accept().await;
}

#[tokio::test]
async fn only_so_many_connections_are_open_at_once() {
    let mut server = TestServer::start(1).await;
    let first = server.connect_and_accept().await;
    first.connection.peer.mark_authenticated();

    let mut second = server.connect().await;
    server.assert_closes(&mut second).await;

    drop(first);
    server.connect_and_accept().await;
}
