//! The records of all jobs, running or not, and the queue of detached ones.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use scanweave_proto::{JobId, JobKey, JobStatus, Phase};
use scanweave_scene::ChunkId;

use super::Effect;
use crate::store::{JobRecord, Lease};

/// A queued job starts when fewer than this many of its priority, or a higher one, are running. Workers hold
/// the scenes of all running jobs.
pub(super) const AT_ONCE: usize = 8;
/// But never more than this run, which leaves room for clients and views.
const MAX_AT_ONCE: usize = 64;
/// How many ended jobs that were not detached are remembered.
const HISTORY: usize = 100;

pub(super) struct Entry {
    pub record: JobRecord,
    /// A detached job holds its scene until it is done or removed, since nobody is there to upload it again.
    pub lease: Option<Arc<Lease>>,
    pub hold: Option<Hold>,
    /// How often the master has been found to lack one of its chunks, with no frame finished between.
    pub lacks: u32,
}

/// Why a queued job must be passed over.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hold {
    /// It is being read from the ledger.
    Summoned,
    /// It waits for someone to upload its scene again.
    Lacking,
}

impl Entry {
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
}

#[derive(Default)]
pub(super) struct Roster {
    pub entries: BTreeMap<JobId, Entry>,
    /// Whether the queue may have moved.
    has_changed: bool,
}

impl Roster {
    /// Takes a job that the last master left.
    pub fn inherit(&mut self, mut record: JobRecord, lease: Option<Lease>) {
        let status = &mut record.status;
        if !status.phase.has_ended() {
            status.phase = if status.detached {
                Phase::Queued
            } else {
                Phase::Interrupted
            };
            status.state = status.phase.name().into();
        }
        self.add(record, lease.map(Arc::new));
    }

    pub fn add(&mut self, record: JobRecord, lease: Option<Arc<Lease>>) {
        let lacks = self
            .entries
            .get(&record.status.id)
            .map_or(0, |entry| entry.lacks);
        self.entries.insert(
            record.status.id,
            Entry {
                record,
                lease,
                hold: None,
                lacks,
            },
        );
        self.has_changed = true;
    }

    /// Moves a job to a phase, with its state in words if that says more than the phase.
    pub fn set(
        &mut self,
        id: JobId,
        phase: Phase,
        state: Option<String>,
        effects: &mut Vec<Effect>,
    ) -> Option<&mut Entry> {
        let entry = self.entries.get_mut(&id)?;
        let status = &mut entry.record.status;
        (status.phase, status.state) = (phase, state.unwrap_or_else(|| phase.name().into()));
        (entry.hold, self.has_changed) = (None, true);
        entry.lease.take_if(|_| phase == Phase::Done);
        effects.push(Effect::Note(id, Some(entry.record.clone().into())));
        Some(entry)
    }

    pub fn remove(&mut self, id: JobId, effects: &mut Vec<Effect>) {
        effects.extend(self.entries.remove(&id).map(|_| Effect::Note(id, None)));
    }

    /// Lets the jobs that lacked some of a scene, or of any, try again.
    pub fn supply(&mut self, scene: Option<ChunkId>) {
        for entry in self
            .entries
            .values_mut()
            .filter(|entry| scene.is_none_or(|scene| entry.record.status.scene == scene))
        {
            if entry.hold.take_if(|hold| *hold == Hold::Lacking).is_some() {
                (entry.record.status.state, self.has_changed) = (Phase::Queued.name().into(), true);
            }
        }
    }

    /// The jobs whose frames the spool must keep.
    pub fn spooled(&self) -> Vec<JobKey> {
        self.entries
            .values()
            .filter(|entry| entry.is_detached())
            .map(|entry| entry.record.key)
            .collect()
    }

    /// Summons the queued jobs whose turn has come, and forgets the oldest history.
    pub fn advance(&mut self, effects: &mut Vec<Effect>) {
        if !std::mem::take(&mut self.has_changed) {
            return;
        }
        let history = self
            .entries
            .iter()
            .rev()
            .filter(|(_, entry)| !entry.is_detached() && entry.phase().has_ended());
        let oldest: Vec<_> = history.skip(HISTORY).map(|(id, _)| *id).collect();
        oldest.into_iter().for_each(|id| self.remove(id, effects));

        let unfinished = self
            .entries
            .values_mut()
            .filter(|entry| entry.is_detached() && !entry.phase().has_ended());
        let (started, mut queued): (Vec<_>, Vec<_>) = unfinished.partition(|entry| {
            entry.phase() == Phase::Running || entry.hold == Some(Hold::Summoned)
        });
        let mut priorities: Vec<_> = started
            .iter()
            .map(|entry| entry.record.status.priority)
            .collect();
        queued.sort_by_key(|entry| Reverse(entry.record.status.priority));
        for entry in queued.into_iter().filter(|entry| entry.hold.is_none()) {
            let JobStatus {
                id,
                priority,
                scene,
                ..
            } = entry.record.status;
            if priorities.len() >= MAX_AT_ONCE
                || priorities
                    .iter()
                    .filter(|other| **other >= priority)
                    .count()
                    >= AT_ONCE
            {
                break;
            }
            priorities.push(priority);
            entry.hold = Some(Hold::Summoned);
            effects.push(Effect::Summon(id, scene));
        }
    }
}
