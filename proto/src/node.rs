//! What the master, the workers and the display say to each other.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use scanweave_scene::{
    Array, Band, Camera, ChunkId, DAffine3, Encoding, Look, Overlay, Region, RenderOptions, Shard,
};

use crate::{
    Address, BandCost, ChunkPayload, Deal, FarmStatus, File, FileKind, Format, FrameReport,
    FrameSet, JobAttempt, JobFailure, JobId, JobKey, PlanId, SpoolKey, Station,
};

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
    /// The most bytes of scenes that it holds, if it has a limit.
    pub memory: Option<u64>,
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
    /// Names it in the worker's reports.
    pub id: PlanId,
    /// The worker's own number, by which it finds its bands in an [`Order`].
    pub worker: WorkerId,
    /// Whom it takes chunks and orders from; `None` for the master.
    pub upstream: Option<Address>,
    /// Where it sends its bands.
    pub display: Address,
    /// How long the display may take to answer a ping.
    pub patience: Duration,
}

/// One of the two nodes that a [`Plan`] links a worker to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlanLink {
    /// The one that it takes chunks and orders from.
    Upstream,
    /// The display.
    Display,
}

/// What a worker keeps of a job's scene.
#[derive(Clone, Debug, PartialEq)]
pub struct SceneAssignment {
    /// The scene's manifest.
    pub scene: ChunkId,
    /// `None` for all of it.
    pub shard: Option<Shard>,
    /// Whether it comes from the master, because an earlier worker of the chain does not hold it all.
    pub is_direct: bool,
}

/// From the master to a worker.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerCommand {
    /// Drop the links of the last plan, and make these.
    Plan(Plan),
    /// Fetch a job's scene, and keep it until the job is released.
    Load(JobAttempt, SceneAssignment),
    /// Draw a whole frame, and encode it.
    Draw(Box<Order>),
    /// Answers [`WorkerReport::Claim`] with areas to draw, or with none when all have been granted.
    Grant(FrameKey, Vec<Region>),
    /// The job has ended.
    Release(JobAttempt),
}

impl WorkerCommand {
    /// The most areas in one grant.
    pub const MAX_AREAS: usize = 1024;
}

/// From a worker to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum WorkerReport {
    /// First, once.
    Hello(WorkerInfo),
    /// The links of this plan are up.
    Ready(PlanId),
    /// A link of this plan could not be made, or broke, for this reason.
    LinkLost(PlanId, PlanLink, String),
    /// A station of this job and plan has lost the worker that it listens to, for this reason.
    RelayLost(JobAttempt, PlanId, WorkerId, String),
    /// This job's scene can now be drawn.
    Loaded(JobAttempt),
    /// This job's scene cannot be drawn, for this reason.
    SceneFailed(JobAttempt, JobFailure),
    /// The master could not supply a chunk of this job's scene, for this reason.
    SceneLacking(JobAttempt, String),
    /// It wants more areas of a frame, on which each of its threads has spent this processor time.
    Claim(FrameKey, Duration),
    /// Sent every [`WorkerReport::HEARTBEAT`], however busy it is.
    Alive,
    /// It wishes to leave. The master ends the link when the worker's frames are finished.
    Draining,
}

impl WorkerReport {
    /// The time from one [`WorkerReport::Alive`] to the next.
    pub const HEARTBEAT: Duration = Duration::from_millis(750);
}

/// Which drawing of which frame a message belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FrameKey {
    /// The job.
    pub job: JobAttempt,
    /// The plan under which the frame was ordered.
    pub plan: PlanId,
    /// The frame, counted from 0.
    pub frame: u32,
}

impl FrameKey {
    /// A span for work on the frame. It has the same fields on every node, so that their logs can be joined.
    pub fn span(self) -> tracing::Span {
        tracing::info_span!(
            "frame",
            job = self.job.job(),
            frame = self.frame,
            plan = self.plan.number
        )
    }
}

/// What the display makes of a frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameSpec {
    /// How the frame is drawn.
    pub options: RenderOptions,
    /// The picture's format, if one is wanted.
    pub picture: Option<Format>,
    /// Whether files of the look's data are wanted.
    pub data_files: bool,
    /// See [`Outputs::exr`](crate::Outputs::exr).
    pub exr: bool,
}

impl FrameSpec {
    /// The part of the options that says how large the frame is, and what each pixel holds.
    pub fn look(&self) -> &Look {
        self.options.look()
    }

    /// The number of files that the frame becomes.
    pub fn files(&self) -> usize {
        self.encodings().len()
    }

    /// Makes the frame's files, by calling `encode` for each.
    pub fn make_files<E>(
        &self,
        frame: u32,
        encode: impl Fn(Encoding) -> Result<Option<Vec<u8>>, E>,
    ) -> Result<Vec<File>, E> {
        let mut files = Vec::new();
        for (kind, encoding) in self.encodings() {
            if let Some(bytes) = encode(encoding)? {
                let data = bytes.into();
                files.push(File { frame, kind, data });
            }
        }
        Ok(files)
    }

    /// Each file that is wanted, in the order of [`FileKind::ALL`].
    fn encodings(&self) -> Vec<(FileKind, Encoding)> {
        let mut wanted = Vec::new();
        if let Some(format) = self.picture {
            let encoding = match format {
                Format::Png => Encoding::Png,
                Format::Jpeg { quality } => Encoding::Jpeg { quality },
            };
            wanted.push((FileKind::Picture, encoding));
        }
        if !self.data_files {
            return wanted;
        }

        let arrays = self.look().data;
        if arrays.depth && self.exr {
            wanted.push((FileKind::Depth, Encoding::DepthExr));
        } else if arrays.depth {
            wanted.push((FileKind::Depth, Encoding::Npy(Array::Depth)));
        }
        if arrays.normals {
            wanted.push((FileKind::Normals, Encoding::Npy(Array::Normals)));
        }
        if arrays.instances {
            wanted.push((FileKind::Instances, Encoding::Npy(Array::Instances)));
        }
        if arrays.faces {
            wanted.push((FileKind::Faces, Encoding::Npy(Array::Faces)));
        }
        wanted
    }
}

/// One frame to draw. It passes down the whole chain, unless one worker is to draw it whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    /// Which frame.
    pub key: FrameKey,
    /// How it looks, and what becomes of it.
    pub spec: FrameSpec,
    /// See [`Shot::moves`](crate::Shot::moves).
    pub moves: Vec<(u32, DAffine3)>,
    /// See [`Shot::overlay`](crate::Shot::overlay).
    pub overlay: Arc<Overlay>,
    /// Where it is seen from.
    pub camera: Camera,
    /// Who draws what.
    pub deal: Deal,
    /// Its job's [`Terms::priority`](crate::Terms::priority); `None` for a session, which goes first.
    pub priority: Option<u32>,
    /// None if each worker runs every stage. They are the same in all of a job's orders under one plan.
    pub stations: Arc<[Station]>,
    /// Whether it is its job's last frame.
    pub is_last: bool,
    /// Whether workers draw only the areas that they [claim](WorkerReport::Claim), and not their part of the deal.
    pub is_claimed: bool,
}

impl Order {
    /// The overlay, if a band of this number is to carry it. Every band is needed, so the display has it in time.
    pub fn overlay_for(&self, band: u32) -> Option<Arc<Overlay>> {
        (band == 0 && !self.overlay.0.is_empty()).then(|| self.overlay.clone())
    }
}

/// Asks for chunks, which come back in the same order.
#[derive(Clone, Debug, PartialEq)]
pub struct ChunkRequest(pub Vec<ChunkId>);

/// One answer to a [`ChunkRequest`].
#[derive(Clone, Debug, PartialEq)]
pub enum ChunkReply {
    /// The next chunk.
    Chunk(ChunkId, ChunkPayload),
    /// Why the next chunk cannot be had.
    Unavailable(String),
}

/// From a worker to the display.
#[derive(Clone, Debug, PartialEq)]
pub enum Delivery {
    /// Part of a frame.
    Band(BandMessage),
    /// All of one.
    Frame(WholeFrame),
}

/// A frame that one worker has drawn and encoded.
#[derive(Clone, Debug, PartialEq)]
pub struct WholeFrame {
    /// Which frame.
    pub key: FrameKey,
    /// Its files.
    pub files: Vec<File>,
    /// A PNG for the display to show, if it is its job's last frame and its picture is not one.
    pub preview: Option<Bytes>,
    /// What it cost.
    pub cost: BandCost,
}

/// Some of a frame's pixels.
#[derive(Clone, Debug, PartialEq)]
pub struct BandMessage {
    /// Which frame.
    pub key: FrameKey,
    /// Its order's.
    pub spec: FrameSpec,
    /// Tells it from the worker's other bands of the frame.
    pub number: u32,
    /// The pixels. The display checks them against the spec.
    pub band: Band,
    /// What they cost.
    pub cost: BandCost,
    /// What earlier stations have spent.
    pub upstream: Vec<BandCost>,
    /// Whether the display should answer when it has this.
    pub acknowledge: bool,
    /// See [`Order::overlay_for`].
    pub overlay: Option<Arc<Overlay>>,
    /// The bytes in a pixel, while the band is packed.
    pub(crate) packed: Option<usize>,
}

impl BandMessage {
    /// A message that is neither packed nor acknowledged.
    pub fn new(key: FrameKey, spec: FrameSpec, number: u32, band: Band, cost: BandCost) -> Self {
        Self {
            key,
            spec,
            number,
            band,
            cost,
            upstream: Vec::new(),
            acknowledge: false,
            overlay: None,
            packed: None,
        }
    }

    /// Whether [`BandMessage::pack`] has been called.
    pub fn is_packed(&self) -> bool {
        self.packed.is_some()
    }

    /// Compresses the band's data. Only a gRPC link may carry the message then, and unpacks it on arrival.
    pub fn pack(&mut self) {
        let look = *self.spec.look();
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
        job: JobAttempt,
        /// Whether it is a session.
        live: bool,
        /// Bands that do not follow this plan are dropped.
        plan: PlanId,
        /// Where to spool its files. Without this they are sent to the master.
        spool_key: Option<SpoolKey>,
    },
    /// Send a spooled frame.
    Read {
        /// Comes back with it.
        reader: u64,
        /// Its job.
        spool_key: SpoolKey,
        /// Its number.
        frame: u32,
    },
    /// Erase what has been spooled for this farm, but for these jobs.
    Keep(u64, Vec<JobKey>),
    /// The farm's nodes and jobs have changed.
    Status {
        /// The nodes and jobs, as clients see them.
        farm: FarmStatus,
        /// The options of each exhibit for which its [`Exhibit::look`](crate::Exhibit::look) is not
        /// enough, by its session's number.
        exhibit_options: Vec<(JobId, RenderOptions)>,
    },
    /// Forget a job.
    Close(JobAttempt),
}

/// From the display to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum DisplayReport {
    /// First, once.
    Hello(DisplayInfo),
    /// It is ready for this job's bands, and has spooled these of its frames.
    Opened(JobAttempt, FrameSet),
    /// Answers [`DisplayCommand::Read`].
    Spooled {
        /// The command's.
        reader: u64,
        /// Likewise.
        frame: u32,
        /// The frame's files, or why they cannot be had.
        files: Result<Vec<File>, String>,
    },
    /// One file of a frame.
    File(JobAttempt, File),
    /// A frame is whole, and its files have been sent or spooled.
    Frame(JobAttempt, FrameReport),
    /// The job cannot go on, for this reason.
    Failed(JobAttempt, String),
}
