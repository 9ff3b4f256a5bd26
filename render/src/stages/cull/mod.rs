//! The cull stage: drops whole instances and clusters that cannot show.
//!
//! | Where | How often | What |
//! | --- | --- | --- |
//! | [`instance_tree`] | For a pose | Groups the chunks of all instances by where they are. |
//! | [`view_tree`] | For a frame | Finds each group's [`footprint`], when a bucket first reaches it. |
//! | [`hierarchy`] | For a bucket | Descends through each chunk's own tree of boxes, to its clusters. |
//!
//! Both walks give their results from near to far, with a bound on their depth, so that the
//! pipeline can skip what the Z-buffer already hides.
//!
//! Every test allows for rounding, so it never drops a triangle that could cover a sample.

mod footprint;
mod hierarchy;
mod instance_tree;
#[cfg(test)]
mod tests;
mod view_tree;

pub(crate) use hierarchy::{Candidate, push_children};
pub(crate) use instance_tree::InstanceTree;
pub(crate) use view_tree::{DrawItem, ItemFilter, ViewNode, ViewTree};

/// Subpixels added around every bound, because snapping moves vertices.
const SNAP_SLACK: f32 = 2.0;
