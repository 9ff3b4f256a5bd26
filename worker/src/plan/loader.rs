//! Loads jobs' scenes, and tells the master how that goes.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use scanweave_proto::{JobAttempt, SceneAssignment, WorkerReport};
use scanweave_scene::{Chunk, ChunkId};
use tokio::sync::{Mutex, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::draw::WorkerResources;
use crate::output::LOST_LINK_DELAY;
use crate::scenes::{self, FetchError};

/// The pause before a failure to fetch from the master is reported. It paces the retries.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// The end of a fetch is reported if this many bytes have come since the last report, so that the
/// master learns the rate of a link that is too fast for any other.
const MIN_LAST_REPORT_BYTES: u64 = 1 << 20;

/// The tasks that load scenes. Dropping it stops them.
pub(super) struct SceneLoaders {
    worker: Arc<WorkerResources>,
    reports: mpsc::Sender<WorkerReport>,
    tasks: JoinSet<()>,
    by_attempt: HashMap<JobAttempt, AbortHandle>,
    /// Jobs that share a scene take turns to load it, so that only the first fetches anything.
    scene_locks: HashMap<ChunkId, Arc<Mutex<()>>>,
    /// The bytes of all the chunks that have come.
    arrived: Arc<AtomicU64>,
}

/// The loading of one job's scene from one source.
struct Loader {
    worker: Arc<WorkerResources>,
    reports: mpsc::Sender<WorkerReport>,
    attempt: JobAttempt,
    assignment: SceneAssignment,
    scene_lock: Arc<Mutex<()>>,
    /// The bytes of all the chunks that have come to this worker.
    arrived: Arc<AtomicU64>,
    /// What `arrived` was at the last report.
    reported: AtomicU64,
}

impl SceneLoaders {
    pub fn new(worker: Arc<WorkerResources>, reports: mpsc::Sender<WorkerReport>) -> Self {
        Self {
            worker,
            reports,
            tasks: JoinSet::new(),
            by_attempt: HashMap::new(),
            scene_locks: HashMap::new(),
            arrived: Arc::default(),
        }
    }

    /// Begins to load a job's scene, or to fetch the rest of it from another source.
    pub fn load(&mut self, attempt: JobAttempt, assignment: SceneAssignment) {
        // The master chose another source before it heard that the scene had come.
        if self.worker.cache.scene(attempt).is_some() {
            return;
        }
        self.stop(attempt);
        self.worker.cache.hold(attempt, assignment.clone());

        // Forget the loaders that have finished, and their locks.
        while self.tasks.try_join_next().is_some() {}
        self.scene_locks
            .retain(|_, lock| Arc::strong_count(lock) > 1);

        let scene_lock = self.scene_locks.entry(assignment.scene).or_default();
        let loader = Loader {
            worker: self.worker.clone(),
            reports: self.reports.clone(),
            attempt,
            assignment,
            scene_lock: scene_lock.clone(),
            arrived: self.arrived.clone(),
            reported: AtomicU64::new(self.arrived.load(Ordering::Relaxed)),
        };
        let task = self.tasks.spawn(loader.run());
        self.by_attempt.insert(attempt, task);
    }

    /// Stops loading a job's scene. The chunks that have come stay in the cache.
    pub fn stop(&mut self, attempt: JobAttempt) {
        if let Some(task) = self.by_attempt.remove(&attempt) {
            task.abort();
        }
    }
}

impl Loader {
    /// Fetches the scene into the cache, and sends the master one report of the outcome.
    async fn run(self) {
        let master = &self.worker.master;
        let source = match &self.assignment.source {
            Some(address) => address.clone().like(master),
            None => master.clone(),
        };
        let fetching = async {
            let _turn = self.scene_lock.lock().await;
            scenes::fetch_scene(&self.worker.cache, &source, &self.assignment, &self.arrived).await
        };
        let fetched = tokio::select! {
            fetched = fetching => fetched,
            never = self.keep_reporting() => never,
        };
        if self.unreported_bytes() >= MIN_LAST_REPORT_BYTES {
            self.report_progress().await;
        }

        let attempt = self.attempt;
        let from_master = self.assignment.source.is_none();
        if matches!(fetched, Err(FetchError::Link(_))) {
            let pause = if from_master {
                RETRY_DELAY
            } else {
                LOST_LINK_DELAY
            };
            tokio::time::sleep(pause).await;
        }

        // The report's place on the link comes first, so that nothing can stop this task between
        // storing the scene and saying so.
        let Ok(slot) = self.reports.reserve().await else {
            return;
        };
        slot.send(match fetched {
            Ok(scene) => {
                self.worker.cache.set_scene(attempt, scene);
                // Loading is no part of the first frame's cost.
                self.worker.link_clock.lap();
                WorkerReport::Loaded(attempt)
            }
            Err(FetchError::Scene(reason)) => {
                WorkerReport::SceneFailed(attempt, reason.to_string().into())
            }
            Err(FetchError::Lacking(reason)) => WorkerReport::SceneLacking(attempt, reason),
            Err(FetchError::Link(error)) => WorkerReport::FetchFailed {
                attempt,
                from_master,
                reason: format!("cannot fetch the scene from {source}: {error}"),
            },
        });
    }

    async fn keep_reporting(&self) -> ! {
        loop {
            tokio::time::sleep(WorkerReport::FETCHING_INTERVAL).await;
            self.report_progress().await;
        }
    }

    async fn report_progress(&self) {
        let arrived = self.unreported_bytes();
        self.reported.fetch_add(arrived, Ordering::Relaxed);
        let report = WorkerReport::Fetching {
            attempt: self.attempt,
            arrived,
            missing: self.missing_bytes(),
        };
        // If the master has gone, this task is about to be stopped.
        let _ = self.reports.send(report).await;
    }

    fn unreported_bytes(&self) -> u64 {
        self.arrived.load(Ordering::Relaxed) - self.reported.load(Ordering::Relaxed)
    }

    /// The size of the scene's chunks that are not in the cache, if the manifest is.
    fn missing_bytes(&self) -> Option<u64> {
        let cache = &self.worker.cache;
        let Chunk::Manifest(manifest) = cache.get(self.assignment.scene)? else {
            return None;
        };
        let sizes = manifest.sizes_of(self.assignment.shard.as_ref());
        let missing = sizes.filter(|(id, _)| cache.get(*id).is_none());
        Some(missing.map(|(_, bytes)| bytes as u64).sum())
    }
}
