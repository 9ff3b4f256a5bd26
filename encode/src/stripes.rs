//! Shares the work on a frame among threads, by stripes of rows.
//!
//! Work that is called on a thread of a rayon pool uses that pool. Otherwise it keeps to the
//! calling thread, so a caller never has more threads at work than it chose.

use rayon::prelude::*;
use scanweave_scene::Size;

/// About how many pixels one thread takes at a time.
const STRIPE_PIXELS: usize = 1 << 18;
/// A stripe's height is a multiple of this, which is the height of JPEG's largest blocks.
const ROW_STEP: usize = 16;

/// The rows in each stripe of a picture but the last. It depends on nothing but the size.
pub(crate) fn stripe_rows(size: Size) -> usize {
    (STRIPE_PIXELS / size.width as usize).next_multiple_of(ROW_STEP)
}

/// Whether a picture is large enough that several threads finish and encode it sooner than one.
pub fn is_worth_sharing(size: Size) -> bool {
    size.height as usize >= 2 * stripe_rows(size)
}

/// Whether the work on a picture is to be shared with the other threads of the caller's pool.
pub(crate) fn should_share(size: Size) -> bool {
    let is_in_pool = rayon::current_thread_index().is_some();
    is_in_pool && rayon::current_num_threads() > 1 && is_worth_sharing(size)
}

/// Does some work on each part of a picture, and returns the results in order.
pub(crate) fn map_parts<Part: Send, Output: Send>(
    size: Size,
    parts: impl Iterator<Item = Part>,
    work: impl Fn(Part) -> Output + Send + Sync,
) -> Vec<Output> {
    if !should_share(size) {
        return parts.map(work).collect();
    }

    // Parts differ widely in cost, so any of them may go to another thread.
    let parts: Vec<_> = parts.collect();
    parts.into_par_iter().with_max_len(1).map(work).collect()
}
