//! Who is in the farm, and how they are linked.

mod held_scenes;
mod machines;
mod order_links;
mod round_trip;
mod worker;

use std::time::Duration;

use scanweave_proto::{
    DisplayCommand, DisplayInfo, JobAttempt, OrderRoute, Plan, PlanId, WorkerCommand, WorkerId,
    WorkerInfo,
};

use super::{Effect, PeerId};
pub(super) use held_scenes::{HeldScene, SceneSource};
use machines::SharedMachine;
pub(super) use order_links::MASTER_FAN_OUT;
pub(super) use round_trip::RoundTrip;
pub(super) use worker::{Direction, Worker};

/// About what a node takes to pass on an order or a finished frame, beyond its link's delay.
const HANDLING_TIME: Duration = Duration::from_micros(250);
/// A worker that has been silent for longer than this is given up. It has missed three heartbeats.
pub(super) const MAX_SILENT_TICKS: u32 = 10;

/// The farm's workers and its display.
pub(super) struct Fleet {
    /// In the order of their numbers. A newcomer goes at the end, so that no other's links change.
    pub workers: Vec<Worker>,
    display: Option<Display>,
    last_worker_id: WorkerId,
    last_plan: PlanId,
}

/// The display that the workers send their bands to.
pub(super) struct Display {
    pub peer: PeerId,
    pub info: DisplayInfo,
    /// The most bytes of frames and files that it holds, if there is a limit.
    pub memory: Option<u64>,
    /// The round trip of its link to the master.
    pub round_trip: RoundTrip,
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

    pub fn display_mut(&mut self) -> Option<&mut Display> {
        self.display.as_mut()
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
        Some(&self.workers[self.index_of(id)?])
    }

    pub fn worker_mut(&mut self, id: WorkerId) -> Option<&mut Worker> {
        let index = self.index_of(id)?;
        Some(&mut self.workers[index])
    }

    fn index_of(&self, id: WorkerId) -> Option<usize> {
        let found = self
            .workers
            .binary_search_by_key(&id, |worker| worker.info.id);
        found.ok()
    }

    /// The worker that a peer is, if it has joined.
    pub fn worker_at_peer(&mut self, peer: PeerId) -> Option<&mut Worker> {
        self.workers.iter_mut().find(|worker| worker.peer == peer)
    }

    /// The workers that can be expected to draw, now or soon.
    pub fn usable_workers(&self) -> impl Iterator<Item = &Worker> {
        self.workers.iter().filter(|worker| worker.is_usable())
    }

    /// Whether a worker is in the farm, and its link to the display is up.
    pub fn reaches_display(&self, id: WorkerId) -> bool {
        self.worker(id).is_some_and(Worker::reaches_display)
    }

    /// The time that a frame spends in transit, from when it is ordered from some workers until the
    /// master has its files. With no route, the order goes straight to each.
    pub fn transit_time<'a>(
        &self,
        workers: impl Iterator<Item = &'a Worker>,
        route: Option<OrderRoute>,
    ) -> Duration {
        let mut links = Vec::new();
        let mut hops = 1;
        for worker in workers {
            links.push(&worker.round_trip);
            if let Some(route) = route {
                hops = hops.max(worker.order_link(route).hops);
            }
        }
        let round_trip = round_trip::longest(&links);

        // Only the master's own links are timed. The others are taken to be like the longest.
        let display_round_trip = self.display_round_trip();
        let to_workers = round_trip * hops;
        let to_display = round_trip.max(display_round_trip);
        let on_links = (to_workers + to_display + display_round_trip) / 2;

        // After the workers come the display, the master and the client.
        on_links + HANDLING_TIME * (hops + 3)
    }

    /// The round trip of the display's link to the master; zero if there is no display.
    pub fn display_round_trip(&self) -> Duration {
        self.display()
            .map_or(Duration::ZERO, |display| display.round_trip.get())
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
    ///
    /// `shared_machine` names its machine, if its memory is for all the workers there.
    pub fn add_worker(&mut self, peer: PeerId, mut info: WorkerInfo, shared_machine: Option<u64>) {
        self.last_worker_id = self.last_worker_id.wrapping_add(1);
        info.id = self.last_worker_id;
        tracing::info!(worker = info.id, address = %info.address, info.threads, "a worker joined");

        let machine = shared_machine.zip(info.memory);
        let machine = machine.map(|(id, memory)| SharedMachine { id, memory });
        self.workers.push(Worker::new(peer, info, machine));
    }

    /// Pings the nodes whose links are due to be timed at a tick.
    pub fn ping_nodes(&mut self, tick: u64, now: Duration, effects: &mut Vec<Effect>) {
        for worker in &mut self.workers {
            // The workers' turns are spread out, so that their answers do not wait for each other.
            let own_tick = tick + u64::from(worker.info.id);
            if worker.round_trip.begin_if_due(own_tick, now) {
                effects.push(Effect::Worker(worker.peer, WorkerCommand::Ping));
            }
        }
        if let Some(display) = &mut self.display
            && display.round_trip.begin_if_due(tick, now)
        {
            effects.push(Effect::Display(display.peer, DisplayCommand::Ping));
        }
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

    /// Sends a plan to each worker that is to call the display.
    pub fn update_plans(&mut self, effects: &mut Vec<Effect>) {
        for index in 0..self.workers.len() {
            if self.workers[index].needs_plan()
                && let Some(display) = self.display()
            {
                let display = display.info.address.clone();
                let id = self.next_plan();
                let worker = &mut self.workers[index];
                worker.set_plan(id);
                let plan = Plan {
                    id,
                    worker: worker.info.id,
                    display,
                    ping_timeout: worker.ping_timeout(),
                };
                effects.push(Effect::Worker(worker.peer, WorkerCommand::Plan(plan)));
            }
        }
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
        warnings.extend(self.workers.iter().filter_map(describe_slow_link));
        warnings
    }
}

/// Says that a worker's link is slow, and what follows from that, if it is.
fn describe_slow_link(worker: &Worker) -> Option<String> {
    let megabytes = worker.slow_rate()? as f64 / 1e6;
    let consequence = if worker.is_too_slow_for_bands() {
        "no worker fetches from it, and jobs that can do without it do"
    } else {
        "no worker fetches from it"
    };
    let WorkerInfo { id, address, .. } = &worker.info;
    Some(format!(
        "worker {id} at {address} has a slow link, of {megabytes:.1} MB/s; {consequence}"
    ))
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
