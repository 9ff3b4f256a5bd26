//! Addresses and listeners, in memory and over gRPC.

mod client;
mod server;
#[cfg(test)]
mod tests;

use std::convert::Infallible;
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;

use scanweave_scene::{Invalid, require};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use crate::{
    BandMessage, ChunkReply, ChunkRequest, DisplayCommand, DisplayReport, FarmStatus, JobAction, JobEvent,
    JobRequest, JobStatus, Link, LinkError, Nothing, Order, WorkerCommand, WorkerReport,
};

/// The largest gRPC message. A band of the most pixels, with depth, takes half of it.
const MAX_MESSAGE: usize = 8 << 20;
/// With tonic's small default windows and frames, a frame of pixels costs twice the processor time.
const WINDOW: u32 = 16 << 20;
const HTTP2_FRAME: u32 = 1 << 20;
/// A silent caller is pinged after the first time, and given up after the second. This only frees what it
/// held: callers notice a dead link sooner, and the master a dead worker.
const KEEP_ALIVE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(20)];
/// The pause before a node calls its master again, and the longer one after a refusal.
const RETRY: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(5)];
/// Calls that may wait for a node to accept them. Callers wait when it is full.
const BACKLOG: usize = 64;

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
    /// A worker has bands for the display.
    Pixels(Link<Nothing, BandMessage>),
}

/// Where a node can be reached: a URL such as `http://127.0.0.1:7400`, or a listener in this process.
#[derive(Clone)]
pub struct Address(Route);

#[derive(Clone)]
enum Route {
    Memory(mpsc::Sender<Call>),
    Grpc(tonic::transport::Uri),
}

impl Address {
    /// Whether links to it stay in this process, so that nothing sent is copied or encoded.
    pub fn is_in_memory(&self) -> bool {
        matches!(self.0, Route::Memory(_))
    }

    /// Its host, as a URL has it.
    pub fn host(&self) -> &str {
        if let Route::Grpc(uri) = &self.0 { uri.host().unwrap_or_default() } else { "localhost" }
    }

    /// Whether it is plainly on this machine.
    pub fn is_local(&self) -> bool {
        let host = self.host().trim_matches(['[', ']']);
        host == "localhost" || host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
    }
}

impl FromStr for Address {
    type Err = Invalid;

    /// Takes `http://HOST:PORT`, or just `HOST:PORT`.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let wrong = || Invalid(format!("{text:?} is not an address such as http://127.0.0.1:7400"));
        let url =
            if text.contains("://") { text.trim().to_owned() } else { format!("http://{}", text.trim()) };
        let uri: tonic::transport::Uri = url.parse().map_err(|_| wrong())?;
        require!(uri.scheme_str() == Some("http"), "{text:?} does not start with http://");
        let sound =
            uri.host().is_some_and(|host| !host.is_empty()) && uri.port().is_some() && uri.path() == "/";
        if sound { Ok(Self(Route::Grpc(uri))) } else { Err(wrong()) }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
            Route::Memory(_) => out.pad("embedded"),
            Route::Grpc(uri) => out.pad(uri.to_string().trim_end_matches('/')),
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Route::Memory(a), Route::Memory(b)) => a.same_channel(b),
            (Route::Grpc(a), Route::Grpc(b)) => a == b,
            _ => false,
        }
    }
}

/// Which gRPC services a [`Listener`] offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// `Master` and `Feed`.
    Master,
    /// `Feed`.
    Worker,
    /// `Display`.
    Display,
}

/// Takes the calls made to one node. Dropping it stops the server.
pub struct Listener {
    address: Address,
    calls: mpsc::Receiver<Call>,
    _server: JoinSet<()>,
}

impl Listener {
    /// A listener that only this process can reach.
    pub fn in_memory() -> Self {
        let (sender, calls) = mpsc::channel(BACKLOG);
        Self { address: Address(Route::Memory(sender)), calls, _server: JoinSet::new() }
    }

    /// A gRPC server. Port 0 picks a free port. `advertise` replaces the address given to peers.
    pub async fn bind(at: SocketAddr, role: Role, advertise: Option<Address>) -> std::io::Result<Self> {
        let socket = tokio::net::TcpListener::bind(at).await?;
        let own = socket.local_addr()?.to_string().parse().map_err(std::io::Error::other)?;
        let (sender, calls) = mpsc::channel(BACKLOG);
        Ok(Self { address: advertise.unwrap_or(own), calls, _server: server::start(socket, role, sender) })
    }

    /// The address that peers should use.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// The next call. Nothing is lost if the future is dropped.
    pub async fn accept(&mut self) -> Call {
        match self.calls.recv().await {
            Some(call) => call,
            None => std::future::pending().await,
        }
    }
}

/// Runs a node's sessions with its master for ever, pausing between them, so that nodes start in any order.
pub async fn rejoin<Session>(master: &Address, session: impl Fn() -> Session) -> !
where
    Session: Future<Output = Result<Infallible, LinkError>>,
{
    let mut last = None;
    loop {
        let Err(error) = session().await;
        if last.as_ref() != Some(&error) {
            tracing::warn!(%master, %error, "no link to the master; trying again");
        }
        tokio::time::sleep(RETRY[usize::from(matches!(error, LinkError::Refused(_)))]).await;
        last = Some(error);
    }
}

/// An error's innermost cause, which is the one that tells a user something.
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

impl From<tonic::Status> for LinkError {
    fn from(status: tonic::Status) -> Self {
        if status.code() == tonic::Code::FailedPrecondition {
            return Self::Refused(crate::wire::text(status.message()));
        }
        Self::Broken(match std::error::Error::source(&status) {
            _ if status.code() == tonic::Code::Unimplemented => "another kind of server listens there".into(),
            Some(source) => root_cause(source),
            None => status.message().escape_debug().to_string(),
        })
    }
}
