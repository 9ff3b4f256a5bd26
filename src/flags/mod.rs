//! The flags that say what a picture shows, and how they become a job.

mod cameras;
pub(crate) mod security;
pub(crate) mod values;
pub(crate) mod web;

use std::path::PathBuf;

use scanweave_client::{Job, Layout};
use scanweave_scene::{
    Antialiasing, Background, Camera, DVec3, Look, Scene, Shading, Size, Survey, Viewpoint,
};

use crate::failure::{Failure, Outcome};

/// The frames of a turntable, if `--frames` is not given.
const TURNTABLE_FRAMES: u32 = 120;

#[derive(clap::Args)]
#[command(next_help_heading = "The look")]
pub(crate) struct LookFlags {
    /// Where light is worked out: nowhere, for each face, each vertex or each pixel
    #[arg(long, value_name = "unlit|flat|gouraud|phong", default_value = "phong")]
    shading: Shading,
    /// Replace the default lights with one white light, in this direction from the model
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    light: Option<DVec3>,
    /// Samples in each pixel
    #[arg(long, value_name = "1|4", default_value = "4", value_parser = values::antialiasing)]
    aa: Antialiasing,
    /// What shows where nothing is drawn: '#rrggbb' or transparent
    #[arg(long, value_name = "COLOUR", default_value = "#222730", value_parser = values::background)]
    background: Background,
}

impl LookFlags {
    pub fn look(&self, size: Size, depth: bool) -> Outcome<Look> {
        let Self { shading, light, aa: antialiasing, background } = *self;
        let look = Look { size, shading, light, antialiasing, background, depth };
        look.check()?;
        Ok(look)
    }
}

#[derive(clap::Args)]
pub(crate) struct LayoutFlag {
    /// How the workers are arranged. Every layout gives the same pictures
    #[arg(long, value_parser = ["auto", "chain", "pipeline", "tree", "shards", "frames"], default_value = "auto", help_heading = "Where it runs")]
    layout: String,
}

impl LayoutFlag {
    /// `None` lets the master choose.
    pub fn layout(&self) -> Option<Layout> {
        self.layout.parse().ok()
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The camera")]
pub(crate) struct CameraFlags {
    /// Where the camera is, in the file's coordinates [default: a three-quarter view that frames the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    eye: Option<DVec3>,
    /// The point in the middle of the picture [default: the middle of the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    target: Option<DVec3>,
    /// The direction that is up [default: Z for STL, Y for the rest]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    up: Option<DVec3>,
    /// The vertical angle of view [default: 30]
    #[arg(long, value_name = "DEG", allow_negative_numbers = true)]
    fov: Option<f64>,
    /// Draw nothing nearer than this [default: just in front of the scene]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    near: Option<f64>,
    /// Draw nothing farther than this [default: just behind the scene]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    far: Option<f64>,
}

impl CameraFlags {
    pub fn viewpoint(&self) -> Viewpoint {
        let Self { eye, target, up, fov, near, far } = *self;
        Viewpoint { eye, target, up, fov, near, far }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sequences")]
pub(crate) struct SequenceFlags {
    /// One frame for each {"eye": [x, y, z], "target": [x, y, z]} of a JSON list; each may have up, fov, near and far
    #[arg(long, value_name = "FILE.json", conflicts_with_all = ["eye", "target", "turntable", "frames"])]
    cameras: Option<PathBuf>,
    /// Turn once about the up axis
    #[arg(long)]
    turntable: bool,
    /// The number of frames [default: 120 with --turntable, or else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=Job::MAX_FRAMES as i64))]
    frames: Option<u32>,
}

/// A job's cameras, as far as they are known before its scene is.
pub(crate) enum Sequence {
    Listed(PathBuf, Vec<Viewpoint>),
    Turntable(Viewpoint, u32),
    Still(Viewpoint, u32),
}

impl SequenceFlags {
    pub fn sequence(&self, viewpoint: Viewpoint) -> Outcome<Sequence> {
        Ok(match &self.cameras {
            Some(path) => Sequence::Listed(path.clone(), cameras::read(path, viewpoint)?),
            None if self.turntable => Sequence::Turntable(viewpoint, self.frames.unwrap_or(TURNTABLE_FRAMES)),
            None => Sequence::Still(viewpoint, self.frames.unwrap_or(1)),
        })
    }
}

impl Sequence {
    pub fn frames(&self) -> usize {
        match self {
            Self::Listed(_, viewpoints) => viewpoints.len(),
            Self::Turntable(_, frames) | Self::Still(_, frames) => *frames as usize,
        }
    }

    /// Begins to measure the scene, with its first input.
    pub fn survey(&self, first: &Scene, size: Size) -> Outcome<Survey> {
        let (viewpoint, turns) = match self {
            // Each has its own eye, so only the scene's bounds are needed.
            Self::Listed(..) => (Viewpoint { eye: Some(DVec3::ZERO), ..Viewpoint::default() }, false),
            Self::Turntable(viewpoint, _) => (*viewpoint, true),
            Self::Still(viewpoint, _) => (*viewpoint, false),
        };
        Survey::new(viewpoint, size, turns, first).map_err(unusable)
    }

    pub fn cameras(&self, survey: &Survey) -> Outcome<Vec<Camera>> {
        match self {
            Self::Listed(path, viewpoints) => {
                let camera = |(at, it): (usize, &Viewpoint)| {
                    let camera = it.camera_at(
                        survey.setting(),
                        it.eye.unwrap_or_default(),
                        it.target.unwrap_or_default(),
                    );
                    camera.map_err(|why| {
                        Failure::input(format!("{}: the camera of frame {at}: {why}", path.display()))
                    })
                };
                viewpoints.iter().enumerate().map(camera).collect()
            }
            Self::Turntable(_, frames) => survey.turntable(*frames).map_err(unusable),
            Self::Still(_, frames) => Ok(vec![survey.camera().map_err(unusable)?; *frames as usize]),
        }
    }
}

fn unusable(why: scanweave_scene::Invalid) -> Failure {
    Failure::input(format!("the camera is unusable: {why}"))
}
