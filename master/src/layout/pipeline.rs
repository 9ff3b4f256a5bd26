//! The `pipeline` layout: the geometry pipeline, and its chain of scan converters (INMOS, section
//! 5.3).
//!
//! Eleven workers give each step of geometry a worker of its own, and three scan converters. More
//! add scan converters, and fewer share in the same ratio.

use scanweave_proto::{Deal, Station, Task, WorkerInfo};

use super::stations::{drawing_workers, in_line};
use crate::deal;

/// The height of a stripe, unless the job names one.
const STRIPE_ROWS: u32 = 32;
/// The steps of geometry between the transform and the cooker: one for each plane.
const CLIP_STEPS: u32 = 6;
/// The scan converters of a pipeline in which each step has its own worker.
const FULL_SCANNERS: u32 = 3;
/// All the workers of a pipeline in which each step has its own.
const FULL_WORKERS: u32 = Task::STEPS + FULL_SCANNERS;

pub(super) fn stations(workers: &[WorkerInfo]) -> Vec<Station> {
    let worker_count = workers.len() as u32;
    let scanners = scanner_count(worker_count);
    let boundaries = step_boundaries(worker_count.saturating_sub(scanners));

    let geometry = boundaries
        .array_windows()
        .map(|&[first, end]| Task::Geometry { first, end });
    let tasks = geometry.chain((0..scanners).map(|_| Task::Scan));
    // A lone worker takes both the geometry and the scan converter.
    in_line(workers.iter().cycle().zip(tasks))
}

/// Deals stripes to the scan converters in turn.
pub(super) fn deal(stations: &[Station], stripe_rows: Option<u32>) -> Deal {
    let rows = stripe_rows.unwrap_or(STRIPE_ROWS);
    deal::stripes(rows, drawing_workers(stations))
}

fn scanner_count(workers: u32) -> u32 {
    let rounded_share = (FULL_SCANNERS * workers + FULL_WORKERS / 2) / FULL_WORKERS;
    let left_by_geometry = workers.saturating_sub(Task::STEPS);
    rounded_share.max(left_by_geometry).max(1)
}

/// The step at which each station of geometry begins, and then the end of the last.
fn step_boundaries(geometry_workers: u32) -> Vec<u32> {
    match geometry_workers {
        0 | 1 => vec![0, Task::STEPS],
        // The cooker is the first step to get a worker of its own.
        2 => vec![0, Task::STEPS - 1, Task::STEPS],
        // So does the transform, and the workers between share the planes.
        _ => {
            let clippers = geometry_workers - 2;
            let mut boundaries = vec![0];
            for clipper in 0..=clippers {
                boundaries.push(1 + CLIP_STEPS * clipper / clippers);
            }
            boundaries.push(Task::STEPS);
            boundaries
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::workers;

    #[test]
    fn a_pipeline_runs_every_step_once_and_uses_every_worker() {
        for count in 1..40 {
            let stations = stations(&workers(count));
            let mut next_step = 0;
            for station in &stations {
                if let Task::Geometry { first, end } = station.task {
                    assert_eq!(first, next_step);
                    assert!(first < end);
                    next_step = end;
                } else {
                    assert_eq!(station.task, Task::Scan);
                    assert_eq!(next_step, Task::STEPS);
                }
            }
            assert_eq!(stations.len() as u32, count.max(2));
            assert_eq!(stations.last().unwrap().task, Task::Scan);
        }
    }

    #[test]
    fn fewer_workers_than_eleven_share_the_steps() {
        let tasks = |count| {
            let stations = stations(&workers(count));
            let names = stations.iter().map(|station| station.task.to_string());
            names.collect::<Vec<_>>().join(", ")
        };
        assert_eq!(
            tasks(11),
            "transform, clip 1, clip 2, clip 3, clip 4, clip 5, clip 6, cook, scan, scan, scan"
        );
        assert_eq!(tasks(5), "transform, clip 1-3, clip 4-6, cook, scan");
        assert_eq!(tasks(1), "transform+clip+cook, scan");
    }
}
