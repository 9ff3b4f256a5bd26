//! Adds up what a job's frames cost.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use scanweave_client::{BandCost, FrameReport, Task, Wiring, WorkerInfo};
use scanweave_scene::{Look, Stage, StageTimes};

use super::report::{Bottleneck, Link, Report, Spread, Station, Worker, ms};

pub(super) struct Tally {
    started: Instant,
    triangles: u64,
    look: Look,
    /// When the workers had the scene, and then when each frame was finished.
    times: Vec<Instant>,
    workers: BTreeMap<u32, WorkerInfo>,
    /// The last.
    pub wiring: Option<Wiring>,
    stations: BTreeMap<(u32, Task), BandCost>,
    /// Bytes from one worker to another, or to the display.
    links: BTreeMap<(u32, Option<u32>), u64>,
    /// The processor time of each frame's busiest worker.
    busiest: Vec<Duration>,
    display: Duration,
}

/// The drawing time is measured whole, and divided among the stages as the samples were.
fn stage_times(cost: &BandCost) -> StageTimes {
    let mut times = cost.stage_samples.scaled_to(cost.drawing);
    times[Stage::Link] += cost.link;
    times
}

impl Tally {
    pub fn new(started: Instant, triangles: u64, look: Look) -> Self {
        let (times, workers, wiring, stations, links, busiest, display) = Default::default();
        Self {
            started,
            triangles,
            look,
            times,
            workers,
            wiring,
            stations,
            links,
            busiest,
            display,
        }
    }

    pub fn add_workers(&mut self, workers: Vec<WorkerInfo>) {
        self.times.extend(self.times.is_empty().then(Instant::now));
        self.workers
            .extend(workers.into_iter().map(|worker| (worker.id, worker)));
    }

    pub fn add_frame(&mut self, report: &FrameReport) {
        self.times.push(Instant::now());
        let mut totals = BTreeMap::<u32, Duration>::new();
        for band in &report.bands {
            tracing::trace!(
                report.frame,
                band.worker,
                band.area,
                band.bytes,
                drawing = ms(band.drawing),
                link = ms(band.link)
            );
            *totals.entry(band.worker).or_default() += band.drawing + band.link;
            self.stations
                .entry((band.worker, band.task))
                .or_default()
                .add(band);
            let links = [
                ((band.worker, None), band.bytes),
                ((band.source, Some(band.worker)), band.received),
            ];
            for (link, bytes) in links.into_iter().filter(|(_, bytes)| *bytes > 0) {
                *self.links.entry(link).or_default() += u64::from(bytes);
            }
        }
        self.busiest
            .push(totals.into_values().max().unwrap_or_default());
        self.display += report.display;
    }

    fn worker(&self, info: &WorkerInfo, frames: f64) -> Worker {
        let own = || {
            self.stations
                .iter()
                .filter(|((worker, _), _)| *worker == info.id)
        };
        let time = |cost: &BandCost| ms(cost.drawing + cost.link) / frames;
        let mut times = StageTimes::default();
        own().for_each(|(_, cost)| times += stage_times(cost));
        Worker {
            id: info.id,
            address: info.address.to_string(),
            threads: info.threads,
            simd: info.simd.clone(),
            ms: own().fold(0.0, |sum, (_, cost)| sum + time(cost)),
            stages: Stage::ALL
                .into_iter()
                .map(|stage| (stage.name(), ms(times[stage]) / frames))
                .collect(),
            stations: own()
                .map(|((_, task), cost)| Station {
                    task: task.to_string(),
                    ms: time(cost),
                })
                .collect(),
        }
    }

    pub fn report(mut self, uploaded_chunks: usize) -> Report {
        self.busiest.sort_unstable();
        let mut gaps: Vec<_> = self
            .times
            .array_windows()
            .map(|[from, to]| ms(*to - *from))
            .collect();
        gaps.sort_by(f64::total_cmp);
        let frames = gaps.len().max(1);
        let (mean, gap) = (gaps.iter().sum::<f64>() / frames as f64, |at| {
            gaps.get(at).copied().unwrap_or(0.0)
        });
        let workers: Vec<_> = self
            .workers
            .values()
            .map(|info| self.worker(info, frames as f64))
            .collect();
        let mut levels: Vec<_> = workers.iter().map(|worker| worker.simd.as_str()).collect();
        levels.sort_unstable();
        levels.dedup();
        let link = |(&(from, to), bytes): (&(u32, Option<u32>), &u64)| Link {
            from,
            to,
            bytes: bytes / frames as u64,
        };
        let (links, display_ms): (Vec<_>, _) = (
            self.links.iter().map(link).collect(),
            ms(self.display) / frames as f64,
        );
        Report {
            frames,
            size: [self.look.size.width, self.look.size.height],
            triangles: self.triangles,
            layout: self
                .wiring
                .as_ref()
                .map_or("", |wiring| wiring.layout.name()),
            layout_reason: self
                .wiring
                .as_ref()
                .map(|wiring| wiring.reason.clone())
                .filter(|reason| !reason.is_empty()),
            hse: self.look.hse.name(),
            simd: levels.join("+"),
            load_ms: self
                .times
                .first()
                .map_or(0.0, |loaded| ms(*loaded - self.started)),
            uploaded_chunks,
            frames_per_second: 1e3 / mean,
            frame_ms: Spread {
                mean,
                median: gap(frames / 2),
                max: gap(frames - 1),
            },
            busiest_ms: ms(self.busiest.iter().sum()) / frames as f64,
            busiest_median_ms: self.busiest.get(frames / 2).copied().map_or(0.0, ms),
            display_ms,
            bytes_per_frame: links
                .iter()
                .filter(|link| link.to.is_none())
                .map(|link| link.bytes)
                .sum(),
            bottleneck: Bottleneck::among(&workers, display_ms),
            links,
            workers,
        }
    }
}
