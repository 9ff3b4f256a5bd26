//! Keeps the nodes at work: readies the running jobs, orders their frames in turn, and delivers the
//! finished ones.

use scanweave_proto::{
    DisplayCommand, Job, JobEvent, JobId, Order, Priority, Terms, WorkerCommand, WorkerInfo,
};

use super::fleet::{Fleet, Worker, fit_for_stations};
use super::running_job::{DisplayState, RunningJob};
use super::{Effect, Farm};
use crate::layout::{MAX_PIXELS_IN_FLIGHT, Rewiring};

/// No more frames are begun while those that wait for their turn, or for their clients, take this
/// many bytes.
const MAX_BYTES_HELD: usize = 1 << 30;
/// Sessions may go this far beyond [`MAX_PIXELS_IN_FLIGHT`], so that batches cannot shut them out.
const EXTRA_SESSION_PIXELS: usize = 1 << 25;
/// What a session counts as. It is so high that, while one is drawing, each batch has one frame in
/// flight.
const SESSION_PRIORITY: u32 = Terms::MAX_PRIORITY * Job::MAX_IN_FLIGHT as u32;

impl Farm {
    /// Passes finished frames to their clients. A frame that went to the spool is done already.
    pub(super) fn deliver_frames(&mut self) {
        let mut spooled = Vec::new();
        for (&id, job) in &mut self.running {
            while let Some(finished) = job.take_finished() {
                let Some(client) = job.client() else {
                    spooled.push((id, finished.frame));
                    continue;
                };
                for event in finished.events {
                    self.effects.push(Effect::Client(client, event));
                }
            }
        }
        for (id, frame) in spooled {
            self.acknowledge(id, frame);
        }
    }

    /// Has the nodes load and open each running job, and orders as many frames as they can take.
    pub(super) fn dispatch(&mut self) {
        let tested_suspect = self.suspect_to_test();
        let to_load: Vec<JobId> = self
            .running
            .iter()
            .filter(|(_, job)| may_run(job, tested_suspect) || job.memory_shortage.is_some())
            .map(|(id, _)| *id)
            .collect();
        for id in to_load {
            self.load_scene(id);
        }

        let ready = self.ready_jobs(tested_suspect);
        while let Some(id) = self.next_to_order(&ready)
            && let Some(job) = self.running.get_mut(&id)
            && let Some(order) = job.order_next(&self.balancer)
        {
            self.order_count += 1;
            job.last_order = self.order_count;
            self.effects.push(route(order, job, &self.fleet));
        }
    }

    /// The one job that may run although it is suspected of killing nodes. There is none during a
    /// cooldown.
    fn suspect_to_test(&self) -> Option<JobId> {
        if self.cooldown_ticks > 0 {
            return None;
        }
        // One that waits for memory would never clear the way for the others.
        self.running
            .iter()
            .filter(|(_, job)| job.losses.is_suspect() && job.memory_shortage.is_none())
            .min_by_key(|(_, job)| job.losses)
            .map(|(id, _)| *id)
    }

    /// Takes each job as near to drawing as it can come, and returns those that may order frames.
    fn ready_jobs(&mut self, tested_suspect: Option<JobId>) -> Vec<JobId> {
        let missing_nodes = self.fleet.missing_nodes();
        // A worker's leaving breaks the chain, so long frames are not begun until it has left.
        let only_sessions = self.fleet.workers.iter().any(|worker| worker.is_draining);

        let mut ready = Vec::new();
        for (&id, job) in &mut self.running {
            let waiting_for = missing_nodes.as_deref().or(job.memory_shortage.as_deref());
            if let Some(event) = job.wait_notice.update(waiting_for) {
                tell_client(job, event, &mut self.effects);
            }
            open_at_display(job, &self.fleet, &mut self.effects);

            if may_run(job, tested_suspect)
                && job.memory_shortage.is_none()
                && job.display_state == DisplayState::Open
            {
                let can_draw = update_workers(job, &mut self.fleet, &mut self.effects);
                if can_draw && (job.is_session() || !only_sessions) {
                    ready.push(id);
                }
            }
        }
        ready
    }

    /// The job that may order a frame next: a session if possible, and then whichever has waited
    /// longest.
    ///
    /// Workers share their time by priority. That does nothing while the display is the limit, so a
    /// job's frames in flight follow its priority too.
    fn next_to_order(&self, ready: &[JobId]) -> Option<JobId> {
        let bytes_held: usize = self.running.values().map(RunningJob::bytes_held).sum();
        let may_begin = |job: &RunningJob| bytes_held < MAX_BYTES_HELD || job.is_urgent();
        let candidates = ready
            .iter()
            .filter_map(|id| self.running.get(id))
            .filter(|job| job.next_due_pixels().is_some() && may_begin(job));

        let drawing = self.running.values().filter(|job| job.is_drawing());
        let top_priority = drawing.chain(candidates.clone()).map(priority).max()?;
        let job = candidates
            .filter(|job| job.drawing_count() < share_of_window(job, top_priority))
            .min_by_key(|job| (!job.is_session(), job.last_order))?;

        // Nothing overtakes a frame that does not fit the display yet, or a large one never would.
        let pixels_in_flight: usize = self.running.values().map(RunningJob::pixels_drawing).sum();
        let max_pixels = if job.is_session() {
            MAX_PIXELS_IN_FLIGHT + EXTRA_SESSION_PIXELS
        } else {
            MAX_PIXELS_IN_FLIGHT
        };
        let fits = pixels_in_flight + job.next_due_pixels()? <= max_pixels;
        fits.then_some(job.id())
    }
}

/// Whether a job is free of suspicion, or is the suspect whose turn it is.
fn may_run(job: &RunningJob, tested_suspect: Option<JobId>) -> bool {
    !job.losses.is_suspect() || tested_suspect == Some(job.id())
}

/// A job's priority as a number, by which sessions and batches can be compared.
fn priority(job: &RunningJob) -> usize {
    match job.priority() {
        Priority::Session => SESSION_PRIORITY as usize,
        Priority::Batch(priority) => priority as usize,
    }
}

/// How many frames a job may be drawing, while the most urgent of the busy jobs has some priority.
fn share_of_window(job: &RunningJob, top_priority: usize) -> usize {
    if job.losses.is_suspect() {
        1
    } else {
        (job.window() * priority(job)).div_ceil(top_priority)
    }
}

/// Sends an event to a job's client, unless the job is detached.
fn tell_client(job: &RunningJob, event: JobEvent, effects: &mut Vec<Effect>) {
    if let Some(client) = job.client() {
        effects.push(Effect::Client(client, event));
    }
}

/// Tells the display to expect a job's bands, unless it has been told.
fn open_at_display(job: &mut RunningJob, fleet: &Fleet, effects: &mut Vec<Effect>) {
    if job.display_state == DisplayState::Closed
        && let Some(display) = fleet.display_peer()
    {
        job.display_state = DisplayState::Opening;
        let command = DisplayCommand::Open {
            attempt: job.attempt,
            kind: job.kind(),
            plan: job.plan,
            spool_key: job.spool_key(),
        };
        effects.push(Effect::Display(display, command));
    }
}

/// Brings a job's workers and their wiring up to date, and returns whether it can draw.
fn update_workers(job: &mut RunningJob, fleet: &mut Fleet, effects: &mut Vec<Effect>) -> bool {
    let Some(available) = available_workers(job, fleet) else {
        return false;
    };
    let has_new_members = job.workers.set_members(available);
    if has_new_members {
        let members = job.workers.members().to_vec();
        tell_client(job, JobEvent::Planned(members), effects);
    }

    let rewiring = job.rewire();
    if rewiring != Rewiring::Unchanged
        && let Some(wiring) = job.workers.wiring()
    {
        tell_client(job, JobEvent::Wired(wiring.clone()), effects);
    }
    if rewiring == Rewiring::RecallFrames {
        job.recall_all(fleet.next_plan());
    }
    true
}

/// The workers that can draw a job at once, or `None` if it must wait for some.
fn available_workers<'a>(job: &RunningJob, fleet: &'a Fleet) -> Option<Vec<&'a WorkerInfo>> {
    let is_holder = |worker: &&Worker| worker.holds(job.attempt);
    let mut holders: Vec<&Worker> = fleet.usable_workers().filter(is_holder).collect();
    if job.workers.avoids_failed_relays() {
        holders = fit_for_stations(holders);
    }

    let mut available = Vec::new();
    for worker in holders {
        let id = worker.info.id;
        if fleet.orders_reach(id) && worker.has_loaded(job.attempt) {
            available.push(&worker.info);
        } else if job.workers.waits_for(id, job.newest_worker_at_start) {
            return None;
        }
    }
    (!available.is_empty()).then_some(available)
}

/// In the `frames` layout an order goes straight to its worker. Any other goes down the chain.
fn route(order: Order, job: &RunningJob, fleet: &Fleet) -> Effect {
    if job.workers.deals_whole_frames()
        && let [id] = order.deal.wheel[..]
        && let Some(worker) = fleet.worker(id)
    {
        Effect::Worker(worker.peer, WorkerCommand::Draw(Box::new(order)))
    } else {
        Effect::Order(order)
    }
}
