//! Chooses an arrangement for a job that asks for none, and whose scene fits the workers.

use scanweave_proto::{JobSpec, WorkerInfo};
use scanweave_scene::Hse;

use super::arrangement::Arrangement;
use super::frames;

/// A job with this many frames for each worker keeps them all busy nearly to its end.
const MIN_FRAMES_PER_WORKER: usize = 4;

/// An arrangement, and why it is used.
pub(super) struct Choice {
    pub arrangement: Arrangement,
    /// What users are told, after "because". It is empty if they asked for the arrangement.
    pub reason: String,
}

/// Deals whole frames where that suits the job, and otherwise uses the chain. A session has no job.
pub(super) fn choose(job: Option<&JobSpec>, workers: &[WorkerInfo]) -> Choice {
    let chain_because = |reason: &str| Choice {
        arrangement: Arrangement::Chain,
        reason: reason.into(),
    };
    let Some(job) = job else {
        return chain_because("a live view needs each frame at once");
    };
    if let Some(reason) = reason_against_whole_frames(job, workers) {
        return chain_because(reason);
    }

    let frame_count = job.cameras.len();
    let worker_count = workers.len();
    Choice {
        arrangement: Arrangement::Frames,
        reason: format!("{frame_count} frames are enough to keep {worker_count} workers busy"),
    }
}

fn reason_against_whole_frames(job: &JobSpec, workers: &[WorkerInfo]) -> Option<&'static str> {
    let look = job.options.look();
    if workers.len() == 1 {
        Some("there is one worker")
    } else if job.stripe_rows.is_some() {
        Some("the job asks for bands")
    } else if look.hse != Hse::ZBuffer {
        Some("its algorithm divides each frame in its own way")
    } else if job.outputs.last_only {
        Some("only the last frame is encoded")
    } else if !frames::fit_in_memory(workers, look) {
        Some("the frames are too large to give each worker its own")
    } else if job.cameras.len() < MIN_FRAMES_PER_WORKER * workers.len() {
        Some("the job has too few frames to give each worker its own")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{job, workers};

    #[test]
    fn only_long_sequences_on_several_workers_are_dealt_whole() {
        let chosen = |job: Option<&JobSpec>, count| choose(job, &workers(count)).arrangement;
        let striped = JobSpec {
            stripe_rows: Some(2),
            ..job(99)
        };
        assert_eq!(chosen(Some(&job(12)), 3), Arrangement::Frames);
        assert_eq!(chosen(Some(&job(11)), 3), Arrangement::Chain);
        assert_eq!(chosen(Some(&job(99)), 1), Arrangement::Chain);
        assert_eq!(chosen(Some(&striped), 3), Arrangement::Chain);
        assert_eq!(chosen(None, 3), Arrangement::Chain);
    }

    #[test]
    fn whole_frames_must_fit_each_worker_and_the_display() {
        let mut one_is_small = workers(2);
        one_is_small[1].memory = Some(99 << 20);
        for workers in [one_is_small, workers(300)] {
            let choice = choose(Some(&job(9999)), &workers);
            assert!(choice.reason.contains("too large"));
        }
    }
}
