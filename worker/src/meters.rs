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
        let stages = Stage::ALL
            .map(|stage| metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => stage.name()));
        Self { pixels: metrics::counter!("scanweave_pixels_total"), stages }
    }

    pub fn count(&self, cost: &BandCost) {
        self.pixels.increment(cost.area.into());
        let scale = cost.drawing.as_secs_f64() / cost.stage_samples.total().as_secs_f64().max(1e-9);
        for (stage, meter) in Stage::ALL.into_iter().zip(&self.stages) {
            let drawing = cost.stage_samples[stage].as_nanos() as f64 * scale;
            meter.increment(if stage == Stage::Link { cost.link.as_nanos() as u64 } else { drawing as u64 });
        }
    }
}
