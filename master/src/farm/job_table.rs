//! The records of all jobs, running or not, and the queue of detached ones.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use scanweave_proto::{FailureCause, JobFailure, JobId, JobKey, JobStatus, Phase};
use scanweave_scene::ChunkId;

use super::Effect;
use crate::store::{InheritedJob, JobRecord, Lease};

/// A queued job starts when fewer than this many of its priority, or a higher one, are running.
/// Workers hold the scenes of all running jobs.
pub(super) const RUNNING_PER_PRIORITY: usize = 8;
/// The most detached jobs that run at once, which leaves capacity for clients and views.
const MAX_RUNNING_DETACHED: usize = 64;
/// How many ended jobs that were not detached are remembered.
const HISTORY_LENGTH: usize = 100;

/// What the client of a job that a user has cancelled is told.
pub(super) const CANCELLED_REASON: &str = "it was cancelled";

/// A job's record, with what the master knows of it but does not store.
pub(super) struct JobEntry {
    pub record: JobRecord,
    /// A detached job keeps its scene until it is done or removed, since nobody is there to upload
    /// it again.
    pub lease: Option<Arc<Lease>>,
    /// How often the master has been found to lack one of its chunks, with no frame finished
    /// between.
    pub missing_chunk_count: u32,
    hold: Option<Hold>,
    /// Why it last failed. The database keeps only the reason, so the next master does not know.
    failure_cause: FailureCause,
}

/// Why a queued job must be passed over.
#[derive(Clone, Copy, PartialEq)]
enum Hold {
    /// Its turn has come, and it is being read from the database.
    Loading,
    /// It waits for someone to upload its scene again.
    MissingScene,
}

impl JobEntry {
    pub fn status(&self) -> JobStatus {
        JobStatus {
            frames_done: self.record.done.len(),
            ..self.record.status.clone()
        }
    }

    pub fn phase(&self) -> Phase {
        self.record.status.phase
    }

    pub fn is_detached(&self) -> bool {
        self.record.status.detached
    }

    /// Whether it is being read from the database, and is to start when it has been.
    pub fn is_loading(&self) -> bool {
        self.hold == Some(Hold::Loading)
    }

    /// Whether it has failed, or been cancelled.
    pub fn was_given_up(&self) -> bool {
        matches!(self.phase(), Phase::Failed | Phase::Cancelled)
    }

    /// What to tell a client that comes back for the job, if it was given up.
    pub fn failure(&self) -> Option<JobFailure> {
        if !self.was_given_up() {
            return None;
        }
        Some(match self.record.failure_reason() {
            Some(reason) => JobFailure {
                reason: reason.into(),
                cause: self.failure_cause,
            },
            None => CANCELLED_REASON.into(),
        })
    }
}

/// Every job that the master remembers. Sessions are not in it.
#[derive(Default)]
pub(super) struct JobTable {
    entries: BTreeMap<JobId, JobEntry>,
    /// Whether the queue may have moved since [`JobTable::advance`].
    has_changed: bool,
}

impl JobTable {
    pub fn get(&self, id: JobId) -> Option<&JobEntry> {
        self.entries.get(&id)
    }

    pub fn get_mut(&mut self, id: JobId) -> Option<&mut JobEntry> {
        self.entries.get_mut(&id)
    }

    /// Every job, from the oldest.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &JobEntry> {
        self.entries.values()
    }

    /// The jobs whose frames the spool must keep.
    pub fn detached_keys(&self) -> Vec<JobKey> {
        self.entries()
            .filter(|entry| entry.is_detached())
            .map(|entry| entry.record.key)
            .collect()
    }

    /// Takes a job that the last master left. If it had not ended, it is queued, or it waits for
    /// its client to come back.
    pub fn inherit(&mut self, InheritedJob { mut record, lease }: InheritedJob) {
        if !record.status.phase.has_ended() {
            let phase = if record.status.detached {
                Phase::Queued
            } else {
                Phase::Interrupted
            };
            record.set_phase(phase);
        }
        self.insert(record, lease.map(Arc::new));
    }

    /// Adds a job, or replaces the record of one that its client has submitted again.
    pub fn insert(&mut self, record: JobRecord, lease: Option<Arc<Lease>>) {
        let id = record.status.id;
        let missing_chunk_count = self.get(id).map_or(0, |old| old.missing_chunk_count);
        let entry = JobEntry {
            record,
            lease,
            missing_chunk_count,
            hold: None,
            failure_cause: FailureCause::Other,
        };
        self.entries.insert(id, entry);
        self.has_changed = true;
    }

    pub fn remove(&mut self, id: JobId, effects: &mut Vec<Effect>) {
        if self.entries.remove(&id).is_some() {
            effects.push(Effect::DeleteRecord(id));
        }
    }

    pub fn set_phase(&mut self, id: JobId, phase: Phase, effects: &mut Vec<Effect>) {
        self.change(id, effects, |entry| {
            entry.record.set_phase(phase);
            if phase == Phase::Done {
                entry.lease = None;
            }
        });
    }

    pub fn set_failed(&mut self, id: JobId, failure: &JobFailure, effects: &mut Vec<Effect>) {
        self.change(id, effects, |entry| {
            entry.record.set_failed(&failure.reason);
            entry.failure_cause = failure.cause;
        });
    }

    /// Queues a job, to be passed over until its scene may be back. `state` says so to users.
    pub fn hold_for_scene(&mut self, id: JobId, state: String, effects: &mut Vec<Effect>) {
        self.change(id, effects, |entry| {
            entry.record.status.phase = Phase::Queued;
            entry.record.status.state = state;
            entry.hold = Some(Hold::MissingScene);
        });
    }

    /// Lifts any hold on a job, edits it, and has its record saved. It does nothing to a session.
    fn change(&mut self, id: JobId, effects: &mut Vec<Effect>, edit: impl FnOnce(&mut JobEntry)) {
        let Some(entry) = self.entries.get_mut(&id) else {
            return;
        };
        entry.hold = None;
        edit(entry);
        self.has_changed = true;
        effects.push(Effect::SaveRecord(Box::new(entry.record.clone())));
    }

    /// Lets the jobs that lacked a chunk of one scene try again.
    pub fn retry_scene(&mut self, scene: ChunkId) {
        self.retry_scenes(|candidate| candidate == scene);
    }

    /// Lets all the jobs that lacked a chunk try again.
    pub fn retry_all_scenes(&mut self) {
        self.retry_scenes(|_| true);
    }

    fn retry_scenes(&mut self, may_be_back: impl Fn(ChunkId) -> bool) {
        for entry in self.entries.values_mut() {
            if entry.hold == Some(Hold::MissingScene) && may_be_back(entry.record.status.scene) {
                entry.hold = None;
                entry.record.set_phase(Phase::Queued);
                self.has_changed = true;
            }
        }
    }

    /// Forgets the oldest history, and has the queued jobs loaded whose turn has come.
    pub fn advance(&mut self, effects: &mut Vec<Effect>) {
        if self.has_changed {
            self.has_changed = false;
            self.trim_history(effects);
            self.load_queued(effects);
        }
    }

    fn trim_history(&mut self, effects: &mut Vec<Effect>) {
        let too_old: Vec<JobId> = self
            .entries()
            .rev()
            .filter(|entry| !entry.is_detached() && entry.phase().has_ended())
            .skip(HISTORY_LENGTH)
            .map(|entry| entry.record.status.id)
            .collect();
        for id in too_old {
            self.remove(id, effects);
        }
    }

    fn load_queued(&mut self, effects: &mut Vec<Effect>) {
        let mut started_priorities = Vec::new();
        let mut queue = Vec::new();
        for entry in self.entries.values_mut() {
            if !entry.is_detached() || entry.phase().has_ended() {
                continue;
            }
            if entry.phase() == Phase::Running || entry.is_loading() {
                started_priorities.push(entry.record.status.priority);
            } else if entry.hold.is_none() {
                queue.push(entry);
            }
        }

        // The sort is stable, so jobs of one priority start from the oldest.
        queue.sort_by_key(|entry| Reverse(entry.record.status.priority));
        for entry in queue {
            let status = &entry.record.status;
            if !may_start(status.priority, &started_priorities) {
                break;
            }
            started_priorities.push(status.priority);
            effects.push(Effect::LoadJob(status.id, status.scene));
            entry.hold = Some(Hold::Loading);
        }
    }
}

/// Whether a detached job may start beside those that have.
fn may_start(priority: u32, started_priorities: &[u32]) -> bool {
    let as_urgent = started_priorities
        .iter()
        .filter(|&&other| other >= priority);
    started_priorities.len() < MAX_RUNNING_DETACHED && as_urgent.count() < RUNNING_PER_PRIORITY
}
