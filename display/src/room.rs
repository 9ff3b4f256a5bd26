//! How much of the display's memory a frame needs.

use scanweave_proto::FrameSpec;

use crate::memory::buffer_bytes;
use crate::refusal::Refusal;

/// What every frame is allowed for the records of its bands. It bounds the number of tiny frames.
pub(crate) const RECORD_BYTES: u64 = 16 << 10;

/// The bytes to reserve for a frame and its files, so that it can be finished without waiting for
/// more.
///
/// A compressed file is taken to be as large as its contents. It is nearly always far smaller, so a
/// frame that fits but for that guess gets all the memory that there is.
///
/// # Errors
///
/// Fails if the frame cannot fit within `limit`, however well its files compress.
pub(crate) fn for_frame(spec: &FrameSpec, limit: u64) -> Result<u64, Refusal> {
    let look = spec.look();
    let area = look.size.area() as u64;
    let word_bytes = area * size_of::<u32>() as u64;

    let mut certain_bytes = RECORD_BYTES + buffer_bytes(look);
    let mut guessed_bytes = 0;
    if spec.picture.is_some() {
        guessed_bytes += area * look.channels() as u64;
    }
    if spec.data_files {
        certain_bytes += word_bytes * look.data.words() as u64;
        if spec.exr && look.data.depth {
            certain_bytes -= word_bytes;
            guessed_bytes += word_bytes;
        }
    }

    check_fits(certain_bytes, limit)?;
    Ok(limit.min(certain_bytes + guessed_bytes))
}

/// Fails if some bytes of one frame are more than the display may hold.
pub(crate) fn check_fits(needed_bytes: u64, limit: u64) -> Result<(), Refusal> {
    if needed_bytes > limit {
        return Err(Refusal::TooLarge {
            needed_bytes,
            limit,
        });
    }
    Ok(())
}
