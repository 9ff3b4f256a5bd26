//! Keeps the nodes at work: readies the running jobs, orders their frames in turn, and delivers the
//! finished ones.

use scanweave_proto::{DisplayCommand, JobEvent, JobId, OrderRoute, WorkerInfo};

use super::demand::Demand;
use super::fleet::{Fleet, Worker, fit_for_stations};
use super::running_job::{DisplayState, RunningJob};
use super::{Effect, Farm, orders};
use crate::layout::{MAX_PIXELS_IN_FLIGHT, Rewiring};

/// Sessions may go this far beyond [`MAX_PIXELS_IN_FLIGHT`], so that batches cannot shut them out.
const EXTRA_SESSION_PIXELS: usize = 1 << 25;
/// The eighths of the display's memory that frames being drawn may take. The rest is for frames
/// that have been recalled, and for files on their way out.
const DISPLAY_EIGHTHS: u64 = 4;
/// The eighths of the display's memory that they may take if the last is a session's.
const DISPLAY_EIGHTHS_FOR_SESSIONS: u64 = 5;

/// A job that may order frames.
struct Turn {
    job: JobId,
    /// How many frames it may be drawing.
    frames_allowed: usize,
}

impl Farm {
    /// Passes finished frames to their clients. A frame that went to the spool is done already.
    pub(super) fn deliver_frames(&mut self) {
        let mut spooled = Vec::new();
        for (&id, job) in &mut self.running {
            while let Some(finished) = job.take_finished(self.now) {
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
        self.fail_jobs_too_large();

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
        self.order_frames(&ready);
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

        let mut ready = Vec::new();
        for (&id, job) in &mut self.running {
            let shortage = job
                .memory_shortage
                .as_ref()
                .or(job.file_memory_shortage.as_ref());
            let waiting_for = missing_nodes.as_ref().or(shortage);
            if let Some(event) = job.wait_notice.update(waiting_for.map(String::as_str)) {
                tell_client(job, event, &mut self.effects);
            }
            open_at_display(job, &self.fleet, &mut self.effects);

            if may_run(job, tested_suspect)
                && job.memory_shortage.is_none()
                && job.display_state == DisplayState::Open
                && update_workers(job, &mut self.fleet, &mut self.effects)
            {
                ready.push(id);
            }
            recall_at_display(job, &self.fleet, &mut self.effects);
        }
        ready
    }

    /// Orders as many of some jobs' frames as may be drawn at once.
    fn order_frames(&mut self, ready: &[JobId]) {
        let memory = self.file_memory();
        let ready = ready.iter().filter_map(|id| self.running.get(id));
        let (due, others): (Vec<_>, Vec<_>) = ready.partition(|job| memory.allows_next_frame(job));
        if due.is_empty() {
            return;
        }

        let drawing = others.into_iter().filter(|job| job.is_drawing());
        let busy: Vec<&RunningJob> = drawing.chain(due.iter().copied()).collect();
        let demand = Demand::of(&busy);
        let mut turns = Vec::new();
        for job in due {
            let frames_allowed = demand.frames_allowed(job);
            if !orders::is_worth_delaying(job, frames_allowed) {
                turns.push(Turn {
                    job: job.id(),
                    frames_allowed,
                });
            }
        }

        while let Some(id) = self.next_to_order(&turns)
            && let Some(job) = self.running.get_mut(&id)
            && let Some(order) = job.order_next(&self.balancer, &demand.workers_to_avoid(job))
        {
            self.order_count += 1;
            job.last_order = self.order_count;
            orders::send(&order, job, &self.fleet, &mut self.effects);
        }
    }

    /// The job that may order a frame next: a session if possible, and then whichever has waited
    /// longest.
    fn next_to_order(&self, turns: &[Turn]) -> Option<JobId> {
        let memory = self.file_memory();
        let may_order = |turn: &Turn| {
            let job = self.running.get(&turn.job)?;
            let has_space = job.drawing_count() < turn.frames_allowed;
            (has_space && memory.allows_next_frame(job)).then_some(job)
        };
        let candidates = turns.iter().filter_map(may_order);
        let job = candidates.min_by_key(|job| (!job.is_session(), job.last_order))?;

        // Nothing overtakes a frame that does not fit the display yet, or a large one never would.
        self.fits_display(job).then_some(job.id())
    }

    /// Whether the display can hold a job's next frame beside those that are being drawn.
    fn fits_display(&self, job: &RunningJob) -> bool {
        let mut load = job.display_load_of_next_frame();
        let mut is_alone = true;
        for drawing in self.running.values().flat_map(RunningJob::display_loads) {
            load.pixels += drawing.pixels;
            load.bytes += drawing.bytes;
            is_alone = false;
        }

        let mut max_pixels = MAX_PIXELS_IN_FLIGHT;
        let mut eighths = DISPLAY_EIGHTHS;
        if job.is_session() {
            max_pixels += EXTRA_SESSION_PIXELS;
            eighths = DISPLAY_EIGHTHS_FOR_SESSIONS;
        }
        let memory = self.fleet.display().and_then(|display| display.memory);
        let fits_memory = memory.is_none_or(|memory| load.bytes <= memory / 8 * eighths);
        is_alone || (load.pixels <= max_pixels && fits_memory)
    }
}

/// Whether a job is free of suspicion, or is the suspect whose turn it is.
fn may_run(job: &RunningJob, tested_suspect: Option<JobId>) -> bool {
    !job.losses.is_suspect() || tested_suspect == Some(job.id())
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
        job.plan_at_display = job.plan;
        let command = DisplayCommand::Open {
            attempt: job.attempt,
            kind: job.kind(),
            plan: job.plan,
            spool_key: job.spool_key(),
        };
        effects.push(Effect::Display(display, command));
    }
}

/// Tells the display of a job's new plan. It would otherwise keep the recalled frames until a band
/// of that plan came, and they could be in the way of another job's.
fn recall_at_display(job: &mut RunningJob, fleet: &Fleet, effects: &mut Vec<Effect>) {
    if job.plan_at_display != job.plan
        && let Some(display) = fleet.display_peer()
    {
        job.plan_at_display = job.plan;
        let command = DisplayCommand::Recall(job.attempt, job.plan);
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

    let members = job.workers.members().iter();
    let members = members.filter_map(|member| fleet.worker(member.id));
    let transit_time = fleet.transit_time(members, orders::route_of(job));
    job.set_transit_time(transit_time, fleet.display_round_trip());
    true
}

/// The workers that can draw a job at once, or `None` if it must wait for some.
fn available_workers<'a>(job: &RunningJob, fleet: &'a Fleet) -> Option<Vec<&'a WorkerInfo>> {
    let is_holder = |worker: &&Worker| worker.holds(job.attempt);
    let mut holders: Vec<&Worker> = fleet.usable_workers().filter(is_holder).collect();

    if !job.workers.is_sharded() {
        holders.retain(|worker| !worker.lags(job.attempt));
        let is_fast_enough = |worker: &&Worker| !worker.is_too_slow_for_bands();
        if job.workers.needs_fast_links() && holders.iter().any(is_fast_enough) {
            holders.retain(is_fast_enough);
        }
    }
    if job.workers.avoids_failed_relays() {
        holders = fit_for_stations(holders);
    }

    let mut available = Vec::new();
    for worker in holders {
        let gets_orders =
            !job.workers.may_have_stations() || worker.order_link(OrderRoute::Chain).is_reached;
        if gets_orders && worker.reaches_display() && worker.has_loaded(job.attempt) {
            available.push(&worker.info);
        } else if job
            .workers
            .waits_for(worker.info.id, job.newest_worker_at_start)
        {
            return None;
        }
    }
    (!available.is_empty()).then_some(available)
}
