//! Times one job on some number of workers.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use scanweave_client::{Address, BandCost, Event, Job, Run, Terms, Upload};
use scanweave_scene::Stage;

use crate::failure::{Failure, Outcome};
use crate::process;

/// Frames that are not timed. They fill the farm's queues and the caches, and build BSP trees.
pub(super) const WARM_UP: usize = Job::MAX_IN_FLIGHT;

/// Times are for one frame, in milliseconds.
pub(super) struct Trial {
    pub workers: u32,
    /// The mean from one finished frame to the next.
    pub wall: f64,
    /// The median of [`critical_path`].
    pub processor: f64,
    /// The workers' time by the clock over their processor time.
    pub crowding: f64,
}

pub(super) async fn run(
    master: &Address,
    scene: &Upload,
    job: &Job,
    workers: u32,
    bar: &ProgressBar,
) -> Outcome<Trial> {
    let terms = Terms {
        name: format!("study: {} on {workers}", job.look.hse.name()),
        ..Terms::default()
    };
    let mut run = Run::new(
        master,
        scene.clone(),
        Job {
            max_workers: Some(workers),
            ..job.clone()
        },
        terms,
    )?;
    let (mut finished, mut paths, mut all, mut threads) =
        (Vec::new(), Vec::new(), BandCost::default(), BTreeMap::new());
    while let Some(event) = run.next().await? {
        match event {
            Event::Planned(crew) if crew.len() != workers as usize => {
                return Err(Failure::other(format!(
                    "a trial on {workers} workers was left with {}",
                    crew.len()
                )));
            }
            Event::Planned(crew) => {
                threads = crew
                    .iter()
                    .map(|worker| (worker.id, worker.threads))
                    .collect()
            }
            Event::Waiting(reason) => bar.suspend(|| process::tell(reason)),
            Event::Frame { report, .. } => {
                finished.push(Instant::now());
                paths.extend(
                    (finished.len() > WARM_UP).then(|| critical_path(&report.bands, &threads)),
                );
                report.bands.iter().for_each(|band| all.add(band));
            }
            _ => {}
        }
    }
    paths.sort_unstable();
    let ends = finished
        .get(WARM_UP - 1)
        .zip(finished.last())
        .zip(paths.get(paths.len() / 2));
    let ((first, last), median) = ends.ok_or_else(|| Failure::other("a trial ended early"))?;
    let ms = |time: Duration| (time.as_secs_f64() * 1e3).max(1e-6);
    Ok(Trial {
        workers,
        wall: ms(*last - *first) / paths.len() as f64,
        processor: ms(*median),
        crowding: ms(all.elapsed) / ms(all.drawing),
    })
}

/// What a frame would take if each thread had a core, and links cost nothing: the busiest worker's time, and the merges
/// of all, since those follow one another.
fn critical_path(bands: &[BandCost], threads: &BTreeMap<u32, u32>) -> Duration {
    let (mut merging, mut totals) = (Duration::ZERO, BTreeMap::<_, Duration>::new());
    for band in bands {
        let stages = band.stage_samples.scaled_to(band.drawing);
        merging += stages[Stage::Merge];
        let own = band
            .drawing
            .saturating_sub(stages[Stage::Merge] + stages[Stage::Link]);
        *totals.entry(band.worker).or_default() +=
            own / threads.get(&band.worker).copied().unwrap_or(1);
    }
    merging + totals.into_values().max().unwrap_or_default()
}
