//! Passes orders on to whoever listens: from the master to the first worker, and from each to the next.

use std::sync::Arc;

use tokio::sync::{broadcast, oneshot};

use crate::{Job, Link, Nothing, Order};

/// A node's outgoing orders. Publishing never waits: a listener that falls behind by more than a farm
/// can have in flight loses its link, and the master then makes a new plan.
#[derive(Clone)]
pub struct OrderFeed(broadcast::Sender<Arc<Order>>);

impl Default for OrderFeed {
    fn default() -> Self {
        Self(broadcast::Sender::new(
            Job::MAX_RUNNING * Job::MAX_IN_FLIGHT,
        ))
    }
}

impl OrderFeed {
    /// Sends an order to every listener.
    pub fn publish(&self, order: Order) {
        self.0.send(Arc::new(order)).ok();
    }

    /// Answers a [`Call::Orders`](crate::Call::Orders). The caller is let go only once it is subscribed, so
    /// that it misses nothing after it reports that it is ready.
    pub fn serve(
        &self,
        link: Link<Order, Nothing>,
        caller: oneshot::Sender<()>,
    ) -> impl Future<Output = ()> + use<> {
        let (
            mut orders,
            Link {
                sender,
                mut receiver,
            },
        ) = (self.0.subscribe(), link);
        drop(caller);
        async move {
            let forward = async {
                while let Ok(order) = orders.recv().await
                    && sender.send(Arc::unwrap_or_clone(order)).await.is_ok()
                {}
            };
            tokio::select! {
                () = forward => {}
                _ = receiver.recv() => {}
            }
        }
    }
}
