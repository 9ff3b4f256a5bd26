//! Streams between a farm's clients, for programs that share a world.

use std::net::SocketAddr;

use scanweave_proto::{Address, Call, Guard, Link, Listener, Role};

/// One end of a gRPC stream of bytes, in messages of under 8 MiB. [`Address::peer`] opens one.
pub type Peer = Link<bytes::Bytes, bytes::Bytes>;

/// Takes other clients' calls, with the token, TLS and limits that a node has. Dropping it stops listening.
pub struct Peers(Listener);

impl Peers {
    /// Port 0 picks a free port. `advertise` replaces the address that [`Peers::address`] gives.
    pub async fn listen(
        at: SocketAddr,
        advertise: Option<Address>,
        guard: Guard,
    ) -> std::io::Result<Self> {
        Listener::bind(at, Role::Peer, advertise, guard)
            .await
            .map(Self)
    }

    /// The address to give to others; see also [`Address::as_seen_from`].
    pub fn address(&self) -> &Address {
        self.0.address()
    }

    /// The next caller. Nothing is lost if the future is dropped.
    pub async fn accept(&mut self) -> Peer {
        loop {
            if let Call::Peer(peer) = self.0.accept().await {
                return peer;
            }
        }
    }
}
