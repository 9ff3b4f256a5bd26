//! A job's frames: how many there are, where the camera is in each, and when.
//!
//! [`SequenceFlags`] become a [`Sequence`] before the scene is read. That surveys the inputs as
//! they are read, and then gives a camera for each frame.

mod cameras;
mod survey;

use std::path::PathBuf;

use scanweave_client::Job;
use scanweave_scene::{Contents, Invalid, Viewpoint};

use super::AnimationFlags;
use super::camera_file::CameraFile;
use crate::failure::{Failure, Outcome};
use crate::output::FrameCapacity;
pub(crate) use survey::SceneSurvey;

/// The frames of a turntable, if nothing else sets them.
const DEFAULT_TURNTABLE_FRAMES: u32 = 120;

#[derive(clap::Args)]
#[command(next_help_heading = "Sequences")]
pub(crate) struct SequenceFlags {
    /// One frame for each {"eye": [x, y, z], "target": [x, y, z]} or calibrated camera of a JSON
    /// list. With --frames they are the keys of a smooth path
    #[arg(long, value_name = "FILE.json", conflicts_with_all = ["eye", "target", "turntable"])]
    cameras: Option<PathBuf>,
    /// Look through one of the file's own cameras
    #[arg(
        long,
        value_name = "NAME|NUMBER",
        conflicts_with_all = [
            "eye", "target", "up", "turntable", "cameras", "ortho", "ortho_height"
        ]
    )]
    camera: Option<String>,
    /// Turn once about the up axis
    #[arg(long)]
    turntable: bool,
    /// The number of frames [default: the animation once; 120 with --turntable; or else 1]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(1..=Job::MAX_FRAMES as i64)
    )]
    frames: Option<u32>,
    #[command(flatten)]
    animation: AnimationFlags,
}

impl SequenceFlags {
    /// Joins these flags with the camera's and the outputs'.
    ///
    /// # Errors
    ///
    /// Fails if the camera file cannot be read, or is not sound.
    pub fn to_sequence(
        &self,
        viewpoint: Viewpoint,
        fps: f64,
        capacity: FrameCapacity,
    ) -> Outcome<Sequence> {
        let camera_source = if let Some(path) = &self.cameras {
            CameraSource::File(CameraFile::read(path, viewpoint)?)
        } else if let Some(name) = &self.camera {
            CameraSource::SceneCamera(name.clone())
        } else if self.turntable {
            CameraSource::Turntable
        } else {
            CameraSource::Still
        };

        Ok(Sequence {
            camera_source,
            viewpoint,
            requested_frames: self.frames,
            animation: self.animation.clone(),
            fps,
            capacity,
        })
    }
}

/// Where a job's cameras come from.
enum CameraSource {
    /// The list that `--cameras` names.
    File(CameraFile),
    /// One of the scene's own cameras, by the name or the number that `--camera` gives.
    SceneCamera(String),
    /// The camera flags' viewpoint, turned once about the up axis.
    Turntable,
    /// The camera flags' viewpoint.
    Still,
}

/// A job's cameras, as far as they are known before its scene is.
pub(crate) struct Sequence {
    camera_source: CameraSource,
    /// What the camera flags say.
    viewpoint: Viewpoint,
    /// The value of `--frames`.
    requested_frames: Option<u32>,
    animation: AnimationFlags,
    fps: f64,
    /// How many frames the outputs can take, which decides what happens by default.
    capacity: FrameCapacity,
}

impl Sequence {
    /// The number of frames, unless the scene decides it.
    pub fn known_frame_count(&self) -> Option<u32> {
        if self.requested_frames.is_some() {
            return self.requested_frames;
        }
        match (&self.camera_source, self.capacity) {
            (CameraSource::File(file), _) => Some(file.cameras.len() as u32),
            (CameraSource::Turntable, _) => Some(DEFAULT_TURNTABLE_FRAMES),
            (_, FrameCapacity::OneFrame) => Some(1),
            (_, FrameCapacity::NumberedFiles) if self.animation.time.is_some() => Some(1),
            _ => None,
        }
    }

    /// Whether this is a video whose flags do not move the camera. Such a video plays the first
    /// animation, and turns if the first input has none.
    fn needs_default_motion(&self) -> bool {
        let is_unmoved = matches!(
            self.camera_source,
            CameraSource::Still | CameraSource::SceneCamera(_)
        );
        self.capacity == FrameCapacity::Video && is_unmoved
    }

    /// The index of the animation that plays. Fails if the one that was asked for is missing.
    fn choose_animation(&self, contents: &Contents) -> Outcome<Option<u32>> {
        let requested = self.animation.find_in(contents)?;
        if requested.is_none() && self.needs_default_motion() && !contents.animations.is_empty() {
            return Ok(Some(0));
        }
        Ok(requested)
    }
}

fn unusable_camera(reason: Invalid) -> Failure {
    Failure::input(format!("the camera is unusable: {reason}"))
}
