//! What clients and the master say to each other.

use std::time::Duration;

use bytes::Bytes;
use scanweave_scene::{Camera, Chunk, ChunkId, Invalid, Look, StageTimes, require};

use crate::{
    Deal, ExhibitSpec, FrameSet, JobFailure, JobId, JobKey, JobSpec, Layout, ShotSpec, Task,
    Wiring, WorkerId, WorkerInfo,
};

/// A sequence of frames of one scene.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// How every frame looks.
    pub look: Look,
    /// One camera for each frame.
    pub cameras: Vec<Camera>,
    /// Which files to make.
    pub outputs: Outputs,
    /// The height of bands dealt to the workers in turn. With `None` the master chooses the bands.
    pub band: Option<u32>,
    /// How the workers are arranged. With `None` the master chooses.
    pub layout: Option<Layout>,
    /// The most workers that draw it, unless it needs them all for shards.
    pub max_workers: Option<u32>,
}

impl Job {
    /// A job that makes PNG files, and leaves the rest to the master.
    pub fn new(look: Look, cameras: Vec<Camera>) -> Self {
        let outputs = Outputs {
            picture: Some(Format::Png),
            ..Outputs::default()
        };
        Self {
            look,
            cameras,
            outputs,
            band: None,
            layout: None,
            max_workers: None,
        }
    }

    /// The most frames in one job.
    pub const MAX_FRAMES: usize = 1_000_000;
    /// The most frames of one job that are between the master and the client, unless they are dealt out whole.
    pub const MAX_IN_FLIGHT: usize = 4;
    /// The most whole frames of one job that one worker is given at once.
    pub const MAX_DEALT: usize = 64;

    /// The most jobs that a farm runs at once.
    pub const MAX_RUNNING: usize = 128;

    /// Checks that every frame can be drawn.
    pub fn check(&self) -> Result<(), Invalid> {
        JobSpec::from(self.clone()).check()
    }
}

/// How the farm treats a job. None of it changes a picture.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// What lists call it.
    pub name: String,
    /// Its share of the farm, beside other jobs: from 1 to [`Terms::MAX_PRIORITY`].
    pub priority: u32,
    /// Whether it runs without its client, and the display spools its frames.
    pub detached: bool,
    /// Frames that the client has already. A detached job draws them all the same.
    pub skip: FrameSet,
    /// A job that is submitted again with the same key keeps its number.
    pub key: Option<JobKey>,
}

impl Terms {
    /// The priority of a job that names none.
    pub const DEFAULT_PRIORITY: u32 = 10;
    /// The highest priority.
    pub const MAX_PRIORITY: u32 = 100;

    /// Checks that they can be met.
    pub fn check(&self) -> Result<(), Invalid> {
        let (priority, most) = (self.priority, Self::MAX_PRIORITY);
        require!(
            (1..=most).contains(&priority),
            "a priority is from 1 to {most}, not {priority}"
        );
        Ok(())
    }
}

impl Default for Terms {
    fn default() -> Self {
        let (name, skip) = Default::default();
        Self {
            name,
            priority: Self::DEFAULT_PRIORITY,
            detached: false,
            skip,
            key: None,
        }
    }
}

/// Which files a job makes. One is made too for each of [`Look::data`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// The pictures' format, if any are wanted.
    pub picture: Option<Format>,
    /// Draw every frame in full, but encode only the last.
    pub last_only: bool,
    /// Depth files are OpenEXR, not NumPy arrays.
    pub exr: bool,
}

/// A picture's file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Lossless, with alpha if the background is transparent.
    Png,
    /// Lossy.
    Jpeg {
        /// From 1 to 100.
        quality: u8,
    },
}

impl Format {
    pub(crate) fn check(self, look: &Look) -> Result<(), Invalid> {
        if let Self::Jpeg { quality } = self {
            require!(
                (1..=100).contains(&quality),
                "JPEG quality is from 1 to 100, not {quality}"
            );
            require!(
                look.channels() == 3,
                "JPEG has no transparency: write a PNG, or choose a background colour"
            );
        }
        Ok(())
    }
}

/// What a [`File`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// The picture, in the job's [`Format`].
    Picture,
    /// Distances along the view axis, as a NumPy array or OpenEXR.
    Depth,
    /// Normals, as a NumPy array.
    Normals,
    /// Instances' numbers, likewise.
    Instances,
    /// Faces' numbers, likewise.
    Faces,
}

impl FileKind {
    /// Every kind.
    pub const ALL: [Self; 5] = [
        Self::Picture,
        Self::Depth,
        Self::Normals,
        Self::Instances,
        Self::Faces,
    ];
}

/// A finished file.
#[derive(Clone, Debug, PartialEq)]
pub struct File {
    /// Its frame, counted from 0.
    pub frame: u32,
    /// What it holds.
    pub kind: FileKind,
    /// Its bytes.
    pub data: Bytes,
}

/// What one band cost, or the work that a station did on the way to one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BandCost {
    /// Who drew it.
    pub worker: WorkerId,
    /// Its [`Band::area`](scanweave_scene::Band::area).
    pub area: u32,
    /// The time that drawing it took by the clock.
    pub elapsed: Duration,
    /// Processor time spent drawing it.
    pub drawing: Duration,
    /// Its share of the processor time that the worker has lately spent on its links.
    pub link: Duration,
    /// Time in each stage, on a sample of the work. Only the ratios mean anything.
    pub stage_samples: StageTimes,
    /// The bytes that it took on a gRPC link; 0 if it stayed in memory.
    pub bytes: u32,
    /// Its station's task.
    pub task: Task,
    /// The other worker that its station listens to, or 0.
    pub source: WorkerId,
    /// The bytes that came from there.
    pub received: u32,
}

impl BandCost {
    /// Takes on the times and bytes of some more of its station's work.
    pub fn add(&mut self, other: &Self) {
        self.elapsed += other.elapsed;
        self.drawing += other.drawing;
        self.link += other.link;
        self.stage_samples += other.stage_samples;
        self.received = self.received.saturating_add(other.received);
    }
}

/// A finished frame's costs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameReport {
    /// The frame, counted from 0.
    pub frame: u32,
    /// Its bands.
    pub bands: Vec<BandCost>,
    /// Its [`Shot::tag`].
    pub tag: u64,
    /// Who drew what. Clients always get it.
    pub deal: Option<Deal>,
    /// The display's processor time since the frame before; 0 if it shares its process.
    pub display: Duration,
}

impl FrameReport {
    /// The most bands in a frame.
    pub const MAX_BANDS: usize = 1 << 16;
}

/// A chunk in transit.
#[derive(Clone, Debug, PartialEq)]
pub enum ChunkPayload {
    /// The chunk itself. It is encoded only if it meets a gRPC link.
    Shared(Chunk),
    /// Its bytes, which have been checked against its id.
    Encoded(Bytes),
}

impl ChunkPayload {
    /// The chunk's bytes.
    pub fn into_bytes(self) -> Bytes {
        match self {
            Self::Shared(chunk) => chunk.encode().into(),
            Self::Encoded(bytes) => bytes,
        }
    }

    /// Encodes a chunk off the async threads. A link would do it on them, and a node that stops answering for
    /// too long is taken for dead.
    pub async fn encode(chunk: Chunk) -> Self {
        let shared = Self::Shared(chunk.clone());
        tokio::task::spawn_blocking(move || Self::Encoded(chunk.encode().into()))
            .await
            .unwrap_or(shared)
    }

    /// The chunk, decoded if need be.
    pub fn open(self) -> Result<Chunk, Invalid> {
        match self {
            Self::Shared(chunk) => Ok(chunk),
            Self::Encoded(bytes) => Chunk::decode(&bytes),
        }
    }
}

/// From a client to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum JobRequest {
    /// First in a job, once.
    Submit {
        /// The job.
        job: JobSpec,
        /// How it is treated.
        terms: Box<Terms>,
        /// Its scene's manifest.
        scene: ChunkId,
        /// All the scene's chunks, with the manifest.
        chunks: Vec<ChunkId>,
    },
    /// First in a session, once.
    Open {
        /// Its scene's manifest.
        scene: ChunkId,
        /// All the scene's chunks, with the manifest; or none, if the farm exhibits the scene.
        chunks: Vec<ChunkId>,
        /// Offers the scene to the viewer.
        exhibit: Option<Box<ExhibitSpec>>,
        /// With `None` it is that of the session whose scene it joins, or the master chooses.
        layout: Option<Layout>,
    },
    /// Only before any first request: chunks to upload, which the master keeps while the link is open.
    Stage(Vec<ChunkId>),
    /// First, once, to get a detached job's frames but for some.
    Fetch(JobId, FrameSet),
    /// Asks a session for a frame.
    Shot(ShotSpec),
    /// A chunk that the master lacks.
    Chunk(ChunkId, ChunkPayload),
    /// The client has dealt with a frame, which makes room for another.
    Received(u32),
}

/// From the master to a client.
#[derive(Clone, Debug, PartialEq)]
pub enum JobEvent {
    /// The chunks to upload.
    Missing(Vec<ChunkId>),
    /// The job's number, once it is safely stored. Only a job with a key, or a detached one, is told it.
    Accepted {
        /// The job's number.
        job: JobId,
        /// The [`PICTURE_VERSION`](scanweave_scene::PICTURE_VERSION) of the farm.
        picture_version: u32,
    },
    /// Why the job cannot go on yet.
    Waiting(String),
    /// The workers that draw the frames from here on, in chain order.
    Planned(Vec<WorkerInfo>),
    /// How they are arranged from here on.
    Wired(Wiring),
    /// One file of a frame.
    File(File),
    /// A frame is finished, and its files have been sent.
    Frame(FrameReport),
    /// Every frame has been received.
    Done,
    /// The job has been given up.
    Failed(JobFailure),
}

impl JobEvent {
    /// What a master of this release says when it has stored a job.
    pub fn accepted(job: JobId) -> Self {
        Self::Accepted {
            job,
            picture_version: scanweave_scene::PICTURE_VERSION,
        }
    }
}
