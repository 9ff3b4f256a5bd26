//! What goes into the farm, and what comes out.

use scanweave_proto::{
    DisplayCommand, DisplayReport, ExhibitSpec, FrameSet, JobEvent, JobId, JobSpec, Layout,
    ShotSpec, WorkerCommand, WorkerReport,
};
use scanweave_scene::ChunkId;

use crate::store::{JobRecord, Lease};

/// Numbers every client and node that calls.
pub(crate) type PeerId = u64;
/// Where inputs that have no caller come from.
pub(crate) const NO_PEER: PeerId = 0;

/// Something that a peer has done, or that has happened in the master.
pub(crate) enum Input {
    /// A client has submitted a job, and uploaded its scene.
    Submit(Box<Submission>),
    /// A client has opened a session, and uploaded its scene.
    Open(SessionRequest),
    /// A client wants a detached job's frames, but for those that it has.
    Fetch(JobId, FrameSet),
    /// A session's client wants a frame.
    Shot(ShotSpec),
    /// A client has dealt with a frame.
    Received(u32),
    Worker(WorkerReport),
    Display(DisplayReport),
    /// Answers [`Effect::LoadJob`] with the job, or with why it cannot be read.
    JobLoaded(JobId, Result<LoadedJob, String>),
    /// The peer sent something that makes no sense, for this reason.
    BadMessage(String),
    /// The peer's link has ended.
    Disconnected,
    /// One [`TICK`](super::TICK) has passed.
    Tick,
}

impl Input {
    /// Whether it can make nothing possible that was not before. Most of a large farm's inputs are
    /// such, and looking at every job and worker after each would take the master's time.
    pub(super) fn is_only_noted(&self) -> bool {
        matches!(
            self,
            Self::Worker(WorkerReport::Alive | WorkerReport::Pong | WorkerReport::Fetching { .. })
                | Self::Display(DisplayReport::File(..) | DisplayReport::Pong)
        )
    }
}

/// A job that the database has admitted.
pub(crate) struct Submission {
    /// Its finished frames are those that the client has.
    pub record: JobRecord,
    pub job: JobSpec,
    pub lease: Lease,
    /// Whether the client calls again when its link ends.
    pub reconnects: bool,
}

/// A session whose scene is in the store.
pub(crate) struct SessionRequest {
    pub id: JobId,
    pub scene: ChunkId,
    /// What it offers to the viewer.
    pub exhibit: Option<Box<ExhibitSpec>>,
    /// With `None` it is that of the session whose scene it joins, or the master chooses.
    pub layout: Option<Layout>,
    /// It has no chunks if the session joins another's scene.
    pub lease: Lease,
}

/// A detached job that has been read from the database.
pub(crate) struct LoadedJob {
    pub job: JobSpec,
    pub lease: Lease,
}

/// Something that the farm wants done.
#[derive(Debug, PartialEq)]
pub(crate) enum Effect {
    Client(PeerId, JobEvent),
    Worker(PeerId, WorkerCommand),
    Display(PeerId, DisplayCommand),
    /// End the peer's link, after what has been sent to it.
    Disconnect(PeerId),
    /// Put a job's record in the database.
    SaveRecord(Box<JobRecord>),
    /// Take a job out of the database.
    DeleteRecord(JobId),
    /// Read a detached job from the database, and the size of its scene from this manifest.
    LoadJob(JobId, ChunkId),
}

/// What a client was last told that it is waiting for.
#[derive(Default)]
pub(super) struct WaitNotice {
    reason: Option<String>,
}

impl WaitNotice {
    /// What the client is waiting for, if anything.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// Notes what the client is waiting for, and returns the event that says so if that is news.
    pub fn update(&mut self, reason: Option<&str>) -> Option<JobEvent> {
        if self.reason() == reason {
            return None;
        }
        self.reason = reason.map(String::from);
        self.reason.clone().map(JobEvent::Waiting)
    }
}
