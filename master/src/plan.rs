//! Turns the live nodes into a plan.

use scanweave_proto::{Address, Plan, WorkerInfo};

/// The chain layout: each worker listens to the one before it, and the first to the master.
pub(crate) fn chain<'a>(
    number: u64,
    workers: impl Iterator<Item = &'a WorkerInfo>,
    display: &Address,
) -> Vec<Plan> {
    let mut upstream = None;
    let plan = |worker: &WorkerInfo| Plan {
        number,
        worker: worker.id,
        upstream: upstream.replace(worker.address.clone()),
        display: display.clone(),
    };
    workers.map(plan).collect()
}
