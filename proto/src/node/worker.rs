//! What the master and a worker say to each other.

use std::time::Duration;

use scanweave_scene::{ChunkId, Region, Shard};

use crate::{Address, FrameKey, JobAttempt, JobFailure, Order, PlanId, WorkerId, WorkerInfo};

/// One worker's part in the farm's arrangement: which nodes it links to.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Names the plan in the worker's reports.
    pub id: PlanId,
    /// The worker's own number, by which it finds its regions in an [`Order`].
    pub worker: WorkerId,
    /// The worker that it takes chunks and orders from, or `None` for the master.
    pub upstream: Option<Address>,
    /// Where it sends its bands.
    pub display: Address,
    /// How long the display may take to answer a ping.
    pub ping_timeout: Duration,
}

/// One of the two links that a [`Plan`] gives a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlanLink {
    /// The link to the node that it takes chunks and orders from.
    Upstream,
    /// The link to the display.
    Display,
}

/// What a worker is to hold of a job's scene, and where it fetches that.
#[derive(Clone, Debug, PartialEq)]
pub struct SceneAssignment {
    /// The id of the scene's manifest.
    pub scene: ChunkId,
    /// The worker's part of the scene, or `None` for all of it.
    pub shard: Option<Shard>,
    /// Whether the chunks come straight from the master, because an earlier worker of the chain
    /// does not hold them all.
    pub is_direct: bool,
}

/// A message from the master to a worker.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerCommand {
    /// Drop the links of the last plan, and make those of this one.
    Plan(Plan),
    /// Fetch a job's scene, and keep it until the job is released.
    Load(JobAttempt, SceneAssignment),
    /// Draw a whole frame, and encode it.
    Draw(Box<Order>),
    /// Answers [`WorkerReport::Claim`] with areas to draw, or with none when all have been granted.
    Grant(FrameKey, Vec<Region>),
    /// The job has ended, and its scene is no longer needed.
    Release(JobAttempt),
}

impl WorkerCommand {
    /// The most areas in one [`WorkerCommand::Grant`].
    pub const MAX_AREAS: usize = 1024;
}

/// A message from a worker to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerReport {
    /// Introduces the worker. It is the link's first message, and comes only once.
    Hello(WorkerInfo),
    /// The links of this plan are up.
    Ready(PlanId),
    /// A link of a plan could not be made, or broke.
    LinkLost {
        /// The plan that gave the worker the link.
        plan: PlanId,
        /// Which of the plan's links it is.
        link: PlanLink,
        /// What went wrong, worded to follow the worker's name.
        reason: String,
    },
    /// A station has lost the worker that it listens to.
    RelayLost {
        /// The attempt that the station works for.
        attempt: JobAttempt,
        /// The plan under which the job's frames were ordered.
        plan: PlanId,
        /// The worker that the station listens to.
        source: WorkerId,
        /// What went wrong, worded to follow the reporting worker's name.
        reason: String,
    },
    /// This job's scene is ready to be drawn.
    Loaded(JobAttempt),
    /// This job's scene cannot be drawn, for this reason.
    SceneFailed(JobAttempt, JobFailure),
    /// The master could not supply a chunk of this job's scene, for this reason.
    SceneLacking(JobAttempt, String),
    /// The worker wants more areas of a frame.
    Claim {
        /// The frame whose areas it wants.
        key: FrameKey,
        /// The processor time that each of its threads has spent on the frame so far.
        time_per_thread: Duration,
    },
    /// Sent every [`WorkerReport::HEARTBEAT`], however busy the worker is.
    Alive,
    /// The worker wishes to leave. The master ends the link when the worker's frames are finished.
    Draining,
}

impl WorkerReport {
    /// The time from one [`WorkerReport::Alive`] to the next.
    pub const HEARTBEAT: Duration = Duration::from_millis(750);
}
