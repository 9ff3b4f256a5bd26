//! The link over which the orders of one route come from another worker.

use std::convert::Infallible;
use std::sync::Arc;

use scanweave_proto::{Address, Link, LinkError, Nothing, Order, OrderSource, WorkerReport};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::report_lost_link;
use crate::draw::WorkerResources;
use crate::output::UNREACHABLE_ADVICE;

/// Listens to one source of orders. Dropping it closes the link.
pub(super) struct OrderLink {
    _task: JoinSet<()>,
}

/// What the task of an [`OrderLink`] needs.
struct Listening {
    worker: Arc<WorkerResources>,
    source: OrderSource,
    reports: mpsc::Sender<WorkerReport>,
    orders: mpsc::Sender<Arc<Order>>,
}

impl OrderLink {
    /// Begins to listen. Each order is passed on to this worker's own listeners, and then put in
    /// `orders`. The master is told when the link is up, and when it is lost.
    pub fn start(
        worker: Arc<WorkerResources>,
        source: OrderSource,
        reports: mpsc::Sender<WorkerReport>,
        orders: mpsc::Sender<Arc<Order>>,
    ) -> Self {
        let listening = Listening {
            worker,
            source,
            reports,
            orders,
        };
        let mut task = JoinSet::new();
        task.spawn(listening.run());
        Self { _task: task }
    }
}

impl Listening {
    async fn run(self) {
        let Some(address) = self.source.address.clone() else {
            // The master sends the orders over the link that it already has.
            self.report_ready().await;
            return;
        };
        let reason = self.listen_to(address.like(&self.worker.master)).await;
        report_lost_link(&self.reports, self.source.id, reason).await;
    }

    /// Makes the link, and uses it until it fails. Returns what went wrong.
    async fn listen_to(&self, address: Address) -> String {
        let route = self.source.route;
        tracing::debug!(?route, %address, "listening for orders");
        let link = match address.orders(route).await {
            Ok(link) => link,
            Err(error) => {
                return format!(
                    "cannot reach {address}, before it in the chain ({error}): {UNREACHABLE_ADVICE}"
                );
            }
        };

        self.report_ready().await;
        let Err(error) = self.pass_orders_on(link).await;
        format!("lost {address}, before it in the chain: {error}")
    }

    async fn report_ready(&self) {
        // If the master has gone, this task is about to be stopped.
        let _ = self.reports.send(WorkerReport::Ready(self.source.id)).await;
    }

    async fn pass_orders_on(
        &self,
        mut link: Link<Nothing, Order>,
    ) -> Result<Infallible, LinkError> {
        loop {
            let order = Arc::new(link.recv().await?);
            // Another master may have given this worker's number to another.
            if order.key.plan.master != self.source.id.master {
                continue;
            }

            self.worker.feed.publish(self.source.route, order.clone());
            if self.orders.send(order).await.is_err() {
                return Err(LinkError::Closed);
            }
        }
    }
}
