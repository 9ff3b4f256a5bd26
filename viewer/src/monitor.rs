//! What the viewer knows of the farm: the master's status, and each worker's load as its bands
//! show it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use scanweave_proto::{BandCost, Exhibit, FarmStatus, JobId, WorkerId};
use scanweave_scene::{ChunkId, RenderOptions};
use tokio::sync::{Notify, watch};

/// Loads are averaged over this long.
const LOAD_PERIOD: Duration = Duration::from_millis(500);
/// The most workers whose loads are counted, so that a peer cannot make up workers without end.
const MAX_WORKERS: usize = 1 << 16;
/// How many hexadecimal digits of a scene's id make its key.
const KEY_DIGITS: usize = 16;

/// What names a scene in the viewer's links: `?scene=KEY`.
pub fn scene_key(scene: ChunkId) -> String {
    scene.to_string()[..KEY_DIGITS].into()
}

/// Collects what the display learns of the farm, and publishes it to the open pages.
#[derive(Default)]
pub struct FarmMonitor {
    snapshot: watch::Sender<FarmSnapshot>,
    /// What each worker has done since the loads were last published.
    work_done: Mutex<HashMap<WorkerId, Load>>,
    /// Wakes [`FarmMonitor::publish_loads`] when an idle farm begins to draw.
    band_counted: Notify,
}

/// What the master last said of its nodes and jobs.
#[derive(Debug, PartialEq)]
pub struct MasterStatus {
    /// The nodes and jobs, as clients see them.
    pub farm: FarmStatus,
    /// The options of each exhibit whose look does not say everything, by its session's number.
    pub exhibit_options: Vec<(JobId, RenderOptions)>,
    /// How many more shots a session needs in flight, because of the links' delay.
    pub transit_shots: u32,
}

/// The farm at one moment.
#[derive(Default)]
pub(crate) struct FarmSnapshot {
    /// `None` while there is no link to the master.
    pub status: Option<MasterStatus>,
    /// What each busy worker does in a second.
    pub loads: HashMap<WorkerId, Load>,
}

/// An amount of a worker's work.
#[derive(Clone, Copy, Default)]
pub(crate) struct Load {
    /// Processor time, over all its threads.
    pub seconds: f64,
    /// What it sent to the display.
    pub bytes: f64,
}

/// An exhibit that the master lists.
#[derive(Clone, Copy)]
pub(crate) struct ListedExhibit<'a> {
    /// The session that keeps it on the farm.
    pub session: JobId,
    pub scene: ChunkId,
    pub exhibit: &'a Exhibit,
    status: &'a MasterStatus,
}

impl ListedExhibit<'_> {
    /// The options that it is first shown with: those that the master gives for its session, or
    /// else its look.
    pub fn options(&self) -> RenderOptions {
        let mut given = self.status.exhibit_options.iter();
        match given.find(|(session, _)| *session == self.session) {
            Some((_, options)) => options.clone(),
            None => self.exhibit.look.into(),
        }
    }
}

impl FarmSnapshot {
    /// The farm's nodes and jobs, while there is a link to the master.
    pub fn farm(&self) -> Option<&FarmStatus> {
        self.status.as_ref().map(|status| &status.farm)
    }

    /// Every exhibit, oldest first. Several may be of one scene.
    pub fn exhibits(&self) -> impl Iterator<Item = ListedExhibit<'_>> {
        self.status.iter().flat_map(|status| {
            status.farm.jobs.iter().filter_map(move |job| {
                Some(ListedExhibit {
                    session: job.id,
                    scene: job.scene,
                    exhibit: job.exhibit.as_ref()?,
                    status,
                })
            })
        })
    }

    /// The newest exhibit of the scene that has this [`scene_key`].
    pub fn newest_exhibit(&self, key: &str) -> Option<ListedExhibit<'_>> {
        self.exhibits()
            .filter(|listed| scene_key(listed.scene) == key)
            .last()
    }
}

impl FarmMonitor {
    /// Replaces the master's status. `None` means that the link to the master is down.
    pub fn set_status(&self, status: Option<MasterStatus>) {
        self.snapshot.send_if_modified(|snapshot| {
            let has_changed = snapshot.status != status;
            snapshot.status = status;
            has_changed
        });
    }

    /// Adds a band's cost to its worker's load. With no page open, nothing is counted.
    pub fn count(&self, cost: &BandCost) {
        let mut work_done = self.work_done.lock();
        if self.snapshot.receiver_count() > 0 && work_done.len() < MAX_WORKERS {
            let load = work_done.entry(cost.worker).or_default();
            load.seconds += (cost.drawing + cost.link).as_secs_f64();
            load.bytes += f64::from(cost.bytes);
            self.band_counted.notify_one();
        }
    }

    pub(crate) fn subscribe(&self) -> watch::Receiver<FarmSnapshot> {
        self.snapshot.subscribe()
    }

    /// Publishes the loads while bands come, and sleeps when they stop.
    pub(crate) async fn publish_loads(&self) {
        loop {
            if self.snapshot.borrow().loads.is_empty() {
                self.band_counted.notified().await;
            }
            let start = Instant::now();
            tokio::time::sleep(LOAD_PERIOD).await;

            let mut loads = std::mem::take(&mut *self.work_done.lock());
            let elapsed = start.elapsed().as_secs_f64();
            for load in loads.values_mut() {
                load.seconds /= elapsed;
                load.bytes /= elapsed;
            }
            self.snapshot.send_modify(|snapshot| snapshot.loads = loads);
        }
    }
}

#[cfg(test)]
mod tests {
    use scanweave_proto::JobStatus;

    use super::*;
    use crate::test_support::exhibit;

    #[test]
    fn an_exhibits_options_are_its_look_unless_the_master_gives_others() {
        let look_only = RenderOptions::default().with_exposure(1.0);
        let given = RenderOptions::default().with_exposure(2.0);
        let jobs = [1, 2].map(|session| JobStatus {
            exhibit: Some(exhibit(look_only.clone()).exhibit().clone()),
            ..JobStatus::new(session, ChunkId([7; 32]))
        });
        let status = MasterStatus {
            transit_shots: 0,
            farm: FarmStatus {
                jobs: jobs.into(),
                ..FarmStatus::default()
            },
            exhibit_options: vec![(2, given.clone())],
        };
        let snapshot = FarmSnapshot {
            status: Some(status),
            ..FarmSnapshot::default()
        };

        let options: Vec<_> = snapshot.exhibits().map(|listed| listed.options()).collect();
        assert_eq!(options, [look_only, given]);

        let newest = snapshot.newest_exhibit(&scene_key(ChunkId([7; 32])));
        assert_eq!(newest.unwrap().session, 2);
    }
}
