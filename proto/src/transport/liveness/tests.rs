//! Real HTTP/2 connections through a simulated tunnel, mostly on a paused clock.

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use hyper_util::rt::TokioIo;
use tokio::io::{
    AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf, copy_bidirectional,
};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::sleep;
use tonic::transport::server::Connected;
use tonic::transport::{Endpoint, Server};

use super::*;
use crate::transport::service::GrpcService;
use crate::transport::{HTTP2_FRAME_BYTES, HTTP2_WINDOW_BYTES};
use crate::wire::pb::peer_client::PeerClient;
use crate::wire::pb::peer_server::PeerServer;
use crate::{Call, Guard, Link, Listener, Role, wire};

const MAX_SILENCE: Duration = Duration::from_secs(3);
/// The tunnel passes on this many bytes in each tick, which makes about 1 Mbit/s.
const PIECE_BYTES: usize = 16 << 10;
const TICK: Duration = Duration::from_millis(125);

impl Connected for WatchedStream<DuplexStream> {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

/// Both ends of a slow connection.
struct Tunnel {
    caller: DuplexStream,
    server: DuplexStream,
}

impl Tunnel {
    /// A tunnel that holds up to `capacity` bytes in each direction.
    fn new(capacity: usize) -> Self {
        let (caller, near_end) = tokio::io::duplex(capacity);
        let (server, far_end) = tokio::io::duplex(capacity);
        let (from_caller, to_caller) = tokio::io::split(near_end);
        let (from_server, to_server) = tokio::io::split(far_end);
        tokio::spawn(trickle(from_caller, to_server));
        tokio::spawn(trickle(from_server, to_caller));
        Self { caller, server }
    }
}

async fn trickle(mut from: ReadHalf<DuplexStream>, mut to: WriteHalf<DuplexStream>) {
    let mut piece = vec![0; PIECE_BYTES];
    while let Ok(count @ 1..) = from.read(&mut piece).await {
        sleep(TICK).await;
        if to.write_all(&piece[..count]).await.is_err() {
            break;
        }
    }
    let _ = to.shutdown().await;
}

/// Serves the far end of a tunnel, with the windows, frames and pings of a real server.
fn serve(watched: WatchedStream<DuplexStream>) -> mpsc::Receiver<Call> {
    let (call_sender, calls) = mpsc::channel(1);
    let connections = stream::iter([io::Result::Ok(watched)]).chain(stream::pending());
    let server = Server::builder()
        .initial_stream_window_size(HTTP2_WINDOW_BYTES)
        .initial_connection_window_size(HTTP2_WINDOW_BYTES)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keepalive_interval(Some(Duration::from_secs(5)))
        .http2_keepalive_timeout(Some(ENDLESS_PING_TIMEOUT))
        .add_service(PeerServer::new(GrpcService::new(call_sender)));
    tokio::spawn(server.serve_with_incoming(connections));
    calls
}

/// Opens a link over a stream. hyper ends it if a ping has no answer within `ping_timeout`.
async fn call(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ping_timeout: Duration,
) -> Link<Bytes, Bytes> {
    let mut stream = Some(stream);
    let connector = tower::service_fn(move |_| {
        std::future::ready(stream.take().map(TokioIo::new).ok_or("closed"))
    });
    let endpoint = Endpoint::from_static("http://tunnel.test")
        .initial_stream_window_size(HTTP2_WINDOW_BYTES)
        .initial_connection_window_size(HTTP2_WINDOW_BYTES)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keep_alive_interval(Duration::from_millis(750))
        .keep_alive_timeout(ping_timeout);
    let channel = endpoint.connect_with_connector(connector).await.unwrap();

    let (sender, outgoing) = wire::outgoing();
    let response = PeerClient::new(channel).exchange(outgoing).await.unwrap();
    let receiver = wire::incoming(response.into_inner());
    Link { sender, receiver }
}

fn link_of(call: Call) -> Link<Bytes, Bytes> {
    match call {
        Call::Peer(link) => link,
        _ => panic!("the call is not a peer's"),
    }
}

/// Sends messages that each take eight seconds to pass, and checks that all arrive.
async fn assert_carries_megabytes(
    count: u8,
    from: &mut Link<Bytes, Bytes>,
    to: &mut Link<Bytes, Bytes>,
) {
    let messages: Vec<Bytes> = (0..count).map(|fill| vec![fill; 1 << 20].into()).collect();
    let sending = async {
        for message in &messages {
            from.send(message.clone()).await.unwrap();
        }
    };
    let receiving = async {
        for message in &messages {
            assert!(to.recv().await.unwrap() == message);
        }
    };
    tokio::join!(sending, receiving);
}

#[tokio::test(start_paused = true)]
async fn a_slow_link_lasts_in_both_directions_and_idle_whether_or_not_it_buffers() {
    for capacity in [PIECE_BYTES, 64 << 20] {
        let tunnel = Tunnel::new(capacity);
        let mut calls = serve(WatchedStream::for_server(tunnel.server, MAX_SILENCE));
        let watched = WatchedStream::for_caller(tunnel.caller, MAX_SILENCE);
        let mut caller = call(watched, ENDLESS_PING_TIMEOUT).await;
        let mut server = link_of(calls.recv().await.unwrap());

        assert_carries_megabytes(8, &mut caller, &mut server).await;
        sleep(MAX_SILENCE * 10).await;
        assert_carries_megabytes(8, &mut server, &mut caller).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_heeds_only_answers_to_its_pings_lasts_in_both_directions() {
    let tunnel = Tunnel::new(64 << 20);
    let watched = WatchedStream::for_server(tunnel.server, Duration::from_secs(25));
    watched.ping_answers().turn_on();
    let mut calls = serve(watched);
    let mut caller = call(tunnel.caller, Duration::from_secs(20)).await;
    let mut server = link_of(calls.recv().await.unwrap());

    assert_carries_megabytes(8, &mut caller, &mut server).await;
    assert_carries_megabytes(8, &mut server, &mut caller).await;
}

#[tokio::test]
async fn a_listener_answers_early_to_a_caller_that_names_itself_as_the_first_release_does() {
    let free_port = ([127, 0, 0, 1], 0).into();
    let binding = Listener::bind(free_port, Role::Peer, None, Guard::default());
    let mut listener = binding.await.unwrap();
    let port = listener.address().remote().unwrap().port;
    let mut socket = TcpStream::connect(("127.0.0.1", port)).await.unwrap();

    let mut tunnel = Tunnel::new(64 << 20);
    tokio::spawn(async move { copy_bidirectional(&mut tunnel.server, &mut socket).await });
    let mut caller = call(tunnel.caller, Duration::from_secs(5)).await;
    let mut server = link_of(listener.accept().await);

    assert_carries_megabytes(1, &mut caller, &mut server).await;
    // The tunnel would have delivered that even if the caller had given up meanwhile.
    server.send("thanks".into()).await.unwrap();
    assert_eq!(caller.recv().await.unwrap(), "thanks");
}

/// A watched end that has sent its first frame, and the bare stream of its peer.
async fn watched_and_peer() -> (WatchedStream<DuplexStream>, DuplexStream) {
    let (ours, mut peer) = tokio::io::duplex(PIECE_BYTES);
    let mut watched = WatchedStream::for_server(ours, MAX_SILENCE);
    watched.write_all(EMPTY_FRAME).await.unwrap();
    peer.read_exact(&mut [0; EMPTY_FRAME.len()]).await.unwrap();
    (watched, peer)
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_is_given_up_at_the_limit_by_a_reader_and_by_a_blocked_writer() {
    let (mut reader, _peer) = watched_and_peer().await;
    let start = Instant::now();
    let error = reader.read_u8().await.unwrap_err();
    assert_eq!(error.to_string(), "nothing came from it for 3 seconds");
    assert_eq!(start.elapsed().as_secs(), MAX_SILENCE.as_secs());

    let (mut writer, _peer) = watched_and_peer().await;
    let start = Instant::now();
    let error = writer.write_all(&vec![0; 1 << 20]).await.unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::TimedOut);
    assert_eq!(start.elapsed().as_secs(), MAX_SILENCE.as_secs());
}

#[tokio::test(start_paused = true)]
async fn a_blocked_writer_hears_its_peer_and_keeps_what_came() {
    let (mut writer, mut peer) = watched_and_peer().await;
    let talking = async {
        for byte in 0..9 {
            peer.write_u8(byte).await.unwrap();
            sleep(MAX_SILENCE / 3).await;
        }
    };
    let too_much = vec![0; 1 << 20];
    tokio::select! {
        result = writer.write_all(&too_much) => panic!("the write ended: {result:?}"),
        () = talking => {}
    }

    let mut heard = [0; 9];
    writer.read_exact(&mut heard).await.unwrap();
    assert_eq!(heard, [0, 1, 2, 3, 4, 5, 6, 7, 8]);
}

#[tokio::test(start_paused = true)]
async fn an_end_that_was_held_up_asks_for_a_sign_before_it_gives_up() {
    let (mut watched, mut peer) = watched_and_peer().await;
    sleep(MAX_SILENCE * 10).await;

    let answering = async {
        peer.read_exact(&mut [0; EMPTY_FRAME.len()]).await.unwrap();
        peer.write_u8(7).await.unwrap();
    };
    let (heard, ()) = tokio::join!(watched.read_u8(), answering);
    assert_eq!(heard.unwrap(), 7);
}
