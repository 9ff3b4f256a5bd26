//! The names of a worker's stages, and the time spent in each.

use std::ops::{AddAssign, Index, IndexMut};
use std::time::Duration;

/// One step of a worker's pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Drops clusters that are out of view, facing away, outside the pixels being drawn, or
    /// hidden.
    Cull,
    /// Takes vertices to the screen.
    Transform,
    /// Cuts triangles at the near and far planes and the guard band.
    Clip,
    /// Gives each triangle to the parts of the picture whose samples it may cover.
    Split,
    /// Triangle set-up: makes the edge, depth and attribute equations.
    Cook,
    /// Scan-converts, and eliminates hidden surfaces.
    Scan,
    /// Takes in samples that were drawn elsewhere, or polygons that were sorted there, and adds
    /// this worker's own.
    Merge,
    /// Colours the visible samples.
    Shade,
    /// Puts a whole frame together, and makes its files.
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

    /// The stage's name in reports and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cull => "cull",
            Self::Transform => "transform",
            Self::Clip => "clip",
            Self::Split => "split",
            Self::Cook => "cook",
            Self::Scan => "scan",
            Self::Merge => "merge",
            Self::Shade => "shade",
            Self::Encode => "encode",
            Self::Link => "link",
        }
    }
}

/// The time spent in each [`Stage`]. Index it with a stage to read or change that stage's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StageTimes([Duration; Stage::ALL.len()]);

impl StageTimes {
    /// The time spent in all stages together.
    pub fn total(&self) -> Duration {
        self.0.iter().sum()
    }

    /// Scales the times so that they add up to `total`, keeping their ratios. If they are all
    /// zero there are no ratios, and they stay zero.
    pub fn scaled_to(&self, total: Duration) -> Self {
        // At least a nanosecond, so as not to divide by zero.
        let old_total = self.total().as_secs_f64().max(1e-9);
        let scale = |time: Duration| total.mul_f64(time.as_secs_f64() / old_total);
        Self(self.0.map(scale))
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
