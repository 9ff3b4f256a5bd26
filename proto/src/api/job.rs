//! A job, and the terms on which a farm runs it.

use scanweave_scene::{Camera, Invalid, Look, require};

use crate::{Format, FrameSet, JobKey, JobSpec, Layout, Outputs};

/// A sequence of frames of one scene.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// How every frame looks.
    pub look: Look,
    /// One camera for each frame.
    pub cameras: Vec<Camera>,
    /// Which files are made of each frame.
    pub outputs: Outputs,
    /// The height in rows of stripes of the picture, which are dealt to the workers in turn. With
    /// `None` the master chooses how to cut the picture.
    pub band: Option<u32>,
    /// How the workers are arranged. With `None` the master chooses.
    pub layout: Option<Layout>,
    /// The most workers that draw the job, unless it needs them all for shards.
    pub max_workers: Option<u32>,
}

impl Job {
    /// The most frames in one job.
    pub const MAX_FRAMES: usize = 1_000_000;
    /// The most frames of one job that are between the master and the client, unless they are dealt
    /// out whole.
    pub const MAX_IN_FLIGHT: usize = 4;
    /// The most whole frames of one job that one worker is given at once.
    pub const MAX_DEALT: usize = 64;
    /// The most jobs that a farm runs at once.
    pub const MAX_RUNNING: usize = 128;

    /// A job that makes a PNG file for each camera, and leaves every other choice to the master.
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

    /// Checks that every frame can be drawn.
    ///
    /// # Errors
    ///
    /// Fails if there are no cameras or over [`Job::MAX_FRAMES`], if a setting or a camera is out
    /// of range, or if the layout or the picture's format does not suit the look.
    pub fn check(&self) -> Result<(), Invalid> {
        self.spec_without_cameras()
            .check_with_cameras(&self.cameras)
    }

    /// The job's settings as the farm holds them. The cameras are left out, because there may be a
    /// million to copy.
    pub(crate) fn spec_without_cameras(&self) -> JobSpec {
        JobSpec::from(Self {
            cameras: Vec::new(),
            ..*self
        })
    }
}

/// How the farm treats a job. None of it changes a picture.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// The job's name in lists of jobs.
    pub name: String,
    /// The job's share of the farm, beside other jobs: from 1 to [`Terms::MAX_PRIORITY`].
    pub priority: u32,
    /// Whether the job runs without its client. The display then spools its frames, to be fetched
    /// later.
    pub detached: bool,
    /// Frames that the client has already, and so are not drawn. A detached job draws them anyway.
    pub skip: FrameSet,
    /// Identifies the job across connections: one that is submitted again with the same key keeps
    /// its number.
    pub key: Option<JobKey>,
}

impl Terms {
    /// The priority of a job that names none.
    pub const DEFAULT_PRIORITY: u32 = 10;
    /// The highest priority.
    pub const MAX_PRIORITY: u32 = 100;

    /// Checks that a farm can meet these terms.
    ///
    /// # Errors
    ///
    /// Fails if the priority is 0, or over [`Terms::MAX_PRIORITY`].
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            (1..=Self::MAX_PRIORITY).contains(&self.priority),
            "a priority is from 1 to {}, not {}",
            Self::MAX_PRIORITY,
            self.priority
        );
        Ok(())
    }
}

impl Default for Terms {
    fn default() -> Self {
        Self {
            name: String::new(),
            priority: Self::DEFAULT_PRIORITY,
            detached: false,
            skip: FrameSet::default(),
            key: None,
        }
    }
}
