//! What the master remembers of a job, whether or not it is running.

use std::time::SystemTime;

use scanweave_proto::{FrameSet, JobKey, JobSpec, JobStatus, Phase, Terms};
use scanweave_scene::ChunkId;

/// A failed job's state is this, and then the reason. Databases hold such states, so the text is
/// part of their format.
const FAILED_PREFIX: &str = "failed: ";

/// One row of the database of jobs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobRecord {
    /// Identifies the job when its client submits it again, and names its folder in the spool.
    pub key: JobKey,
    /// What clients are told of the job. Its `frames_done` is not kept up to date.
    pub status: JobStatus,
    /// The frames that the client, or the spool, has.
    pub done: FrameSet,
}

impl JobRecord {
    /// The record of a job that has just been submitted, and has no number yet.
    pub fn new(job: &JobSpec, terms: Terms, scene: ChunkId) -> Self {
        let Terms {
            name,
            priority,
            detached,
            skip,
            key,
        } = terms;
        let frames = job.cameras.len() as u32;
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();

        let status = JobStatus {
            name,
            phase: Phase::Queued,
            state: Phase::Queued.name().into(),
            priority,
            detached,
            submitted: since_epoch.as_secs(),
            frames,
            picture: job.outputs.picture,
            data: job.options.look().data,
            exr: job.outputs.exr,
            ..JobStatus::new(0, scene)
        };
        let done = if detached {
            FrameSet::default()
        } else {
            skip.below(frames)
        };
        Self {
            key: key.unwrap_or_else(JobKey::random),
            status,
            done,
        }
    }

    /// Moves the job to a phase, whose name becomes its state.
    pub fn set_phase(&mut self, phase: Phase) {
        self.status.phase = phase;
        self.status.state = phase.name().into();
    }

    /// Moves the job to [`Phase::Failed`], and keeps the reason in its state.
    pub fn set_failed(&mut self, reason: &str) {
        self.status.phase = Phase::Failed;
        self.status.state = format!("{FAILED_PREFIX}{reason}");
    }

    /// The reason that [`JobRecord::set_failed`] was given, if the job has failed.
    pub fn failure_reason(&self) -> Option<&str> {
        self.status.state.strip_prefix(FAILED_PREFIX)
    }

    /// Takes the spool's word for which frames are finished.
    pub fn set_spooled(&mut self, spooled: &FrameSet) {
        self.done = spooled.below(self.status.frames);
    }
}
