//! Whole frames, and the files that they become.
//!
//! A `FrameBuffer` takes a frame's bands in any order. When it is finished, an overlay may be drawn
//! on it, and a module for each format encodes it.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-engine` or `scanweave-client`.

mod exr;
mod frame;
mod gif;
mod jpeg;
mod npy;
mod overlay;
mod png;

#[doc(hidden)]
pub use frame::FrameBuffer;
#[doc(hidden)]
pub use gif::GifWriter;

/// Why a frame could not be encoded.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
#[error("cannot encode the frame: {0}")]
pub struct EncodeError(String);

impl EncodeError {
    fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}
