//! Links between nodes, in memory and over gRPC, and the tokens and TLS that guard them.
//!
//! A caller opens a [`Link`] to an [`Address`] (`client`), and the node takes the other end from
//! its [`Listener`] as a [`Call`]. Over the network, the call comes through `dial` on the caller's
//! side, and then `acceptor`, `server` and `service` on the node's. At both ends, `liveness`
//! notices a peer that has gone.

mod acceptor;
mod address;
mod call;
mod client;
mod dial;
mod errors;
mod link;
mod listener;
mod liveness;
mod rejoin;
mod runtimes;
mod security;
mod server;
mod service;
#[cfg(test)]
mod tests;

pub use acceptor::{Acceptor, Connection, PeerInfo};
pub use address::Address;
pub use call::Call;
pub use client::Health;
pub(crate) use link::channel;
pub use link::{Link, LinkError, Receiver};
pub use listener::{Listener, Readiness, Role};
pub use rejoin::rejoin;
pub use security::{Authority, Credentials, Guard, Identity, Token};

/// The largest gRPC message. A band of the most pixels, with its data, takes half of it.
const MAX_MESSAGE_BYTES: usize = 8 << 20;
/// The HTTP/2 flow-control window of a stream, and of a connection. With tonic's small default
/// windows and frames, a frame of pixels costs twice the processor time.
const HTTP2_WINDOW_BYTES: u32 = 16 << 20;
/// The largest HTTP/2 frame, which is raised for the same reason as the window.
const HTTP2_FRAME_BYTES: u32 = 1 << 20;
/// The health service's name for a node that has joined its farm. The empty name is for one that is
/// merely running.
const READY_SERVICE: &str = "ready";
