//! What the master, the workers and the display say to each other.
//!
//! All of it is for Scanweave's own crates, and may change with the nodes' protocol version.

mod chunks;
mod compression;
mod delivery;
mod display;
mod feed;
mod ids;
mod order;
mod relay;
mod spec;
mod worker;

pub use chunks::{ChunkBatch, ChunkPayload, ChunkReply, ChunkRequest};
pub(crate) use compression::decompress_band;
pub(crate) use delivery::Compression;
pub use delivery::{BandMessage, Delivery, WholeFrame};
pub use display::{DisplayCommand, DisplayReport, JobKind};
pub use feed::OrderFeed;
pub use ids::{FrameKey, JobAttempt, PlanId, SpoolKey};
pub use order::{FrameSpec, MAX_SESSION_WINDOW, MAX_WINDOW, Order, OrderRoute, Priority};
pub use relay::{RelayKey, Relayed};
pub use spec::{ExhibitSpec, JobSpec, ShotSpec};
pub use worker::{OrderSource, Plan, SceneAssignment, WorkerCommand, WorkerReport};

/// A message with no content: an acknowledgement, or the type of a link's silent direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nothing;
