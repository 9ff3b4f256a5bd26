//! Streams between a farm's clients, for programs that share a world.

use std::net::SocketAddr;

use scanweave_proto::{Address, Call, Guard, Link, Listener, Role};

/// One end of a gRPC stream between two clients. Each message is some bytes, under 8 MiB, whose
/// meaning the two programs agree on. [`Address::peer`] opens one, and [`Peers::accept`] takes one.
pub type Peer = Link<bytes::Bytes, bytes::Bytes>;

/// Takes other clients' calls, with the token, TLS and limits that a node has. Dropping it stops
/// listening.
pub struct Peers(Listener);

impl Peers {
    /// Starts listening for other clients. Port 0 picks a free port.
    ///
    /// `advertise` replaces the address that [`Peers::address`] gives, and in it port 0 stands for
    /// the port that was bound.
    ///
    /// # Errors
    ///
    /// Fails if the socket cannot be bound.
    pub async fn listen(
        socket_address: SocketAddr,
        advertise: Option<Address>,
        guard: Guard,
    ) -> std::io::Result<Self> {
        let listener = Listener::bind(socket_address, Role::Peer, advertise, guard).await?;
        Ok(Self(listener))
    }

    /// The address to give to other clients. If it may be a wildcard such as `0.0.0.0`, pass it
    /// through [`Address::as_seen_from`].
    pub fn address(&self) -> &Address {
        self.0.address()
    }

    /// Waits for the next client to call. Nothing is lost if the future is dropped.
    pub async fn accept(&mut self) -> Peer {
        loop {
            if let Call::Peer(peer) = self.0.accept().await {
                return peer;
            }
        }
    }
}
