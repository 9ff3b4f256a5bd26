//! What a client and the master say to each other during a job or a session.

use scanweave_scene::{ChunkId, PICTURE_VERSION};

use crate::{
    ChunkPayload, ExhibitSpec, File, FrameReport, FrameSet, JobFailure, JobId, JobSpec, Layout,
    ShotSpec, Terms, Wiring, WorkerInfo,
};

/// A message from a client to the master.
///
/// A link begins with exactly one of `Submit`, `Open` and `Fetch`. Only staging may come before.
#[derive(Clone, Debug, PartialEq)]
pub enum JobRequest {
    /// Begins a job.
    Submit {
        /// What is to be drawn.
        job: JobSpec,
        /// How the farm is to treat the job.
        terms: Box<Terms>,
        /// The id of the scene's manifest.
        scene: ChunkId,
        /// The ids of all the scene's chunks, including the manifest's.
        chunks: Vec<ChunkId>,
    },
    /// Begins a session.
    Open {
        /// The id of the scene's manifest.
        scene: ChunkId,
        /// The ids of all the scene's chunks, including the manifest's. It may be empty if the farm
        /// exhibits the scene.
        chunks: Vec<ChunkId>,
        /// Offers the scene to the viewer.
        exhibit: Option<Box<ExhibitSpec>>,
        /// How the workers are arranged. With `None` it is the layout of the session whose scene
        /// this one joins, or else the master chooses.
        layout: Option<Layout>,
    },
    /// Offers chunks ahead of a job or a session. The master keeps them while the link is open.
    Stage(Vec<ChunkId>),
    /// Begins fetching a detached job's frames.
    Fetch {
        /// The job's number.
        job: JobId,
        /// The frames that are not to be sent.
        skip: FrameSet,
    },
    /// Asks a session for a frame.
    Shot(ShotSpec),
    /// Uploads a chunk that the master lacks.
    Chunk(ChunkId, ChunkPayload),
    /// Says that the client has dealt with this frame, which lets the master order another.
    Received(u32),
}

/// A message from the master to a client.
#[derive(Clone, Debug, PartialEq)]
pub enum JobEvent {
    /// The chunks that the client must upload.
    Missing(Vec<ChunkId>),
    /// The job is safely stored. Only a job with a key, or a detached one, is told this.
    Accepted {
        /// The job's number.
        job: JobId,
        /// The [`PICTURE_VERSION`] of the farm.
        picture_version: u32,
    },
    /// The job cannot go on yet, for this reason.
    Waiting(String),
    /// The workers that draw the frames from here on, in chain order.
    Planned(Vec<WorkerInfo>),
    /// How the workers are arranged from here on.
    Wired(Wiring),
    /// One file of a frame.
    File(File),
    /// A frame is finished, and its files have been sent.
    Frame(FrameReport),
    /// The client has received every frame.
    Done,
    /// The farm has given the job up.
    Failed(JobFailure),
}

impl JobEvent {
    /// What a master of this release says when it has stored a job.
    pub fn accepted(job: JobId) -> Self {
        Self::Accepted {
            job,
            picture_version: PICTURE_VERSION,
        }
    }
}
