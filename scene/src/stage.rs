//! The names of a worker's stages, and the time spent in each.

use std::ops::{AddAssign, Index, IndexMut};
use std::time::Duration;

/// One step of a worker's pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Drops clusters that are out of view, facing away, off the band, or hidden.
    Cull,
    /// Takes vertices to the screen.
    Transform,
    /// Cuts triangles at the near and far planes and the guard band.
    Clip,
    /// Gives each triangle to the tiles whose samples it may cover.
    Split,
    /// Makes edge, depth and attribute equations.
    Cook,
    /// Scan-converts into the Z-buffer.
    Scan,
    /// Colours the visible samples.
    Shade,
    /// Receives orders and sends bands.
    Link,
}

impl Stage {
    /// Every stage, in the order that data passes through them.
    pub const ALL: [Self; 8] = [
        Self::Cull,
        Self::Transform,
        Self::Clip,
        Self::Split,
        Self::Cook,
        Self::Scan,
        Self::Shade,
        Self::Link,
    ];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        ["cull", "transform", "clip", "split", "cook", "scan", "shade", "link"][self as usize]
    }
}

/// A time for each [`Stage`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StageTimes([Duration; Stage::ALL.len()]);

impl StageTimes {
    /// The sum over all stages.
    pub fn total(&self) -> Duration {
        self.0.iter().sum()
    }
}

impl Index<Stage> for StageTimes {
    type Output = Duration;

    fn index(&self, stage: Stage) -> &Duration {
        &self.0[stage as usize]
    }
}

impl IndexMut<Stage> for StageTimes {
    fn index_mut(&mut self, stage: Stage) -> &mut Duration {
        &mut self.0[stage as usize]
    }
}

impl AddAssign for StageTimes {
    fn add_assign(&mut self, other: Self) {
        for stage in Stage::ALL {
            self[stage] += other[stage];
        }
    }
}
