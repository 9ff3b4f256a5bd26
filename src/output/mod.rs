//! Puts a job's frames on disk.
//!
//! [`OutputFlags`] are checked into a [`Destination`], which knows the name of every file.
//! [`deliver`] takes frames from the farm and writes them there: each file whole or not at all
//! ([`whole_file`]), and stamped with its [`Provenance`] so that `--resume` can recognise it. A
//! video's pictures go to an encoder instead.

mod delivery;
mod destination;
mod ffmpeg;
mod flags;
mod pattern;
mod provenance;
mod stamp;
mod video;
pub(crate) mod whole_file;

pub(crate) use delivery::{JobUpdate, Stamping, deliver, deliver_with_waits};
pub(crate) use destination::{Destination, FrameCapacity};
pub(crate) use flags::{OutputFlags, PictureSettings};
pub(crate) use pattern::NAME_PLACEHOLDER;
pub(crate) use provenance::Provenance;
