//! Jobs, shots and exhibits as the farm holds them.
//!
//! The public [`Job`], [`Shot`] and [`Exhibit`] have a [`Look`](scanweave_scene::Look), and can
//! never gain a field. These have [`RenderOptions`] in its place, and may change in any release.

use scanweave_scene::{Camera, DAffine3, Invalid, Overlay, RenderOptions, Size, require};

use crate::{Exhibit, Format, Job, Layout, Outputs, Shot};

/// A sequence of frames of one scene: a [`Job`] with all its options.
#[derive(Clone, Debug, PartialEq)]
pub struct JobSpec {
    /// How every frame is drawn.
    pub options: RenderOptions,
    /// One camera for each frame.
    pub cameras: Vec<Camera>,
    /// Which files to make.
    pub outputs: Outputs,
    /// The height of stripes that are dealt to the workers in turn. With `None` they get tiles.
    pub band: Option<u32>,
    /// How the workers are arranged. With `None` the master chooses.
    pub layout: Option<Layout>,
    /// The most workers that draw it, unless it needs them all for shards.
    pub max_workers: Option<u32>,
}

impl From<Job> for JobSpec {
    fn from(job: Job) -> Self {
        Self {
            options: job.look.into(),
            cameras: job.cameras,
            outputs: job.outputs,
            band: job.band,
            layout: job.layout,
            max_workers: job.max_workers,
        }
    }
}

impl JobSpec {
    /// Checks that every frame can be drawn.
    pub fn check(&self) -> Result<(), Invalid> {
        self.options.check()?;
        let frames = self.cameras.len();
        require!(
            (1..=Job::MAX_FRAMES).contains(&frames),
            "a job has 1 to {} frames, not {frames}",
            Job::MAX_FRAMES
        );
        require!(
            self.band
                .is_none_or(|rows| (1..=Size::MAX_SIDE).contains(&rows)),
            "a band has 1 to {} rows",
            Size::MAX_SIDE
        );
        require!(
            self.max_workers != Some(0),
            "a job needs at least one worker"
        );

        let look = self.options.look();
        if let Some(layout) = self.layout {
            layout.check(look.hse)?;
        }
        if let Some(format) = self.outputs.picture {
            format.check(look)?;
        }
        for (frame, camera) in self.cameras.iter().enumerate() {
            camera
                .check()
                .map_err(|reason| Invalid(format!("frame {frame}: {reason}")))?;
        }
        Ok(())
    }
}

/// One frame that a session asks for: a [`Shot`] with all its options.
#[derive(Clone, Debug, PartialEq)]
pub struct ShotSpec {
    /// Comes back as [`FrameReport::tag`](crate::FrameReport::tag).
    pub tag: u64,
    /// How the frame is drawn.
    pub options: RenderOptions,
    /// Where it is seen from.
    pub camera: Camera,
    /// The picture's format, if one is wanted.
    pub picture: Option<Format>,
    /// New places for some instances, by their numbers.
    pub moves: Vec<(u32, DAffine3)>,
    /// What is laid over the picture.
    pub overlay: Overlay,
}

impl From<Shot> for ShotSpec {
    fn from(shot: Shot) -> Self {
        Self {
            tag: shot.tag,
            options: shot.look.into(),
            camera: shot.camera,
            picture: shot.picture,
            moves: shot.moves,
            overlay: shot.overlay,
        }
    }
}

impl ShotSpec {
    /// Checks all that does not depend on the scene.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            self.moves.len() <= Shot::MAX_MOVES,
            "a shot moves over {} instances",
            Shot::MAX_MOVES
        );
        self.options.check()?;
        self.overlay.check()?;
        if let Some(format) = self.picture {
            format.check(self.options.look())?;
        }
        self.camera.check()
    }
}

/// A scene that the viewer offers: an [`Exhibit`] with all the options that it is first shown with.
#[derive(Clone, Debug, PartialEq)]
pub struct ExhibitSpec {
    exhibit: Exhibit,
    options: RenderOptions,
}

impl ExhibitSpec {
    /// The options take the place of the exhibit's look.
    pub fn new(mut exhibit: Exhibit, options: RenderOptions) -> Self {
        exhibit.look = *options.look();
        Self { exhibit, options }
    }

    /// The exhibit as clients see it, whose look is that of the options.
    pub fn exhibit(&self) -> &Exhibit {
        &self.exhibit
    }

    /// The options that the scene is first shown with. Their size is not used.
    pub fn options(&self) -> &RenderOptions {
        &self.options
    }
}

impl From<Exhibit> for ExhibitSpec {
    fn from(exhibit: Exhibit) -> Self {
        let options = exhibit.look.into();
        Self { exhibit, options }
    }
}
