use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// Passes connections on to an address, and can fail as a network does.
#[derive(Clone)]
pub struct Proxy {
    pub address: String,
    connections: Arc<Mutex<Vec<TcpStream>>>,
    is_mute: Arc<AtomicBool>,
}

impl Proxy {
    pub fn to(target: &str) -> Self {
        let (listener, target) = (TcpListener::bind("127.0.0.1:0").unwrap(), target.to_owned());
        let (connections, is_mute) = Default::default();
        let proxy = Self {
            address: listener.local_addr().unwrap().to_string(),
            connections,
            is_mute,
        };
        let copy = proxy.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(&target) else {
                    continue;
                };
                copy.pass(&near, &far);
                copy.pass(&far, &near);
                copy.connections.lock().unwrap().push(near);
            }
        });
        proxy
    }

    fn pass(&self, from: &TcpStream, to: &TcpStream) {
        let (mut from, mut to, is_mute) = (
            from.try_clone().unwrap(),
            to.try_clone().unwrap(),
            self.is_mute.clone(),
        );
        to.set_nodelay(true).ok();
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(count @ 1..) = from.read(&mut buffer)
                && (is_mute.load(Ordering::Relaxed) || to.write_all(&buffer[..count]).is_ok())
            {
            }
            if !is_mute.load(Ordering::Relaxed) {
                to.shutdown(Shutdown::Both).ok();
            }
        });
    }

    /// Ends the connections that are open.
    pub fn hang_up(&self) {
        self.connections
            .lock()
            .unwrap()
            .drain(..)
            .for_each(|connection| _ = connection.shutdown(Shutdown::Both));
    }

    /// From now on nothing passes, and neither end is told.
    pub fn fall_silent(&self) {
        self.is_mute.store(true, Ordering::Relaxed);
    }
}
