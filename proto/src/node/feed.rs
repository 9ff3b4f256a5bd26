//! Passes orders on from a worker to those that listen to it.

use std::sync::Arc;

use tokio::sync::{broadcast, mpsc, oneshot};

use crate::{Job, Link, MAX_WINDOW, Nothing, Order, OrderRoute};

/// How far a listener may fall behind: as many orders as a farm can have in flight.
const CAPACITY: usize = Job::MAX_RUNNING * MAX_WINDOW;

/// A worker's outgoing orders. Publishing never waits: a listener that falls behind by more than a
/// farm can have in flight loses its link, and the master then gives it another.
pub struct OrderFeed {
    chain: broadcast::Sender<Arc<Order>>,
    tree: broadcast::Sender<Arc<Order>>,
}

impl Default for OrderFeed {
    fn default() -> Self {
        Self {
            chain: broadcast::Sender::new(CAPACITY),
            tree: broadcast::Sender::new(CAPACITY),
        }
    }
}

impl OrderFeed {
    /// Sends an order to every listener of a route.
    pub fn publish(&self, route: OrderRoute, order: Arc<Order>) {
        // This fails only if nobody listens, as at the end of the chain.
        let _ = self.sender(route).send(order);
    }

    fn sender(&self, route: OrderRoute) -> &broadcast::Sender<Arc<Order>> {
        match route {
            OrderRoute::Chain => &self.chain,
            OrderRoute::Tree => &self.tree,
        }
    }

    /// Answers a [`Call::Orders`](crate::Call::Orders), and returns a future that forwards orders
    /// until the link ends.
    ///
    /// The caller waits until `caller` is dropped. That happens only once it is subscribed, so that
    /// it misses nothing after it reports that it is ready.
    pub fn serve(
        &self,
        route: OrderRoute,
        link: Link<Order, Nothing>,
        caller: oneshot::Sender<()>,
    ) -> impl Future<Output = ()> + use<> {
        let mut orders = self.sender(route).subscribe();
        drop(caller);

        let sender = link.sender;
        let mut receiver = link.receiver;
        async move {
            tokio::select! {
                () = forward(&mut orders, &sender) => {}
                // The listener says nothing, so this is the end of its link.
                _ = receiver.recv() => {}
            }
        }
    }
}

/// Sends each order to one listener, until it goes or falls too far behind.
async fn forward(orders: &mut broadcast::Receiver<Arc<Order>>, listener: &mpsc::Sender<Order>) {
    while let Ok(order) = orders.recv().await {
        if listener.send(Arc::unwrap_or_clone(order)).await.is_err() {
            return;
        }
    }
}
