//! Divides a chore's time among the stages.

use std::cell::Cell;
use std::time::Duration;

use cpu_time::ThreadTime;
use scanweave_render::Renderer;
use scanweave_scene::{Stage, StageTimes};

thread_local! {
    /// The renderer times only a few tiles, so most chores go by those of earlier ones.
    static RATIOS: Cell<StageTimes> = Cell::default();
}

pub(super) struct Laps {
    start: ThreadTime,
    pub times: StageTimes,
}

impl Laps {
    pub fn start() -> Self {
        Self {
            start: ThreadTime::now(),
            times: StageTimes::default(),
        }
    }

    fn take(&mut self) -> Duration {
        let last = std::mem::replace(&mut self.start, ThreadTime::now());
        self.start.duration_since(last)
    }

    /// Charges the time since the last lap to a stage.
    pub fn lap(&mut self, stage: Stage) {
        let time = self.take();
        self.times[stage] += time;
    }

    /// Charges it to the stages of drawing tiles.
    pub fn lap_tiles(&mut self, renderer: &mut Renderer) {
        let mut ratios = RATIOS.get();
        ratios = ratios.scaled_to(ratios.total().min(Duration::from_millis(20)));
        ratios += renderer.take_stage_samples();
        RATIOS.set(ratios);
        let time = self.take();
        self.times += ratios.scaled_to(time);
    }
}
