//! The messages that nodes exchange, and the links that carry them.
//!
//! A node sees only [`Link`]s of plain Rust messages. Whether a link is a channel in memory or a gRPC
//! stream depends on the [`Address`] that it was opened to. Wire types stay inside this crate, and
//! everything that arrives is checked before a node sees it.
//!
//! Programs should take these types from `scanweave-client`. What it does not export is for the nodes alone.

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
#[doc(hidden)]
pub use feed::OrderFeed;
pub use frames::FrameSet;
pub use ids::{JobId, JobKey};
#[doc(hidden)]
pub use ids::{PlanId, Shelf, Ticket, random_id};
pub use job::{BandCost, File, FileKind, Format, FrameReport, Job, Outputs, Terms};
#[doc(hidden)]
pub use job::{JobEvent, JobRequest, Parcel};
pub use layout::{Layout, Station, Task, Wiring};
pub use link::{Link, LinkError, Receiver};
#[doc(hidden)]
pub use node::{
    BandMessage, Brief, ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport,
    FrameKey, Holding, Neighbour, Nothing, Order, Plan, WholeFrame, WorkerCommand, WorkerReport,
};
pub use node::{DisplayInfo, WorkerId, WorkerInfo};
#[doc(hidden)]
pub use relay::{Relayed, Tap};
pub use security::{Authority, Credentials, Guard, Identity, Token};
pub use session::{Exhibit, ExhibitSurvey, Shot};
pub use status::{FarmStatus, JobAction, JobStatus, Phase};
pub use transport::{Address, Health};
#[doc(hidden)]
pub use transport::{Call, Connection, Gate, Listener, Readiness, Role, Visitor, rejoin};
pub use web::Web;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use wire::fuzz;
