//! The scenes that a worker holds, and how fast those that it lacks are coming.

use std::collections::BTreeMap;

use scanweave_proto::{Address, JobAttempt, SceneAssignment, WorkerCommand, WorkerId};
use scanweave_scene::{ChunkId, Shard};

use super::Worker;
use crate::farm::{Effect, TICKS_PER_SECOND};

/// A fetch's rate means nothing until it has run for this many ticks.
const MIN_TICKS_TO_JUDGE: u64 = 4;
/// A fetch lags if it needs over this many seconds more, at its rate so far.
const LAG_SECONDS: u64 = 3;

/// A worker's part of one job's scene.
pub(in crate::farm) struct HeldScene {
    pub scene: ChunkId,
    /// `None` for the whole scene.
    shard: Option<Shard>,
    /// The memory that it takes.
    pub bytes: u64,
    pub is_loaded: bool,
    pub fetch: Fetch,
}

/// How a scene has come from its latest source.
#[derive(Default)]
pub(in crate::farm) struct Fetch {
    /// The worker that it comes from; `None` for the master.
    pub source: Option<WorkerId>,
    /// The ticks for which it has been timed.
    ticks: u64,
    /// The bytes that have come to the worker meanwhile, for any job.
    pub arrived: u64,
    /// The bytes that have yet to come, as the worker last reported.
    missing: u64,
    /// Whether an earlier fetch of it from the master has failed.
    pub has_failed: bool,
}

/// A worker that others fetch from.
#[derive(Clone)]
pub(in crate::farm) struct SceneSource {
    pub id: WorkerId,
    address: Address,
}

impl HeldScene {
    /// A scene, or a shard of one, that will take some bytes.
    pub fn new(scene: ChunkId, shard: Option<Shard>, bytes: u64) -> Self {
        Self {
            scene,
            shard,
            bytes,
            is_loaded: false,
            fetch: Fetch::default(),
        }
    }

    /// Whether it is so far from being loaded that a job is better off without it.
    pub fn is_lagging(&self) -> bool {
        let fetch = &self.fetch;
        let is_slow = fetch.ticks >= MIN_TICKS_TO_JUDGE
            && fetch.missing > fetch.rate().saturating_mul(LAG_SECONDS);
        !self.is_loaded && (is_slow || fetch.has_failed)
    }

    /// Takes a worker's report of its progress. `missing` is `None` if it lacks the manifest.
    pub fn note_progress(&mut self, arrived: u64, missing: Option<u64>) {
        self.fetch.arrived = self.fetch.arrived.saturating_add(arrived);
        self.fetch.missing = missing.unwrap_or(self.bytes);
    }

    /// Measures its rate afresh, because until now it may have been waiting for its source.
    pub fn restart_timing(&mut self) {
        self.fetch.ticks = 0;
        self.fetch.arrived = 0;
    }

    pub(super) fn tick(&mut self) {
        if !self.is_loaded {
            self.fetch.ticks += 1;
        }
    }
}

impl Fetch {
    /// The bytes that have come in each second.
    pub fn rate(&self) -> u64 {
        self.arrived.saturating_mul(TICKS_PER_SECOND) / self.ticks.max(1)
    }
}

impl Worker {
    /// Tells it to load a job's scene, or a shard of that, from a worker or from the master.
    pub fn load(
        &mut self,
        attempt: JobAttempt,
        mut held: HeldScene,
        source: Option<SceneSource>,
    ) -> Effect {
        held.fetch = Fetch {
            source: source.as_ref().map(|source| source.id),
            has_failed: held.fetch.has_failed,
            ..Fetch::default()
        };
        let assignment = SceneAssignment {
            scene: held.scene,
            shard: held.shard.clone(),
            source: source.map(|source| source.address),
        };
        self.scenes.insert(attempt, held);
        Effect::Worker(self.peer, WorkerCommand::Load(attempt, assignment))
    }

    /// Tells it to fetch the rest of a job's scene from a worker or from the master, if it is still
    /// loading that.
    pub fn change_source(
        &mut self,
        attempt: JobAttempt,
        source: Option<SceneSource>,
    ) -> Option<Effect> {
        if self.has_loaded(attempt) {
            return None;
        }
        let held = self.scenes.remove(&attempt)?;
        Some(self.load(attempt, held, source))
    }

    /// What another worker needs in order to fetch from this one.
    pub fn as_source(&self) -> SceneSource {
        SceneSource {
            id: self.info.id,
            address: self.info.address.clone(),
        }
    }

    /// Tells it to let go of a job's scene, if it holds any of that.
    pub fn release(&mut self, attempt: JobAttempt) -> Option<Effect> {
        self.scenes.remove(&attempt)?;
        Some(Effect::Worker(self.peer, WorkerCommand::Release(attempt)))
    }

    /// What it has been told to load for a job.
    pub fn held(&self, attempt: JobAttempt) -> Option<&HeldScene> {
        self.scenes.get(&attempt)
    }

    /// What it has been told to load for a job, for changing.
    pub fn held_mut(&mut self, attempt: JobAttempt) -> Option<&mut HeldScene> {
        self.scenes.get_mut(&attempt)
    }

    /// Whether it has been told to load a job's scene, whether or not it has finished.
    pub fn holds(&self, attempt: JobAttempt) -> bool {
        self.scenes.contains_key(&attempt)
    }

    pub fn has_loaded(&self, attempt: JobAttempt) -> bool {
        self.held(attempt).is_some_and(|held| held.is_loaded)
    }

    /// Whether it is loading a job's scene, and is far from done.
    pub fn lags(&self, attempt: JobAttempt) -> bool {
        self.held(attempt).is_some_and(HeldScene::is_lagging)
    }

    /// How many jobs and sessions it holds scenes for.
    pub fn job_count(&self) -> usize {
        self.scenes.len()
    }

    /// The jobs whose scenes it is fetching.
    pub fn loading(&self) -> Vec<JobAttempt> {
        self.scenes
            .iter()
            .filter(|(_, held)| !held.is_loaded)
            .map(|(attempt, _)| *attempt)
            .collect()
    }

    /// The memory that other scenes leave for one.
    pub fn free_bytes_for(&self, scene: ChunkId) -> u64 {
        match self.info.memory {
            Some(memory) => memory.saturating_sub(self.bytes_held_except(Some(scene))),
            None => u64::MAX,
        }
    }

    /// The memory that its scenes take, but for one if that is given. Jobs that have the same scene
    /// share it.
    pub(super) fn bytes_held_except(&self, scene: Option<ChunkId>) -> u64 {
        let mut by_scene = BTreeMap::<ChunkId, u64>::new();
        for held in self
            .scenes
            .values()
            .filter(|held| Some(held.scene) != scene)
        {
            let bytes = by_scene.entry(held.scene).or_default();
            *bytes = held.bytes.max(*bytes);
        }
        by_scene.into_values().fold(0, u64::saturating_add)
    }
}
