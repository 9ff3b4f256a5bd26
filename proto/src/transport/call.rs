//! The kinds of call that a node can be asked to answer.

use bytes::Bytes;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::{
    ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FarmStatus, JobAction,
    JobEvent, JobRequest, JobStatus, Link, Nothing, Order, OrderRoute, RelayKey, Relayed,
    WorkerCommand, WorkerReport,
};

/// A link that someone has opened to this node, or a question that someone has put to it.
pub enum Call {
    /// A client has a job or a session for the master.
    RunJob(Link<JobEvent, JobRequest>),
    /// A client asks the master for the farm's status.
    Status(oneshot::Sender<FarmStatus>),
    /// A client lists the master's jobs, or acts on one. The reply may be the reason for a refusal.
    Jobs(JobAction, oneshot::Sender<Result<Vec<JobStatus>, String>>),
    /// A worker joins the master.
    JoinWorker(Link<WorkerCommand, WorkerReport>),
    /// A display joins the master.
    JoinDisplay(Link<DisplayCommand, DisplayReport>),
    /// A worker wants the orders of a route, and waits until the sender is dropped. Pass the link
    /// and the sender to [`OrderFeed::serve`](crate::OrderFeed::serve).
    Orders(OrderRoute, Link<Order, Nothing>, oneshot::Sender<()>),
    /// A worker wants chunks.
    Chunks(Link<ChunkReply, ChunkRequest>),
    /// Another worker's station wants what one of this worker's stations makes.
    Relay(Link<Relayed, RelayKey>),
    /// A worker has bands or frames for the display. Over gRPC, the handle is of the runtime that
    /// has the connection, where the link is cheapest to read.
    Pixels(Link<Nothing, Delivery>, Option<Handle>),
    /// One client calls another.
    Peer(Link<Bytes, Bytes>),
}
