//! Addresses and listeners, in memory and over gRPC.

mod address;
mod client;
mod gate;
mod link;
mod listener;
mod security;
mod server;
#[cfg(test)]
mod tests;

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::oneshot;

pub use address::Address;
pub use client::Health;
pub use gate::{Acceptor, Connection, PeerInfo};
pub(crate) use link::channel;
pub use link::{Link, LinkError, Receiver};
pub use listener::{Listener, Readiness, Role};
pub use security::{Authority, Credentials, Guard, Identity, Token};

use crate::{
    ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FarmStatus, JobAction,
    JobEvent, JobRequest, JobStatus, Nothing, Order, RelayKey, Relayed, WorkerCommand,
    WorkerReport,
};

/// The largest gRPC message. A band of the most pixels, with its data, takes half of it.
const MAX_MESSAGE: usize = 8 << 20;
/// With tonic's small default windows and frames, a frame of pixels costs twice the processor time.
const WINDOW: u32 = 16 << 20;
const HTTP2_FRAME: u32 = 1 << 20;
/// A silent caller is pinged after the first time, and given up after the second. This only frees what it
/// held: callers notice a dead link sooner, and the master a dead worker.
const KEEP_ALIVE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(20)];
/// The pause before a node calls its master again, and the longer one after a refusal.
const RETRY: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(5)];
/// The health service's name for a node that has joined its farm. The empty name is for one that is running.
const READY: &str = "ready";

/// A link that someone has opened to this node.
pub enum Call {
    /// A client has a job or a session for the master.
    RunJob(Link<JobEvent, JobRequest>),
    /// A client asks the master for the farm's status.
    Status(oneshot::Sender<FarmStatus>),
    /// A client lists the master's jobs, or acts on one.
    Jobs(JobAction, oneshot::Sender<Result<Vec<JobStatus>, String>>),
    /// A worker joins the master.
    JoinWorker(Link<WorkerCommand, WorkerReport>),
    /// A display joins the master.
    JoinDisplay(Link<DisplayCommand, DisplayReport>),
    /// The next worker of the chain wants orders; see [`OrderFeed::serve`](crate::OrderFeed::serve).
    Orders(Link<Order, Nothing>, oneshot::Sender<()>),
    /// The next worker of the chain wants chunks.
    Chunks(Link<ChunkReply, ChunkRequest>),
    /// Another worker's station wants what one of this worker's makes.
    Relay(Link<Relayed, RelayKey>),
    /// A worker has bands or frames for the display.
    Pixels(Link<Nothing, Delivery>),
    /// One client calls another.
    Peer(Link<Bytes, Bytes>),
}

/// Runs a node's sessions with its master for ever, pausing between them, so that nodes start in any order.
/// Each looks the master's name up afresh.
pub async fn rejoin<Session>(master: &Address, session: impl Fn() -> Session) -> !
where
    Session: Future<Output = Result<Infallible, LinkError>>,
{
    let mut last = None;
    loop {
        let Err(error) = session().await;
        metrics::counter!("scanweave_reconnects_total").increment(1);
        if last.as_ref() != Some(&error) {
            tracing::warn!(%master, %error, "no link to the master; trying again");
        }
        tokio::time::sleep(RETRY[usize::from(matches!(error, LinkError::Refused(_)))]).await;
        last = Some(error);
    }
}

/// An error's innermost cause, which is the one that tells a user something, and what may mend it.
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    const HINTS: [(&str, &str); 4] = [
        (
            "UnknownIssuer",
            "give its authority's certificate with --tls-ca",
        ),
        (
            "no native certs",
            "give its authority's certificate with --tls-ca",
        ),
        (
            "not valid for name",
            "give a name that the certificate bears with --tls-name",
        ),
        ("InvalidContentType", "it does not speak TLS"),
    ];
    let cause = crate::wire::text(
        &std::iter::successors(Some(error), |error| error.source())
            .last()
            .unwrap_or(error)
            .to_string(),
    );
    HINTS
        .iter()
        .find(|(sign, _)| cause.contains(sign))
        .map_or(cause.clone(), |(_, hint)| format!("{cause}; {hint}"))
}

impl From<tonic::Status> for LinkError {
    fn from(status: tonic::Status) -> Self {
        if matches!(
            status.code(),
            tonic::Code::FailedPrecondition | tonic::Code::Unauthenticated
        ) {
            return Self::Refused(crate::wire::text(status.message()));
        }
        // tonic reads the first byte of a web page as a message's compression flag.
        let is_stranger = status.code() == tonic::Code::Unimplemented
            || status.message().contains("invalid compression flag");
        Self::Broken(match std::error::Error::source(&status) {
            _ if is_stranger => "another kind of server listens there".into(),
            Some(source) => root_cause(source),
            None => status.message().escape_debug().to_string(),
        })
    }
}
