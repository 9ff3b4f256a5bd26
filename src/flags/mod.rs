//! Groups of flags that several commands share, and the parsers of their values.
//!
//! The doc comment of a field that clap reads is the text that `--help` shows for it.

mod animation;
mod camera;
mod camera_file;
pub(crate) mod choices;
mod job;
mod look;
pub(crate) mod security;
mod sequence;
pub(crate) mod serde_as;
pub(crate) mod values;
pub(crate) mod web;

pub(crate) use animation::AnimationFlags;
pub(crate) use camera::CameraFlags;
pub(crate) use job::{LayoutFlag, ReconnectFlag};
pub(crate) use look::LookFlags;
pub(crate) use sequence::{SceneSurvey, Sequence, SequenceFlags};
