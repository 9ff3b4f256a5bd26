//! Decides which worker holds what of each job's scene, within the workers' memory.

use scanweave_proto::{DisplayCommand, Holding, JobId, Layout, Station, Ticket, WorkerCommand, WorkerId};
use scanweave_scene::{ChunkId, Shard};

use super::fleet::{Fleet, Held, Worker};
use super::progress::{AtDisplay, Progress};
use super::{Effect, Farm};
use crate::layout::shards::{self, Shards};

fn megabytes(bytes: u64) -> u64 {
    bytes.div_ceil(1 << 20)
}

impl Farm {
    /// Sends workers what they are to load for a job, or notes why they cannot hold it.
    pub(super) fn provide(&mut self, id: JobId) {
        let Some(job) = self.running.get_mut(&id) else { return };
        let asked = job.asked_layout();
        // Without the manifest nothing can be shared out. The workers will find what is wrong with it.
        let weights = job.lease.weights.clone();
        if weights.is_none() || (job.crew.shards.is_none() && asked != Some(Layout::Shards)) {
            let bytes = job.lease.bytes;
            load_whole(job, bytes, &mut self.fleet, &mut self.effects);
            let fit = || self.fleet.workers.iter().filter(|worker| worker.is_fit());
            job.shortage = None;
            if fit().next().is_none() || fit().any(|worker| worker.jobs.contains_key(&job.ticket)) {
                return;
            }
            let [needed, free] =
                [megabytes(bytes), fit().map(|worker| worker.room(job.scene) >> 20).max().unwrap_or(0)];
            let hint = if asked.is_some() { "; --layout shards would share it out" } else { "" };
            job.shortage = Some(format!(
                "waiting for memory: the scene takes {needed} MB, and no worker has more than {free} MB free{hint}"
            ));
            if asked.is_some() {
                return;
            }
            job.crew.why_shards =
                format!("the scene takes {needed} MB, and no worker has more than {free} MB free");
        }
        self.load_shards(id);
    }

    fn load_shards(&mut self, id: JobId) {
        let Some((job, weights)) =
            self.running.get(&id).and_then(|job| Some((job, job.lease.weights.clone()?)))
        else {
            return;
        };
        let (scene, holders) = (job.scene, self.fleet.relayers());
        let holds = |id: &WorkerId| {
            holders.iter().any(|worker| worker.info.id == *id && worker.jobs.contains_key(&job.ticket))
        };
        // Dealing afresh stalls the job, so newcomers are taken in only when they add a quarter.
        let is_current = |shards: &Shards| {
            shards.iter().all(|(id, _)| holds(id))
                && 4 * holders.len().min(Station::MAX) < 5 * job.crew.offered
        };
        if job.shortage.is_none() && job.crew.shards.as_ref().is_some_and(is_current) {
            return;
        }
        let rooms: Vec<_> =
            holders.iter().take(Station::MAX).map(|worker| (worker.info.id, worker.room(scene))).collect();
        // Jobs with one scene hold the same shards, and so share them.
        let sharing = self.running.values().filter(|other| other.scene == scene && other.shortage.is_none());
        let old = sharing.chain([job]).find_map(|job| job.crew.shards.as_deref()).unwrap_or_default();
        let (dealt, is_alone) = (shards::deal(&weights, &rooms, old), self.running.len() == 1);
        let is_loaded = self.fleet.workers.iter().any(|worker| worker.jobs.contains_key(&job.ticket));
        let Some(dealt) = dealt else {
            // What it holds could be what another job is waiting for.
            if is_loaded && !is_alone {
                self.renew(id, None);
            }
            let [needed, free] = [
                megabytes(weights.of(None)),
                rooms.iter().fold(0, |sum: u64, (_, room)| sum.saturating_add(*room)) >> 20,
            ];
            let shortage = format!(
                "waiting for workers: the scene takes {needed} MB, which cannot be shared out in the {free} MB that {} have free",
                rooms.len()
            );
            return self.running.get_mut(&id).map_or((), |job| job.shortage = Some(shortage));
        };
        if job.crew.shards.as_ref() != Some(&dealt) || !dealt.iter().all(|(id, _)| holds(id)) {
            self.renew(id, Some(&dealt));
        }
        if let Some(job) = self.running.get_mut(&id) {
            (job.crew.shards, job.crew.offered, job.shortage) = (Some(dealt), rooms.len(), None);
        }
    }

    /// Gives a job a new ticket, so that no worker draws its frames from an old shard. The new shards are loaded before
    /// the old are released, so that what they share stays.
    fn renew(&mut self, id: JobId, shards: Option<&Shards>) {
        let Some(job) = self.running.get_mut(&id) else { return };
        let old = std::mem::replace(&mut job.ticket, super::jobs::ticket(id, &mut self.starts));
        for (holder, shard) in shards.into_iter().flatten() {
            let worker = self.fleet.workers.iter_mut().find(|worker| worker.info.id == *holder);
            let bytes = job.lease.weights.as_ref().map_or(0, |weights| weights.of(Some(shard)));
            self.effects.extend(
                worker.map(|worker| load(worker, job.ticket, job.scene, (Some(shard.clone()), bytes), true)),
            );
        }
        job.recall(self.fleet.next_plan());
        job.crew.is_stale = true;
        let was_open = std::mem::replace(&mut job.at_display, AtDisplay::Unknown) != AtDisplay::Unknown;
        self.release(old);
        if was_open {
            self.tell_display(DisplayCommand::Close(old));
        }
    }

    pub(super) fn release(&mut self, ticket: Ticket) {
        for worker in &mut self.fleet.workers {
            let held = worker.jobs.remove(&ticket);
            self.effects.extend(held.map(|_| Effect::Worker(worker.peer, WorkerCommand::Release(ticket))));
        }
    }
}

/// A worker that has no room is left out, and then cannot pass the scene down the chain.
fn load_whole(job: &Progress, bytes: u64, fleet: &mut Fleet, effects: &mut Vec<Effect>) {
    let mut is_direct = false;
    for worker in fleet.workers.iter_mut().filter(|worker| !worker.jobs.contains_key(&job.ticket)) {
        if bytes <= worker.room(job.scene) {
            effects.push(load(worker, job.ticket, job.scene, (None, bytes), is_direct));
        } else {
            is_direct = true;
        }
    }
}

fn load(
    worker: &mut Worker,
    job: Ticket,
    scene: ChunkId,
    (shard, bytes): (Option<Shard>, u64),
    is_direct: bool,
) -> Effect {
    worker.jobs.insert(job, Held { scene, bytes, is_loaded: false });
    Effect::Worker(worker.peer, WorkerCommand::Load(job, Holding { scene, shard, is_direct }))
}
