//! Keeps the nodes at work: sends them the running jobs, orders frames, and recalls those that cannot finish.

use std::collections::BTreeSet;
use std::time::Duration;

use scanweave_proto::{
    DisplayCommand, FrameKey, Job, JobAttempt, JobEvent, JobId, Layout, Order, PlanId, Terms,
    WorkerCommand, WorkerId,
};
use scanweave_scene::{Hse, Size};

use super::blame::{self, Blame};
use super::fleet::{Fleet, Worker};
use super::progress::{AtDisplay, Progress};
use super::{Effect, Farm};

/// The pixels of all frames in flight, which bounds the display's memory: two of the largest.
pub(crate) const PIXELS_IN_FLIGHT: usize = 2 * (Size::MAX_SIDE as usize).pow(2);
/// No more frames are begun while those that wait for their turn, or for their clients, take this many bytes.
const BYTES_HELD: usize = 1 << 30;
/// Sessions may have this many more, so that batches cannot shut them out.
const LIVE_PIXELS: usize = 1 << 25;
/// While a session is drawing, each batch has one frame in flight.
const LIVE_PRIORITY: u32 = Terms::MAX_PRIORITY * Job::MAX_IN_FLIGHT as u32;

/// A node has gone, or a link that was up has broken.
pub(super) struct Loss {
    pub reason: String,
    /// The jobs whose scenes the worker was fetching.
    pub loading: Vec<JobAttempt>,
}

impl Farm {
    /// Recalls the frames that a worker can no longer finish, and blames their jobs for a loss.
    pub(super) fn recall(&mut self, loss: Option<Loss>) {
        let (was_calm, mut failures) = (self.unrest == 0, Vec::new());
        for (&id, job) in &mut self.running {
            let is_broken = recall_broken(job, &mut self.fleet);
            let is_loaded = || {
                self.fleet
                    .workers
                    .iter()
                    .any(|worker| worker.has_loaded(job.ticket))
            };
            if let Some(Loss { reason, loading }) = &loss
                && (is_broken
                    || (loading.contains(&job.ticket)
                        && (job.crew.shards.is_some() || !is_loaded())))
                && job.blame.add(was_calm)
            {
                let doing = match job.first_unfinished().filter(|_| is_broken) {
                    Some(frame) => format!("frame {frame} was being drawn"),
                    None => "its scene was being loaded".into(),
                };
                let times = blame::MAX_OCCASIONS;
                failures.push((
                    id,
                    format!("nodes were lost {times} times in a row while {doing}; the last time, {reason}"),
                ));
            } else if job.blame != Blame::default()
                && job.first_unfinished().is_none()
                && is_loaded()
            {
                job.blame = Blame::default();
            }
        }
        self.unrest = if loss.is_some() {
            blame::CALM
        } else {
            self.unrest
        };
        failures
            .into_iter()
            .for_each(|(id, reason)| self.fail(id, reason));
    }

    /// Recalls the frames of a job whose station has lost its source.
    pub(super) fn lose_relay(
        &mut self,
        ticket: JobAttempt,
        plan: PlanId,
        [listener, source]: [WorkerId; 2],
        reason: String,
    ) {
        let Some(job) = self
            .running
            .get_mut(&ticket.job())
            .filter(|job| job.ticket == ticket && job.plan == plan)
        else {
            return;
        };
        tracing::warn!("{reason}");
        metrics::counter!("scanweave_links_lost_total").increment(1);
        job.recall(self.fleet.next_plan());
        self.fleet.estrange(listener, source, reason);
    }

    /// Answers a worker that wants more areas of a frame, and any that were waiting.
    pub(super) fn claim(&mut self, key: FrameKey, worker: WorkerId, spent: Duration) {
        let grants = self
            .holder(key.job)
            .and_then(|job| job.claim(key, worker, spent));
        for crate::deal::Grant { worker: id, areas } in
            grants.unwrap_or(vec![crate::deal::Grant::nothing(worker)])
        {
            let worker = self
                .fleet
                .workers
                .iter()
                .find(|worker| worker.info.id == id);
            self.effects.extend(
                worker.map(|worker| Effect::Worker(worker.peer, WorkerCommand::Grant(key, areas))),
            );
        }
    }

    /// Passes finished frames to their clients.
    pub(super) fn deliver(&mut self) {
        let mut spooled = Vec::new();
        for (&id, job) in &mut self.running {
            while let Some((frame, events)) = job.deliver() {
                match job.client() {
                    Some(client) => self.effects.extend(
                        events
                            .into_iter()
                            .map(|event| Effect::Client(client, event)),
                    ),
                    None => spooled.push((id, frame)),
                }
            }
        }
        spooled
            .into_iter()
            .for_each(|(id, frame)| self.receive(id, frame));
    }

    /// A draining worker that has nothing left to draw.
    pub(super) fn drained(&self) -> Option<&Worker> {
        let is_busy = |id| self.running.values().any(|job| job.needs(id));
        self.fleet
            .workers
            .iter()
            .find(|worker| worker.is_draining && !is_busy(worker.info.id))
    }

    pub(super) fn dispatch(&mut self) {
        let suspects = self
            .running
            .iter()
            .filter(|(_, job)| job.blame.is_suspect() && self.unrest == 0);
        // One that waits for memory would never clear the way for the others.
        let on_trial = suspects
            .filter(|(_, job)| job.shortage.is_none())
            .min_by_key(|(_, job)| job.blame)
            .map(|(id, _)| *id);
        let is_free = |id: JobId, job: &Progress| !job.blame.is_suspect() || on_trial == Some(id);
        let to_provide = self
            .running
            .iter()
            .filter(|(id, job)| is_free(**id, job) || job.shortage.is_some());
        to_provide
            .map(|(id, _)| *id)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|id| self.provide(id));
        let (lack, mut able) = (self.fleet.lack(), Vec::new());
        // A worker's leaving breaks the chain, so long frames are not begun until it has left.
        let is_draining = self.fleet.workers.iter().any(|worker| worker.is_draining);
        for (&id, job) in &mut self.running {
            let (client, lack) = (job.client(), lack.clone().or(job.shortage.clone()));
            super::tell_of_waiting(&mut job.waiting_for, lack, client, &mut self.effects);
            open(job, &self.fleet, &mut self.effects);
            let is_mustered = is_free(id, job)
                && job.shortage.is_none()
                && job.at_display == AtDisplay::Open
                && muster(job, &mut self.fleet, &mut self.effects);
            able.extend((is_mustered && !(is_draining && job.priority().is_some())).then_some(id));
        }
        while let Some(job) = self
            .next_in_turn(&able)
            .and_then(|id| self.running.get_mut(&id))
            && let Some(order) = job.order(&self.balancer)
        {
            self.turns += 1;
            job.last_turn = self.turns;
            self.effects.push(address(order, job, &self.fleet));
        }
    }

    /// The job that may order a frame next.
    ///
    /// Workers share their time by priority. That does nothing while the display is the limit, so a job's
    /// frames in flight follow its priority too.
    fn next_in_turn(&self, able: &[JobId]) -> Option<JobId> {
        let weight = |job: &Progress| job.priority().unwrap_or(LIVE_PRIORITY) as usize;
        let drawing = |job: &Progress| job.drawing().count();
        let held: usize = self.running.values().map(Progress::bytes_held).sum();
        let due = able
            .iter()
            .filter_map(|id| Some((*id, self.running.get(id)?)))
            .filter(|(_, job)| {
                job.pixels_due().is_some() && (held < BYTES_HELD || job.is_urgent())
            });
        let busy = self.running.values().filter(|job| drawing(job) > 0);
        let highest = busy
            .chain(due.clone().map(|(_, job)| job))
            .map(weight)
            .max()?;
        let window = |job: &Progress| match job.blame.is_suspect() {
            true => 1,
            false => (job.window() * weight(job)).div_ceil(highest),
        };
        let (id, job) = due
            .filter(|(_, job)| drawing(job) < window(job))
            .min_by_key(|(_, job)| (job.priority().is_some(), job.last_turn))?;
        // Nothing overtakes a frame that has no room yet, or a large one would never have any.
        let pixels: usize = self
            .running
            .values()
            .flat_map(Progress::drawing)
            .map(|(pixels, ..)| pixels)
            .sum();
        let room = PIXELS_IN_FLIGHT
            + if job.priority().is_none() {
                LIVE_PIXELS
            } else {
                0
            };
        (pixels + job.pixels_due()? <= room).then_some(id)
    }
}

fn open(job: &mut Progress, fleet: &Fleet, effects: &mut Vec<Effect>) {
    if let Some(display) = fleet
        .display_peer()
        .filter(|_| job.at_display == AtDisplay::Unknown)
    {
        job.at_display = AtDisplay::Opening;
        let (live, plan, spool_key) = (job.priority().is_none(), job.plan, job.spool_key());
        effects.push(Effect::Display(
            display,
            DisplayCommand::Open {
                job: job.ticket,
                live,
                plan,
                spool_key,
            },
        ));
    }
}

/// A whole frame goes straight to its worker, and any other down the chain.
fn address(order: Order, job: &Progress, fleet: &Fleet) -> Effect {
    let is_whole = job.crew.layout() == Some(Layout::Frames);
    match fleet
        .workers
        .iter()
        .find(|worker| is_whole && order.deal.wheel == [worker.info.id])
    {
        Some(worker) => Effect::Worker(worker.peer, WorkerCommand::Draw(order.into())),
        None => Effect::Order(order),
    }
}

/// Returns whether any frame was recalled.
fn recall_broken(job: &mut Progress, fleet: &mut Fleet) -> bool {
    if job.crew.layout() == Some(Layout::Frames) {
        let linked: BTreeSet<_> = fleet
            .workers
            .iter()
            .filter(|worker| worker.is_ready)
            .map(|worker| worker.info.id)
            .collect();
        return job.recall_from(|id| !linked.contains(id));
    }
    // Stations last only as long as their workers' links, so even an idle job needs a new plan for them.
    let was_drawing = job.drawing().next().is_some();
    let is_broken = job
        .drawing()
        .flat_map(|(_, deal, _)| &deal.wheel)
        .copied()
        .chain(job.crew.relayers())
        .any(|id| !fleet.fed.contains(&id));
    if is_broken {
        job.recall(fleet.next_plan());
    }
    is_broken && was_drawing
}

/// Brings a job's crew and its wiring up to date, and returns whether it can draw.
///
/// A job starts with all the workers that were there when it came, and waits for those of its crew that are
/// making new links. It never waits for a newcomer, unless that holds a shard.
fn muster(job: &mut Progress, fleet: &mut Fleet, effects: &mut Vec<Effect>) -> bool {
    let is_awaited = |worker: &&Worker| match &job.crew.workers[..] {
        _ if job.crew.shards.is_some() => true,
        [] => worker.info.id <= job.founders,
        crew => crew.iter().any(|member| member.id == worker.info.id),
    };
    let merges_runs = job.crew.hse == Hse::Painter && job.asked_layout() != Some(Layout::Frames);
    let is_relayed = job.crew.shards.is_none()
        && (merges_runs || job.asked_layout().is_some_and(Layout::relays));
    let holds = |worker: &Worker| worker.jobs.contains_key(&job.ticket);
    let holders = if is_relayed {
        fleet.relayers(holds)
    } else {
        fleet
            .workers
            .iter()
            .filter(|worker| worker.is_fit() && holds(worker))
            .collect()
    };
    let (mut able, unable): (Vec<&Worker>, Vec<_>) = holders
        .into_iter()
        .partition(|worker| fleet.fed.contains(&worker.info.id) && worker.has_loaded(job.ticket));
    if able.is_empty() || unable.iter().any(is_awaited) {
        return false;
    }
    able.truncate(job.max_workers());
    let client = job.client();
    let mut tell = |event| effects.extend(client.map(|client| Effect::Client(client, event)));
    if !able
        .iter()
        .map(|worker| worker.info.id)
        .eq(job.crew.workers.iter().map(|worker| worker.id))
    {
        (job.crew.workers, job.crew.is_stale) = (
            able.iter().map(|worker| worker.info.clone()).collect(),
            true,
        );
        tell(JobEvent::Planned(job.crew.workers.clone()));
    }
    if std::mem::take(&mut job.crew.is_stale)
        && let Some(old) = job.rewire()
    {
        job.crew.wiring.clone().map(JobEvent::Wired).map(tell);
        let relays = old
            .iter()
            .chain(&job.crew.wiring)
            .any(|wiring| wiring.relays());
        let must_recall = match (old.map(|old| old.layout), job.crew.layout()) {
            (None, _) | (Some(Layout::Frames), Some(Layout::Frames)) => false,
            // When a fleet comes back one by one, its first worker must not be left with whole frames.
            (Some(Layout::Chain), Some(Layout::Chain)) if !relays => job
                .drawing()
                .any(|(.., threads)| 2 * threads < job.crew.threads()),
            _ => true,
        };
        if must_recall {
            job.recall(fleet.next_plan());
        }
    }
    true
}
