//! Measures how drawing time divides among the stages.

use std::time::Instant;

use scanweave_scene::{Stage, StageTimes};

/// Reading the time costs a tenth of a small cluster's work, so only one bucket in this many is
/// timed. A prime does not fall into step with the columns of buckets.
const SAMPLING_PERIOD: u32 = 31;

/// A stopwatch that runs during a sample of the buckets.
#[derive(Default)]
pub(crate) struct StageClock {
    /// The buckets started so far, modulo [`SAMPLING_PERIOD`].
    bucket_count: u32,
    /// When the current lap began, if this bucket is being timed.
    lap_start: Option<Instant>,
    /// The time charged to each stage so far.
    pub times: StageTimes,
}

impl StageClock {
    /// Counts a new bucket, and starts timing if it is one of the sample.
    pub fn start_bucket(&mut self) {
        self.lap_start = if self.bucket_count == 0 {
            Some(Instant::now())
        } else {
            None
        };
        self.bucket_count = (self.bucket_count + 1) % SAMPLING_PERIOD;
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
