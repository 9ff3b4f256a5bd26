//! Times one job on some number of workers.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use scanweave_client::{
    Address, BandCost, Event, FrameReport, Job, Run, Terms, Upload, WorkerId, WorkerInfo,
};
use scanweave_proto::JobSpec;
use scanweave_scene::Stage;

use crate::console;
use crate::failure::{Failure, Outcome};

/// Frames that are not timed. They fill the farm's queues and the caches, and build BSP trees.
pub(super) const WARM_UP_FRAMES: usize = Job::MAX_IN_FLIGHT;
/// No time counts as less than this, since times are divided by each other.
const MIN_MS: f64 = 1e-6;

/// What one job took on some number of workers.
pub(super) struct Trial {
    pub workers: u32,
    /// The mean time from one finished frame to the next.
    pub wall_ms: f64,
    /// The median of the frames' critical paths, in processor time.
    pub processor_ms: f64,
    /// The workers' time by the clock over their processor time. It rises as they wait for cores.
    pub contention: f64,
}

/// Runs a job on exactly `workers` of a farm's workers.
///
/// # Errors
///
/// Fails if the job fails, or if the farm gives it another number of workers.
pub(super) async fn run(
    master: &Address,
    scene: &Upload,
    job: &JobSpec,
    workers: u32,
    progress: &ProgressBar,
) -> Outcome<Trial> {
    let terms = Terms {
        name: format!("study: {} on {workers}", job.options.look().hse.name()),
        ..Terms::default()
    };
    let job = JobSpec {
        max_workers: Some(workers),
        ..job.clone()
    };
    let mut run = Run::from_spec(master, scene.clone(), job, terms)?;

    let mut timings = Timings::default();
    while let Some(event) = run.next().await? {
        match event {
            Event::Planned(planned) if planned.len() != workers as usize => {
                return Err(Failure::other(format!(
                    "a trial on {workers} workers was left with {}",
                    planned.len()
                )));
            }
            Event::Planned(planned) => timings.set_workers(&planned),
            Event::Waiting(reason) => progress.suspend(|| console::eprint(reason)),
            Event::Frame { report, .. } => timings.add_frame(&report),
            _ => {}
        }
    }

    timings
        .into_trial(workers)
        .ok_or_else(|| Failure::other("a trial ended early"))
}

/// What has been measured of a trial so far.
#[derive(Default)]
struct Timings {
    /// How many threads each worker has.
    threads: BTreeMap<WorkerId, u32>,
    /// When each frame came, from the first of the warm-up.
    finish_times: Vec<Instant>,
    /// The critical path of each frame after the warm-up.
    critical_paths: Vec<Duration>,
    /// The cost of every band together.
    total_cost: BandCost,
}

impl Timings {
    fn set_workers(&mut self, workers: &[WorkerInfo]) {
        self.threads = workers
            .iter()
            .map(|worker| (worker.id, worker.threads))
            .collect();
    }

    fn add_frame(&mut self, report: &FrameReport) {
        self.finish_times.push(Instant::now());
        if self.finish_times.len() > WARM_UP_FRAMES {
            self.critical_paths.push(self.critical_path(&report.bands));
        }
        for band in &report.bands {
            self.total_cost.add(band);
        }
    }

    /// What a frame would take if each thread had a core, and links cost nothing: the busiest
    /// worker's time, and the merges of all, since those follow one another.
    fn critical_path(&self, bands: &[BandCost]) -> Duration {
        let mut merge_time = Duration::ZERO;
        let mut worker_times = BTreeMap::<WorkerId, Duration>::new();
        for band in bands {
            let stages = band.stage_samples.scaled_to(band.drawing);
            merge_time += stages[Stage::Merge];

            let merge_and_link_time = stages[Stage::Merge] + stages[Stage::Link];
            let parallel_time = band.drawing.saturating_sub(merge_and_link_time);
            let threads = self.threads.get(&band.worker).copied().unwrap_or(1);
            *worker_times.entry(band.worker).or_default() += parallel_time / threads;
        }
        merge_time + worker_times.into_values().max().unwrap_or_default()
    }

    /// `None` if no frame came after the warm-up.
    fn into_trial(mut self, workers: u32) -> Option<Trial> {
        let timed_frames = self.critical_paths.len();
        let warm_up_end = *self.finish_times.get(WARM_UP_FRAMES - 1)?;
        let end = *self.finish_times.last()?;

        self.critical_paths.sort_unstable();
        let median_path = *self.critical_paths.get(timed_frames / 2)?;

        Some(Trial {
            workers,
            wall_ms: positive_ms(end - warm_up_end) / timed_frames as f64,
            processor_ms: positive_ms(median_path),
            contention: positive_ms(self.total_cost.elapsed) / positive_ms(self.total_cost.drawing),
        })
    }
}

fn positive_ms(time: Duration) -> f64 {
    (time.as_secs_f64() * 1e3).max(MIN_MS)
}
