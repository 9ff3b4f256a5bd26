//! What the master tells of its nodes and jobs.

use scanweave_scene::ChunkId;

use crate::{DisplayInfo, Exhibit, Format, JobId, Terms, Wiring, WorkerInfo};

/// A farm's nodes and jobs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FarmStatus {
    /// The workers, in chain order.
    pub workers: Vec<WorkerInfo>,
    /// The display.
    pub display: Option<DisplayInfo>,
    /// The jobs that are running, and the first of those that are queued.
    pub jobs: Vec<JobStatus>,
    /// The newest few jobs that have ended.
    pub ended: Vec<JobStatus>,
    /// Links that do not work.
    pub warnings: Vec<String>,
}

/// Where a job is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It is detached, and waits for its turn.
    Queued,
    /// The nodes know of it.
    Running,
    /// Every frame is finished.
    Done,
    /// The farm gave it up.
    Failed,
    /// A user stopped it.
    Cancelled,
    /// Its client has gone.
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

    /// Its name in lists, and in the master's database.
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

    /// Whether the farm has stopped working on the job.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// How far a job has come.
#[derive(Clone, Debug, PartialEq)]
pub struct JobStatus {
    /// Its number.
    pub id: JobId,
    /// Its [`Terms::name`].
    pub name: String,
    /// Where it is in its life.
    pub phase: Phase,
    /// What it is doing, or why it failed, in words.
    pub state: String,
    /// Its [`Terms::priority`].
    pub priority: u32,
    /// Its [`Terms::detached`].
    pub detached: bool,
    /// When it came, in seconds since 1970; 0 if it is a session.
    pub submitted: u64,
    /// How many frames it has; 0 if it is a session.
    pub frames: u32,
    /// How many of them its client, or the spool, has.
    pub frames_done: u32,
    /// Its pictures' format, if it makes any.
    pub picture: Option<Format>,
    /// The arrays that it makes.
    pub data: scanweave_scene::Channels,
    /// See [`Outputs::exr`](crate::Outputs::exr).
    pub exr: bool,
    /// Its scene's manifest.
    pub scene: ChunkId,
    /// What it offers to the viewer.
    pub exhibit: Option<Exhibit>,
    /// How its workers are arranged, while it has any.
    pub wiring: Option<Wiring>,
}

impl JobStatus {
    /// A running job of which nothing more is known.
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
            data: Default::default(),
            exr: false,
            scene,
            exhibit: None,
            wiring: None,
        }
    }
}

/// What a client may ask of the master's list of jobs. Each is answered with the jobs that it concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobAction {
    /// Tell of every job.
    List,
    /// Tell of one.
    Show(JobId),
    /// Stop a job, and keep its spooled frames.
    Cancel(JobId),
    /// Go on with a detached job that has failed or been cancelled.
    Resume(JobId),
    /// Forget a job that has ended, and erase its spooled frames.
    Remove(JobId),
}
