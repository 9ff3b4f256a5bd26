//! The master's decisions, as a state machine with no I/O: [`Input`]s go in, and [`Effect`]s come out.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use scanweave_proto::{
    DisplayCommand, DisplayInfo, DisplayReport, FarmStatus, Job, JobEvent, JobId, Order, Shot, WorkerCommand,
    WorkerId, WorkerInfo, WorkerReport,
};
use scanweave_scene::{ChunkId, Size};

use crate::job::{AtDisplay, Progress, Work};
use crate::plan;

/// Numbers every client and node that calls. A job and a worker are known by their caller's number.
pub(crate) type PeerId = u64;

/// The pixels of all frames in flight, which bounds the display's memory: two of the largest.
const PIXELS_IN_FLIGHT: usize = 2 * (Size::MAX_SIDE as usize).pow(2);
/// Plans in a row that may lose a link, with no frame finished, before the jobs are given up.
const MAX_FAILED_PLANS: u32 = 6;

pub(crate) enum Input {
    Submit(Work, ChunkId),
    Shot(Shot),
    Received(u32),
    Worker(WorkerReport),
    Display(DisplayReport),
    /// The peer sent something that makes no sense.
    Refused(String),
    /// The peer's link has ended.
    Gone,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Effect {
    Client(PeerId, JobEvent),
    Worker(PeerId, WorkerCommand),
    Display(PeerId, DisplayCommand),
    /// For the first worker of the chain.
    Order(Order),
    /// End the peer's link, after what has been sent to it.
    Dismiss(PeerId),
}

struct Worker {
    peer: PeerId,
    info: WorkerInfo,
    ready: bool,
    /// The jobs that it has been told to load, and whether it has.
    jobs: BTreeMap<JobId, bool>,
}

#[derive(Default)]
pub(crate) struct Farm {
    /// In chain order.
    workers: Vec<Worker>,
    display: Option<(PeerId, DisplayInfo)>,
    jobs: BTreeMap<JobId, Progress>,
    plan: u64,
    /// A plan is made only when a job needs it, so that a fleet starting up makes one and not hundreds.
    plan_is_current: bool,
    failed_plans: u32,
    last_worker: WorkerId,
    effects: Vec<Effect>,
}

impl Farm {
    pub fn handle(&mut self, peer: PeerId, input: Input) -> Vec<Effect> {
        match input {
            Input::Submit(work, scene) => self.submit(peer, work, scene),
            Input::Shot(shot) => {
                self.jobs.entry(peer).and_modify(|job| job.shoot(shot));
            }
            Input::Refused(reason) => {
                tracing::warn!("refused a peer: {reason}");
                self.end(peer, JobEvent::Failed(reason));
            }
            Input::Received(frame) => {
                if self.jobs.get_mut(&peer).is_some_and(|job| job.receive(frame)) {
                    self.end(peer, JobEvent::Done);
                }
            }
            Input::Worker(report) => self.hear_worker(peer, report),
            Input::Display(report) => self.hear_display(peer, report),
            Input::Gone => self.remove(peer),
        }
        self.advance();
        std::mem::take(&mut self.effects)
    }

    pub fn status(&self) -> FarmStatus {
        FarmStatus {
            workers: self.workers.iter().map(|worker| worker.info.clone()).collect(),
            display: self.display.as_ref().map(|(_, info)| info.clone()),
            jobs: self.jobs.iter().map(|(id, job)| job.status(*id)).collect(),
        }
    }

    /// The peer that is the farm's display.
    pub fn display(&self) -> Option<PeerId> {
        self.display.as_ref().map(|(peer, _)| *peer)
    }

    fn submit(&mut self, id: JobId, work: Work, scene: ChunkId) {
        if self.jobs.len() >= Job::MAX_RUNNING {
            return self.end(id, JobEvent::Failed(format!("the farm already has {} jobs", Job::MAX_RUNNING)));
        }
        self.jobs.insert(id, Progress::new(work, scene));
    }

    fn end(&mut self, id: JobId, last_word: JobEvent) {
        self.effects.extend([Effect::Client(id, last_word), Effect::Dismiss(id)]);
        self.remove(id);
    }

    fn remove(&mut self, peer: PeerId) {
        if self.jobs.remove(&peer).is_some() {
            let holders =
                self.workers.iter_mut().filter_map(|worker| worker.jobs.remove(&peer).map(|_| worker.peer));
            self.effects.extend(holders.map(|worker| Effect::Worker(worker, WorkerCommand::Release(peer))));
            self.effects.extend(
                self.display
                    .iter()
                    .map(|(display, _)| Effect::Display(*display, DisplayCommand::Close(peer))),
            );
        } else if self.display.take_if(|(display, _)| *display == peer).is_some() {
            tracing::info!("the display left");
            self.jobs.values_mut().for_each(|job| job.at_display = AtDisplay::Unknown);
            self.change_membership();
        } else if let Some(at) = self.workers.iter().position(|worker| worker.peer == peer) {
            tracing::info!(worker = self.workers[at].info.id, "a worker left");
            self.workers.remove(at);
            self.change_membership();
        }
    }

    fn change_membership(&mut self) {
        (self.plan_is_current, self.failed_plans) = (false, 0);
    }

    fn hear_worker(&mut self, peer: PeerId, report: WorkerReport) {
        match (report, self.workers.iter_mut().find(|worker| worker.peer == peer)) {
            (WorkerReport::Hello(info), None) => {
                self.last_worker = self.last_worker.wrapping_add(1);
                tracing::info!(worker = self.last_worker, address = %info.address, info.threads, "a worker joined");
                let info = WorkerInfo { id: self.last_worker, ..info };
                self.workers.push(Worker { peer, info, ready: false, jobs: BTreeMap::new() });
                self.change_membership();
            }
            (WorkerReport::Ready(plan), Some(worker)) => worker.ready |= plan == self.plan,
            (WorkerReport::Loaded(job), Some(worker)) => {
                worker.jobs.entry(job).and_modify(|loaded| *loaded = true);
            }
            (WorkerReport::SceneFailed(job, reason), Some(_)) => self.fail(job, reason),
            (WorkerReport::LinkLost(plan, reason), Some(worker))
                if plan == self.plan && self.plan_is_current =>
            {
                let reason = format!("worker {} {reason}", worker.info.id);
                tracing::warn!(plan, "{reason}");
                self.plan_is_current = false;
                // An idle session has no frame to finish, so its mended links would only add up.
                self.failed_plans += u32::from(self.jobs.values().any(Progress::is_busy));
                if self.failed_plans >= MAX_FAILED_PLANS {
                    self.failed_plans = 0;
                    let busy: Vec<_> =
                        self.jobs.iter().filter(|(_, job)| job.is_busy()).map(|(id, _)| *id).collect();
                    busy.into_iter().for_each(|id| self.fail(id, reason.clone()));
                }
            }
            _ => {}
        }
    }

    fn hear_display(&mut self, peer: PeerId, report: DisplayReport) {
        let is_current = self.display() == Some(peer);
        match report {
            DisplayReport::Hello(info) if self.display.is_none() => {
                tracing::info!(address = %info.address, "the display joined");
                self.display = Some((peer, info));
                self.change_membership();
            }
            // A second display keeps calling, and so takes over if the first goes.
            _ if !is_current => self.effects.push(Effect::Dismiss(peer)),
            DisplayReport::Hello(_) => {}
            DisplayReport::Opened(id) => {
                self.jobs.entry(id).and_modify(|job| job.at_display = AtDisplay::Open);
            }
            DisplayReport::File(id, file) => {
                self.jobs.entry(id).and_modify(|job| job.add_file(file));
            }
            DisplayReport::Frame(id, report) => {
                let events = self.jobs.get_mut(&id).map(|job| job.finish(report)).unwrap_or_default();
                self.effects.extend(events.into_iter().map(|event| Effect::Client(id, event)));
                self.failed_plans = 0;
            }
            DisplayReport::Failed(id, reason) => self.fail(id, reason),
        }
    }

    fn fail(&mut self, id: JobId, reason: String) {
        if self.jobs.contains_key(&id) {
            tracing::warn!(job = id, "the job failed: {reason}");
            self.end(id, JobEvent::Failed(reason));
        }
    }

    /// Does whatever has become possible.
    fn advance(&mut self) {
        let lack = match (self.workers.is_empty(), self.display.is_none()) {
            (true, true) => Some("waiting for a worker and a display"),
            (true, false) => Some("waiting for a worker"),
            (false, true) => Some("waiting for a display"),
            (false, false) => None,
        };
        for (id, job) in &mut self.jobs {
            if std::mem::replace(&mut job.waiting_for, lack) != lack {
                self.effects.extend(lack.map(|lack| Effect::Client(*id, JobEvent::Waiting(lack.into()))));
            }
        }
        if lack.is_none() && !self.jobs.is_empty() {
            self.prepare();
            if self.workers.iter().all(|worker| worker.ready) {
                self.order_frames();
            }
        }
    }

    /// Sends the plan, the scenes and the jobs to the nodes that lack them.
    fn prepare(&mut self) {
        let Some((display, DisplayInfo { address, .. })) = &self.display else { return };
        if !std::mem::replace(&mut self.plan_is_current, true) {
            self.plan += 1;
            let plans = plan::chain(self.plan, self.workers.iter().map(|worker| &worker.info), address);
            for (worker, plan) in self.workers.iter_mut().zip(plans) {
                worker.ready = false;
                self.effects.push(Effect::Worker(worker.peer, WorkerCommand::Plan(plan)));
            }
            self.jobs.values_mut().for_each(Progress::recall);
        }
        for (&id, job) in &mut self.jobs {
            for worker in &mut self.workers {
                worker.jobs.entry(id).or_insert_with(|| {
                    self.effects.push(Effect::Worker(worker.peer, WorkerCommand::Load(id, job.scene)));
                    false
                });
            }
            if job.at_display == AtDisplay::Unknown {
                job.at_display = AtDisplay::Opening;
                let open = DisplayCommand::Open { job: id, live: job.frames().is_none() };
                self.effects.push(Effect::Display(*display, open));
            }
        }
    }

    fn order_frames(&mut self) {
        let mut pixels: usize = self.jobs.values().map(Progress::pixels_in_flight).sum();
        for (&id, job) in self.jobs.iter_mut().filter(|(_, job)| job.at_display == AtDisplay::Open) {
            let loaded = self.workers.iter().filter(|worker| worker.jobs.get(&id) == Some(&true));
            let count = loaded.clone().count();
            // A job starts with all the workers, and after that does not wait for newcomers.
            if count == 0 || (job.crew.is_empty() && count < self.workers.len()) {
                continue;
            }
            if !loaded.clone().map(|worker| worker.info.id).eq(job.crew.iter().map(|worker| worker.id)) {
                job.crew = loaded.map(|worker| worker.info.clone()).collect();
                self.effects.push(Effect::Client(id, JobEvent::Planned(job.crew.clone())));
            }
            while let Some(order) = job.order(id, self.plan, PIXELS_IN_FLIGHT.saturating_sub(pixels)) {
                pixels += order.brief.look.size.area();
                self.effects.push(Effect::Order(order));
            }
        }
    }
}
