//! Jobs, shots and exhibits as the farm holds them.
//!
//! The public [`Job`], [`Shot`] and [`Exhibit`] have a [`Look`](scanweave_scene::Look), and can
//! never gain a field. These have [`RenderOptions`] in its place, and may change in any release.

use scanweave_scene::{Camera, DAffine3, Invalid, Overlay, RenderOptions, Size, require};

use crate::api::check_shot;
use crate::{Exhibit, Format, Job, Layout, Outputs, Shot};

/// A sequence of frames of one scene: a [`Job`] with all its options.
#[derive(Clone, Debug, PartialEq)]
pub struct JobSpec {
    /// How every frame is drawn.
    pub options: RenderOptions,
    /// One camera for each frame.
    pub cameras: Vec<Camera>,
    /// Which files are made of each frame.
    pub outputs: Outputs,
    /// The height of stripes that are dealt to the workers in turn. With `None` they get tiles.
    pub stripe_rows: Option<u32>,
    /// How the workers are arranged. With `None` the master chooses.
    pub layout: Option<Layout>,
    /// The most workers that draw the job, unless it needs them all for shards.
    pub max_workers: Option<u32>,
}

impl From<Job> for JobSpec {
    fn from(job: Job) -> Self {
        Self {
            options: job.look.into(),
            cameras: job.cameras,
            outputs: job.outputs,
            stripe_rows: job.band,
            layout: job.layout,
            max_workers: job.max_workers,
        }
    }
}

impl JobSpec {
    /// Checks that every frame can be drawn.
    ///
    /// # Errors
    ///
    /// Fails if there are no cameras or over [`Job::MAX_FRAMES`], if a setting or a camera is out
    /// of range, or if the layout or the picture's format does not suit the options.
    pub fn check(&self) -> Result<(), Invalid> {
        self.check_with_cameras(&self.cameras)
    }

    /// Checks the job with `cameras` in place of its own, so that a [`Job`] can lend them.
    pub(crate) fn check_with_cameras(&self, cameras: &[Camera]) -> Result<(), Invalid> {
        self.options.check()?;
        let frames = cameras.len();
        require!(
            (1..=Job::MAX_FRAMES).contains(&frames),
            "a job has 1 to {} frames, not {frames}",
            Job::MAX_FRAMES
        );
        require!(
            self.stripe_rows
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

        for (frame, camera) in cameras.iter().enumerate() {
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
    /// The client's number for the shot, which comes back as
    /// [`FrameReport::tag`](crate::FrameReport::tag).
    pub tag: u64,
    /// How the frame is drawn.
    pub options: RenderOptions,
    /// Where the scene is seen from.
    pub camera: Camera,
    /// The picture's format, or `None` if no picture is wanted.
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
    /// Checks everything about the shot that does not depend on the scene.
    ///
    /// # Errors
    ///
    /// Fails if there are over [`Shot::MAX_MOVES`] moves, if the options, the overlay or the camera
    /// are out of range, or if the picture's format does not suit the options.
    pub fn check(&self) -> Result<(), Invalid> {
        check_shot(
            &self.options,
            &self.camera,
            self.picture,
            &self.moves,
            &self.overlay,
        )
    }
}

/// A scene that the viewer offers: an [`Exhibit`] with all the options that it first has.
#[derive(Clone, Debug, PartialEq)]
pub struct ExhibitSpec {
    exhibit: Exhibit,
    options: RenderOptions,
}

impl ExhibitSpec {
    /// Joins an exhibit to its options, which take the place of its look.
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
