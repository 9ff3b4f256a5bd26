//! Whole frames, and the files that they become.
//!
//! A `FrameBuffer` takes a frame's bands in any order. When it is finished, an overlay may be drawn
//! on it, and a module for each format encodes it.
//!
//! Called in a rayon pool, finishing and encoding a large frame use all that pool's threads. A
//! file's bytes never depend on the threads.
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
mod rows;
mod shared;
mod stripes;

#[doc(hidden)]
pub use frame::FrameBuffer;
#[doc(hidden)]
pub use gif::GifWriter;
#[doc(hidden)]
pub use shared::SharedFrameBuffer;
#[doc(hidden)]
pub use stripes::is_worth_sharing;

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
