//! Who is in the farm, and how they are linked.

mod worker;

use std::collections::BTreeSet;

use scanweave_proto::{
    Address, DisplayInfo, JobAttempt, Plan, PlanId, WorkerCommand, WorkerId, WorkerInfo,
};

use super::{Effect, PeerId};
pub(super) use worker::Worker;

/// A worker that has been silent for longer than this is given up. It has missed three heartbeats.
pub(super) const MAX_SILENT_TICKS: u32 = 10;

/// The farm's workers and its display.
pub(super) struct Fleet {
    /// In chain order. A newcomer goes at the end, so that no other's links change.
    pub workers: Vec<Worker>,
    display: Option<Display>,
    /// The workers whose links are up, as are those of all upstream of them.
    reached_by_orders: BTreeSet<WorkerId>,
    last_worker_id: WorkerId,
    last_plan: PlanId,
}

/// The display that the workers send their bands to.
pub(super) struct Display {
    pub peer: PeerId,
    pub info: DisplayInfo,
}

/// A link between two stations has failed.
pub(super) struct RelayFailure {
    /// The worker that reported it.
    pub listener: WorkerId,
    /// The worker that it was listening to.
    pub source: WorkerId,
    pub reason: String,
}

impl Fleet {
    /// An empty fleet. `master_id` is this master's part of every [`PlanId`].
    pub fn new(master_id: u32) -> Self {
        Self {
            workers: Vec::new(),
            display: None,
            reached_by_orders: BTreeSet::new(),
            last_worker_id: 0,
            last_plan: PlanId {
                master: master_id,
                number: 0,
            },
        }
    }

    /// A new number for a worker's plan, or a job's.
    pub fn next_plan(&mut self) -> PlanId {
        self.last_plan.number = self.last_plan.number.wrapping_add(1);
        self.last_plan
    }

    pub fn display(&self) -> Option<&Display> {
        self.display.as_ref()
    }

    pub fn display_peer(&self) -> Option<PeerId> {
        self.display().map(|display| display.peer)
    }

    /// Replaces the display, which makes every worker's plan void.
    pub fn set_display(&mut self, display: Option<Display>) {
        self.display = display;
        for worker in &mut self.workers {
            worker.forget_display();
        }
    }

    /// The number of the last worker to have joined, even if it has left.
    pub fn newest_worker_id(&self) -> WorkerId {
        self.last_worker_id
    }

    pub fn worker(&self, id: WorkerId) -> Option<&Worker> {
        self.workers.iter().find(|worker| worker.info.id == id)
    }

    pub fn worker_mut(&mut self, id: WorkerId) -> Option<&mut Worker> {
        self.workers.iter_mut().find(|worker| worker.info.id == id)
    }

    /// The worker that a peer is, if it has joined.
    pub fn worker_at_peer(&mut self, peer: PeerId) -> Option<&mut Worker> {
        self.workers.iter_mut().find(|worker| worker.peer == peer)
    }

    /// The workers that can be expected to draw, now or soon.
    pub fn usable_workers(&self) -> impl Iterator<Item = &Worker> {
        self.workers.iter().filter(|worker| worker.is_usable())
    }

    /// Whether orders that go down the chain reach a worker.
    pub fn orders_reach(&self, id: WorkerId) -> bool {
        self.reached_by_orders.contains(&id)
    }

    /// Whether any worker has been told to load a job's scene, or a shard of it.
    pub fn any_holds(&self, attempt: JobAttempt) -> bool {
        self.workers.iter().any(|worker| worker.holds(attempt))
    }

    /// Whether any worker has finished loading a job's scene, or a shard of it.
    pub fn any_has_loaded(&self, attempt: JobAttempt) -> bool {
        self.workers.iter().any(|worker| worker.has_loaded(attempt))
    }

    /// Whether there are workers, and all of them are left out because their links have failed.
    pub fn are_all_left_out(&self) -> bool {
        !self.workers.is_empty() && self.workers.iter().all(Worker::is_left_out)
    }

    /// Gives a worker its number, and puts it at the end of the chain.
    pub fn add_worker(&mut self, peer: PeerId, mut info: WorkerInfo) {
        self.last_worker_id = self.last_worker_id.wrapping_add(1);
        info.id = self.last_worker_id;
        tracing::info!(worker = info.id, address = %info.address, info.threads, "a worker joined");
        self.workers.push(Worker::new(peer, info));
    }

    /// Takes out the worker that a peer is, if it is one.
    pub fn remove_worker(&mut self, peer: PeerId) -> Option<Worker> {
        let index = self.workers.iter().position(|worker| worker.peer == peer)?;
        let removed = self.workers.remove(index);
        for worker in &mut self.workers {
            worker.unreachable.remove(&removed.info.id);
        }
        Some(removed)
    }

    /// Does without one end of a failed link between stations for a while: the listener if some
    /// other worker can hear the source, and otherwise the source.
    pub fn ban_from_relaying(&mut self, failure: RelayFailure) {
        let another_hears_source = self
            .workers
            .iter()
            .any(|worker| worker.info.id != failure.listener && worker.hears(failure.source));
        let culprit = if another_hears_source {
            failure.listener
        } else {
            failure.source
        };
        if let Some(worker) = self.worker_mut(culprit) {
            worker.ban_from_relaying(failure.reason);
        }
    }

    /// Lets one tick pass, and returns the workers that have been silent for too long.
    pub fn tick(&mut self) -> Vec<PeerId> {
        let mut silent = Vec::new();
        for worker in &mut self.workers {
            worker.tick();
            if worker.silent_ticks() > MAX_SILENT_TICKS {
                silent.push(worker.peer);
            }
        }
        silent
    }

    /// Sends a plan to each worker whose links must change, and finds those that orders reach.
    ///
    /// A worker listens to the last one before it that is not left out. If it cannot reach that one
    /// it turns to the master, because trying each of the others could cost a time-out apiece.
    pub fn update_plans(&mut self, effects: &mut Vec<Effect>) {
        self.reached_by_orders.clear();
        let Some(display) = self.display() else {
            return;
        };
        let display_address = display.info.address.clone();

        let mut previous: Option<WorkerId> = None;
        for index in 0..self.workers.len() {
            let worker = &self.workers[index];
            let upstream = previous.filter(|id| !worker.unreachable.contains_key(id));
            if worker.needs_plan(upstream) {
                effects.push(self.new_plan(index, upstream, &display_address));
            }

            let worker = &self.workers[index];
            if worker.are_links_up() && upstream.is_none_or(|id| self.orders_reach(id)) {
                self.reached_by_orders.insert(worker.info.id);
            }
            if !worker.is_left_out() {
                previous = Some(worker.info.id);
            }
        }
    }

    /// Tells the worker at some index to listen to another, or with `None` to the master.
    fn new_plan(&mut self, index: usize, upstream: Option<WorkerId>, display: &Address) -> Effect {
        let id = self.next_plan();
        let upstream_worker = upstream.and_then(|id| self.worker(id));
        let upstream_address = upstream_worker.map(|worker| worker.info.address.clone());

        let worker = &mut self.workers[index];
        worker.set_plan(id, upstream);
        let plan = Plan {
            id,
            worker: worker.info.id,
            upstream: upstream_address,
            display: display.clone(),
            ping_timeout: worker.ping_timeout(),
        };
        Effect::Worker(worker.peer, WorkerCommand::Plan(plan))
    }

    /// Says what every job is waiting for, if the farm lacks a display or a usable worker.
    pub fn missing_nodes(&self) -> Option<String> {
        let has_worker = self.workers.iter().any(Worker::is_usable);
        if self.display.is_none() {
            let missing = if has_worker {
                "a display"
            } else {
                "a worker and a display"
            };
            return Some(format!("waiting for {missing}"));
        }
        if has_worker {
            return None;
        }
        match self.workers.iter().find_map(Worker::left_out_because) {
            Some(reason) => Some(format!("waiting for a worker: {reason}")),
            None => Some("waiting for a worker".into()),
        }
    }

    /// Describes each link that does not work, and what is being done about it.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for reason in self.workers.iter().filter_map(Worker::left_out_because) {
            warnings.push(format!("{reason}; it is left out"));
        }
        for worker in &self.workers {
            if let Some(reason) = worker.banned_because() {
                let id = worker.info.id;
                warnings.push(format!(
                    "{reason}; for now, worker {id} passes on no polygons or samples"
                ));
            }
        }
        for worker in &self.workers {
            for reason in worker.unreachable.values() {
                warnings.push(format!("{reason}; it listens to the master instead"));
            }
        }
        warnings
    }
}

/// Those of some workers that may be given stations: all that are not banned from relaying. If all
/// are banned it is the first, since a worker alone relays to no other.
pub(super) fn fit_for_stations(mut workers: Vec<&Worker>) -> Vec<&Worker> {
    let is_allowed = |worker: &&Worker| worker.banned_because().is_none();
    if workers.iter().any(is_allowed) {
        workers.retain(is_allowed);
    } else {
        workers.truncate(1);
    }
    workers
}
