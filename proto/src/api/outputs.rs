//! The files that a frame becomes.

use bytes::Bytes;
use scanweave_scene::{Invalid, Look, require};

/// Which files a job makes of each frame. One is made too for each array in [`Look::data`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// The pictures' format, or `None` if no pictures are wanted.
    pub picture: Option<Format>,
    /// Whether only the last frame is encoded. Every frame is still drawn in full.
    pub last_only: bool,
    /// Whether depth files are OpenEXR, and not NumPy arrays.
    pub exr: bool,
}

/// A picture's file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// PNG: lossless, with alpha if the background is transparent.
    Png,
    /// JPEG: lossy, and only for an opaque background.
    Jpeg {
        /// From 1, for the smallest file, to 100, for the best picture.
        quality: u8,
    },
}

impl Format {
    /// Checks that the format can hold a picture with this look.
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
    /// Each pixel's distance along the view axis, as a NumPy array or OpenEXR.
    Depth,
    /// Each pixel's normal, as a NumPy array.
    Normals,
    /// The number of each pixel's instance, as a NumPy array.
    Instances,
    /// The number of each pixel's face, as a NumPy array.
    Faces,
}

impl FileKind {
    /// Every kind of file.
    pub const ALL: [Self; 5] = [
        Self::Picture,
        Self::Depth,
        Self::Normals,
        Self::Instances,
        Self::Faces,
    ];
}

/// One finished file of a frame.
#[derive(Clone, Debug, PartialEq)]
pub struct File {
    /// The frame that it belongs to, counted from 0.
    pub frame: u32,
    /// What the file holds.
    pub kind: FileKind,
    /// The file's bytes, ready to be written to disk.
    pub data: Bytes,
}
