//! A job's life: how it comes, starts, stops and ends, and what users may do to it.

use std::sync::Arc;

use scanweave_proto::{
    DisplayCommand, ExhibitSpec, FarmStatus, FrameSet, Job, JobAction, JobAttempt, JobEvent,
    JobFailure, JobId, JobSpec, JobStatus, Layout, Phase, SpoolKey,
};
use scanweave_scene::{ChunkId, RenderOptions};

use super::progress::{Progress, Sink, Work};
use super::roster::{Entry, Hold};
use super::{Effect, Farm, PeerId};
use crate::store::{JobRecord, Lease};

/// A job fails when the master has lacked one of its chunks this often, though they were uploaded again.
const MAX_LACKS: u32 = 3;
/// How many queued jobs, and how many ended ones, the farm's status lists.
const LISTED: [usize; 2] = [20, 5];

/// A job that the ledger has admitted.
pub(crate) struct Submission {
    /// Its finished frames are those that the client has.
    pub record: JobRecord,
    pub job: JobSpec,
    pub lease: Lease,
    /// Whether the client calls again when its link ends.
    pub returns: bool,
}

impl Farm {
    pub(super) fn submit(
        &mut self,
        peer: PeerId,
        Submission {
            record,
            job,
            lease,
            returns,
        }: Submission,
    ) {
        let JobStatus {
            id,
            scene,
            priority,
            detached,
            ..
        } = record.status;
        self.roster.supply(Some(scene));
        let known = self.roster.entries.get(&id);
        if let Some(entry) =
            known.filter(|entry| matches!(entry.phase(), Phase::Failed | Phase::Cancelled))
        {
            return self.dismiss(
                peer,
                Some(JobEvent::Failed(reason(&entry.record.status).into())),
            );
        }
        if detached || known.is_some_and(Entry::is_detached) {
            if known.is_none() {
                self.roster.add(record, Some(lease.into()));
            }
            return self.dismiss(peer, Some(JobEvent::accepted(id)));
        }
        // The client may have noticed before the master that its last link was dead.
        self.stop(id, None);
        let work = Work::Batch {
            job,
            priority,
            taken: record.done.clone(),
        };
        self.roster.add(record, None);
        self.effects
            .extend(returns.then_some(Effect::Client(peer, JobEvent::accepted(id))));
        self.start(id, work, Sink::Client(peer, returns), (scene, lease.into()));
    }

    pub(super) fn open(
        &mut self,
        peer: PeerId,
        id: JobId,
        (scene, lease): (ChunkId, Lease),
        exhibit: Option<Box<ExhibitSpec>>,
        layout: Option<Layout>,
    ) {
        // A session that joins another brings no list of chunks, and may outlast it.
        let others = self
            .running
            .values()
            .rev()
            .filter(|job| job.scene == scene && lease.chunks.is_empty());
        let shared = others.min_by_key(|job| job.exhibit().is_none());
        let layout = layout.or(shared.and_then(Progress::asked_layout));
        let lease = shared.map_or_else(|| lease.into(), |job| job.lease.clone());
        self.roster.supply(Some(scene));
        self.start(
            id,
            Work::Session {
                exhibit,
                layout,
                waiting: None,
                next: 0,
            },
            Sink::Client(peer, false),
            (scene, lease),
        );
    }

    pub(super) fn start_summoned(&mut self, id: JobId, details: Result<(JobSpec, Lease), String>) {
        let Some(Entry {
            record,
            hold: Some(Hold::Summoned),
            ..
        }) = self.roster.entries.get(&id)
        else {
            return;
        };
        let (
            JobStatus {
                scene, priority, ..
            },
            spool_key,
        ) = (
            &record.status,
            SpoolKey {
                farm: self.id,
                job: record.key,
            },
        );
        match details {
            Ok((job, lease)) => {
                let work = Work::Batch {
                    job,
                    priority: *priority,
                    taken: FrameSet::default(),
                };
                let (scene, lease) = (*scene, Arc::new(lease));
                self.roster
                    .entries
                    .entry(id)
                    .and_modify(|entry| entry.lease = Some(lease.clone()));
                self.start(id, work, Sink::Spool(spool_key), (scene, lease));
            }
            Err(why) => self.fail(id, format!("the master cannot read it: {why}")),
        }
    }

    fn start(&mut self, id: JobId, work: Work, sink: Sink, scene: (ChunkId, Arc<Lease>)) {
        let mut job = Progress::new(
            work,
            sink,
            ticket(id, &mut self.starts),
            scene,
            self.fleet.next_plan(),
        );
        job.founders = self.fleet.last_worker;
        self.running.insert(id, job);
        self.roster.set(id, Phase::Running, None, &mut self.effects);
        if self.running.len() > Job::MAX_RUNNING && matches!(sink, Sink::Client(..)) {
            self.fail(
                id,
                format!(
                    "the farm is running {} jobs already; --detach would queue it",
                    Job::MAX_RUNNING
                ),
            );
        }
    }

    /// Takes a job from the nodes, and sends its client away.
    fn stop(&mut self, id: JobId, last_word: Option<JobEvent>) {
        let Some(job) = self.running.remove(&id) else {
            return;
        };
        self.release(job.ticket);
        self.tell_display(DisplayCommand::Close(job.ticket));
        if let Some(client) = job.client() {
            self.dismiss(client, last_word);
        }
    }

    pub(super) fn end(&mut self, id: JobId, phase: Phase, last_word: Option<JobEvent>) {
        self.stop(id, last_word);
        self.roster.set(id, phase, None, &mut self.effects);
    }

    pub(super) fn fail(&mut self, id: JobId, failure: impl Into<JobFailure>) {
        let failure: JobFailure = failure.into();
        let reason = &failure.reason;
        tracing::warn!(job = id, "the job failed: {reason}");
        self.roster.set(
            id,
            Phase::Failed,
            Some(format!("failed: {reason}")),
            &mut self.effects,
        );
        self.stop(id, Some(JobEvent::Failed(failure)));
    }

    /// Puts a detached job back in the queue, where it is held if it lacks something.
    pub(super) fn requeue(&mut self, id: JobId, lack: Option<String>) {
        self.stop(id, None);
        let hold = lack.as_ref().map(|_| Hold::Lacking);
        if let Some(entry) = self.roster.set(id, Phase::Queued, lack, &mut self.effects) {
            entry.hold = hold;
        }
    }

    /// Gets a chunk back by having a client upload the scene again.
    pub(super) fn lack_chunk(&mut self, id: JobId, reason: String) {
        let Some((sink, is_exhibit)) = self
            .running
            .get(&id)
            .map(|job| (job.sink, job.exhibit().is_some()))
        else {
            return;
        };
        let entry = self.roster.entries.get_mut(&id);
        let lacks = entry.map_or(0, |entry| {
            entry.lacks += 1;
            entry.lacks
        });
        match sink {
            Sink::Spool(_) => self.requeue(
                id,
                Some(format!(
                    "waiting for any job to bring its scene again: {reason}"
                )),
            ),
            Sink::Client(_, returns) if (returns || is_exhibit) && lacks < MAX_LACKS => {
                self.end(
                    id,
                    Phase::Interrupted,
                    Some(JobEvent::Waiting(format!(
                        "waiting for the scene again: {reason}"
                    ))),
                );
            }
            Sink::Client(..) => self.fail(id, reason),
        }
    }

    /// Notes that a job's client, or the spool, has a frame.
    pub(super) fn receive(&mut self, id: JobId, frame: u32) {
        if self
            .running
            .get_mut(&id)
            .is_some_and(|job| job.receive(frame))
            && let Some(entry) = self.roster.entries.get_mut(&id)
        {
            entry.record.done.insert(frame);
            entry.lacks = 0;
        }
    }

    pub(super) fn tell_what_to_keep(&mut self) {
        self.tell_display(DisplayCommand::Keep(self.id, self.roster.spooled()));
    }

    pub(super) fn obey(&mut self, action: JobAction) -> Result<Vec<JobStatus>, String> {
        let (JobAction::Show(id)
        | JobAction::Cancel(id)
        | JobAction::Resume(id)
        | JobAction::Remove(id)) = action
        else {
            return Ok(self
                .roster
                .entries
                .keys()
                .filter_map(|id| self.job_status(*id))
                .collect());
        };
        let job = self
            .job_status(id)
            .ok_or_else(|| format!("there is no job {id}"))?;
        match (action, job.phase) {
            (JobAction::Cancel(_), Phase::Done) => return Err(format!("job {id} is done already")),
            (JobAction::Cancel(_), Phase::Queued | Phase::Running | Phase::Interrupted) => {
                self.end(
                    id,
                    Phase::Cancelled,
                    Some(JobEvent::Failed(CANCELLED.into())),
                );
            }
            (JobAction::Resume(_), _) if !job.detached => {
                return Err(format!(
                    "job {id} was not detached: run its command again, with --resume"
                ));
            }
            (JobAction::Resume(_), Phase::Failed | Phase::Cancelled) => self.requeue(id, None),
            (JobAction::Resume(_), Phase::Queued) => self.roster.supply(Some(job.scene)),
            (JobAction::Remove(_), Phase::Queued | Phase::Running) => {
                return Err(format!("job {id} has not ended: cancel it first"));
            }
            (JobAction::Remove(_), _) => {
                self.roster.remove(id, &mut self.effects);
                self.tell_what_to_keep();
            }
            _ => {}
        }
        Ok(vec![self.job_status(id).unwrap_or(job)])
    }

    fn job_status(&self, id: JobId) -> Option<JobStatus> {
        let recorded = self.roster.entries.get(&id).map(Entry::status);
        let Some(job) = self.running.get(&id) else {
            return recorded;
        };
        let status = recorded.unwrap_or_else(|| JobStatus::new(id, job.scene));
        Some(JobStatus {
            state: job.state(),
            exhibit: job.exhibit().map(|spec| spec.exhibit().clone()),
            wiring: job.crew.wiring.clone(),
            ..status
        })
    }

    /// The options of each exhibit for which the look in [`Farm::status`] is not enough.
    pub fn exhibit_options(&self) -> Vec<(JobId, RenderOptions)> {
        let mut found = Vec::new();
        for (&id, job) in &self.running {
            if let Some(exhibit) = job.exhibit()
                && !exhibit.options().fits_in_look()
            {
                found.push((id, exhibit.options().clone()));
            }
        }
        found
    }

    pub fn status(&self) -> FarmStatus {
        let entries = self.roster.entries.values();
        let queued = entries
            .clone()
            .filter(|entry| entry.phase() == Phase::Queued)
            .take(LISTED[0])
            .map(Entry::status);
        FarmStatus {
            workers: self
                .fleet
                .workers
                .iter()
                .map(|worker| worker.info.clone())
                .collect(),
            display: self.fleet.display.as_ref().map(|(_, info)| info.clone()),
            jobs: self
                .running
                .keys()
                .filter_map(|id| self.job_status(*id))
                .chain(queued)
                .collect(),
            ended: entries
                .rev()
                .filter(|entry| entry.phase().has_ended())
                .take(LISTED[1])
                .map(Entry::status)
                .collect(),
            warnings: self.fleet.warnings(),
        }
    }
}

pub(super) fn ticket(job: JobId, starts: &mut u16) -> JobAttempt {
    *starts = starts.wrapping_add(1);
    JobAttempt::new(job, *starts)
}

const CANCELLED: &str = "it was cancelled";

fn reason(job: &JobStatus) -> String {
    job.state
        .strip_prefix("failed: ")
        .unwrap_or(CANCELLED)
        .into()
}
