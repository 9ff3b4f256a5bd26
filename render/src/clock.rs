//! Measures how drawing time divides among the stages.

use std::time::Instant;

use scanweave_scene::{Stage, StageTimes};

/// Reading the time costs a tenth of a small cluster's work, so only one bucket in this many is timed.
/// A prime does not fall into step with the columns of buckets.
const PERIOD: u32 = 31;

#[derive(Default)]
pub(crate) struct StageClock {
    buckets: u32,
    lap_start: Option<Instant>,
    pub times: StageTimes,
}

impl StageClock {
    pub fn start_bucket(&mut self) {
        self.lap_start = (self.buckets == 0).then(Instant::now);
        self.buckets = (self.buckets + 1) % PERIOD;
    }

    /// Times nothing until the next bucket.
    pub fn stop(&mut self) {
        self.lap_start = None;
    }

    /// Charges the time since the last lap to a stage.
    #[inline(always)]
    pub fn lap(&mut self, stage: Stage) {
        if self.lap_start.is_some() {
            self.charge(stage);
        }
    }

    #[cold]
    fn charge(&mut self, stage: Stage) {
        let now = Instant::now();
        if let Some(start) = self.lap_start.replace(now) {
            self.times[stage] += now - start;
        }
    }
}
