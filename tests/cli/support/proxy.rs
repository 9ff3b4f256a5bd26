//! A network link that a test can break.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// Passes connections on to an address, and can fail as a network does.
#[derive(Clone)]
pub struct Proxy {
    /// The host and port on which it listens.
    pub address: String,
    /// The connections that it has accepted.
    clients: Arc<Mutex<Vec<TcpStream>>>,
    /// Whether it discards what it receives.
    is_silent: Arc<AtomicBool>,
}

impl Proxy {
    /// Starts a proxy for `target`, which need not be listening yet.
    pub fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            address: listener.local_addr().unwrap().to_string(),
            clients: Arc::default(),
            is_silent: Arc::default(),
        };

        let acceptor = proxy.clone();
        let target = target.to_owned();
        std::thread::spawn(move || acceptor.accept_clients(&listener, &target));
        proxy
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
            self.start_forwarding(&client, &server);
            self.start_forwarding(&server, &client);
            self.clients.lock().unwrap().push(client);
        }
    }

    /// Starts a thread for one direction of a connection.
    fn start_forwarding(&self, from: &TcpStream, to: &TcpStream) {
        let from = from.try_clone().unwrap();
        let to = to.try_clone().unwrap();
        // This fails only on a connection that has closed, which the thread will notice.
        let _ = to.set_nodelay(true);

        let is_silent = self.is_silent.clone();
        std::thread::spawn(move || forward(from, to, &is_silent));
    }
}

/// Copies bytes until either end closes, and passes the closing on too, except while silent.
fn forward(mut from: TcpStream, mut to: TcpStream, is_silent: &AtomicBool) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if is_silent.load(Ordering::Relaxed) {
            continue;
        }
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }

    if !is_silent.load(Ordering::Relaxed) {
        // It may have closed already.
        let _ = to.shutdown(Shutdown::Both);
    }
}
