//! The wire form of times, of bands' costs, and of frames' reports.

use std::time::Duration;

use scanweave_scene::{Invalid, Stage, StageTimes, require};

use super::{deal, layout};
use crate::wire::pb;
use crate::{BandCost, FrameReport};

/// The longest time that is believed, so that sums of times cannot overflow.
const MAX_DURATION: Duration = Duration::from_secs(1 << 20);

/// A time in nanoseconds.
pub fn duration_to_wire(duration: Duration) -> u64 {
    duration.as_nanos() as u64
}

pub fn duration_from_wire(nanoseconds: u64) -> Duration {
    Duration::from_nanos(nanoseconds).min(MAX_DURATION)
}

impl From<BandCost> for pb::BandCost {
    fn from(cost: BandCost) -> Self {
        Self {
            worker: cost.worker,
            area: cost.area,
            elapsed_ns: duration_to_wire(cost.elapsed),
            drawing_ns: duration_to_wire(cost.drawing),
            link_ns: duration_to_wire(cost.link),
            stage_samples_ns: stage_times_to_wire(&cost.stage_samples),
            bytes: cost.bytes,
            task: layout::task_to_wire(cost.task),
            source: cost.source,
            received: cost.received,
        }
    }
}

pub fn from_wire(wire: pb::BandCost) -> Result<BandCost, Invalid> {
    Ok(BandCost {
        worker: wire.worker,
        area: wire.area,
        elapsed: duration_from_wire(wire.elapsed_ns),
        drawing: duration_from_wire(wire.drawing_ns),
        link: duration_from_wire(wire.link_ns),
        stage_samples: stage_times_from_wire(&wire.stage_samples_ns),
        bytes: wire.bytes,
        task: layout::task_from_wire(wire.task)?,
        source: wire.source,
        received: wire.received,
    })
}

pub fn list_to_wire(costs: Vec<BandCost>) -> Vec<pb::BandCost> {
    costs.into_iter().map(Into::into).collect()
}

pub fn list_from_wire(wire: Vec<pb::BandCost>) -> Result<Vec<BandCost>, Invalid> {
    require!(
        wire.len() <= FrameReport::MAX_BANDS,
        "a frame has too many bands"
    );
    wire.into_iter().map(from_wire).collect()
}

/// A time for each of [`Stage::ALL`], or nothing if the band was not sampled.
fn stage_times_to_wire(times: &StageTimes) -> Vec<u64> {
    if times.total().is_zero() {
        return Vec::new();
    }
    Stage::ALL
        .iter()
        .map(|stage| duration_to_wire(times[*stage]))
        .collect()
}

fn stage_times_from_wire(wire: &[u64]) -> StageTimes {
    let mut times = StageTimes::default();
    for (stage, &nanoseconds) in Stage::ALL.into_iter().zip(wire) {
        times[stage] = duration_from_wire(nanoseconds);
    }
    times
}

impl From<FrameReport> for pb::FrameReport {
    fn from(report: FrameReport) -> Self {
        Self {
            frame: report.frame,
            bands: list_to_wire(report.bands),
            tag: report.tag,
            deal: report.deal.map(Into::into),
            display_ns: duration_to_wire(report.display),
        }
    }
}

pub fn frame_report_from_wire(wire: pb::FrameReport) -> Result<FrameReport, Invalid> {
    Ok(FrameReport {
        frame: wire.frame,
        deal: wire.deal.map(deal::from_wire).transpose()?,
        bands: list_from_wire(wire.bands)?,
        tag: wire.tag,
        display: duration_from_wire(wire.display_ns),
    })
}
