//! A plan's link to the display, and the work that lasts for as long as that does.

use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::{Plan, WorkerReport};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::report_lost_link;
use super::router::OrderRouter;
use crate::draw::WorkerResources;
use crate::output::{self, BandSender, UNREACHABLE_ADVICE};

/// Holds a router while the link is up.
type RouterSlot = Mutex<Option<OrderRouter>>;

/// One plan's link to the display. Dropping it closes the link, and stops the plan's work.
pub(super) struct DisplayLink {
    router: Arc<RouterSlot>,
    _task: JoinSet<()>,
}

impl DisplayLink {
    /// Begins to call the display. The master is told when the link is up, and when it is lost.
    pub fn start(
        worker: Arc<WorkerResources>,
        mut plan: Plan,
        reports: mpsc::Sender<WorkerReport>,
    ) -> Self {
        tracing::info!(plan = plan.id.number, worker = plan.worker, "a new plan");
        // Other nodes are called with the same credentials as the master is.
        plan.display = plan.display.like(&worker.master);

        let router = Arc::new(RouterSlot::default());
        let slot = router.clone();
        let mut task = JoinSet::new();
        task.spawn(async move {
            let reason = send_bands(&worker, &plan, &reports, &slot).await;
            report_lost_link(&reports, plan.id, reason).await;
        });
        Self {
            router,
            _task: task,
        }
    }

    /// Uses the router, if the link is up. If it is down, the master will hear of that, and order
    /// the frames again.
    pub fn with_router(&self, action: impl FnOnce(&mut OrderRouter)) {
        if let Some(router) = &mut *self.router.lock() {
            action(router);
        }
    }
}

/// Makes the link, and uses it until it fails. Returns what went wrong.
async fn send_bands(
    worker: &Arc<WorkerResources>,
    plan: &Plan,
    reports: &mpsc::Sender<WorkerReport>,
    router: &RouterSlot,
) -> String {
    let display = &plan.display;
    let link = match display.pixels(plan.ping_timeout).await {
        Ok(link) => link,
        Err(error) => {
            return format!(
                "cannot reach the display at {display} ({error}): {UNREACHABLE_ADVICE}"
            );
        }
    };

    let threads = worker.pool.threads();
    let (sender, drawn) = BandSender::new(plan, worker.compression, threads, reports.clone());
    let sender = Arc::new(sender);
    *router.lock() = Some(OrderRouter::new(worker.clone(), sender.clone()));
    // If the master has gone, this task is about to be stopped.
    let _ = reports.send(WorkerReport::Ready(plan.id)).await;

    let error = output::send_to_display(&sender, drawn, link, &worker.link_clock).await;
    *router.lock() = None;
    format!("lost the display at {display}: {error}")
}
