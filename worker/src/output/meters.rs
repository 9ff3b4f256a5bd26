//! The metrics of a worker's drawing.

use metrics::{Counter, counter};
use scanweave_proto::BandCost;
use scanweave_scene::Stage;

/// Handles to the process's counters, which are looked up once and not for every band.
pub(crate) struct Meters {
    pixels: Counter,
    /// In the order of [`Stage::ALL`].
    stage_nanoseconds: [Counter; Stage::ALL.len()],
}

impl Meters {
    pub fn new() -> Self {
        let stage_nanoseconds = Stage::ALL
            .map(|stage| counter!("scanweave_stage_nanoseconds_total", "stage" => stage.name()));
        Self {
            pixels: counter!("scanweave_pixels_total"),
            stage_nanoseconds,
        }
    }

    /// Adds a band's pixels, and its time in each stage.
    pub fn count(&self, cost: &BandCost) {
        self.pixels.increment(cost.area.into());

        let mut times = cost.stage_samples.scaled_to(cost.drawing);
        times[Stage::Link] += cost.link;
        for (stage, counter) in Stage::ALL.into_iter().zip(&self.stage_nanoseconds) {
            counter.increment(times[stage].as_nanos() as u64);
        }
    }
}
