//! Measures how drawing time divides among the stages.

use std::time::Instant;

use scanweave_scene::{Stage, StageTimes};

/// Reading the time costs a tenth of a small cluster's work, so only one tile in this many is timed.
/// A prime does not fall into step with the columns of tiles.
const PERIOD: u32 = 31;

#[derive(Default)]
pub(crate) struct Clock {
    tiles: u32,
    lap_start: Option<Instant>,
    pub times: StageTimes,
}

impl Clock {
    pub fn start_tile(&mut self) {
        self.lap_start = (self.tiles == 0).then(Instant::now);
        self.tiles = (self.tiles + 1) % PERIOD;
    }

    /// Times nothing until the next tile.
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
