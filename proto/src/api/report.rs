//! What a finished frame cost, and who drew it.

use std::time::Duration;

use scanweave_scene::StageTimes;

use crate::{Deal, Task, WorkerId};

/// What one band cost, or the work that a [`Station`](crate::Station) did on the way to one.
///
/// A band is the finished pixels that a worker sends to the display in one message.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BandCost {
    /// The worker that did the work.
    pub worker: WorkerId,
    /// The number of pixels in the band's regions, whether or not anything covers them.
    pub area: u32,
    /// The time that drawing the band took by the clock.
    pub elapsed: Duration,
    /// The processor time spent drawing the band.
    pub drawing: Duration,
    /// The band's share of the processor time that the worker has lately spent on its links.
    pub link: Duration,
    /// The time in each stage, measured on a sample of the work. Only the ratios mean anything.
    pub stage_samples: StageTimes,
    /// The bytes that the band took on a gRPC link, or 0 if it stayed in memory.
    pub bytes: u32,
    /// The task of the station that did the work.
    pub task: Task,
    /// The other worker that the station listens to, or 0 if there is none.
    pub source: WorkerId,
    /// The bytes that the station received from [`BandCost::source`].
    pub received: u32,
}

impl BandCost {
    /// Adds the times and the received bytes of some more of the same station's work.
    pub fn add(&mut self, other: &Self) {
        self.elapsed += other.elapsed;
        self.drawing += other.drawing;
        self.link += other.link;
        self.stage_samples += other.stage_samples;
        self.received = self.received.saturating_add(other.received);
    }
}

/// A finished frame's number and costs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameReport {
    /// The frame's number, counted from 0.
    pub frame: u32,
    /// What each of the frame's bands cost.
    pub bands: Vec<BandCost>,
    /// In a session, the [`Shot::tag`](crate::Shot::tag) of the shot that asked for the frame.
    pub tag: u64,
    /// Which worker drew which part. A report that reaches a client always has it.
    pub deal: Option<Deal>,
    /// The display's processor time since the frame before, or 0 if it shares its process.
    pub display: Duration,
}

impl FrameReport {
    /// The most bands in a frame.
    pub const MAX_BANDS: usize = 1 << 16;
}
