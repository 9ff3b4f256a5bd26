//! The metrics of a worker's drawing.

use metrics::Counter;
use scanweave_proto::BandCost;
use scanweave_scene::Stage;

pub(crate) struct Meters {
    pixels: Counter,
    stages: [Counter; Stage::ALL.len()],
}

impl Meters {
    pub fn new() -> Self {
        let stages = Stage::ALL.map(
            |stage| metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => stage.name()),
        );
        Self {
            pixels: metrics::counter!("scanweave_pixels_total"),
            stages,
        }
    }

    pub fn count(&self, cost: &BandCost) {
        self.pixels.increment(cost.area.into());
        let mut times = cost.stage_samples.scaled_to(cost.drawing);
        times[Stage::Link] += cost.link;
        for (stage, meter) in Stage::ALL.into_iter().zip(&self.stages) {
            meter.increment(times[stage].as_nanos() as u64);
        }
    }
}
