//! What the farm makes of its workers' and its display's reports.

use std::time::Duration;

use scanweave_proto::{
    DisplayCommand, DisplayInfo, DisplayReport, FrameKey, FrameSet, JobAttempt, WorkerCommand,
    WorkerId, WorkerReport,
};

use super::fleet::{Display, RelayFailure, RoundTrip};
use super::recovery::Loss;
use super::running_job::{DisplayState, find_attempt};
use super::{Effect, Farm, PeerId};
use crate::deal::Grant;

impl Farm {
    pub(super) fn on_worker_report(&mut self, peer: PeerId, report: WorkerReport) {
        let Some(worker) = self.fleet.worker_at_peer(peer) else {
            if let WorkerReport::Hello {
                info,
                shared_machine,
            } = report
            {
                self.fleet.add_worker(peer, info, shared_machine);
                self.fleet.share_out_memory(&mut self.effects);
                self.fleet
                    .ping_nodes(self.tick_count, self.now, &mut self.effects);
            }
            return;
        };
        worker.note_alive();
        let worker_id = worker.info.id;

        match report {
            WorkerReport::Hello { .. } | WorkerReport::Alive => {}
            WorkerReport::Pong => {
                if worker.round_trip.note_pong(self.now) {
                    self.effects.push(Effect::Worker(peer, WorkerCommand::Ping));
                }
            }
            WorkerReport::Draining => worker.is_draining = true,
            WorkerReport::Ready(plan) => worker.note_link_up(plan),
            WorkerReport::Loaded(attempt) => self.on_scene_loaded(worker_id, attempt),
            WorkerReport::Fetching {
                attempt,
                arrived,
                missing,
            } => {
                if let Some(held) = worker.held_mut(attempt) {
                    held.note_progress(arrived, missing);
                }
            }
            WorkerReport::FetchFailed {
                attempt,
                from_master,
                reason,
            } => {
                let reason = format!("worker {worker_id} {reason}");
                tracing::warn!("{reason}");
                if from_master && let Some(held) = worker.held_mut(attempt) {
                    held.fetch.has_failed = true;
                    let loading = vec![attempt];
                    self.pending_loss = Some(Loss { reason, loading });
                }
                self.effects.extend(worker.change_source(attempt, None));
            }
            WorkerReport::Claim {
                key,
                time_per_thread,
            } => self.answer_claim(key, worker_id, time_per_thread),
            WorkerReport::LinkLost { plan, reason } => {
                let reason = format!("worker {worker_id} {reason}");
                let was_up = worker.note_link_lost(plan, &reason);
                if was_up {
                    metrics::counter!("scanweave_links_lost_total").increment(1);
                    let loading = Vec::new();
                    self.pending_loss = Some(Loss { reason, loading });
                }
            }
            WorkerReport::RelayLost {
                attempt,
                plan,
                source,
                reason,
            } => {
                let failure = RelayFailure {
                    listener: worker_id,
                    source,
                    reason: format!("worker {worker_id} {reason}"),
                };
                self.on_relay_lost(attempt, plan, failure);
            }
            WorkerReport::SceneFailed(attempt, failure) => {
                if worker.holds(attempt) {
                    self.fail(attempt.job(), failure);
                }
            }
            WorkerReport::SceneLacking(attempt, reason) => {
                if worker.holds(attempt) {
                    self.on_chunk_missing(attempt.job(), reason);
                }
            }
        }
    }

    /// Answers a worker that wants more areas of a frame, and any that were waiting.
    fn answer_claim(&mut self, key: FrameKey, claimant: WorkerId, spent: Duration) {
        let job = find_attempt(&mut self.running, key.attempt);
        let grants = match job.and_then(|job| job.work_stealing(key)) {
            Some(stealing) => stealing.claim(claimant, spent),
            None => vec![Grant::nothing(claimant)],
        };
        for grant in grants {
            if let Some(worker) = self.fleet.worker(grant.worker) {
                let command = WorkerCommand::Grant(key, grant.areas);
                self.effects.push(Effect::Worker(worker.peer, command));
            }
        }
    }

    pub(super) fn on_display_report(&mut self, peer: PeerId, report: DisplayReport) {
        if self.fleet.display_peer() != Some(peer) {
            match report {
                DisplayReport::Hello { info, memory } => self.add_display(peer, info, memory),
                _ => self.disconnect(peer),
            }
            return;
        }

        match report {
            DisplayReport::Hello { .. } => {}
            DisplayReport::Pong => {
                if let Some(display) = self.fleet.display_mut()
                    && display.round_trip.note_pong(self.now)
                {
                    self.tell_display(DisplayCommand::Ping);
                }
            }
            DisplayReport::Opened(attempt, spooled) => {
                self.on_spool_listed(attempt, &spooled);
                self.on_job_opened(attempt, &spooled);
            }
            DisplayReport::Spooled {
                reader,
                frame,
                files,
            } => self.on_spool_read(reader, frame, files),
            DisplayReport::File(attempt, file) => {
                if let Some(job) = find_attempt(&mut self.running, attempt) {
                    job.add_file(file);
                }
            }
            DisplayReport::Frame(attempt, report) => {
                if let Some(job) = find_attempt(&mut self.running, attempt) {
                    job.finish_frame(report, &mut self.balancer);
                }
            }
            DisplayReport::Failed(attempt, reason) => {
                if find_attempt(&mut self.running, attempt).is_some() {
                    self.fail(attempt.job(), reason);
                }
            }
        }
    }

    /// A second display is turned away and keeps calling. So it takes over when the first goes, or
    /// when no worker can reach that.
    fn add_display(&mut self, peer: PeerId, info: DisplayInfo, memory: Option<u64>) {
        if let Some(old) = self.fleet.display_peer() {
            if !self.fleet.are_all_left_out() {
                self.disconnect(peer);
                return;
            }
            self.drop_node(old, "could not be reached");
        }

        tracing::info!(address = %info.address, "the display joined");
        self.fleet.set_display(Some(Display {
            peer,
            info,
            memory,
            round_trip: RoundTrip::default(),
        }));
        self.fleet
            .ping_nodes(self.tick_count, self.now, &mut self.effects);
        self.prune_spool();
        // Its spool may have all the frames of a job that lacks its scene.
        self.jobs.retry_all_scenes();
    }

    /// Lets a job draw, now that the display expects its bands. A detached one goes on from the
    /// frames that the spool has.
    fn on_job_opened(&mut self, attempt: JobAttempt, spooled: &FrameSet) {
        let Some(job) = find_attempt(&mut self.running, attempt) else {
            return;
        };
        if job.display_state != DisplayState::Opening {
            return;
        }
        job.display_state = DisplayState::Open;

        if let Some(entry) = self.jobs.get_mut(attempt.job())
            && entry.is_detached()
        {
            entry.record.set_spooled(spooled);
            job.resume_from(entry.record.done.clone());
        }
    }
}
