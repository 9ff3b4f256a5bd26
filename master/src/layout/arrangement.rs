//! The master's ways of arranging workers, and how they map to the layouts that clients know.

use scanweave_proto::Layout;
use scanweave_scene::Hse;

use super::chain;

/// A way of arranging a job's workers.
///
/// The public [`Layout`] can never gain a variant, and this can. Matches on it list every variant,
/// so that the compiler points out each question that a new arrangement must answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrangement {
    /// Every worker runs every stage, for its own part of each frame.
    Chain,
    /// Geometry stages stream polygons to a chain of scan converters.
    Pipeline,
    /// A clipper feeds a binary tree of splitters, whose leaves each draw a region.
    Tree,
    /// Every worker holds a part of the scene, and samples are merged by depth.
    Shards,
    /// Every worker draws and encodes whole frames.
    Frames,
}

impl Arrangement {
    /// What a client gets if it asks for a layout.
    pub fn requested_as(layout: Layout) -> Self {
        match layout {
            Layout::Chain => Self::Chain,
            Layout::Pipeline => Self::Pipeline,
            Layout::Tree => Self::Tree,
            Layout::Shards => Self::Shards,
            Layout::Frames => Self::Frames,
        }
    }

    /// The nearest layout, which is what clients are told.
    ///
    /// [`Wiring::relays`](scanweave_proto::Wiring::relays) reads it, so an arrangement whose
    /// workers pass nothing to each other must not be reported as a layout whose workers do.
    pub fn reported_as(self) -> Layout {
        match self {
            Self::Chain => Layout::Chain,
            Self::Pipeline => Layout::Pipeline,
            Self::Tree => Layout::Tree,
            Self::Shards => Layout::Shards,
            Self::Frames => Layout::Frames,
        }
    }

    /// Whether each frame goes to one worker, which needs no other to finish it.
    pub fn deals_whole_frames(self) -> bool {
        match self {
            Self::Frames => true,
            Self::Chain | Self::Pipeline | Self::Tree | Self::Shards => false,
        }
    }

    /// Whether each worker holds only a part of the scene.
    pub fn shards_scene(self) -> bool {
        match self {
            Self::Shards => true,
            Self::Chain | Self::Pipeline | Self::Tree | Self::Frames => false,
        }
    }

    /// Whether several workers would pass polygons or samples to each other, with some algorithm.
    pub fn relays_with(self, hse: Hse) -> bool {
        match self {
            Self::Chain => chain::relays_with(hse),
            Self::Pipeline | Self::Tree | Self::Shards => true,
            Self::Frames => false,
        }
    }
}
