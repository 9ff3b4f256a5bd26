//! What the master, the workers and the display say to each other.

use scanweave_scene::{Band, Camera, ChunkId, DAffine3, Look};

use crate::{Address, BandCost, Deal, FarmStatus, File, Format, FrameReport, JobId, Parcel};

/// A worker's number, which its master gives it when it joins.
pub type WorkerId = u32;

/// The message of a link's silent direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nothing;

/// A worker, as others see it.
#[derive(Clone, Debug, PartialEq)]
pub struct WorkerInfo {
    /// Its number; 0 until it has joined.
    pub id: WorkerId,
    /// Where the next worker of the chain finds it.
    pub address: Address,
    /// How many threads it draws with.
    pub threads: u32,
    /// The instruction set that it draws with.
    pub simd: String,
}

/// A display, as others see it.
#[derive(Clone, Debug, PartialEq)]
pub struct DisplayInfo {
    /// Where workers send their bands.
    pub address: Address,
    /// The URL of its web server.
    pub http: Option<String>,
}

/// One worker's part in the farm's arrangement.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Rises whenever a node comes or goes. Work of an older plan is dropped.
    pub number: u64,
    /// The worker's own number, by which it finds its bands in an [`Order`].
    pub worker: WorkerId,
    /// Whom it takes chunks and orders from; `None` for the master.
    pub upstream: Option<Address>,
    /// Where it sends its bands.
    pub display: Address,
}

/// From the master to a worker.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerCommand {
    /// Drop the links of the last plan, and make these.
    Plan(Plan),
    /// Fetch a job's scene, by the id of its manifest, and keep it until the job is released.
    Load(JobId, ChunkId),
    /// The job has ended.
    Release(JobId),
}

/// From a worker to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerReport {
    /// First, once.
    Hello(WorkerInfo),
    /// The links of this plan are up.
    Ready(u64),
    /// A link of this plan could not be made, or broke, for this reason.
    LinkLost(u64, String),
    /// This job's scene can now be drawn.
    Loaded(JobId),
    /// This job's scene cannot be drawn, for this reason.
    SceneFailed(JobId, String),
}

/// Which drawing of which frame a message belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameKey {
    /// The job.
    pub job: JobId,
    /// The plan under which the frame was ordered.
    pub plan: u64,
    /// The frame, counted from 0.
    pub frame: u32,
}

/// What the display makes of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Brief {
    /// How the frame looks.
    pub look: Look,
    /// The picture's format, if one is wanted.
    pub picture: Option<Format>,
    /// Whether a depth file is wanted.
    pub depth_file: bool,
}

impl Brief {
    /// The number of files.
    pub fn files(&self) -> usize {
        usize::from(self.picture.is_some()) + usize::from(self.depth_file)
    }
}

/// One frame to draw. It passes down the whole chain.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    /// Which frame.
    pub key: FrameKey,
    /// How it looks, and what becomes of it.
    pub brief: Brief,
    /// See [`Shot::moves`](crate::Shot::moves).
    pub moves: Vec<(u32, DAffine3)>,
    /// Where it is seen from.
    pub camera: Camera,
    /// Who draws what.
    pub deal: Deal,
}

/// Asks for chunks, which come back in the same order.
#[derive(Clone, Debug, PartialEq)]
pub struct ChunkRequest(pub Vec<ChunkId>);

/// One answer to a [`ChunkRequest`].
#[derive(Clone, Debug, PartialEq)]
pub enum ChunkReply {
    /// The next chunk.
    Chunk(ChunkId, Parcel),
    /// Why the next chunk cannot be had.
    Unavailable(String),
}

/// From a worker to the display.
#[derive(Clone, Debug, PartialEq)]
pub struct BandMessage {
    /// Which frame.
    pub key: FrameKey,
    /// Its order's.
    pub brief: Brief,
    /// Tells it from the worker's other bands of the frame.
    pub number: u32,
    /// The pixels. The display checks them against the brief.
    pub band: Band,
    /// What they cost.
    pub cost: BandCost,
    /// Whether the display should answer when it has this.
    pub acknowledge: bool,
    /// The bytes in a pixel, while the band is packed.
    pub(crate) packed: Option<usize>,
}

impl BandMessage {
    /// A message that is neither packed nor acknowledged.
    pub fn new(key: FrameKey, brief: Brief, number: u32, band: Band, cost: BandCost) -> Self {
        Self { key, brief, number, band, cost, acknowledge: false, packed: None }
    }

    /// Compresses the band's data. Only a gRPC link may carry the message then, and unpacks it on arrival.
    pub fn pack(&mut self) {
        let look = self.brief.look;
        if self.packed.replace(look.channels()).is_none() {
            crate::packing::pack(&mut self.band, look.channels());
        }
    }
}

/// From the master to the display.
#[derive(Clone, Debug, PartialEq)]
pub enum DisplayCommand {
    /// Expect a job's bands.
    Open {
        /// The job.
        job: JobId,
        /// Whether it is a session.
        live: bool,
    },
    /// The farm's nodes and jobs have changed.
    Status(FarmStatus),
    /// Forget a job.
    Close(JobId),
}

/// From the display to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum DisplayReport {
    /// First, once.
    Hello(DisplayInfo),
    /// It is ready for this job's bands.
    Opened(JobId),
    /// One file of a frame.
    File(JobId, File),
    /// A frame is whole, and its files have been sent.
    Frame(JobId, FrameReport),
    /// The job cannot go on, for this reason.
    Failed(JobId, String),
}
