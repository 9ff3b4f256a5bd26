//! The `shards` layout: each worker holds a part of the scene, and draws it over the samples of the
//! worker before.

mod packing;

use scanweave_proto::{Deal, Station, Task, WorkerId, WorkerInfo};
use scanweave_scene::{Shard, Size};

use super::stations::in_line;
use crate::deal;
pub(crate) use packing::{FreeMemory, share_out};

/// One worker's part of a scene.
#[derive(Clone, PartialEq)]
pub(crate) struct WorkerShard {
    pub worker: WorkerId,
    pub shard: Shard,
}

/// How a scene has been shared out.
#[derive(Clone)]
pub(crate) struct Sharding {
    /// In the order that samples pass through them. Only the last worker shades, so only it has the
    /// textures, save for the masks.
    pub shards: Vec<WorkerShard>,
    /// How many workers there were to share the scene among.
    pub candidate_count: usize,
}

impl Sharding {
    /// Whether there are enough new workers to share the scene out again. That stalls the job, so
    /// they are taken in only when they add a quarter.
    pub fn is_outgrown_by(&self, candidate_count: usize) -> bool {
        4 * candidate_count.min(Station::MAX) >= 5 * self.candidate_count
    }

    /// A station for each worker that has something to draw, and for the last, which shades.
    pub(super) fn stations(&self, workers: &[WorkerInfo]) -> Vec<Station> {
        let mut tasks = Vec::new();
        for (index, held) in self.shards.iter().enumerate() {
            let is_last = index + 1 == self.shards.len();
            if held.shard.0.is_empty() && !is_last {
                continue;
            }
            if let Some(worker) = workers.iter().find(|worker| worker.id == held.worker) {
                tasks.push((worker, Task::Merge));
            }
        }
        in_line(tasks.into_iter())
    }
}

/// The whole picture goes to the last station, which is the one that shades.
pub(super) fn deal(size: Size, stations: &[Station]) -> Option<Deal> {
    Some(deal::whole(size, stations.last()?.worker))
}
