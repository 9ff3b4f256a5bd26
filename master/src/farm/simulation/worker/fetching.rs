//! How a simulated worker fetches scenes, from the master or from another worker.

use scanweave_proto::{Address, JobAttempt, SceneAssignment, WorkerReport};

use super::Worker;
use crate::farm::simulation::network::Network;

/// The bytes that come in one step of fetching, over a fast link. That is all of a scene.
const SCENE_BYTES: u64 = 60 << 20;
/// How many times as long a slow link takes.
const SLOWNESS: u64 = 60;

/// What a worker has been told to hold for a job.
pub(super) struct Scene {
    pub assignment: SceneAssignment,
    pub is_loaded: bool,
    fetched: u64,
    /// Whether its fetch has failed, so that it waits to be told again.
    is_stopped: bool,
}

/// A scene that a worker is about to fetch more of.
pub struct WantedScene {
    pub attempt: JobAttempt,
    /// `None` for the master.
    pub source: Option<Address>,
}

impl Worker {
    pub(super) fn begin_loading(&mut self, attempt: JobAttempt, assignment: SceneAssignment) {
        let scene = self.scenes.entry(attempt).or_insert(Scene {
            assignment: assignment.clone(),
            is_loaded: false,
            fetched: 0,
            is_stopped: false,
        });
        scene.assignment = assignment;
        scene.is_stopped = false;
    }

    /// One of the scenes that it is fetching.
    pub(super) fn wanted_scene(&self, network: &mut Network) -> Option<WantedScene> {
        let scenes = self.scenes.iter();
        let wanted: Vec<_> = scenes
            .filter(|(_, scene)| !scene.is_loaded && !scene.is_stopped)
            .collect();
        let (&attempt, scene) = network.random.choice(wanted)?;
        let source = scene.assignment.source.clone();
        Some(WantedScene { attempt, source })
    }

    /// How much of a job's scene it could give another worker, or `None` if it has died.
    pub fn bytes_on_offer(&self, attempt: JobAttempt) -> Option<u64> {
        let fetched = self.scenes.get(&attempt).map_or(0, |scene| scene.fetched);
        (!self.is_dead).then_some(fetched)
    }

    /// Fetches more of a scene from a source that has some bytes of it, or that cannot be reached.
    pub fn fetch(&mut self, attempt: JobAttempt, on_offer: Option<u64>, network: &mut Network) {
        let scene = self.scenes.get_mut(&attempt).unwrap();
        let Some(on_offer) = on_offer else {
            scene.is_stopped = true;
            let report = WorkerReport::FetchFailed {
                attempt,
                from_master: scene.assignment.source.is_none(),
                reason: "cannot fetch".into(),
            };
            self.report(report, network);
            return;
        };

        let rate = if self.has_slow_link {
            SCENE_BYTES / SLOWNESS
        } else {
            SCENE_BYTES
        };
        let arrived = rate.min(on_offer.min(SCENE_BYTES).saturating_sub(scene.fetched));
        scene.fetched += arrived;
        let missing = SCENE_BYTES - scene.fetched;
        scene.is_loaded = missing == 0;

        let report = WorkerReport::Fetching {
            attempt,
            arrived,
            missing: Some(missing),
        };
        self.report(report, network);
        if missing == 0 {
            self.report(WorkerReport::Loaded(attempt), network);
        }
    }
}
