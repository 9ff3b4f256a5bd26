//! What the tasks of one plan share.

use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::{Address, Plan, PlanLink, WorkerReport};
use tokio::sync::{Semaphore, mpsc};

use super::router::OrderRouter;
use crate::draw::{MAX_UNFINISHED_ORDERS, WorkerResources};
use crate::output::LOST_LINK_DELAY;

/// A worker's place in one plan.
pub(super) struct PlanState {
    pub worker: Arc<WorkerResources>,
    pub plan: Plan,
    /// Where chunks and orders come from: the worker before this one, or the master.
    pub upstream: Address,
    /// The link to the master.
    pub reports: mpsc::Sender<WorkerReport>,
    /// `None` while the plan's links are not up.
    pub router: Mutex<Option<OrderRouter>>,
    /// Each order holds one until the worker's part in it is done.
    pub order_permits: Arc<Semaphore>,
}

/// One of a plan's links that could not be made, or has broken.
pub(super) struct LostLink {
    pub to: PlanLink,
    pub reason: String,
}

impl PlanState {
    pub fn new(
        worker: Arc<WorkerResources>,
        mut plan: Plan,
        reports: mpsc::Sender<WorkerReport>,
    ) -> Self {
        // Other nodes are called with the same credentials as the master is.
        plan.display = plan.display.like(&worker.master);
        let upstream = plan.upstream.as_ref().unwrap_or(&worker.master);
        let upstream = upstream.clone().like(&worker.master);

        Self {
            worker,
            plan,
            upstream,
            reports,
            router: Mutex::new(None),
            order_permits: Arc::new(Semaphore::new(MAX_UNFINISHED_ORDERS)),
        }
    }

    /// Tells the master of a lost link, unless a new plan stops the calling task first.
    pub async fn report_lost_link(&self, lost: LostLink) {
        tokio::time::sleep(LOST_LINK_DELAY).await;
        let report = WorkerReport::LinkLost {
            plan: self.plan.id,
            link: lost.to,
            reason: lost.reason,
        };
        // If the master has gone too, this plan is over.
        let _ = self.reports.send(report).await;
    }
}
