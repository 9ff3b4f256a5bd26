//! The master's decisions, as a state machine with no I/O: [`Input`]s go in, and [`Effect`]s come
//! out.
//!
//! An input first changes what the farm knows. Then [`Farm::advance`] does whatever has become
//! possible. [`Farm`]'s methods are spread over this folder by subject.

mod actions;
mod demand;
mod dispatch;
mod file_memory;
mod fleet;
mod gauges;
mod job_table;
mod lifecycle;
mod loss_history;
mod messages;
mod orders;
mod placement;
mod recovery;
mod reports;
mod running_job;
mod scenes;
#[cfg(test)]
mod simulation;
mod slow_links;
mod spool_readers;
mod status;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use scanweave_proto::{
    DisplayCommand, JobAction, JobAttempt, JobEvent, JobFailure, JobId, JobStatus, OrderRoute,
    Phase,
};

use crate::deal::Balancer;
use crate::store::InheritedJob;
use fleet::Fleet;
use job_table::JobTable;
pub(crate) use messages::{Effect, Input, LoadedJob, NO_PEER, PeerId, SessionRequest, Submission};
use recovery::Loss;
use running_job::RunningJobs;
use spool_readers::SpoolReader;
pub(crate) use status::StatusUpdate;

/// The time from one [`Input::Tick`] to the next. Time-outs are counted in ticks, so a master
/// that has itself been held up does not take its workers for dead.
pub(crate) const TICK: Duration = Duration::from_millis(250);
const TICKS_PER_SECOND: u64 = 1000 / TICK.as_millis() as u64;

/// The bytes in what users are told is a megabyte.
const MEGABYTE: u64 = 1 << 20;
/// A message names no more jobs than this.
const MAX_JOBS_NAMED: usize = 8;

/// The ticks after which a job that lacks a chunk tries again. The disk may only have faltered.
const SCENE_RETRY_TICKS: u64 = 120;

/// All that the master knows of its nodes, its jobs and its clients.
pub(crate) struct Farm {
    /// Names this farm's folder in the display's spool.
    id: u64,
    fleet: Fleet,
    /// The records of all jobs, running or not. Sessions have none.
    jobs: JobTable,
    /// The jobs and sessions that the nodes know of.
    running: RunningJobs,
    /// The clients that are fetching detached jobs' frames.
    readers: BTreeMap<PeerId, SpoolReader>,
    balancer: Balancer,
    attempts: AttemptCounter,
    /// The most bytes of files to hold for clients.
    memory_limit: u64,
    /// Why the master's folder cannot be used, if it cannot.
    folder_fault: Option<String>,
    /// The time since the master started. It serves only to time links.
    now: Duration,
    tick_count: u64,
    order_count: u64,
    /// The ticks until the last loss of a node or a link is long enough ago to count as over.
    cooldown_ticks: u32,
    /// The node or link that the current input has cost, until jobs have been held to account.
    pending_loss: Option<Loss>,
    /// What the current input has caused so far.
    effects: Vec<Effect>,
}

impl Farm {
    /// `id` names the farm's folder in the spool, and `master_id` is this master's part of every
    /// [`PlanId`](scanweave_proto::PlanId). `memory` is the most bytes of files to hold for
    /// clients.
    pub fn new(id: u64, master_id: u32, inherited: Vec<InheritedJob>, memory: Option<u64>) -> Self {
        let mut jobs = JobTable::default();
        for job in inherited {
            jobs.inherit(job);
        }
        Self {
            id,
            fleet: Fleet::new(master_id),
            jobs,
            running: RunningJobs::new(),
            readers: BTreeMap::new(),
            balancer: Balancer::default(),
            attempts: AttemptCounter::default(),
            memory_limit: memory.unwrap_or(u64::MAX),
            folder_fault: None,
            now: Duration::ZERO,
            tick_count: 0,
            order_count: 0,
            cooldown_ticks: 0,
            pending_loss: None,
            effects: Vec::new(),
        }
    }

    /// Sets the time at which the next inputs come, counted from any fixed moment.
    pub fn set_time(&mut self, now: Duration) {
        self.now = now;
    }

    /// Takes in one thing that has happened, and returns what must be done, in order.
    pub fn handle(&mut self, peer: PeerId, input: Input) -> Vec<Effect> {
        let is_only_noted = input.is_only_noted();
        match input {
            Input::Submit(submission) => self.submit(peer, *submission),
            Input::Open(request) => self.open_session(peer, request),
            Input::Fetch(job, skip) => self.add_reader(peer, job, skip),
            Input::Shot(shot) => {
                if let Some(id) = self.job_of_client(peer)
                    && let Some(session) = self.running.get_mut(&id)
                {
                    session.add_shot(shot);
                }
            }
            Input::Received(frame) => {
                if let Some(id) = self.job_of_client(peer) {
                    self.acknowledge(id, frame);
                } else if let Some(reader) = self.readers.get_mut(&peer) {
                    reader.acknowledge(frame);
                }
            }
            Input::Worker(report) => self.on_worker_report(peer, report),
            Input::Display(report) => self.on_display_report(peer, report),
            Input::JobLoaded(id, loaded) => self.start_detached(id, loaded),
            Input::BadMessage(reason) => self.on_bad_message(peer, reason),
            Input::Disconnected => match self.job_of_client(peer) {
                Some(id) => self.end(id, Phase::Interrupted, None),
                None => self.remove_peer(peer, "went away"),
            },
            Input::Tick => self.tick(),
        }

        if is_only_noted {
            return std::mem::take(&mut self.effects);
        }
        self.advance()
    }

    /// Does what a user asks to a job. Returns the user's answer, and what must be done.
    pub fn act(&mut self, action: JobAction) -> (Result<Vec<JobStatus>, String>, Vec<Effect>) {
        let answer = self.apply_action(action);
        let effects = self.advance();
        (answer, effects)
    }

    /// Does whatever has become possible, and returns all the effects of the current input.
    fn advance(&mut self) -> Vec<Effect> {
        self.deliver_frames();
        self.end_finished_jobs();

        self.fleet.update_plans(&mut self.effects);
        let off_chain = self
            .fleet
            .update_order_links(OrderRoute::Chain, &mut self.effects);
        let off_tree = self
            .fleet
            .update_order_links(OrderRoute::Tree, &mut self.effects);
        // This recalls the frames with stations that have been cut off, so none is ordered twice.
        self.recover();
        self.repeat_orders(OrderRoute::Chain, &off_chain);
        self.repeat_orders(OrderRoute::Tree, &off_tree);

        self.dispatch();
        // No other worker listens to one that is draining, so its leaving changes no link.
        while let Some(peer) = self.drained_worker() {
            self.drop_node(peer, "has drained");
        }

        self.jobs.advance(&mut self.effects);
        self.serve_readers();
        std::mem::take(&mut self.effects)
    }

    fn tick(&mut self) {
        self.tick_count += 1;
        self.cooldown_ticks = self.cooldown_ticks.saturating_sub(1);
        if self.tick_count.is_multiple_of(SCENE_RETRY_TICKS) {
            self.jobs.retry_all_scenes();
        }
        for peer in self.fleet.tick() {
            self.drop_node(peer, "fell silent");
        }

        self.fleet
            .ping_nodes(self.tick_count, self.now, &mut self.effects);
        self.fleet.share_out_memory(&mut self.effects);
        self.watch_fetches();
        self.explain_waits_for_file_memory();
    }

    fn on_bad_message(&mut self, peer: PeerId, reason: String) {
        if let Some(id) = self.job_of_client(peer) {
            self.fail(id, reason);
        } else {
            tracing::warn!("refused a peer: {reason}");
            self.remove_peer(peer, "made no sense");
            self.refuse(peer, reason);
        }
    }

    /// The running job or session whose client a peer is.
    fn job_of_client(&self, peer: PeerId) -> Option<JobId> {
        let mut jobs = self.running.iter();
        let (&id, _) = jobs.find(|(_, job)| job.client() == Some(peer))?;
        Some(id)
    }

    /// Ends a peer's link.
    fn disconnect(&mut self, peer: PeerId) {
        self.readers.remove(&peer);
        self.effects.push(Effect::Disconnect(peer));
    }

    /// Sends a client one more event, and ends its link.
    fn disconnect_after(&mut self, client: PeerId, event: JobEvent) {
        self.effects.push(Effect::Client(client, event));
        self.disconnect(client);
    }

    /// Tells a client why it cannot be served, and ends its link.
    fn refuse(&mut self, client: PeerId, failure: impl Into<JobFailure>) {
        self.disconnect_after(client, JobEvent::Failed(failure.into()));
    }

    /// Sends the display a command, if there is a display.
    fn tell_display(&mut self, command: DisplayCommand) {
        if let Some(display) = self.fleet.display_peer() {
            self.effects.push(Effect::Display(display, command));
        }
    }
}

/// Lists some jobs or sessions for users, as in "jobs 3, 4 and 7".
fn name_jobs(jobs: &[JobId]) -> String {
    let mut names: Vec<String> = jobs
        .iter()
        .take(MAX_JOBS_NAMED)
        .map(JobId::to_string)
        .collect();
    if jobs.len() > MAX_JOBS_NAMED {
        names.push(format!("{} more", jobs.len() - MAX_JOBS_NAMED));
    }
    match &names[..] {
        [] => "no job".into(),
        [only] => format!("job {only}"),
        [others @ .., last] => format!("jobs {} and {last}", others.join(", ")),
    }
}

/// Numbers the starts of jobs, so that late news of one start is not taken for news of the next.
#[derive(Default)]
struct AttemptCounter(u16);

impl AttemptCounter {
    fn next(&mut self, job: JobId) -> JobAttempt {
        self.0 = self.0.wrapping_add(1);
        JobAttempt::new(job, self.0)
    }
}
