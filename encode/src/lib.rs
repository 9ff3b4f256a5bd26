//! Whole frames, and the files that they become.

mod exr;
mod frame;
mod gif;
mod jpeg;
mod npy;
mod overlay;
mod png;

pub use frame::FrameBuffer;
pub use gif::GifWriter;
pub use npy::Array;

/// Why a frame could not be encoded.
#[derive(Debug, thiserror::Error)]
#[error("cannot encode the frame: {0}")]
pub struct EncodeError(String);
