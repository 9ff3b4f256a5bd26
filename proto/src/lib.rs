//! The messages that nodes exchange, and the links that carry them.
//!
//! A node sees only [`Link`]s of plain Rust messages. Whether a link is a channel in memory or a gRPC
//! stream depends on the [`Address`] that it was opened to. Wire types stay inside this crate, and
//! everything that arrives is checked before a node sees it.

mod deal;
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
mod status;
mod transport;
mod web;
mod wire;

pub use deal::Deal;
pub use feed::OrderFeed;
pub use frames::FrameSet;
pub use ids::{JobId, JobKey, PlanId, Shelf, Ticket, random_id};
pub use job::{
    BandCost, File, FileKind, Format, FrameReport, Job, JobEvent, JobRequest, Outputs, Parcel, Terms,
};
pub use layout::{Layout, Station, Task, Wiring};
pub use link::{Link, LinkError, Receiver};
pub use node::{
    BandMessage, Brief, ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayInfo, DisplayReport,
    FrameKey, Holding, Neighbour, Nothing, Order, Plan, WholeFrame, WorkerCommand, WorkerId, WorkerInfo,
    WorkerReport,
};
pub use relay::{Relayed, Tap};
pub use security::{Authority, Credentials, Guard, Identity, Token};
pub use session::{Exhibit, ExhibitSurvey, Shot};
pub use status::{FarmStatus, JobAction, JobStatus, Phase};
pub use transport::{Address, Call, Connection, Gate, Health, Listener, Readiness, Role, Visitor, rejoin};
pub use web::Web;
#[cfg(fuzzing)]
pub use wire::fuzz;
