//! Divides a task's processor time among the stages.

use std::cell::Cell;
use std::time::Duration;

use cpu_time::ThreadTime;
use scanweave_render::Renderer;
use scanweave_scene::{Stage, StageTimes};

/// Earlier samples count for at most this long, so that new ones soon outweigh them.
const MAX_SAMPLE_HISTORY: Duration = Duration::from_millis(20);

thread_local! {
    /// The stage times that this thread's renderer has sampled lately. It times only a few buckets,
    /// so most tasks go by the samples of earlier ones.
    static RECENT_SAMPLES: Cell<StageTimes> = Cell::default();
}

/// Times the steps of one task, on that task's thread.
pub(super) struct StageTimer {
    last_charge: ThreadTime,
    times: StageTimes,
}

impl StageTimer {
    pub fn start() -> Self {
        Self {
            last_charge: ThreadTime::now(),
            times: StageTimes::default(),
        }
    }

    /// What each stage has been charged so far.
    pub fn times(&self) -> &StageTimes {
        &self.times
    }

    /// Charges the time since the last charge to one stage.
    pub fn charge(&mut self, stage: Stage) {
        let time = self.lap();
        self.times[stage] += time;
    }

    /// Divides the time since the last charge among the stages that the renderer runs, in the
    /// proportions that it has sampled.
    pub fn charge_drawing(&mut self, renderer: &mut Renderer) {
        let earlier = RECENT_SAMPLES.get();
        let mut samples = earlier.scaled_to(earlier.total().min(MAX_SAMPLE_HISTORY));
        samples += renderer.take_stage_samples();
        RECENT_SAMPLES.set(samples);

        let time = self.lap();
        self.times += samples.scaled_to(time);
    }

    fn lap(&mut self) -> Duration {
        let now = ThreadTime::now();
        let time = now.duration_since(self.last_charge);
        self.last_charge = now;
        time
    }
}
