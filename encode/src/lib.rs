//! Whole frames, and the files that they become.

mod frame;
mod jpeg;
mod npy;
mod png;

pub use frame::FrameBuffer;

/// Why a frame could not be encoded.
#[derive(Debug, thiserror::Error)]
#[error("cannot encode the frame: {0}")]
pub struct EncodeError(String);
