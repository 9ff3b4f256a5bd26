//! The pieces from which each arrangement makes its stations.

use scanweave_proto::{Station, Task, WorkerId, WorkerInfo};

/// A task on a worker. `source` is the index of the station that it listens to.
pub(super) fn station(worker: &WorkerInfo, source: Option<usize>, task: Task) -> Station {
    Station {
        worker: worker.id,
        address: worker.address.clone(),
        source: source.map(|index| index as u32),
        task,
    }
}

/// One station on each worker. They pass nothing to each other.
pub(super) fn side_by_side(workers: &[WorkerInfo], task: Task) -> Vec<Station> {
    workers
        .iter()
        .map(|worker| station(worker, None, task))
        .collect()
}

/// Stations that each listen to the one before. Any beyond [`Station::MAX`] are left out.
pub(super) fn in_line<'a>(tasks: impl Iterator<Item = (&'a WorkerInfo, Task)>) -> Vec<Station> {
    tasks
        .take(Station::MAX)
        .enumerate()
        .map(|(index, (worker, task))| station(worker, index.checked_sub(1), task))
        .collect()
}

/// The workers of the stations that each draw a part of the picture.
pub(super) fn drawing_workers(stations: &[Station]) -> Vec<WorkerId> {
    stations
        .iter()
        .filter(|station| matches!(station.task, Task::Draw | Task::Scan | Task::Paint))
        .map(|station| station.worker)
        .collect()
}
