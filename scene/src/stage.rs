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
    /// Scan-converts, and eliminates hidden surfaces.
    Scan,
    /// Takes in samples that were drawn elsewhere, or polygons that were sorted there, and adds its own.
    Merge,
    /// Colours the visible samples.
    Shade,
    /// Weaves a whole frame, and makes its files.
    Encode,
    /// Receives and sends messages.
    Link,
}

impl Stage {
    /// Every stage, in the order that data passes through them.
    pub const ALL: [Self; 10] = [
        Self::Cull,
        Self::Transform,
        Self::Clip,
        Self::Split,
        Self::Cook,
        Self::Scan,
        Self::Merge,
        Self::Shade,
        Self::Encode,
        Self::Link,
    ];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        [
            "cull",
            "transform",
            "clip",
            "split",
            "cook",
            "scan",
            "merge",
            "shade",
            "encode",
            "link",
        ][self as usize]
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

    /// The same ratios with another total. With no times at all there are no ratios, and it stays empty.
    pub fn scaled_to(&self, total: Duration) -> Self {
        let sum = self.total().as_secs_f64().max(1e-9);
        Self(self.0.map(|time| total.mul_f64(time.as_secs_f64() / sum)))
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
