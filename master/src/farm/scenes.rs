//! Decides which worker holds what of each job's scene, within the workers' memory.

use scanweave_proto::{DisplayCommand, JobAttempt, JobId, Priority, Station};
use scanweave_scene::{ChunkId, ChunkSizes};

use super::fleet::{Fleet, HeldScene, Worker, fit_for_stations};
use super::running_job::{DisplayState, RunningJob};
use super::{Farm, MEGABYTE, name_jobs, placement};
use crate::layout::shards::{self, FreeMemory, Sharding, WorkerShard};

impl Farm {
    /// Sends workers what they are to load for a job, or notes why they cannot hold it.
    pub(super) fn load_scene(&mut self, id: JobId) {
        if self.running.get(&id).is_none_or(|job| job.is_unloaded) {
            return;
        }
        self.unload_exhibits_in_way_of(id);
        self.place_scene(id);
        self.name_holders_of_memory(id);
    }

    /// Takes the scenes of exhibits that nobody has asked a frame of off the workers, wherever they
    /// leave too little memory for a job. The exhibits stay on offer, and a page that opens one
    /// loads it again.
    fn unload_exhibits_in_way_of(&mut self, id: JobId) {
        let Some(job) = self.running.get(&id).filter(|job| !job.is_idle_exhibit()) else {
            return;
        };
        let is_in_way = |exhibit: &RunningJob| {
            let mut holders = self
                .fleet
                .workers
                .iter()
                .filter(|worker| worker.holds(exhibit.attempt));
            holders.any(|worker| {
                !worker.holds(job.attempt)
                    && worker.free_bytes_for(job.scene) < job.lease.scene_bytes
            })
        };
        let in_way: Vec<JobId> = self
            .running
            .values()
            .filter(|other| other.is_idle_exhibit() && other.scene != job.scene && is_in_way(other))
            .map(RunningJob::id)
            .collect();

        for exhibit in in_way {
            tracing::info!(job = exhibit, "unloaded a scene that nobody is viewing");
            self.restart_with_shards(exhibit, &[]);
            if let Some(exhibit) = self.running.get_mut(&exhibit) {
                exhibit.is_unloaded = true;
                exhibit.memory_shortage = None;
            }
        }
    }

    /// Adds to a job's wait for memory which other jobs and sessions hold that.
    fn name_holders_of_memory(&mut self, id: JobId) {
        let Some(job) = self
            .running
            .get(&id)
            .filter(|job| job.memory_shortage.is_some())
        else {
            return;
        };
        let holders: Vec<JobId> = self
            .running
            .values()
            .filter(|other| other.scene != job.scene && self.fleet.any_holds(other.attempt))
            .map(RunningJob::id)
            .collect();

        if !holders.is_empty()
            && let Some(job) = self.running.get_mut(&id)
            && let Some(shortage) = &mut job.memory_shortage
        {
            shortage.push_str(&format!(" (memory is held by {})", name_jobs(&holders)));
        }
    }

    /// Chooses between whole scenes and shards, and sets or clears the job's shortage of memory.
    fn place_scene(&mut self, id: JobId) {
        let earlier_job = self.job_with_first_claim_on_memory(id);
        let Some(job) = self.running.get_mut(&id) else {
            return;
        };
        if let Some(earlier_job) = earlier_job {
            job.memory_shortage = Some(format!("waiting for memory, after job {earlier_job}"));
            return;
        }
        // Without the manifest nothing can be shared out. The workers will find what is wrong.
        if job.lease.chunk_sizes.is_some() && job.workers.wants_shards() {
            self.load_shards(id);
            return;
        }

        placement::load_whole(job, &mut self.fleet, &mut self.effects);
        let Some(shortage) = why_none_holds_whole(job, &self.fleet) else {
            job.memory_shortage = None;
            return;
        };
        if job.workers.may_fall_back_to_shards() {
            job.memory_shortage = Some(format!("waiting for memory: {shortage}"));
            job.workers.set_reason_for_shards(shortage);
            self.load_shards(id);
        } else {
            job.memory_shortage = Some(format!(
                "waiting for memory: {shortage}; --layout shards would share it out"
            ));
        }
    }

    /// An earlier job that waits for memory which batches hold, and that a batch which holds none
    /// yet must not overtake. It would wait for ever if later ones could take that memory.
    fn job_with_first_claim_on_memory(&self, id: JobId) -> Option<JobId> {
        let job = self.running.get(&id)?;
        let Priority::Batch(priority) = job.priority() else {
            return None;
        };
        if self.fleet.any_holds(job.attempt) {
            return None;
        }

        let (&earlier_id, _) = self.running.range(..id).find(|(_, earlier)| {
            earlier.memory_shortage.is_some()
                && matches!(earlier.priority(), Priority::Batch(other) if other >= priority)
                && fits_empty_fleet(earlier, &self.fleet)
        })?;
        let will_be_freed = self.running.values().any(|other| {
            !other.is_session()
                && other.memory_shortage.is_none()
                && self.fleet.any_holds(other.attempt)
        });
        will_be_freed.then_some(earlier_id)
    }

    /// Shares a job's scene out, unless its shards still suit the workers.
    fn load_shards(&mut self, id: JobId) {
        let Some(job) = self.running.get(&id) else {
            return;
        };
        let Some(chunk_sizes) = &job.lease.chunk_sizes else {
            return;
        };
        let candidates = fit_for_stations(self.fleet.usable_workers().collect());
        if current_sharding(job, &candidates).is_some() {
            return;
        }

        match self.choose_sharding(job.scene, chunk_sizes, &candidates) {
            Ok(sharding) => {
                let old = job.workers.sharding();
                let is_in_place = old.is_some_and(|old| old.shards == sharding.shards)
                    && are_all_held(&sharding, job.attempt, &candidates);
                if !is_in_place {
                    self.restart_with_shards(id, &sharding.shards);
                }
                if let Some(job) = self.running.get_mut(&id) {
                    job.workers.set_sharding(sharding);
                    job.memory_shortage = None;
                }
            }
            Err(shortage) => {
                // What it holds could be what another job is waiting for.
                if self.running.len() > 1 && self.fleet.any_holds(job.attempt) {
                    self.restart_with_shards(id, &[]);
                }
                if let Some(job) = self.running.get_mut(&id) {
                    job.memory_shortage = Some(shortage);
                }
            }
        }
    }

    /// Decides which of some workers holds what of a scene, or says what the job must wait for.
    fn choose_sharding(
        &self,
        scene: ChunkId,
        chunk_sizes: &ChunkSizes,
        candidates: &[&Worker],
    ) -> Result<Sharding, String> {
        // Jobs with one scene hold the same shards, and so share them.
        let same_scene = || self.running.values().filter(|job| job.scene == scene);
        if let Some(sharding) = same_scene().find_map(|job| current_sharding(job, candidates)) {
            return Ok(sharding.clone());
        }

        let memories: Vec<FreeMemory> = candidates
            .iter()
            .take(Station::MAX)
            .map(|worker| FreeMemory {
                worker: worker.info.id,
                bytes: worker.free_bytes_for(scene),
            })
            .collect();
        let old_shards = match same_scene().find_map(|job| job.workers.sharding()) {
            Some(old) => old.shards.as_slice(),
            None => &[],
        };
        match shards::share_out(chunk_sizes, &memories, old_shards) {
            Some(shards) => Ok(Sharding {
                shards,
                candidate_count: memories.len(),
            }),
            None => Err(why_shards_do_not_fit(chunk_sizes, &memories)),
        }
    }

    /// Begins a new attempt at a job, so that no worker draws its frames from an old shard. The new
    /// shards are loaded before the old are released, so that what they share stays.
    fn restart_with_shards(&mut self, id: JobId, shards: &[WorkerShard]) {
        let Some(job) = self.running.get_mut(&id) else {
            return;
        };
        let old_attempt = job.attempt;
        job.attempt = self.attempts.next(id);

        for held in shards {
            if let Some(worker) = self.fleet.worker_mut(held.worker) {
                let chunk_sizes = job.lease.chunk_sizes.as_ref();
                let bytes =
                    chunk_sizes.map_or(0, |chunk_sizes| chunk_sizes.bytes_of(Some(&held.shard)));
                let part = HeldScene::new(job.scene, Some(held.shard.clone()), bytes);
                self.effects.push(worker.load(job.attempt, part, None));
            }
        }
        job.recall_all(self.fleet.next_plan());
        job.workers.invalidate_wiring();

        let display_knew_it = job.display_state != DisplayState::Closed;
        job.display_state = DisplayState::Closed;
        self.release_scene(old_attempt);
        if display_knew_it {
            self.tell_display(DisplayCommand::Close(old_attempt));
        }
    }

    /// Has every worker let go of what it holds for one attempt at a job.
    pub(super) fn release_scene(&mut self, attempt: JobAttempt) {
        for worker in &mut self.fleet.workers {
            if let Some(release) = worker.release(attempt) {
                self.effects.push(release);
            }
        }
    }
}

/// Says that a job's scene is too large, if there are usable workers and none of them holds it.
fn why_none_holds_whole(job: &RunningJob, fleet: &Fleet) -> Option<String> {
    let mut usable = fleet.usable_workers();
    if usable.any(|worker| worker.holds(job.attempt)) {
        return None;
    }
    let free_bytes = fleet
        .usable_workers()
        .map(|worker| worker.free_bytes_for(job.scene))
        .max()?;
    let needed = job.lease.scene_bytes.div_ceil(MEGABYTE);
    let free = free_bytes / MEGABYTE;
    Some(format!(
        "the scene takes {needed} MB, and no worker has more than {free} MB free"
    ))
}

/// Whether the workers could hold a job's scene, if they held no other.
fn fits_empty_fleet(job: &RunningJob, fleet: &Fleet) -> bool {
    let workers = fleet.workers.iter();
    let memories = workers.map(|worker| worker.info.memory.unwrap_or(u64::MAX));
    job.lease.scene_bytes <= job.workers.largest_scene(memories)
}

/// A job's shards, if they are all on workers that may be used, and are worth keeping.
fn current_sharding<'a>(job: &'a RunningJob, candidates: &[&Worker]) -> Option<&'a Sharding> {
    let sharding = job.workers.sharding()?;
    let is_current = job.memory_shortage.is_none()
        && are_all_held(sharding, job.attempt, candidates)
        && !sharding.is_outgrown_by(candidates.len());
    is_current.then_some(sharding)
}

/// Whether each shard's worker is among the candidates, and has been told to load it.
fn are_all_held(sharding: &Sharding, attempt: JobAttempt, candidates: &[&Worker]) -> bool {
    sharding.shards.iter().all(|held| {
        let mut workers = candidates.iter();
        workers.any(|worker| worker.info.id == held.worker && worker.holds(attempt))
    })
}

/// Says what a job waits for, whose scene cannot be shared out.
fn why_shards_do_not_fit(chunk_sizes: &ChunkSizes, memories: &[FreeMemory]) -> String {
    let free_bytes = memories.iter().map(|memory| memory.bytes);
    let largest_free = free_bytes.clone().max().unwrap_or(0);
    let texture_bytes: u64 = chunk_sizes.textures.iter().copied().map(u64::from).sum();

    if texture_bytes > largest_free {
        let needed = texture_bytes.div_ceil(MEGABYTE);
        let free = largest_free / MEGABYTE;
        format!(
            "waiting for a larger worker: one must hold all {needed} MB of the scene's textures, \
             and none has more than {free} MB free"
        )
    } else {
        let needed = chunk_sizes.bytes_of(None).div_ceil(MEGABYTE);
        let free = free_bytes.fold(0, u64::saturating_add) / MEGABYTE;
        format!(
            "waiting for workers: the scene takes {needed} MB, which cannot be shared out in the \
             {free} MB that they have free"
        )
    }
}
