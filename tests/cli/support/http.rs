//! Addresses, and a client for HTTP that sends exactly the headers that it is given.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering};

use tungstenite::WebSocket;

use super::wait::{TIMEOUT, wait_for};

/// A loopback address on which nothing listens. Its port lies below those that the system hands
/// out, so it stays free while a node is down.
pub fn free_address() -> String {
    const FIRST_PORT: u32 = 10_000;
    const PORT_COUNT: u32 = 20_000;
    static PORTS_TRIED: AtomicU32 = AtomicU32::new(0);

    // Test programs that run at once start far apart.
    let offset = std::process::id() * 97;
    wait_for("a port is free", || {
        let tried = PORTS_TRIED.fetch_add(1, Ordering::Relaxed);
        let port = FIRST_PORT + (offset + tried) % PORT_COUNT;
        let address = format!("127.0.0.1:{port}");
        let is_free = TcpListener::bind(&address).is_ok();
        is_free.then_some(address)
    })
}

/// The `host:port` of the first URL in some text.
pub fn host_and_port(url: &str) -> &str {
    url.split('/').nth(2).unwrap()
}

/// Opens a connection whose reads time out, so that a test cannot hang on it.
pub fn connect(address: &str) -> TcpStream {
    let socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(TIMEOUT)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

/// Opens a WebSocket at a `ws://` URL.
pub fn websocket(url: &str) -> WebSocket<TcpStream> {
    let (socket, _response) = tungstenite::client(url, connect(host_and_port(url))).unwrap();
    socket
}

/// A web server's answer.
pub struct Response {
    pub status: u16,
    /// Each header's line, all in lower case.
    headers: Vec<String>,
    pub body: Vec<u8>,
}

impl Response {
    /// The value of a header, in lower case. `name` must be in lower case too.
    pub fn header(&self, name: &str) -> Option<&str> {
        let prefix = format!("{name}:");
        let mut lines = self.headers.iter();
        let value = lines.find_map(|line| line.strip_prefix(&prefix))?;
        Some(value.trim())
    }

    /// The body, which must be UTF-8.
    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }
}

/// Sends a request. `head` is its first line and its headers, without `Content-Length`.
pub fn request(address: &str, head: &str, body: &[u8]) -> Response {
    let mut message = format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).into_bytes();
    message.extend_from_slice(body);

    let mut socket = connect(address);
    socket.write_all(&message).unwrap();
    read_response(BufReader::new(socket))
}

fn read_response(mut reader: impl BufRead) -> Response {
    let mut lines = reader.by_ref().lines().map(Result::unwrap);
    let status_line = lines.next().unwrap();
    let status = status_line.split(' ').nth(1).unwrap().parse().unwrap();
    let headers = lines
        .take_while(|line| !line.is_empty())
        .map(|line| line.to_lowercase())
        .collect();
    let mut response = Response {
        status,
        headers,
        body: Vec::new(),
    };

    let length = response.header("content-length").unwrap().parse().unwrap();
    response.body.resize(length, 0);
    reader.read_exact(&mut response.body).unwrap();
    response
}

/// Sends a `GET` with no credentials.
pub fn get(address: &str, path: &str) -> Response {
    let head = format!("GET {path} HTTP/1.1\r\nHost: {address}");
    request(address, &head, b"")
}

/// Sends a `GET` with a bearer token.
pub fn get_with_token(address: &str, path: &str, token: &str) -> Response {
    let head = format!("GET {path} HTTP/1.1\r\nHost: {address}\r\nAuthorization: Bearer {token}");
    request(address, &head, b"")
}
