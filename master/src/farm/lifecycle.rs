//! A job's life: how it comes, starts, stops and ends.

use std::sync::Arc;

use scanweave_proto::{
    DisplayCommand, FailureCause, FrameSet, Job, JobEvent, JobFailure, JobId, Phase, SpoolKey,
};
use scanweave_scene::ChunkId;

use super::job_table::JobEntry;
use super::running_job::{Batch, FrameSource, JobSetup, RunningJob, Session, Sink};
use super::{Effect, Farm, LoadedJob, PeerId, SessionRequest, Submission};

/// A job fails when the master has lacked one of its chunks this often, though they were uploaded
/// again.
const MAX_MISSING_CHUNKS: u32 = 3;

impl Farm {
    /// Queues a detached job, or starts an attached one. Either may have been submitted before.
    pub(super) fn submit(&mut self, client: PeerId, submission: Submission) {
        let id = submission.record.status.id;
        self.jobs.retry_scene(submission.record.status.scene);

        let known = self.jobs.get(id);
        if let Some(failure) = known.and_then(JobEntry::failure) {
            self.refuse(client, failure);
        } else if submission.record.status.detached || known.is_some_and(JobEntry::is_detached) {
            if known.is_none() {
                let lease = Arc::new(submission.lease);
                self.jobs.insert(submission.record, Some(lease));
            }
            self.disconnect_after(client, JobEvent::accepted(id));
        } else {
            self.start_attached(client, submission);
        }
    }

    fn start_attached(&mut self, client: PeerId, submission: Submission) {
        let Submission {
            record,
            job,
            lease,
            reconnects,
        } = submission;
        let id = record.status.id;
        // The client may have noticed before the master that its last link was dead.
        self.stop(id, None);

        let batch = Batch::new(job, record.status.priority, record.done.clone());
        let setup = JobSetup {
            source: FrameSource::Batch(batch),
            sink: Sink::Client { client, reconnects },
            scene: record.status.scene,
            lease: Arc::new(lease),
        };
        self.jobs.insert(record, None);
        if reconnects {
            let accepted = JobEvent::accepted(id);
            self.effects.push(Effect::Client(client, accepted));
        }
        self.start(id, setup);
    }

    pub(super) fn open_session(&mut self, client: PeerId, request: SessionRequest) {
        let mut layout = request.layout;
        let mut lease = Arc::new(request.lease);
        // A session that joins another brings no list of chunks, and may outlast it.
        if lease.chunks.is_empty()
            && let Some(joined) = self.job_to_join(request.scene)
        {
            layout = layout.or(joined.workers.requested_layout());
            lease = joined.lease.clone();
        }

        self.jobs.retry_scene(request.scene);
        let setup = JobSetup {
            source: FrameSource::Session(Session::new(request.exhibit, layout)),
            sink: Sink::Client {
                client,
                reconnects: false,
            },
            scene: request.scene,
            lease,
        };
        self.start(request.id, setup);
    }

    /// The newest session that exhibits a scene, or else the newest job or session that has it.
    fn job_to_join(&self, scene: ChunkId) -> Option<&RunningJob> {
        let mut newest_first = self.running.values().rev().filter(|job| job.scene == scene);
        let exhibiting = newest_first.clone().find(|job| job.exhibit().is_some());
        exhibiting.or_else(|| newest_first.next())
    }

    /// Starts a job that has been read from the database, unless a user has stopped it meanwhile.
    pub(super) fn start_detached(&mut self, id: JobId, loaded: Result<LoadedJob, String>) {
        let Some(entry) = self.jobs.get_mut(id).filter(|entry| entry.is_loading()) else {
            return;
        };
        let LoadedJob { job, lease } = match loaded {
            Ok(loaded) => loaded,
            Err(error) => {
                self.fail(id, format!("the master cannot read it: {error}"));
                return;
            }
        };
        let lease = Arc::new(lease);
        entry.lease = Some(lease.clone());

        // The display says which frames are done, when it opens the job.
        let batch = Batch::new(job, entry.record.status.priority, FrameSet::default());
        let setup = JobSetup {
            source: FrameSource::Batch(batch),
            sink: Sink::Spool(SpoolKey {
                farm: self.id,
                job: entry.record.key,
            }),
            scene: entry.record.status.scene,
            lease,
        };
        self.start(id, setup);
    }

    fn start(&mut self, id: JobId, setup: JobSetup) {
        let attempt = self.attempts.next(id);
        let plan = self.fleet.next_plan();
        let mut job = RunningJob::new(setup, attempt, plan, self.fleet.newest_worker_id());
        let short_jobs = self
            .running
            .values()
            .filter(|other| other.workers.is_short_job());
        job.workers.set_rivals(short_jobs.count());
        // A picture that is reckoned at all of the master's memory could begin only on an idle
        // farm.
        job.max_guess = self.memory_limit / 2;
        let has_client = job.client().is_some();
        self.running.insert(id, job);
        self.jobs.set_phase(id, Phase::Running, &mut self.effects);

        if has_client && self.running.len() > Job::MAX_RUNNING {
            let reason = format!(
                "the farm is running {} jobs already; --detach would queue it",
                Job::MAX_RUNNING
            );
            let cause = FailureCause::Crowded;
            self.fail(id, JobFailure { reason, cause });
        }
    }

    /// Takes a job from the nodes if it is running, and ends its client's link after `final_event`.
    fn stop(&mut self, id: JobId, final_event: Option<JobEvent>) {
        let Some(job) = self.running.remove(&id) else {
            return;
        };
        self.release_scene(job.attempt);
        self.tell_display(DisplayCommand::Close(job.attempt));
        if let Some(client) = job.client() {
            match final_event {
                Some(event) => self.disconnect_after(client, event),
                None => self.disconnect(client),
            }
        }
    }

    /// Stops a job, and records the phase that it has ended in.
    pub(super) fn end(&mut self, id: JobId, phase: Phase, final_event: Option<JobEvent>) {
        self.stop(id, final_event);
        self.jobs.set_phase(id, phase, &mut self.effects);
    }

    pub(super) fn end_finished_jobs(&mut self) {
        let finished = self.running.values().filter(|job| job.is_done());
        let ids: Vec<JobId> = finished.map(RunningJob::id).collect();
        for id in ids {
            self.end(id, Phase::Done, Some(JobEvent::Done));
        }
    }

    /// Gives a job up. Its client gets the failure as it is, with its cause.
    pub(super) fn fail(&mut self, id: JobId, failure: impl Into<JobFailure>) {
        let failure: JobFailure = failure.into();
        tracing::warn!(job = id, "the job failed: {}", failure.reason);
        self.jobs.set_failed(id, &failure, &mut self.effects);
        self.stop(id, Some(JobEvent::Failed(failure)));
    }

    /// Puts a detached job back in the queue.
    pub(super) fn requeue(&mut self, id: JobId) {
        self.stop(id, None);
        self.jobs.set_phase(id, Phase::Queued, &mut self.effects);
    }

    /// Stops a job that needs a chunk which the store has lost, until a client uploads that again.
    pub(super) fn on_chunk_missing(&mut self, id: JobId, reason: String) {
        let Some(job) = self.running.get(&id) else {
            return;
        };
        let mut keeps_happening = false;
        if let Some(entry) = self.jobs.get_mut(id) {
            entry.missing_chunk_count += 1;
            keeps_happening = entry.missing_chunk_count >= MAX_MISSING_CHUNKS;
        }

        let Sink::Client { reconnects, .. } = job.sink else {
            self.stop(id, None);
            let state = format!("waiting for any job to bring its scene again: {reason}");
            self.jobs.hold_for_scene(id, state, &mut self.effects);
            return;
        };
        let will_upload_again = reconnects || job.exhibit().is_some();
        if will_upload_again && !keeps_happening {
            let event = JobEvent::Waiting(format!("waiting for the scene again: {reason}"));
            self.end(id, Phase::Interrupted, Some(event));
        } else {
            self.fail(id, reason);
        }
    }

    /// Notes that a job's client, or the spool, has a frame.
    pub(super) fn acknowledge(&mut self, id: JobId, frame: u32) {
        let Some(job) = self.running.get_mut(&id) else {
            return;
        };
        let is_news = job.acknowledge(frame, self.now);
        if is_news && let Some(entry) = self.jobs.get_mut(id) {
            entry.record.done.insert(frame);
            entry.missing_chunk_count = 0;
        }
    }

    /// Has the display erase the spooled frames of every job that the master has forgotten.
    pub(super) fn prune_spool(&mut self) {
        self.tell_display(DisplayCommand::Keep {
            farm: self.id,
            jobs: self.jobs.detached_keys(),
        });
    }
}
