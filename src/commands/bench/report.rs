//! Adds up a job's frames into a benchmark's report.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

use scanweave_client::{FrameReport, WorkerInfo};
use scanweave_scene::{Size, Stage, StageTimes};
use serde::Serialize;

pub(super) struct Tally {
    started: Instant,
    triangles: u64,
    size: Size,
    /// When the workers had the scene, and then when each frame was finished.
    times: Vec<Instant>,
    workers: BTreeMap<u32, (WorkerInfo, Costs)>,
    busiest: Duration,
    bytes: u64,
}

#[derive(Default)]
struct Costs {
    drawing: Duration,
    link: Duration,
    samples: StageTimes,
}

/// Times are in milliseconds, and those of workers and stages are processor time for each frame.
#[derive(Serialize)]
pub(super) struct Report {
    frames: usize,
    size: [u32; 2],
    triangles: u64,
    layout: &'static str,
    hse: &'static str,
    simd: String,
    /// Until the workers had the scene.
    load_ms: f64,
    uploaded_chunks: usize,
    frames_per_second: f64,
    /// From one finished frame to the next.
    frame_ms: Spread,
    busiest_ms: f64,
    /// From the workers to the display; 0 in one process.
    bytes_per_frame: u64,
    workers: Vec<Worker>,
}

#[derive(Serialize)]
struct Spread {
    mean: f64,
    median: f64,
    max: f64,
}

#[derive(Serialize)]
struct Worker {
    id: u32,
    address: String,
    threads: u32,
    simd: String,
    ms: f64,
    stages: BTreeMap<&'static str, f64>,
}

fn ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

impl Tally {
    pub fn new(started: Instant, triangles: u64, size: Size) -> Self {
        Self {
            started,
            triangles,
            size,
            times: Vec::new(),
            workers: BTreeMap::new(),
            busiest: Duration::ZERO,
            bytes: 0,
        }
    }

    pub fn add_workers(&mut self, workers: Vec<WorkerInfo>) {
        self.times.extend(self.times.is_empty().then(Instant::now));
        for worker in workers {
            self.workers.entry(worker.id).or_insert((worker, Costs::default()));
        }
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
            self.bytes += u64::from(band.bytes);
            if let Some((_, costs)) = self.workers.get_mut(&band.worker) {
                costs.drawing += band.drawing;
                costs.link += band.link;
                costs.samples += band.stage_samples;
            }
        }
        self.busiest += totals.into_values().max().unwrap_or_default();
    }

    pub fn report(self, uploaded_chunks: usize) -> Report {
        let mut gaps: Vec<_> = self.times.array_windows().map(|[from, to]| ms(*to - *from)).collect();
        gaps.sort_by(f64::total_cmp);
        let frames = gaps.len().max(1);
        let (mean, gap) =
            (gaps.iter().sum::<f64>() / frames as f64, |at| gaps.get(at).copied().unwrap_or(0.0));
        let workers: Vec<_> =
            self.workers.into_values().map(|(info, costs)| Worker::new(info, &costs, frames)).collect();
        let mut levels: Vec<_> = workers.iter().map(|worker| worker.simd.as_str()).collect();
        levels.sort_unstable();
        levels.dedup();
        Report {
            frames,
            size: [self.size.width, self.size.height],
            triangles: self.triangles,
            layout: "chain",
            hse: "zbuffer",
            simd: levels.join("+"),
            load_ms: self.times.first().map_or(0.0, |loaded| ms(*loaded - self.started)),
            uploaded_chunks,
            frames_per_second: 1e3 / mean,
            frame_ms: Spread { mean, median: gap(frames / 2), max: gap(frames - 1) },
            busiest_ms: ms(self.busiest) / frames as f64,
            bytes_per_frame: self.bytes / frames as u64,
            workers,
        }
    }
}

impl Worker {
    /// The drawing time is measured whole, and divided among the stages as the samples were.
    fn new(info: WorkerInfo, costs: &Costs, frames: usize) -> Self {
        let scale = ms(costs.drawing) / ms(costs.samples.total()).max(f64::MIN_POSITIVE);
        let time = |stage| match stage {
            Stage::Link => ms(costs.link),
            _ if costs.samples[stage].is_zero() => 0.0,
            _ => ms(costs.samples[stage]) * scale,
        };
        Self {
            id: info.id,
            address: info.address.to_string(),
            threads: info.threads,
            simd: info.simd,
            ms: ms(costs.drawing + costs.link) / frames as f64,
            stages: Stage::ALL.into_iter().map(|stage| (stage.name(), time(stage) / frames as f64)).collect(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            frames,
            size: [width, height],
            triangles,
            layout,
            simd,
            frame_ms: Spread { mean, median, max },
            ..
        } = self;
        writeln!(out, "{frames} frames of {triangles} triangles at {width}x{height}, {layout}, {simd}")?;
        writeln!(out, "load   {:.0} ms", self.load_ms)?;
        writeln!(
            out,
            "frame  {mean:.2} ms ({:.1} a second); median {median:.2}, longest {max:.2}",
            self.frames_per_second
        )?;
        if self.bytes_per_frame > 0 {
            writeln!(out, "links  {:.2} MB a frame to the display", self.bytes_per_frame as f64 / 1e6)?;
        }
        write!(
            out,
            "\nProcessor time for each frame, in ms; the busiest worker takes {:.2}\nworker     all",
            self.busiest_ms
        )?;
        Stage::ALL.iter().try_for_each(|stage| write!(out, "{:>10}", stage.name()))?;
        for worker in &self.workers {
            write!(out, "\n{:<6}{:>8.2}", worker.id, worker.ms)?;
            Stage::ALL.iter().try_for_each(|stage| write!(out, "{:>10.2}", worker.stages[stage.name()]))?;
        }
        Ok(())
    }
}
