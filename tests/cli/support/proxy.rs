//! A network link that a test can delay, slow down and break.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// The most bytes that are passed on at once.
const PIECE_BYTES: usize = 16 << 10;
/// How many pieces a proxy that does not buffer holds, in each direction of a connection.
const UNBUFFERED_PIECES: usize = 16;
/// How many pieces a proxy that buffers holds: more than a link ever has on its way.
const BUFFERED_PIECES: usize = 4096;

/// How a [`Proxy`] treats each direction of each connection. The default is a perfect link.
#[derive(Clone, Copy, Default)]
pub struct Conditions {
    /// How long bytes are held before they are passed on.
    pub delay: Duration,
    /// The most bytes that pass in a second.
    pub rate: Option<u32>,
    /// Whether it takes in all that comes, as `ssh -L` does. Otherwise a fast sender has to wait.
    pub buffers: bool,
    /// The connection is ended once this many bytes have passed in one direction.
    pub hang_up_after: Option<usize>,
}

impl Conditions {
    /// A link that is as fast as ever, but delays each direction.
    pub fn delayed(delay: Duration) -> Self {
        Self {
            delay,
            buffers: true,
            ..Self::default()
        }
    }

    /// A tunnel that takes in all that comes, and gives out `rate` bytes a second.
    pub fn tunnel(rate: u32) -> Self {
        Self {
            rate: Some(rate),
            buffers: true,
            ..Self::default()
        }
    }
}

/// Passes connections on to an address, and can fail as a network does.
#[derive(Clone)]
pub struct Proxy {
    /// The host and port on which it listens.
    pub address: String,
    conditions: Conditions,
    /// The connections that it has accepted, and not hung up on.
    clients: Arc<Mutex<Vec<TcpStream>>>,
    /// How many connections it has ever accepted.
    connection_count: Arc<AtomicUsize>,
    /// Whether it discards what it receives.
    is_silent: Arc<AtomicBool>,
}

/// Some bytes on their way through a proxy.
struct Piece {
    due: Instant,
    bytes: Vec<u8>,
}

impl Proxy {
    /// Starts a proxy for `target`, which need not be listening yet.
    pub fn to(target: &str) -> Self {
        Self::with_conditions(target, Conditions::default())
    }

    /// Starts a proxy for `target` that delays, slows or cuts its connections.
    pub fn with_conditions(target: &str, conditions: Conditions) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            address: listener.local_addr().unwrap().to_string(),
            conditions,
            clients: Arc::default(),
            connection_count: Arc::default(),
            is_silent: Arc::default(),
        };

        let acceptor = proxy.clone();
        let target = target.to_owned();
        std::thread::spawn(move || acceptor.accept_clients(&listener, &target));
        proxy
    }

    /// How many connections have passed through it, whether or not they are still open.
    pub fn connection_count(&self) -> usize {
        self.connection_count.load(Ordering::Relaxed)
    }

    /// Ends the connections that are open. New ones still pass.
    pub fn hang_up(&self) {
        for client in self.clients.lock().unwrap().drain(..) {
            // It may have closed already.
            let _ = client.shutdown(Shutdown::Both);
        }
    }

    /// Lets nothing pass from here on, and tells neither end.
    pub fn fall_silent(&self) {
        self.is_silent.store(true, Ordering::Relaxed);
    }

    fn accept_clients(&self, listener: &TcpListener, target: &str) {
        for client in listener.incoming().flatten() {
            let Ok(server) = TcpStream::connect(target) else {
                continue;
            };
            let mut clients = self.clients.lock().unwrap();
            self.connection_count.fetch_add(1, Ordering::Relaxed);
            self.start_forwarding(&client, &server);
            self.start_forwarding(&server, &client);
            clients.push(client);
        }
    }

    /// Starts the two threads for one direction of a connection.
    fn start_forwarding(&self, from: &TcpStream, to: &TcpStream) {
        let from = from.try_clone().unwrap();
        let to = to.try_clone().unwrap();
        // This fails only on a connection that has closed, which the thread will notice.
        let _ = to.set_nodelay(true);

        let capacity = if self.conditions.buffers {
            BUFFERED_PIECES
        } else {
            UNBUFFERED_PIECES
        };
        let (sender, pieces) = mpsc::sync_channel(capacity);
        let delay = self.conditions.delay;
        std::thread::spawn(move || take_in(from, delay, &sender));

        let proxy = self.clone();
        std::thread::spawn(move || proxy.give_out(pieces, to));
    }

    /// Writes pieces until either end closes, and passes the closing on too, except while silent.
    fn give_out(&self, pieces: mpsc::Receiver<Piece>, mut to: TcpStream) {
        let limit = self.conditions.hang_up_after.unwrap_or(usize::MAX);
        let mut bytes_passed = 0;
        for Piece { due, bytes } in pieces {
            sleep(due.saturating_duration_since(Instant::now()));
            if self.is_silent.load(Ordering::Relaxed) {
                continue;
            }

            bytes_passed += bytes.len();
            if bytes_passed > limit || to.write_all(&bytes).is_err() {
                break;
            }
            if let Some(rate) = self.conditions.rate {
                sleep(Duration::from_secs(bytes.len() as u64) / rate);
            }
        }

        if !self.is_silent.load(Ordering::Relaxed) {
            // It may have closed already.
            let _ = to.shutdown(Shutdown::Both);
        }
    }
}

/// Reads pieces until either end closes.
fn take_in(mut from: TcpStream, delay: Duration, pieces: &mpsc::SyncSender<Piece>) {
    let mut buffer = vec![0; PIECE_BYTES];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        let piece = Piece {
            due: Instant::now() + delay,
            bytes: buffer[..count].to_vec(),
        };
        if pieces.send(piece).is_err() {
            return;
        }
    }
}
