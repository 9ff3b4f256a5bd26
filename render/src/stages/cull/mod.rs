//! The cull stage: drops whole instances and clusters that cannot show.
//!
//! It works in two steps. Once for a frame, [`items`] lists the chunks that are in view and touch
//! the rows to be drawn. Then, for each bucket, [`hierarchy`] descends through each chunk's tree of
//! boxes, and drops what is off the bucket or faces away. Both give their results from near to far,
//! with a bound on their depth, so that the pipeline can skip what the Z-buffer already hides.
//!
//! Every test allows for rounding, so it never drops a triangle that could cover a sample.

mod hierarchy;
mod items;

pub(crate) use hierarchy::{Candidate, push_children};
pub(crate) use items::{DrawItem, visible_items};

/// Subpixels added around every bound, because snapping moves vertices.
const SNAP_SLACK: f32 = 2.0;
