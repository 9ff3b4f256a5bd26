//! Turns a crew of workers into the stations of each layout. Pure functions.

pub(crate) mod shards;
pub(crate) mod tree;

use scanweave_proto::{Job, JobSpec, Layout, Station, Task, WorkerInfo};
use scanweave_scene::{Hse, Look};

use crate::farm::PIXELS_IN_FLIGHT;

/// A job with this many frames for each worker keeps them all busy nearly to its end.
const FRAMES_EACH: usize = 4;
/// The most bytes that a worker spends on whole frames, for one job; or a quarter of its memory for scenes, if that is less.
const WHOLE_BYTES: u64 = 1 << 30;
/// What a whole frame may take for a pixel's colour, and for each word of its data, with their files.
const WORD_BYTES: u64 = 8;
/// The rows of the pipeline's bands, unless the job names a height.
pub(crate) const PIPELINE_BAND: u32 = 32;

/// Likewise with BSP trees.
pub(crate) const BSP_BAND: u32 = 8;

/// The layout for a scene that fits the workers, and why. A session has no job.
pub(crate) fn choose(job: Option<&JobSpec>, crew: &[WorkerInfo]) -> (Layout, String) {
    let workers = crew.len();
    let fits = |look: &Look| {
        look.size.area() * workers <= PIXELS_IN_FLIGHT
            && crew.iter().all(|worker| hand(worker, look) > 0)
    };
    let reason = match job {
        None => "a live view needs each frame at once",
        _ if workers == 1 => "there is one worker",
        Some(job) if job.band.is_some() => "the job asks for bands",
        Some(job) if job.options.look().hse != Hse::ZBuffer => {
            "its algorithm divides each frame in its own way"
        }
        Some(job) if job.outputs.last_only => "only the last frame is encoded",
        Some(job) if !fits(job.options.look()) => {
            "the frames are too large to give each worker its own"
        }
        Some(job) if job.cameras.len() < FRAMES_EACH * workers => {
            "the job has too few frames to give each worker its own"
        }
        Some(job) => {
            return (
                Layout::Frames,
                format!(
                    "{} frames are enough to keep {workers} workers busy",
                    job.cameras.len()
                ),
            );
        }
    };
    (Layout::Chain, reason.into())
}

/// How many whole frames a worker should have, so that none of its threads waits for the next.
pub(crate) fn hand(worker: &WorkerInfo, look: &Look) -> usize {
    let bytes = worker
        .memory
        .map_or(WHOLE_BYTES, |memory| WHOLE_BYTES.min(memory / 4));
    (worker.threads as usize + 1)
        .min((bytes / WORD_BYTES) as usize / (1 + look.data.words()).max(2) / look.size.area())
        .min(Job::MAX_DEALT)
}

fn station(worker: &WorkerInfo, source: Option<usize>, task: Task) -> Station {
    Station {
        worker: worker.id,
        address: worker.address.clone(),
        source: source.map(|at| at as u32),
        task,
    }
}

/// Workers that pass nothing to each other.
pub(crate) fn side_by_side(crew: &[WorkerInfo], task: Task) -> Vec<Station> {
    crew.iter()
        .map(|worker| station(worker, None, task))
        .collect()
}

/// Stations that each listen to the one before.
pub(crate) fn in_line<'a>(posts: impl Iterator<Item = (&'a WorkerInfo, Task)>) -> Vec<Station> {
    posts
        .take(Station::MAX)
        .enumerate()
        .map(|(at, (worker, task))| station(worker, at.checked_sub(1), task))
        .collect()
}

/// The painter's algorithm (Highfield, section 3.2.4): sorted runs are merged along the chain, and the order comes back.
pub(crate) fn painters(crew: &[WorkerInfo]) -> Vec<Station> {
    let crew = crew.iter().take(Station::MAX / 2);
    in_line(
        crew.clone()
            .map(|worker| (worker, Task::Sort))
            .chain(crew.rev().map(|worker| (worker, Task::Paint))),
    )
}

/// The geometry pipeline and its chain of scan converters (INMOS, section 5.3). Eleven workers give each step a worker
/// of its own, and three scan converters. More add scan converters, and fewer share in the same ratio.
pub(crate) fn pipeline(crew: &[WorkerInfo]) -> Vec<Station> {
    let (workers, steps) = (crew.len() as u32, Task::STEPS);
    let scanners = ((3 * workers + 5) / 11)
        .max(workers.saturating_sub(steps))
        .max(1);
    let ends = match workers.saturating_sub(scanners) {
        0 | 1 => vec![0, steps],
        2 => vec![0, steps - 1, steps],
        count => [0]
            .into_iter()
            .chain((0..count - 1).map(|clipper| 1 + 6 * clipper / (count - 2)))
            .chain([steps])
            .collect(),
    };
    let geometry = ends
        .array_windows()
        .map(|&[first, end]| Task::Geometry { first, end });
    in_line(
        crew.iter()
            .cycle()
            .zip(geometry.chain((0..scanners).map(|_| Task::Scan))),
    )
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::fixtures::worker;

    pub fn crew(count: u32) -> Vec<WorkerInfo> {
        (1..=count).map(|id| worker(id, 1)).collect()
    }

    #[test]
    fn a_pipeline_runs_every_step_once_and_uses_every_worker() {
        for count in 1..40 {
            let (stations, mut next) = (pipeline(&crew(count)), 0);
            for station in &stations {
                match station.task {
                    Task::Geometry { first, end } => {
                        assert!(std::mem::replace(&mut next, end) == first && first < end)
                    }
                    task => assert_eq!((task, next), (Task::Scan, Task::STEPS)),
                }
            }
            assert_eq!(
                (stations.len() as u32, stations.last().unwrap().task),
                (count.max(2), Task::Scan)
            );
        }
        let tasks = |count| {
            pipeline(&crew(count))
                .iter()
                .map(|it| it.task.to_string())
                .collect::<Vec<_>>()
                .join(", ")
        };
        assert_eq!(
            tasks(11),
            "transform, clip 1, clip 2, clip 3, clip 4, clip 5, clip 6, cook, scan, scan, scan"
        );
        assert_eq!(tasks(5), "transform, clip 1-3, clip 4-6, cook, scan");
        assert_eq!(tasks(1), "transform+clip+cook, scan");
    }

    #[test]
    fn only_long_sequences_on_several_workers_are_dealt_whole() {
        let job = crate::farm::tests::job;
        let banded = JobSpec {
            band: Some(2),
            ..job(99)
        };
        let cases = [
            (Some(&job(12)), 3),
            (Some(&job(11)), 3),
            (Some(&job(99)), 1),
            (Some(&banded), 3),
            (None, 3),
        ];
        assert_eq!(
            cases.map(|(job, workers)| choose(job, &crew(workers)).0 == Layout::Frames),
            [true, false, false, false, false]
        );
        let small = [
            worker(1, 1),
            WorkerInfo {
                memory: Some(99 << 20),
                ..worker(2, 1)
            },
        ];
        assert!(
            [&small[..], &crew(300)]
                .iter()
                .all(|crew| choose(Some(&job(9999)), crew).1.contains("too large"))
        );
    }
}
