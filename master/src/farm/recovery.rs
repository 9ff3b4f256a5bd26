//! What the farm does when a node goes or a link breaks: it recalls the frames that cannot finish,
//! and gives up a job that keeps killing nodes.

use scanweave_proto::{JobAttempt, OrderRoute, PlanId, WorkerId};

use super::fleet::{Fleet, RelayFailure};
use super::loss_history::{COOLDOWN_TICKS, MAX_OCCASIONS};
use super::running_job::{DisplayState, RunningJob, find_attempt};
use super::{Farm, PeerId};

/// A node has gone, or a link that was up has broken.
pub(super) struct Loss {
    /// What happened, in words.
    pub reason: String,
    /// The jobs whose scenes the worker was fetching.
    pub loading: Vec<JobAttempt>,
}

/// What a job was doing that a loss cut short.
#[derive(Clone, Copy)]
enum Activity {
    Drawing,
    Loading,
}

impl Farm {
    /// Forgets a node and ends its link. `what_happened` follows the node's name in the log.
    pub(super) fn drop_node(&mut self, peer: PeerId, what_happened: &str) {
        self.remove_peer(peer, what_happened);
        self.disconnect(peer);
    }

    /// Forgets a node or a reader. `what_happened` follows a node's name in the log.
    pub(super) fn remove_peer(&mut self, peer: PeerId, what_happened: &str) {
        self.readers.remove(&peer);

        if self.fleet.display_peer() == Some(peer) {
            self.remove_display();
            let reason = format!("the display {what_happened}");
            tracing::info!("{reason}");
            self.note_node_lost(reason, Vec::new());
        } else if let Some(worker) = self.fleet.remove_worker(peer) {
            let info = &worker.info;
            let reason = format!("worker {} at {} {what_happened}", info.id, info.address);
            tracing::info!("{reason}");
            if !worker.is_draining {
                self.note_node_lost(reason, worker.loading());
            }
        }
    }

    fn remove_display(&mut self) {
        self.fleet.set_display(None);
        for job in self.running.values_mut() {
            job.display_state = DisplayState::Closed;
        }
        for reader in self.readers.values_mut() {
            reader.forget_requests();
        }
    }

    fn note_node_lost(&mut self, reason: String, loading: Vec<JobAttempt>) {
        metrics::counter!("scanweave_nodes_lost_total").increment(1);
        self.pending_loss = Some(Loss { reason, loading });
    }

    /// Recalls the frames of a job whose station has lost its source, unless the news is stale.
    pub(super) fn on_relay_lost(
        &mut self,
        attempt: JobAttempt,
        plan: PlanId,
        failure: RelayFailure,
    ) {
        if let Some(job) = find_attempt(&mut self.running, attempt)
            && job.plan == plan
        {
            tracing::warn!("{}", failure.reason);
            metrics::counter!("scanweave_links_lost_total").increment(1);
            job.recall_all(self.fleet.next_plan());
            self.fleet.ban_from_relaying(failure);
        }
    }

    /// Recalls the frames that workers can no longer finish, and counts the pending loss against
    /// the jobs that may have caused it.
    pub(super) fn recover(&mut self) {
        let loss = self.pending_loss.take();
        let is_new_occasion = self.cooldown_ticks == 0;
        let mut failures = Vec::new();

        for (&id, job) in &mut self.running {
            let lost_frames = recall_unfinishable(job, &mut self.fleet);
            if let Some(loss) = &loss
                && let Some(activity) = interrupted_activity(job, lost_frames, loss, &self.fleet)
            {
                job.losses.add(is_new_occasion);
                if job.losses.is_fatal() {
                    failures.push((id, failure_reason(job, activity, loss)));
                    continue;
                }
            }

            // With its scene loaded and nothing to draw, a job has no other way to clear itself.
            if !job.losses.is_empty()
                && job.first_unfinished().is_none()
                && self.fleet.any_has_loaded(job.attempt)
            {
                job.losses.clear();
            }
        }

        if loss.is_some() {
            self.cooldown_ticks = COOLDOWN_TICKS;
        }
        for (id, reason) in failures {
            self.fail(id, reason);
        }
    }

    /// A draining worker that has nothing left to draw.
    pub(super) fn drained_worker(&self) -> Option<PeerId> {
        let is_needed = |id| self.running.values().any(|job| job.needs(id));
        let mut workers = self.fleet.workers.iter();
        let drained = workers.find(|worker| worker.is_draining && !is_needed(worker.info.id))?;
        Some(drained.peer)
    }
}

/// Recalls a job's frames that need a worker that is gone or cut off. Returns whether there were
/// any.
fn recall_unfinishable(job: &mut RunningJob, fleet: &mut Fleet) -> bool {
    let is_lost = |id: WorkerId| !fleet.reaches_display(id);
    if job.workers.deals_whole_frames() {
        return job.recall_dealt_to(is_lost);
    }

    // Stations need every order in sequence, and last only as long as their workers' links to the
    // display. So even an idle job needs a new plan for them.
    let is_on_chain = |id: WorkerId| {
        let worker = fleet.worker(id);
        worker.is_some_and(|worker| worker.order_link(OrderRoute::Chain).is_reached)
    };
    let is_station_lost = |id: WorkerId| is_lost(id) || !is_on_chain(id);
    let is_broken =
        job.dealt_workers().any(is_lost) || job.workers.relay_workers().any(is_station_lost);
    if !is_broken {
        return false;
    }
    let was_drawing = job.is_drawing();
    job.recall_all(fleet.next_plan());
    was_drawing
}

/// What a job was doing that may have caused a loss, if anything.
fn interrupted_activity(
    job: &RunningJob,
    lost_frames: bool,
    loss: &Loss,
    fleet: &Fleet,
) -> Option<Activity> {
    if lost_frames {
        return Some(Activity::Drawing);
    }
    // A whole scene that one worker has loaded is not what kills another, but shards all differ.
    let may_be_the_scene = loss.loading.contains(&job.attempt)
        && (job.workers.is_sharded() || !fleet.any_has_loaded(job.attempt));
    may_be_the_scene.then_some(Activity::Loading)
}

fn failure_reason(job: &RunningJob, activity: Activity, last_loss: &Loss) -> String {
    let doing = match (activity, job.first_unfinished()) {
        (Activity::Drawing, Some(frame)) => format!("frame {frame} was being drawn"),
        _ => "its scene was being loaded".into(),
    };
    format!(
        "nodes were lost {MAX_OCCASIONS} times in a row while {doing}; the last time, {}",
        last_loss.reason
    )
}
