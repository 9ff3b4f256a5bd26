//! Finds the link that holds a scene up on its way down the chain, and goes round it.
//!
//! All the workers behind a slow link fetch at its rate, so only the first of them is judged: one
//! that lags although its source has the whole scene. That could be its own fault, or its source's,
//! or the master's link could be full. To tell which, some worker fetches from the master for a
//! moment, and the rates are compared.

use scanweave_proto::{JobAttempt, WorkerId};

use super::fleet::{Direction, Fleet, HeldScene, Worker};
use super::running_job::find_attempt;
use super::{Effect, Farm};

/// A link is slow if another has carried the same scene this many times as fast.
const SLOWNESS: u64 = 4;
/// A fetch of fewer bytes than this shows nothing of its link.
const MIN_BYTES_TO_COMPARE: u64 = 1 << 20;
/// A worker that has been silent for more ticks than this is held up, whatever its link is like.
const MAX_SILENT_TICKS: u32 = 3;
/// How many ticks a trial lasts.
const TRIAL_TICKS: u32 = 6;
/// The most times that the pause after a trial is doubled.
const MAX_PAUSE_DOUBLINGS: u32 = 8;

/// The trials of one job's links.
#[derive(Default)]
pub(super) struct LinkTrials {
    current: Option<Trial>,
    /// How many trials have shown nothing. Each costs the master a second copy of some chunks, so
    /// the pause after one doubles.
    fruitless: u32,
    /// The ticks until the current trial ends, or until the next may begin.
    ticks_left: u32,
}

/// One worker fetches from the master for a while.
struct Trial {
    worker: WorkerId,
    /// The worker that it fetched from before.
    old_source: WorkerId,
    /// The rate at which it did, if that one had the whole scene and so is the one on trial.
    rate_of_old_source: Option<u64>,
}

impl Farm {
    /// Notes that a worker has loaded a job's scene, and judges the links at once, since the job
    /// may be over before the next tick.
    pub(super) fn on_scene_loaded(&mut self, worker: WorkerId, attempt: JobAttempt) {
        note_loaded(worker, attempt, &mut self.fleet);
        if let Some(job) = find_attempt(&mut self.running, attempt)
            && !job.workers.is_sharded()
        {
            job.link_trials.judge(attempt, &mut self.fleet);
        }
    }

    /// Judges the links over which scenes are coming, at a tick.
    pub(super) fn watch_fetches(&mut self) {
        for job in self.running.values_mut() {
            // Shards come straight from the master, and a job cannot do without any of them.
            if !job.workers.is_sharded() {
                job.link_trials
                    .tick(job.attempt, &mut self.fleet, &mut self.effects);
            }
        }
    }
}

impl LinkTrials {
    fn tick(&mut self, attempt: JobAttempt, fleet: &mut Fleet, effects: &mut Vec<Effect>) {
        self.ticks_left = self.ticks_left.saturating_sub(1);

        let has_blamed = self.judge(attempt, fleet);
        if !has_blamed && self.ticks_left == 0 {
            match self.current.take() {
                Some(trial) => self.end_fruitless(&trial, attempt, fleet, effects),
                None => self.begin(attempt, fleet, effects),
            }
        }
    }

    /// Notes the links that have proved slow, which ends any trial. Returns whether there were any.
    fn judge(&mut self, attempt: JobAttempt, fleet: &mut Fleet) -> bool {
        let has_blamed_source = self.judge_old_source(attempt, fleet);
        let has_blamed_fetcher = judge_fetchers(attempt, fleet);
        let has_blamed = has_blamed_source || has_blamed_fetcher;
        if has_blamed {
            *self = Self::default();
        }
        has_blamed
    }

    /// Notes that the source which the worker on trial has left is slow, if the master has proved
    /// far faster. Returns whether it has.
    fn judge_old_source(&self, attempt: JobAttempt, fleet: &mut Fleet) -> bool {
        if let Some(trial) = &self.current
            && let Some(old_rate) = trial.rate_of_old_source
            && let Some(held) = fleet
                .worker(trial.worker)
                .and_then(|worker| worker.held(attempt))
            && is_far_faster(held, old_rate)
            && let Some(old_source) = fleet.worker_mut(trial.old_source)
            && old_source.silent_ticks() <= MAX_SILENT_TICKS
        {
            old_source.note_slow(Direction::Sending, old_rate);
            return true;
        }
        false
    }

    /// Begins a trial, if some worker holds a scene up.
    fn begin(&mut self, attempt: JobAttempt, fleet: &mut Fleet, effects: &mut Vec<Effect>) {
        self.current = self.choose_trial(attempt, fleet);
        if let Some(trial) = &self.current
            && let Some(worker) = fleet.worker_mut(trial.worker)
        {
            self.ticks_left = TRIAL_TICKS;
            effects.extend(worker.change_source(attempt, None));
        }
    }

    fn choose_trial(&self, attempt: JobAttempt, fleet: &Fleet) -> Option<Trial> {
        let mut workers = fleet.workers.iter();
        let first = workers.find(|worker| is_first_to_lag(worker, attempt, fleet))?;
        let fetch = &first.held(attempt)?.fetch;
        if let Some(old_source) = fetch.source {
            return Some(Trial {
                worker: first.info.id,
                old_source,
                rate_of_old_source: Some(fetch.rate()),
            });
        }

        // The next worker may be as slow as the first, so those behind it take turns.
        let mut trials = Vec::new();
        for worker in workers.filter(|worker| worker.can_relay() && worker.lags(attempt)) {
            if let Some(old_source) = worker.held(attempt)?.fetch.source {
                trials.push(Trial {
                    worker: worker.info.id,
                    old_source,
                    rate_of_old_source: None,
                });
            }
        }
        let turn = (self.fruitless as usize).checked_rem(trials.len())?;
        Some(trials.swap_remove(turn))
    }

    /// Sends the worker of a trial back to its old source, unless that was the one on trial.
    fn end_fruitless(
        &mut self,
        trial: &Trial,
        attempt: JobAttempt,
        fleet: &mut Fleet,
        effects: &mut Vec<Effect>,
    ) {
        self.ticks_left = TRIAL_TICKS << self.fruitless.min(MAX_PAUSE_DOUBLINGS);
        self.fruitless = self.fruitless.saturating_add(1);

        if trial.rate_of_old_source.is_none()
            && let Some(old_source) = fleet.worker(trial.old_source).map(Worker::as_source)
            && let Some(worker) = fleet.worker_mut(trial.worker)
        {
            effects.extend(worker.change_source(attempt, Some(old_source)));
        }
    }
}

/// Notes as slow each worker that lags behind the master, while another has fetched the scene far
/// faster. Returns whether there was any.
fn judge_fetchers(attempt: JobAttempt, fleet: &mut Fleet) -> bool {
    let mut slow = Vec::new();
    for worker in &fleet.workers {
        if is_first_to_lag(worker, attempt, fleet)
            && let Some(held) = worker.held(attempt)
            && held.fetch.source.is_none()
            && !held.fetch.has_failed
        {
            let rate = held.fetch.rate();
            let mut all_held = fleet.workers.iter().filter_map(|other| other.held(attempt));
            if all_held.any(|other| is_far_faster(other, rate)) {
                slow.push((worker.info.id, rate));
            }
        }
    }

    for &(id, rate) in &slow {
        if let Some(worker) = fleet.worker_mut(id) {
            worker.note_slow(Direction::Receiving, rate);
        }
    }
    !slow.is_empty()
}

/// Notes that a worker has loaded a job's scene. If its link counts as slow, the fetch as a whole
/// is a better measure of that.
fn note_loaded(id: WorkerId, attempt: JobAttempt, fleet: &mut Fleet) {
    for follower in &mut fleet.workers {
        if let Some(held) = follower.held_mut(attempt)
            && held.fetch.source == Some(id)
            && !held.is_loaded
        {
            held.restart_timing();
        }
    }

    let Some(worker) = fleet.worker_mut(id) else {
        return;
    };
    let slow_rate = worker.slow_rate();
    let Some(held) = worker.held_mut(attempt) else {
        return;
    };
    held.is_loaded = true;

    if slow_rate.is_some_and(|rate| is_far_faster(held, rate.max(MIN_BYTES_TO_COMPARE))) {
        worker.note_receiving_fast();
    }
}

/// Whether a worker that is not known to be slow lags, although its source has the whole scene.
fn is_first_to_lag(worker: &Worker, attempt: JobAttempt, fleet: &Fleet) -> bool {
    let Some(held) = worker.held(attempt).filter(|held| held.is_lagging()) else {
        return false;
    };
    let source = held.fetch.source.and_then(|id| fleet.worker(id));
    worker.can_relay()
        && worker.silent_ticks() <= MAX_SILENT_TICKS
        && source.is_none_or(|source| source.has_loaded(attempt))
}

fn is_far_faster(held: &HeldScene, rate: u64) -> bool {
    held.fetch.arrived >= MIN_BYTES_TO_COMPARE && held.fetch.rate() >= rate.saturating_mul(SLOWNESS)
}
