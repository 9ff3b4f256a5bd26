//! What the viewer knows of the farm: the master's status, and each worker's load as its bands show it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use scanweave_proto::{BandCost, Exhibit, FarmStatus, WorkerId};
use scanweave_scene::ChunkId;
use tokio::sync::{Notify, watch};

use super::scene_key;

/// Loads are averaged over this long.
const PERIOD: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Board {
    news: watch::Sender<News>,
    /// What each worker has done since the last period.
    work: Mutex<HashMap<WorkerId, Load>>,
    worked: Notify,
}

#[derive(Default)]
pub(super) struct News {
    /// `None` while there is no link to the master.
    pub status: Option<FarmStatus>,
    /// For each second.
    pub loads: HashMap<WorkerId, Load>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    pub seconds: f64,
    pub bytes: f64,
}

impl News {
    pub fn exhibits(&self) -> impl Iterator<Item = (ChunkId, &Exhibit)> {
        let jobs = self.status.iter().flat_map(|status| &status.jobs);
        jobs.filter_map(|job| Some((job.scene, job.exhibit.as_ref()?)))
    }

    /// The newest exhibit of a scene.
    pub fn exhibit(&self, key: &str) -> Option<(ChunkId, &Exhibit)> {
        self.exhibits()
            .filter(|(scene, _)| scene_key(*scene) == key)
            .last()
    }
}

impl Board {
    pub(super) fn watch(&self) -> watch::Receiver<News> {
        self.news.subscribe()
    }

    pub fn set_status(&self, status: Option<FarmStatus>) {
        self.news
            .send_if_modified(|news| std::mem::replace(&mut news.status, status) != news.status);
    }

    pub fn count(&self, cost: &BandCost) {
        // With no page open nothing is counted, and a peer cannot make up workers without end.
        let mut work = self.work.lock();
        if self.news.receiver_count() > 0 && work.len() < 1 << 16 {
            let load = work.entry(cost.worker).or_default();
            load.seconds += (cost.drawing + cost.link).as_secs_f64();
            load.bytes += f64::from(cost.bytes);
            self.worked.notify_one();
        }
    }

    /// Publishes the loads while bands come, and sleeps when they stop.
    pub(super) async fn keep_current(&self) {
        loop {
            if self.news.borrow().loads.is_empty() {
                self.worked.notified().await;
            }
            let start = Instant::now();
            tokio::time::sleep(PERIOD).await;
            let (mut loads, seconds) = (
                std::mem::take(&mut *self.work.lock()),
                start.elapsed().as_secs_f64(),
            );
            loads.values_mut().for_each(|load| {
                *load = Load {
                    seconds: load.seconds / seconds,
                    bytes: load.bytes / seconds,
                }
            });
            self.news.send_modify(|news| news.loads = loads);
        }
    }
}
