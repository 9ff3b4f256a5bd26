//! Decides which worker holds what of each job's scene, within the workers' memory.

use scanweave_proto::{
    DisplayCommand, JobAttempt, JobId, Layout, SceneAssignment, Station, WorkerCommand, WorkerId,
};
use scanweave_scene::{ChunkId, Shard, Weights};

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
        let ahead = self.ahead_of(id);
        let Some(job) = self.running.get_mut(&id) else {
            return;
        };
        if let Some(ahead) = ahead {
            return job.shortage = Some(format!("waiting for memory, after job {ahead}"));
        }
        let asked = job.asked_layout();
        // Without the manifest nothing can be shared out. The workers will find what is wrong with it.
        let weights = job.lease.weights.clone();
        if weights.is_none() || (job.crew.shards.is_none() && asked != Some(Layout::Shards)) {
            let bytes = job.lease.scene_bytes;
            load_whole(job, bytes, &mut self.fleet, &mut self.effects);
            let fit = || self.fleet.workers.iter().filter(|worker| worker.is_fit());
            job.shortage = None;
            if fit().next().is_none() || fit().any(|worker| worker.jobs.contains_key(&job.ticket)) {
                return;
            }
            let [needed, free] = [
                megabytes(bytes),
                fit()
                    .map(|worker| worker.room(job.scene) >> 20)
                    .max()
                    .unwrap_or(0),
            ];
            let hint = if asked.is_some() {
                "; --layout shards would share it out"
            } else {
                ""
            };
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

    /// An earlier job that waits for memory which batches hold. It would wait for ever if later ones could take that.
    fn ahead_of(&self, id: JobId) -> Option<JobId> {
        let (job, workers) = (self.running.get(&id)?, &self.fleet.workers);
        let is_held = |job: &Progress| {
            workers
                .iter()
                .any(|worker| worker.jobs.contains_key(&job.ticket))
        };
        let priority = job.priority().filter(|_| !is_held(job))?;
        let fits_alone = |job: &Progress| {
            let memories = workers
                .iter()
                .map(|worker| worker.info.memory.unwrap_or(u64::MAX));
            let can_share = matches!(job.asked_layout(), None | Some(Layout::Shards));
            job.lease.scene_bytes
                <= memories.fold(
                    0,
                    if can_share {
                        u64::saturating_add
                    } else {
                        u64::max
                    },
                )
        };
        let (ahead, _) = self.running.range(..id).find(|(_, other)| {
            other.shortage.is_some() && other.priority() >= Some(priority) && fits_alone(other)
        })?;
        self.running
            .values()
            .any(|other| other.priority().is_some() && other.shortage.is_none() && is_held(other))
            .then_some(*ahead)
    }

    fn load_shards(&mut self, id: JobId) {
        let Some((job, weights)) = self
            .running
            .get(&id)
            .and_then(|job| Some((job, job.lease.weights.clone()?)))
        else {
            return;
        };
        let (scene, holders) = (job.scene, self.fleet.relayers(|_| true));
        let holds = |job: &Progress, id: WorkerId| {
            holders
                .iter()
                .any(|worker| worker.info.id == id && worker.jobs.contains_key(&job.ticket))
        };
        // Dealing afresh stalls the job, so newcomers are taken in only when they add a quarter.
        let is_current = |job: &Progress| {
            let is_whole = job
                .crew
                .shards
                .as_ref()
                .is_some_and(|shards| shards.iter().all(|(id, _)| holds(job, *id)));
            job.shortage.is_none()
                && is_whole
                && 4 * holders.len().min(Station::MAX) < 5 * job.crew.offered
        };
        if is_current(job) {
            return;
        }
        let rooms: Vec<_> = holders
            .iter()
            .take(Station::MAX)
            .map(|worker| (worker.info.id, worker.room(scene)))
            .collect();
        // Jobs with one scene hold the same shards, and so share them.
        let kin = || self.running.values().filter(|other| other.scene == scene);
        let old = kin()
            .find_map(|job| job.crew.shards.as_deref())
            .unwrap_or_default();
        let (dealt, offered) = match kin().find(|other| is_current(other)) {
            Some(other) => (other.crew.shards.clone(), other.crew.offered),
            None => (shards::deal(&weights, &rooms, old), rooms.len()),
        };
        let is_alone = self.running.len() == 1;
        let is_loaded = self
            .fleet
            .workers
            .iter()
            .any(|worker| worker.jobs.contains_key(&job.ticket));
        let Some(dealt) = dealt else {
            // What it holds could be what another job is waiting for.
            if is_loaded && !is_alone {
                self.renew(id, None);
            }
            let shortage = shortage(&weights, &rooms);
            return self
                .running
                .get_mut(&id)
                .map_or((), |job| job.shortage = Some(shortage));
        };
        if job.crew.shards.as_ref() != Some(&dealt) || !dealt.iter().all(|(id, _)| holds(job, *id))
        {
            self.renew(id, Some(&dealt));
        }
        if let Some(job) = self.running.get_mut(&id) {
            (job.crew.shards, job.crew.offered, job.shortage) = (Some(dealt), offered, None);
        }
    }

    /// Gives a job a new ticket, so that no worker draws its frames from an old shard. The new shards are loaded before
    /// the old are released, so that what they share stays.
    fn renew(&mut self, id: JobId, shards: Option<&Shards>) {
        let Some(job) = self.running.get_mut(&id) else {
            return;
        };
        let old = std::mem::replace(&mut job.ticket, super::jobs::ticket(id, &mut self.starts));
        for (holder, shard) in shards.into_iter().flatten() {
            let worker = self
                .fleet
                .workers
                .iter_mut()
                .find(|worker| worker.info.id == *holder);
            let bytes = job
                .lease
                .weights
                .as_ref()
                .map_or(0, |weights| weights.of(Some(shard)));
            self.effects.extend(worker.map(|worker| {
                load(
                    worker,
                    job.ticket,
                    job.scene,
                    (Some(shard.clone()), bytes),
                    true,
                )
            }));
        }
        job.recall(self.fleet.next_plan());
        job.crew.is_stale = true;
        let was_open =
            std::mem::replace(&mut job.at_display, AtDisplay::Unknown) != AtDisplay::Unknown;
        self.release(old);
        if was_open {
            self.tell_display(DisplayCommand::Close(old));
        }
    }

    pub(super) fn release(&mut self, ticket: JobAttempt) {
        for worker in &mut self.fleet.workers {
            let held = worker.jobs.remove(&ticket);
            self.effects
                .extend(held.map(|_| Effect::Worker(worker.peer, WorkerCommand::Release(ticket))));
        }
    }
}

fn shortage(weights: &Weights, rooms: &[(WorkerId, u64)]) -> String {
    let (rooms, textures) = (
        rooms.iter().map(|(_, room)| *room),
        weights.textures.iter().copied().map(u64::from).sum::<u64>(),
    );
    let (most, free) = (
        rooms.clone().max().unwrap_or(0),
        rooms.fold(0, u64::saturating_add) >> 20,
    );
    if textures > most {
        format!(
            "waiting for a larger worker: one must hold all {} MB of the scene's textures, and none has more than {} MB free",
            megabytes(textures),
            most >> 20
        )
    } else {
        format!(
            "waiting for workers: the scene takes {} MB, which cannot be shared out in the {free} MB that they have free",
            megabytes(weights.of(None))
        )
    }
}

/// A worker that has no room is left out, and then cannot pass the scene down the chain.
fn load_whole(job: &Progress, bytes: u64, fleet: &mut Fleet, effects: &mut Vec<Effect>) {
    let mut is_direct = false;
    for worker in fleet
        .workers
        .iter_mut()
        .filter(|worker| !worker.jobs.contains_key(&job.ticket))
    {
        if bytes <= worker.room(job.scene) {
            effects.push(load(
                worker,
                job.ticket,
                job.scene,
                (None, bytes),
                is_direct,
            ));
        } else {
            is_direct = true;
        }
    }
}

fn load(
    worker: &mut Worker,
    job: JobAttempt,
    scene: ChunkId,
    (shard, bytes): (Option<Shard>, u64),
    is_direct: bool,
) -> Effect {
    worker.jobs.insert(
        job,
        Held {
            scene,
            bytes,
            is_loaded: false,
        },
    );
    Effect::Worker(
        worker.peer,
        WorkerCommand::Load(
            job,
            SceneAssignment {
                scene,
                shard,
                is_direct,
            },
        ),
    )
}
