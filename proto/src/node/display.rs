//! What the master and the display say to each other.

use scanweave_scene::RenderOptions;

use crate::{
    DisplayInfo, FarmStatus, File, FrameReport, FrameSet, JobAttempt, JobId, JobKey, PlanId,
    SpoolKey,
};

/// Whether a job's frames are all known when it starts, or are asked for one by one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobKind {
    /// A job that was submitted with a camera for each of its frames.
    Batch,
    /// A client's live stream of shots.
    Session,
}

/// A message from the master to the display.
#[derive(Clone, Debug, PartialEq)]
pub enum DisplayCommand {
    /// Expect a job's bands.
    Open {
        /// The attempt that the bands will name.
        attempt: JobAttempt,
        /// Whether the job is a batch or a session.
        kind: JobKind,
        /// Bands whose plan does not [follow](PlanId::follows) this one are dropped.
        plan: PlanId,
        /// Where to spool the job's files. With `None` they are sent to the master.
        spool_key: Option<SpoolKey>,
    },
    /// Send a spooled frame, as [`DisplayReport::Spooled`].
    Read {
        /// Tells the master whom the answer is for.
        reader: u64,
        /// Where the job's frames are spooled.
        spool_key: SpoolKey,
        /// The number of the frame that is wanted.
        frame: u32,
    },
    /// Erase what has been spooled for a farm, except for some jobs.
    Keep {
        /// The farm whose frames are erased, as in [`SpoolKey::farm`].
        farm: u64,
        /// The jobs whose frames are kept.
        jobs: Vec<JobKey>,
    },
    /// The farm's nodes or jobs have changed.
    Status {
        /// The nodes and jobs, as clients see them.
        farm: FarmStatus,
        /// The options of each exhibit for which its [`Exhibit::look`](crate::Exhibit::look) is not
        /// enough, by its session's number.
        exhibit_options: Vec<(JobId, RenderOptions)>,
        /// How many shots a session needs in flight beyond
        /// [`Shot::MAX_IN_FLIGHT`](crate::Shot::MAX_IN_FLIGHT), because of the links' delay.
        transit_shots: u32,
    },
    /// Drop a job's unfinished frames of the plans before this one. They will be ordered again.
    Recall(JobAttempt, PlanId),
    /// Forget a job, and drop any more of its bands.
    Close(JobAttempt),
    /// Answer with [`DisplayReport::Pong`], so that the master can time the link.
    Ping,
}

/// A message from the display to the master.
#[derive(Clone, Debug, PartialEq)]
pub enum DisplayReport {
    /// Introduces the display. It is the link's first message, and comes only once.
    Hello {
        /// What clients are told of the display.
        info: DisplayInfo,
        /// The most bytes of frames and files that it holds, if there is a limit.
        memory: Option<u64>,
    },
    /// The display is ready for this job's bands, and has spooled these of its frames.
    Opened(JobAttempt, FrameSet),
    /// Answers [`DisplayCommand::Read`].
    Spooled {
        /// The reader that the command named.
        reader: u64,
        /// The frame that the command asked for.
        frame: u32,
        /// The frame's files, or why they cannot be had.
        files: Result<Vec<File>, String>,
    },
    /// One file of a frame of this job.
    File(JobAttempt, File),
    /// A frame of this job is whole, and its files have been sent or spooled.
    Frame(JobAttempt, FrameReport),
    /// This job cannot go on, for this reason.
    Failed(JobAttempt, String),
    /// Answers [`DisplayCommand::Ping`].
    Pong,
}
