//! What the master and a worker say to each other.

use std::sync::Arc;
use std::time::Duration;

use scanweave_scene::{ChunkId, Region, Shard};

use crate::{
    Address, FrameKey, JobAttempt, JobFailure, Order, OrderRoute, PlanId, WorkerId, WorkerInfo,
};

/// Tells a worker who it is, and where the display is.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Names the plan in the worker's reports.
    pub id: PlanId,
    /// The worker's own number, by which it finds its regions in an [`Order`].
    pub worker: WorkerId,
    /// Where it sends its bands.
    pub display: Address,
    /// How long the display may take to answer a ping.
    pub ping_timeout: Duration,
}

/// Where a worker takes the orders of one route from.
#[derive(Clone, Debug, PartialEq)]
pub struct OrderSource {
    /// Names the link in the worker's reports.
    pub id: PlanId,
    /// The route whose orders come over the link, and are passed on.
    pub route: OrderRoute,
    /// The worker to listen to. With `None` the master sends the orders as
    /// [`WorkerCommand::Share`].
    pub address: Option<Address>,
}

/// What a worker is to hold of a job's scene, and where it fetches that.
#[derive(Clone, Debug, PartialEq)]
pub struct SceneAssignment {
    /// The id of the scene's manifest.
    pub scene: ChunkId,
    /// The worker's part of the scene, or `None` for all of it.
    pub shard: Option<Shard>,
    /// The worker that the chunks come from, or `None` for the master.
    pub source: Option<Address>,
}

/// A message from the master to a worker.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerCommand {
    /// Drop the last plan's link to the display, and its work, and make a new link.
    Plan(Plan),
    /// Take a route's orders from another node. No work is lost.
    Listen(OrderSource),
    /// Fetch a job's scene, and keep it until the job is released. If the scene is on its way
    /// already, fetch the rest from this source.
    Load(JobAttempt, SceneAssignment),
    /// Draw a whole frame, and encode it.
    Draw(Arc<Order>),
    /// Draw this worker's share of a frame, unless the order has come before.
    Share {
        /// The frame, and how it is dealt.
        order: Arc<Order>,
        /// The route by which the order goes on to other workers, if it does.
        pass_on: Option<OrderRoute>,
    },
    /// Answers [`WorkerReport::Claim`] with areas to draw, or with none when all have been granted.
    Grant(FrameKey, Vec<Region>),
    /// The job has ended, and its scene is no longer needed.
    Release(JobAttempt),
    /// Answer with [`WorkerReport::Pong`], so that the master can time the link.
    Ping,
    /// Hold no more than this many bytes, because other workers share the machine.
    LimitMemory(u64),
}

impl WorkerCommand {
    /// The most areas in one [`WorkerCommand::Grant`].
    pub const MAX_AREAS: usize = 1024;
}

/// A message from a worker to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerReport {
    /// Introduces the worker. It is the link's first message, and comes only once.
    Hello {
        /// What clients are told of the worker.
        info: WorkerInfo,
        /// Names the worker's machine, if [`WorkerInfo::memory`] is for all the workers there.
        shared_machine: Option<u64>,
    },
    /// The link of this [`Plan`] or [`OrderSource`] is up.
    Ready(PlanId),
    /// The link of a [`Plan`] or an [`OrderSource`] could not be made, or broke.
    LinkLost {
        /// The id of the command that gave the worker the link.
        plan: PlanId,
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
    /// A job's scene is on its way. Sent every [`WorkerReport::FETCHING_INTERVAL`].
    Fetching {
        /// The attempt whose scene it is.
        attempt: JobAttempt,
        /// The bytes that have come, for any job, since the last such report for this one.
        arrived: u64,
        /// The bytes of the scene that have yet to come, if its manifest has.
        missing: Option<u64>,
    },
    /// The link over which a job's scene was coming has failed. The worker waits for another
    /// [`WorkerCommand::Load`].
    FetchFailed {
        /// The attempt whose scene it is.
        attempt: JobAttempt,
        /// Whether the link was to the master, and not to a worker.
        from_master: bool,
        /// What went wrong, worded to follow the worker's name.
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
    /// Answers [`WorkerCommand::Ping`].
    Pong,
    /// The worker wishes to leave. The master ends the link when the worker's frames are finished.
    Draining,
}

impl WorkerReport {
    /// The time from one [`WorkerReport::Alive`] to the next.
    pub const HEARTBEAT: Duration = Duration::from_millis(750);
    /// The time from one [`WorkerReport::Fetching`] to the next.
    pub const FETCHING_INTERVAL: Duration = Duration::from_millis(250);
}
