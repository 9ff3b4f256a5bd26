//! Carries out one master's commands.

use std::convert::Infallible;
use std::sync::Arc;

use scanweave_proto::{Link, LinkError, Order, OrderRoute, WorkerCommand, WorkerReport};
use scanweave_scene::Invalid;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::display_link::DisplayLink;
use super::loader::SceneLoaders;
use super::order_link::OrderLink;
use super::router::OrderRouter;
use crate::draw::{MAX_UNFINISHED_ORDERS, WorkerResources};

/// Orders from other workers that may wait to be routed. Their links wait when there are this many.
const MAX_WAITING_ORDERS: usize = 16;

/// The links and tasks that one master has asked for. Dropping it stops them all.
struct Membership {
    worker: Arc<WorkerResources>,
    reports: mpsc::Sender<WorkerReport>,
    loaders: SceneLoaders,
    display_link: Option<DisplayLink>,
    chain_link: Option<OrderLink>,
    tree_link: Option<OrderLink>,
    /// Where the order links put what they receive.
    passed_orders: mpsc::Sender<Arc<Order>>,
    /// Each order holds one until the worker's part in it is done.
    order_permits: Arc<Semaphore>,
}

/// Does what a master says, until the link to it ends.
pub(crate) async fn obey_commands(
    worker: Arc<WorkerResources>,
    mut link: Link<WorkerReport, WorkerCommand>,
) -> Result<Infallible, LinkError> {
    let (passed_orders, mut orders) = mpsc::channel(MAX_WAITING_ORDERS);
    let mut membership = Membership {
        loaders: SceneLoaders::new(worker.clone(), link.sender.clone()),
        worker,
        reports: link.sender.clone(),
        display_link: None,
        chain_link: None,
        tree_link: None,
        passed_orders,
        order_permits: Arc::new(Semaphore::new(MAX_UNFINISHED_ORDERS)),
    };

    loop {
        tokio::select! {
            command = link.recv() => membership.obey(command?).await?,
            Some(order) = orders.recv() => membership.draw_share(order)?,
        }
    }
}

impl Membership {
    async fn obey(&mut self, command: WorkerCommand) -> Result<(), LinkError> {
        let worker = self.worker.clone();
        match command {
            WorkerCommand::Plan(plan) => {
                self.display_link = Some(DisplayLink::start(worker, plan, self.reports.clone()));
            }
            WorkerCommand::Listen(source) => {
                let slot = match source.route {
                    OrderRoute::Chain => &mut self.chain_link,
                    OrderRoute::Tree => &mut self.tree_link,
                };
                let reports = self.reports.clone();
                let orders = self.passed_orders.clone();
                *slot = Some(OrderLink::start(worker, source, reports, orders));
            }
            WorkerCommand::Load(attempt, assignment) => self.loaders.load(attempt, assignment),
            WorkerCommand::Draw(order) => {
                let permit = self.take_permit()?;
                let order = Arc::unwrap_or_clone(order);
                self.with_router(|router| router.route_whole_frame(order, permit));
            }
            WorkerCommand::Share { order, pass_on } => {
                if let Some(route) = pass_on {
                    worker.feed.publish(route, order.clone());
                }
                self.draw_share(order)?;
            }
            WorkerCommand::Grant(key, areas) => self.with_router(|router| router.grant(key, areas)),
            WorkerCommand::Release(attempt) => {
                self.loaders.stop(attempt);
                self.with_router(|router| router.release(attempt));
                worker.pool.release(attempt);
                worker.cache.release(attempt);
                worker.cache.trim();
            }
            WorkerCommand::Ping => {
                let sent = self.reports.send(WorkerReport::Pong).await;
                sent.map_err(|_| LinkError::Closed)?;
            }
            WorkerCommand::LimitMemory(bytes) => {
                let bytes = usize::try_from(bytes).unwrap_or(usize::MAX);
                worker.cache.set_memory_limit(bytes);
            }
        }
        Ok(())
    }

    fn draw_share(&self, order: Arc<Order>) -> Result<(), LinkError> {
        let permit = self.take_permit()?;
        let order = Arc::unwrap_or_clone(order);
        self.with_router(|router| router.route_share(order, permit));
        Ok(())
    }

    /// Fails if the worker already has as many unfinished orders as a master may give it.
    fn take_permit(&self) -> Result<OwnedSemaphorePermit, LinkError> {
        let permit = self.order_permits.clone().try_acquire_owned();
        permit.map_err(|_| Invalid("the master has ordered too many frames".into()).into())
    }

    fn with_router(&self, action: impl FnOnce(&mut OrderRouter)) {
        if let Some(link) = &self.display_link {
            link.with_router(action);
        }
    }
}
