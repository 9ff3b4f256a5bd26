//! The messages that nodes exchange, and the links that carry them.
//!
//! A node sees only [`Link`]s of plain Rust messages. Whether a link is a channel in memory or a gRPC
//! stream depends on the [`Address`] that it was opened to. Wire types stay inside this crate, and
//! everything that arrives is checked before a node sees it.
//!
//! Programs should take these types from `scanweave-client`. What it does not export is for the nodes alone.

mod deal;
mod failure;
mod feed;
mod frames;
mod ids;
mod job;
mod layout;
mod link;
mod node;
mod packing;
mod relay;
mod security;
mod session;
mod spec;
mod status;
mod transport;
mod web;
mod wire;

pub use deal::Deal;
#[doc(hidden)]
pub use failure::{FailureCause, JobFailure};
#[doc(hidden)]
pub use feed::OrderFeed;
pub use frames::FrameSet;
#[doc(hidden)]
pub use ids::{JobAttempt, PlanId, SpoolKey, random_id};
pub use ids::{JobId, JobKey};
pub use job::{BandCost, File, FileKind, Format, FrameReport, Job, Outputs, Terms};
#[doc(hidden)]
pub use job::{ChunkPayload, JobEvent, JobRequest};
pub use layout::{Layout, Station, Task, Wiring};
pub use link::{Link, LinkError, Receiver};
#[doc(hidden)]
pub use node::{
    BandMessage, ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FrameKey,
    FrameSpec, Nothing, Order, Plan, PlanLink, SceneAssignment, WholeFrame, WorkerCommand,
    WorkerReport,
};
pub use node::{DisplayInfo, WorkerId, WorkerInfo};
#[doc(hidden)]
pub use relay::{RelayKey, Relayed};
pub use security::{Authority, Credentials, Guard, Identity, Token};
pub use session::{Exhibit, ExhibitSurvey, Shot};
#[doc(hidden)]
pub use spec::{ExhibitSpec, JobSpec, ShotSpec};
pub use status::{FarmStatus, JobAction, JobStatus, Phase};
#[doc(hidden)]
pub use transport::{Acceptor, Call, Connection, Listener, PeerInfo, Readiness, Role, rejoin};
pub use transport::{Address, Health};
pub use web::Web;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use wire::fuzz;
