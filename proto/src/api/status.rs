//! What the master tells of its nodes and jobs.

use scanweave_scene::{Channels, ChunkId};

use crate::{Address, Exhibit, Format, JobId, Terms, Wiring, WorkerId};

/// A farm's nodes and jobs, as [`Address::status`] returns them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FarmStatus {
    /// The workers, in chain order.
    pub workers: Vec<WorkerInfo>,
    /// The display, if one has joined.
    pub display: Option<DisplayInfo>,
    /// The jobs that are running, and the first of those that are queued.
    pub jobs: Vec<JobStatus>,
    /// The newest few jobs that have ended.
    pub ended: Vec<JobStatus>,
    /// The links between nodes that do not work, in words.
    pub warnings: Vec<String>,
}

/// A worker, as clients and other nodes see it.
#[derive(Clone, Debug, PartialEq)]
pub struct WorkerInfo {
    /// The worker's number, or 0 until it has joined.
    pub id: WorkerId,
    /// Where other workers reach it.
    pub address: Address,
    /// How many threads it draws with.
    pub threads: u32,
    /// The name of the instruction set that it draws with.
    pub simd: String,
    /// The most bytes of scenes that it holds, if it has a limit.
    pub memory: Option<u64>,
}

/// A display, as clients and other nodes see it.
#[derive(Clone, Debug, PartialEq)]
pub struct DisplayInfo {
    /// Where workers send their pixels.
    pub address: Address,
    /// The URL of the display's web server, if it has one.
    pub http: Option<String>,
}

/// Where a job is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The job is detached, and waits for its turn.
    Queued,
    /// The workers and the display have been told of the job.
    Running,
    /// Every frame is finished.
    Done,
    /// The farm gave the job up.
    Failed,
    /// A user stopped the job.
    Cancelled,
    /// The job's client has gone.
    Interrupted,
}

impl Phase {
    /// Every phase.
    pub const ALL: [Self; 6] = [
        Self::Queued,
        Self::Running,
        Self::Done,
        Self::Failed,
        Self::Cancelled,
        Self::Interrupted,
    ];

    /// The phase's name in lists of jobs, and in the master's database.
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Interrupted => "interrupted",
        }
    }

    /// Whether the farm has stopped working on a job in this phase.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// How far a job or a session has come.
#[derive(Clone, Debug, PartialEq)]
pub struct JobStatus {
    /// The job's number.
    pub id: JobId,
    /// The name that the job was given in [`Terms::name`].
    pub name: String,
    /// Where the job is in its life.
    pub phase: Phase,
    /// What the job is doing, or why it failed, in words.
    pub state: String,
    /// The job's share of the farm, from [`Terms::priority`].
    pub priority: u32,
    /// Whether the job runs without its client, from [`Terms::detached`].
    pub detached: bool,
    /// When the job was submitted, in seconds since 1970. It is 0 for a session.
    pub submitted: u64,
    /// How many frames the job has. It is 0 for a session.
    pub frames: u32,
    /// How many frames the job's client, or the display's spool, has received.
    pub frames_done: u32,
    /// The format of the job's pictures, if it makes any.
    pub picture: Option<Format>,
    /// The arrays that the job makes beside its pictures.
    pub data: Channels,
    /// Whether the job's depth files are OpenEXR, and not NumPy arrays.
    pub exr: bool,
    /// The id of the manifest of the job's scene.
    pub scene: ChunkId,
    /// What a session offers to the viewer, if anything.
    pub exhibit: Option<Exhibit>,
    /// How the job's workers are arranged, while it has any.
    pub wiring: Option<Wiring>,
}

impl JobStatus {
    /// The status of a running job of which only the number and the scene are known.
    pub fn new(id: JobId, scene: ChunkId) -> Self {
        Self {
            id,
            name: String::new(),
            phase: Phase::Running,
            state: String::new(),
            priority: Terms::DEFAULT_PRIORITY,
            detached: false,
            submitted: 0,
            frames: 0,
            frames_done: 0,
            picture: None,
            data: Channels::default(),
            exr: false,
            scene,
            exhibit: None,
            wiring: None,
        }
    }
}

/// What [`Address::jobs`] may ask of a master. Each is answered with the jobs that it concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobAction {
    /// Lists every job.
    List,
    /// Shows one job.
    Show(JobId),
    /// Stops a job, and keeps its spooled frames.
    Cancel(JobId),
    /// Goes on with a detached job that has failed or been cancelled.
    Resume(JobId),
    /// Forgets a job that has ended, and erases its spooled frames.
    Remove(JobId),
}
