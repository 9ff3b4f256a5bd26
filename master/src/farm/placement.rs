//! Chooses the workers that hold a job's whole scene, and where each fetches it.
//!
//! Each fetches from the holder before it, so the master sends a scene once. A source always comes
//! earlier in the fleet than those that fetch from it, so no workers can wait for each other.

use scanweave_proto::{JobAttempt, WorkerId};

use super::Effect;
use super::fleet::{Fleet, HeldScene, SceneSource, Worker};
use super::running_job::RunningJob;

/// Sends a job's scene to each worker that is to have it and has the memory for it, and gives a new
/// source to those that have lost theirs.
pub(super) fn load_whole(job: &mut RunningJob, fleet: &mut Fleet, effects: &mut Vec<Effect>) {
    let recruits = choose_recruits(job, fleet);

    for index in 0..fleet.workers.len() {
        let worker = &fleet.workers[index];
        if recruits.contains(&worker.info.id) {
            let source = choose_source(job.attempt, index, fleet);
            let held = HeldScene::new(job.scene, None, job.lease.scene_bytes);
            effects.push(fleet.workers[index].load(job.attempt, held, source));
        } else if has_lost_source(job.attempt, worker, fleet) {
            let source = choose_source(job.attempt, index, fleet);
            effects.extend(fleet.workers[index].change_source(job.attempt, source));
        }
    }
}

/// The workers that are to begin loading a job's scene.
fn choose_recruits(job: &mut RunningJob, fleet: &Fleet) -> Vec<WorkerId> {
    let attempt = job.attempt;
    let usable_count = fleet.usable_workers().count();
    let limit = job.workers.limit_among(usable_count);
    let has_memory = |worker: &&Worker| job.lease.scene_bytes <= worker.free_bytes_for(job.scene);

    let Some(mut wanted) = limit else {
        let lacking = fleet.workers.iter().filter(|worker| !worker.holds(attempt));
        let recruits = lacking
            .filter(|worker| !worker.is_draining)
            .filter(has_memory);
        return recruits.map(|worker| worker.info.id).collect();
    };

    // Another worker may have a faster link, and shows whether the first one's is at fault.
    let holders = || {
        fleet
            .workers
            .iter()
            .filter(|worker| worker.can_relay() && worker.holds(attempt))
    };
    if holders().any(|worker| worker.lags(attempt)) && !fleet.any_has_loaded(attempt) {
        wanted += 1;
    }
    if holders().count() >= wanted {
        return Vec::new();
    }

    let may_hold = |worker: &&Worker| worker.holds(attempt) || has_memory(worker);
    let mut candidates: Vec<&Worker> = fleet.usable_workers().filter(may_hold).collect();
    candidates.sort_by_key(|worker| Reluctance::of(worker, attempt));
    candidates.truncate(wanted);
    candidates.retain(|worker| !worker.holds(attempt));
    candidates.iter().map(|worker| worker.info.id).collect()
}

/// What speaks against giving a worker one of a job's few places, from the most important.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Reluctance {
    has_slow_link: bool,
    lacks_scene: bool,
    lacks_display: bool,
    /// The jobs that each thousand of its threads would have.
    load: usize,
}

impl Reluctance {
    fn of(worker: &Worker, attempt: JobAttempt) -> Self {
        Self {
            has_slow_link: worker.slow_rate().is_some(),
            lacks_scene: !worker.holds(attempt),
            lacks_display: !worker.reaches_display(),
            load: 1000 * (worker.job_count() + 1) / worker.info.threads.max(1) as usize,
        }
    }
}

/// Whether a worker is fetching a job's scene from one that can no longer be relied on for it.
fn has_lost_source(attempt: JobAttempt, worker: &Worker, fleet: &Fleet) -> bool {
    let Some(held) = worker.held(attempt).filter(|held| !held.is_loaded) else {
        return false;
    };
    let Some(source_id) = held.fetch.source else {
        return false;
    };
    let source = fleet.worker(source_id);
    !source.is_some_and(|source| {
        source.holds(attempt) && source.can_relay() && worker.can_reach(source_id)
    })
}

/// The nearest holder of a job's scene before the worker at some index, or `None` for the master.
fn choose_source(attempt: JobAttempt, index: usize, fleet: &Fleet) -> Option<SceneSource> {
    let mut earlier = fleet.workers[..index].iter().rev();
    let source = earlier.find(|worker| worker.holds(attempt) && worker.can_relay())?;
    let is_fit = fleet.workers[index].can_reach(source.info.id) && !source.lags(attempt);
    is_fit.then(|| source.as_source())
}
