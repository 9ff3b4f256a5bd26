//! The master's decisions, as a state machine with no I/O: [`Input`]s go in, and [`Effect`]s come out.

mod blame;
mod crew;
mod dispatch;
mod fleet;
mod jobs;
mod meters;
mod progress;
mod provision;
mod reader;
mod roster;
#[cfg(test)]
mod simulation;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use scanweave_proto::{
    DisplayCommand, DisplayInfo, DisplayReport, ExhibitSpec, FrameSet, JobAction, JobAttempt,
    JobEvent, JobId, JobSpec, JobStatus, Layout, Order, Phase, PlanLink, ShotSpec, WorkerCommand,
    WorkerReport,
};
use scanweave_scene::ChunkId;

use crate::deal::Balancer;
use crate::store::{JobRecord, Lease};
use dispatch::Loss;
pub(crate) use dispatch::PIXELS_IN_FLIGHT;
use fleet::Fleet;
pub(crate) use jobs::Submission;
use progress::{AtDisplay, Progress};
use reader::Reader;
use roster::Roster;

/// Numbers every client and node that calls.
pub(crate) type PeerId = u64;
/// Where inputs that have no caller come from.
pub(crate) const NOBODY: PeerId = 0;
/// The time from one [`Input::Tick`] to the next. The farm counts ticks and reads no clock, so a master that
/// has itself been held up does not take its workers for dead.
pub(crate) const TICK: Duration = Duration::from_millis(250);

/// The ticks after which a job that lacks a chunk tries again. The disk may only have faltered.
const RETRY: u64 = 120;

pub(crate) enum Input {
    Submit(Box<Submission>),
    Open {
        id: JobId,
        scene: ChunkId,
        exhibit: Option<Box<ExhibitSpec>>,
        layout: Option<Layout>,
        lease: Lease,
    },
    Fetch(JobId, FrameSet),
    Shot(ShotSpec),
    Received(u32),
    Worker(WorkerReport),
    Display(DisplayReport),
    /// Answers [`Effect::Summon`].
    Summoned(JobId, Result<(JobSpec, Lease), String>),
    /// The peer sent something that makes no sense.
    Refused(String),
    /// The peer's link has ended.
    Gone,
    Tick,
}

#[derive(Debug, PartialEq)]
#[expect(
    clippy::large_enum_variant,
    reason = "most effects are orders, and each is carried out at once"
)]
pub(crate) enum Effect {
    Client(PeerId, JobEvent),
    Worker(PeerId, WorkerCommand),
    Display(PeerId, DisplayCommand),
    /// For the workers that listen to the master.
    Order(Order),
    /// End the peer's link, after what has been sent to it.
    Dismiss(PeerId),
    /// Put a job's record in the ledger, or take it out.
    Note(JobId, Option<Box<JobRecord>>),
    /// Read a detached job from the ledger, and weigh its scene.
    Summon(JobId, ChunkId),
}

pub(crate) struct Farm {
    /// See [`SpoolKey::farm`](scanweave_proto::SpoolKey::farm).
    id: u64,
    fleet: Fleet,
    roster: Roster,
    running: BTreeMap<JobId, Progress>,
    readers: BTreeMap<PeerId, Reader>,
    balancer: Balancer,
    /// Counts the starts of jobs, for their tickets.
    starts: u16,
    ticks: u64,
    /// Counts orders.
    turns: u64,
    /// The ticks until the last loss is long enough ago.
    unrest: u32,
    /// What the current input has cost.
    loss: Option<Loss>,
    effects: Vec<Effect>,
}

impl Farm {
    /// `master` is this master's part of every [`PlanId`](scanweave_proto::PlanId).
    pub fn new(id: u64, master: u32, inherited: Vec<crate::store::InheritedJob>) -> Self {
        let (mut roster, running, readers, balancer, starts, ticks, turns, unrest, loss, effects) =
            Default::default();
        inherited
            .into_iter()
            .for_each(|job| Roster::inherit(&mut roster, job.record, job.lease));
        Self {
            id,
            fleet: Fleet::new(master),
            roster,
            running,
            readers,
            balancer,
            starts,
            ticks,
            turns,
            unrest,
            loss,
            effects,
        }
    }

    pub fn handle(&mut self, peer: PeerId, input: Input) -> Vec<Effect> {
        let own_job = self
            .running
            .iter()
            .find(|(_, job)| job.client() == Some(peer))
            .map(|(id, _)| *id);
        match (input, own_job) {
            (Input::Submit(submission), _) => self.submit(peer, *submission),
            (
                Input::Open {
                    id,
                    scene,
                    exhibit,
                    layout,
                    lease,
                },
                _,
            ) => self.open(peer, id, (scene, lease), exhibit, layout),
            (Input::Fetch(job, skip), _) => self.fetch(peer, job, skip),
            (Input::Shot(shot), id) => id
                .and_then(|id| self.running.get_mut(&id))
                .map_or((), |job| job.shoot(shot)),
            (Input::Received(frame), Some(id)) => self.receive(id, frame),
            (Input::Received(frame), None) => self
                .readers
                .get_mut(&peer)
                .map_or((), |reader| reader.receive(frame)),
            (Input::Worker(report), _) => self.hear_worker(peer, report),
            (Input::Display(report), _) => self.hear_display(peer, report),
            (Input::Summoned(id, details), _) => self.start_summoned(id, details),
            (Input::Refused(reason), Some(id)) => self.fail(id, reason),
            (Input::Refused(reason), None) => {
                tracing::warn!("refused a peer: {reason}");
                self.lose(peer, "made no sense");
                self.dismiss(peer, Some(JobEvent::Failed(reason.into())));
            }
            (Input::Gone, Some(id)) => self.end(id, Phase::Interrupted, None),
            (Input::Gone, None) => self.lose(peer, "went away"),
            (Input::Tick, _) => self.tick(),
        }
        self.advance()
    }

    pub fn act(&mut self, action: JobAction) -> (Result<Vec<JobStatus>, String>, Vec<Effect>) {
        (self.obey(action), self.advance())
    }

    /// The peer that is the farm's display.
    pub fn display(&self) -> Option<PeerId> {
        self.fleet.display_peer()
    }

    /// Does whatever has become possible.
    fn advance(&mut self) -> Vec<Effect> {
        self.deliver();
        let done: Vec<_> = self
            .running
            .iter()
            .filter(|(_, job)| job.is_done())
            .map(|(id, _)| *id)
            .collect();
        done.into_iter()
            .for_each(|id| self.end(id, Phase::Done, Some(JobEvent::Done)));
        loop {
            self.fleet.arrange(&mut self.effects);
            let loss = self.loss.take();
            self.recall(loss);
            let Some(peer) = self.drained().map(|worker| worker.peer) else {
                break;
            };
            self.lose(peer, "has drained");
            self.dismiss(peer, None);
        }
        self.dispatch();
        self.roster.advance(&mut self.effects);
        self.serve_readers();
        std::mem::take(&mut self.effects)
    }

    fn tick(&mut self) {
        (self.ticks, self.unrest) = (self.ticks + 1, self.unrest.saturating_sub(1));
        if self.ticks.is_multiple_of(RETRY) {
            self.roster.supply(None);
        }
        for peer in self.fleet.tick() {
            self.lose(peer, "fell silent");
            self.dismiss(peer, None);
        }
    }

    fn dismiss(&mut self, peer: PeerId, last_word: Option<JobEvent>) {
        self.readers.remove(&peer);
        self.effects
            .extend(last_word.map(|event| Effect::Client(peer, event)));
        self.effects.push(Effect::Dismiss(peer));
    }

    fn tell_display(&mut self, command: DisplayCommand) {
        self.effects.extend(
            self.display()
                .map(|display| Effect::Display(display, command)),
        );
    }

    /// Forgets a node or a reader, which has done something.
    fn lose(&mut self, peer: PeerId, did: &str) {
        self.readers.remove(&peer);
        let (reason, loading, is_orderly) = if self.display() == Some(peer) {
            self.fleet.set_display(None);
            self.running
                .values_mut()
                .for_each(|job| job.at_display = AtDisplay::Unknown);
            self.readers.values_mut().for_each(Reader::ask_again);
            (format!("the display {did}"), Vec::new(), false)
        } else if let Some(worker) = self.fleet.remove(peer) {
            (
                format!("worker {} at {} {did}", worker.info.id, worker.info.address),
                worker.loading(),
                worker.is_draining,
            )
        } else {
            return;
        };
        tracing::info!("{reason}");
        if !is_orderly {
            metrics::counter!("scanweave_nodes_lost_total").increment(1);
            self.loss = Some(Loss { reason, loading });
        }
    }

    /// The running job that a ticket is for, unless it has started again since.
    fn holder(&mut self, ticket: JobAttempt) -> Option<&mut Progress> {
        self.running
            .get_mut(&ticket.job())
            .filter(|job| job.ticket == ticket)
    }

    fn hear_worker(&mut self, peer: PeerId, report: WorkerReport) {
        let Some(worker) = self.fleet.worker(peer) else {
            if let WorkerReport::Hello(info) = report {
                self.fleet.join(peer, info);
            }
            return;
        };
        worker.hear();
        match report {
            WorkerReport::Hello(_) | WorkerReport::Alive => {}
            WorkerReport::Claim(key, spent) => {
                let claimant = worker.info.id;
                self.claim(key, claimant, spent);
            }
            WorkerReport::Draining => worker.is_draining = true,
            WorkerReport::Ready(plan) => worker.ready(plan),
            WorkerReport::Loaded(job) => worker
                .jobs
                .get_mut(&job)
                .map_or((), |held| held.is_loaded = true),
            WorkerReport::RelayLost(job, plan, source, reason) => {
                let reason = format!("worker {} {reason}", worker.info.id);
                let listener = worker.info.id;
                self.lose_relay(job, plan, [listener, source], reason);
            }
            WorkerReport::LinkLost(plan, to, reason) => {
                let reason = format!("worker {} {reason}", worker.info.id);
                if worker.lose_link(plan, to, &reason) == Some(true) {
                    metrics::counter!("scanweave_links_lost_total").increment(1);
                    let loading = if to == PlanLink::Upstream {
                        worker.loading()
                    } else {
                        Vec::new()
                    };
                    self.loss = Some(Loss { reason, loading });
                }
            }
            WorkerReport::SceneFailed(job, reason) if worker.jobs.contains_key(&job) => {
                self.fail(job.job(), reason)
            }
            WorkerReport::SceneLacking(job, reason) if worker.jobs.contains_key(&job) => {
                self.lack_chunk(job.job(), reason)
            }
            WorkerReport::SceneFailed(..) | WorkerReport::SceneLacking(..) => {}
        }
    }

    fn hear_display(&mut self, peer: PeerId, report: DisplayReport) {
        match report {
            DisplayReport::Hello(info) if self.display() != Some(peer) => {
                self.seat_display(peer, info)
            }
            _ if self.display() != Some(peer) => self.dismiss(peer, None),
            DisplayReport::Opened(ticket, spooled) => self.opened(ticket, spooled),
            DisplayReport::Spooled {
                reader,
                frame,
                files,
            } => self.hear_spool(reader, frame, files),
            DisplayReport::File(ticket, file) => {
                self.holder(ticket).map_or((), |job| job.add_file(file))
            }
            DisplayReport::Frame(ticket, report) => {
                if let Some(job) = self
                    .running
                    .get_mut(&ticket.job())
                    .filter(|job| job.ticket == ticket)
                {
                    job.finish(report, &mut self.balancer);
                }
            }
            DisplayReport::Failed(ticket, reason) if self.holder(ticket).is_some() => {
                self.fail(ticket.job(), reason)
            }
            DisplayReport::Failed(..) | DisplayReport::Hello(_) => {}
        }
    }

    /// A second display keeps calling, and so takes over when the first goes, or no worker can reach it.
    fn seat_display(&mut self, peer: PeerId, info: DisplayInfo) {
        if let Some(old) = self.display() {
            if !self.fleet.is_cut_off() {
                return self.dismiss(peer, None);
            }
            self.lose(old, "could not be reached");
            self.dismiss(old, None);
        }
        tracing::info!(address = %info.address, "the display joined");
        self.fleet.set_display(Some((peer, info)));
        self.tell_what_to_keep();
        // It may have all the frames of a job that lacks its scene.
        self.roster.supply(None);
    }

    fn opened(&mut self, ticket: JobAttempt, spooled: FrameSet) {
        self.hear_listing(ticket, &spooled);
        let job = self
            .running
            .get_mut(&ticket.job())
            .filter(|job| job.ticket == ticket);
        let Some(job) = job.filter(|job| job.at_display == AtDisplay::Opening) else {
            return;
        };
        job.at_display = AtDisplay::Open;
        if let Some(entry) = self
            .roster
            .entries
            .get_mut(&ticket.job())
            .filter(|entry| entry.is_detached())
        {
            entry.record.done = spooled.below(entry.record.status.frames);
            job.go_on_from(entry.record.done.clone());
        }
    }
}

/// Tells a client what it is waiting for, unless it has been told so.
fn tell_of_waiting(
    told: &mut Option<String>,
    lack: Option<String>,
    client: Option<PeerId>,
    effects: &mut Vec<Effect>,
) {
    if *told != lack {
        effects.extend(
            client
                .zip(lack.clone())
                .map(|(client, lack)| Effect::Client(client, JobEvent::Waiting(lack))),
        );
        *told = lack;
    }
}
