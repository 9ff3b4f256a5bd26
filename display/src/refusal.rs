//! Why the display gives a job up.

use scanweave_scene::Invalid;

/// The bytes in what flags call a megabyte.
const MEGABYTE: u64 = 1 << 20;

/// Why a job's band or frame cannot be taken. Its text reaches the job's client.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// A band, or its overlay, does not fit its frame.
    #[error("a worker sent a bad band: {0}")]
    BadBand(#[from] Invalid),
    /// One frame needs more than all the display's memory.
    #[error(
        "a frame and its files need {} MB, and the display may hold {} MB: raise its --memory, or \
         ask for a smaller picture or fewer arrays",
        needed_bytes.div_ceil(MEGABYTE),
        limit / MEGABYTE
    )]
    TooLarge {
        /// The least that the frame needs.
        needed_bytes: u64,
        /// The most bytes that the display may hold.
        limit: u64,
    },
    /// Frames that wait for more bands leave no room for another, within this limit in bytes.
    #[error(
        "unfinished frames leave no room in the display's {} MB: raise its --memory",
        .0 / MEGABYTE
    )]
    Crowded(u64),
    /// The system would not give the display memory that its own limit allows.
    #[error("the display's system is out of memory: {0}")]
    System(Invalid),
}
