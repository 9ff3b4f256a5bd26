//! The messages that nodes exchange, and the links that carry them.
//!
//! A node sees only [`Link`]s of plain Rust messages. Whether a link is a channel in memory or a
//! gRPC stream depends on the [`Address`] that it was opened to. Wire types stay inside this crate,
//! and everything that arrives is checked before a node sees it.
//!
//! Programs should take these types from `scanweave-client`. What it does not export is for the
//! nodes alone.

mod api;
mod node;
mod transport;
mod web;
mod wire;

pub use api::{
    BandCost, Deal, DisplayInfo, Exhibit, ExhibitSurvey, FarmStatus, File, FileKind, Format,
    FrameReport, FrameSet, Job, JobAction, JobId, JobKey, JobStatus, Layout, Outputs, Phase, Shot,
    Station, Task, Terms, Wiring, WorkerId, WorkerInfo,
};
pub use transport::{
    Address, Authority, Credentials, Guard, Health, Identity, Link, LinkError, Receiver, Token,
};
pub use web::Web;

// The rest is for Scanweave's own crates, and may change in any release.
#[doc(hidden)]
pub use api::{FailureCause, JobEvent, JobFailure, JobRequest, random_id};
#[doc(hidden)]
pub use node::{
    BandMessage, ChunkBatch, ChunkPayload, ChunkReply, ChunkRequest, Delivery, DisplayCommand,
    DisplayReport, ExhibitSpec, FrameKey, FrameSpec, JobAttempt, JobKind, JobSpec,
    MAX_SESSION_WINDOW, MAX_WINDOW, Nothing, Order, OrderFeed, OrderRoute, OrderSource, Plan,
    PlanId, Priority, RelayKey, Relayed, SceneAssignment, ShotSpec, SpoolKey, WholeFrame,
    WorkerCommand, WorkerReport,
};
#[doc(hidden)]
pub use transport::{Acceptor, Call, Connection, Listener, PeerInfo, Readiness, Role, rejoin};
#[doc(hidden)]
pub use wire::fuzz;
