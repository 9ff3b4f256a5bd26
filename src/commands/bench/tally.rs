//! Adds up what a job's frames cost.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use scanweave_client::{BandCost, FrameReport, Task, Wiring, WorkerId, WorkerInfo};
use scanweave_scene::{RenderOptions, Stage, StageTimes};

use super::report::{Bottleneck, Link, Report, Spread, Station, Worker};

/// The costs of the frames that have come so far.
pub(super) struct Tally {
    /// When the command began.
    start_time: Instant,
    triangles: u64,
    options: RenderOptions,
    /// When the workers had the scene, and then when each frame was finished.
    milestones: Vec<Instant>,
    workers: BTreeMap<WorkerId, WorkerInfo>,
    /// How the workers were last arranged.
    pub wiring: Option<Wiring>,
    /// How many of the scene's chunks the master lacked.
    pub uploaded_chunks: usize,
    /// What each worker has spent on each of its tasks.
    task_costs: BTreeMap<WorkerId, BTreeMap<Task, BandCost>>,
    link_bytes: BTreeMap<LinkEnds, u64>,
    /// The processor time of each frame's busiest worker.
    busiest_times: Vec<Duration>,
    /// The display's processor time for all the frames.
    display_time: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct LinkEnds {
    from: WorkerId,
    /// Another worker, or `None` for the display.
    to: Option<WorkerId>,
}

impl Tally {
    pub fn new(start_time: Instant, triangles: u64, options: RenderOptions) -> Self {
        Self {
            start_time,
            triangles,
            options,
            milestones: Vec::new(),
            workers: BTreeMap::new(),
            wiring: None,
            uploaded_chunks: 0,
            task_costs: BTreeMap::new(),
            link_bytes: BTreeMap::new(),
            busiest_times: Vec::new(),
            display_time: Duration::ZERO,
        }
    }

    /// Notes the workers that draw from here on. The first call means that they have the scene.
    pub fn add_workers(&mut self, workers: Vec<WorkerInfo>) {
        if self.milestones.is_empty() {
            self.milestones.push(Instant::now());
        }
        for worker in workers {
            self.workers.insert(worker.id, worker);
        }
    }

    pub fn add_frame(&mut self, report: &FrameReport) {
        self.milestones.push(Instant::now());

        let mut worker_times = BTreeMap::<WorkerId, Duration>::new();
        for band in &report.bands {
            tracing::trace!(
                report.frame,
                band.worker,
                band.area,
                band.bytes,
                drawing = to_ms(band.drawing),
                link = to_ms(band.link)
            );
            *worker_times.entry(band.worker).or_default() += band.drawing + band.link;

            let task_costs = self.task_costs.entry(band.worker).or_default();
            task_costs.entry(band.task).or_default().add(band);

            self.add_link_bytes(band.worker, None, band.bytes);
            self.add_link_bytes(band.source, Some(band.worker), band.received);
        }

        let busiest_time = worker_times.into_values().max().unwrap_or_default();
        self.busiest_times.push(busiest_time);
        self.display_time += report.display;
    }

    /// A link that carries nothing is left out of the report.
    fn add_link_bytes(&mut self, from: WorkerId, to: Option<WorkerId>, bytes: u32) {
        if bytes > 0 {
            *self.link_bytes.entry(LinkEnds { from, to }).or_default() += u64::from(bytes);
        }
    }

    pub fn into_report(mut self) -> Report {
        let intervals = self.sorted_frame_intervals_ms();
        let frames = intervals.len().max(1);
        let frame_ms = Spread {
            mean: intervals.iter().sum::<f64>() / frames as f64,
            median: intervals.get(frames / 2).copied().unwrap_or(0.0),
            max: intervals.last().copied().unwrap_or(0.0),
        };

        self.busiest_times.sort_unstable();
        let busiest_total = self.busiest_times.iter().sum();
        let busiest_median = self.busiest_times.get(frames / 2).copied();
        let display_ms = to_ms(self.display_time) / frames as f64;
        let load_time = self.milestones.first().map(|time| *time - self.start_time);

        let workers: Vec<_> = self
            .workers
            .values()
            .map(|info| self.worker_report(info, frames as f64))
            .collect();
        let links = self.link_reports(frames as u64);
        let links_to_display = links.iter().filter(|link| link.to.is_none());

        let wiring = self.wiring.as_ref();
        let layout_reason = wiring.map(|wiring| wiring.reason.clone());
        let look = self.options.look();
        Report {
            frames,
            size: [look.size.width, look.size.height],
            triangles: self.triangles,
            layout: wiring.map_or("", |wiring| wiring.layout.name()),
            layout_reason: layout_reason.filter(|reason| !reason.is_empty()),
            hse: look.hse.name(),
            simd: self.simd_levels(),
            load_ms: load_time.map_or(0.0, to_ms),
            uploaded_chunks: self.uploaded_chunks,
            frames_per_second: 1e3 / frame_ms.mean,
            frame_ms,
            busiest_ms: to_ms(busiest_total) / frames as f64,
            busiest_median_ms: busiest_median.map_or(0.0, to_ms),
            display_ms,
            bytes_per_frame: links_to_display.map(|link| link.bytes).sum(),
            bottleneck: Bottleneck::among(&workers, display_ms),
            links,
            workers,
        }
    }

    /// The times from each finished frame to the next, the shortest first.
    fn sorted_frame_intervals_ms(&self) -> Vec<f64> {
        let mut intervals: Vec<_> = self
            .milestones
            .array_windows()
            .map(|[earlier, later]| to_ms(*later - *earlier))
            .collect();
        intervals.sort_by(f64::total_cmp);
        intervals
    }

    /// The instruction sets that the workers use, such as `avx2+sse4.2`.
    fn simd_levels(&self) -> String {
        let levels: BTreeSet<_> = self.workers.values().map(|info| &*info.simd).collect();
        Vec::from_iter(levels).join("+")
    }

    fn worker_report(&self, info: &WorkerInfo, frames: f64) -> Worker {
        let mut total_ms = 0.0;
        let mut total_stage_times = StageTimes::default();
        let mut stations = Vec::new();
        for (task, cost) in self.task_costs.get(&info.id).into_iter().flatten() {
            let ms = to_ms(cost.drawing + cost.link) / frames;
            total_ms += ms;
            total_stage_times += stage_times(cost);
            stations.push(Station {
                task: task.to_string(),
                ms,
            });
        }

        let mut stages = BTreeMap::new();
        for stage in Stage::ALL {
            stages.insert(stage.name(), to_ms(total_stage_times[stage]) / frames);
        }

        Worker {
            id: info.id,
            address: info.address.to_string(),
            threads: info.threads,
            simd: info.simd.clone(),
            ms: total_ms,
            stages,
            stations,
        }
    }

    fn link_reports(&self, frames: u64) -> Vec<Link> {
        let mut links = Vec::new();
        for (ends, total_bytes) in &self.link_bytes {
            links.push(Link {
                from: ends.from,
                to: ends.to,
                bytes: total_bytes / frames,
            });
        }
        links
    }
}

/// The drawing time is measured whole, and divided among the stages as the samples were.
fn stage_times(cost: &BandCost) -> StageTimes {
    let mut times = cost.stage_samples.scaled_to(cost.drawing);
    times[Stage::Link] += cost.link;
    times
}

fn to_ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
