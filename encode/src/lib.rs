//! Whole frames, and the files that they become.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use `scanweave-client`.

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
