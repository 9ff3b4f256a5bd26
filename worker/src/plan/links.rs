//! The links of one plan: orders in from upstream and on to the next worker, and bands out to the
//! display.

use std::convert::Infallible;
use std::sync::Arc;

use scanweave_proto::{Delivery, Link, LinkError, Nothing, Order, PlanLink, WorkerReport};

use super::router::OrderRouter;
use super::state::{LostLink, PlanState};
use crate::output::{self, BandSender, UNREACHABLE_ADVICE};

/// A plan's two links, once both are up.
struct Links {
    orders: Link<Nothing, Order>,
    display: Link<Delivery, Nothing>,
}

/// Makes a plan's links, tells the master that they are up, and uses them until one fails.
pub(super) async fn run(state: &PlanState) -> LostLink {
    let PlanState {
        worker,
        plan,
        upstream,
        reports,
        ..
    } = state;
    let links = match connect(state).await {
        Ok(links) => links,
        Err(lost) => return lost,
    };

    let threads = worker.pool.threads();
    let (sender, drawn) = BandSender::new(plan, worker.compression, threads, reports.clone());
    let sender = Arc::new(sender);
    *state.router.lock() = Some(OrderRouter::new(worker.clone(), sender.clone()));
    // If the master has gone, this task is about to be stopped.
    let _ = reports.send(WorkerReport::Ready(plan.id)).await;

    let sending = output::send_to_display(&sender, drawn, links.display, &worker.link_clock);
    let lost = tokio::select! {
        Err(error) = receive_orders(state, links.orders) => LostLink {
            to: PlanLink::Upstream,
            reason: format!("lost {upstream}, before it in the chain: {error}"),
        },
        error = sending => LostLink {
            to: PlanLink::Display,
            reason: format!("lost the display at {}: {error}", plan.display),
        },
    };
    *state.router.lock() = None;
    lost
}

async fn connect(state: &PlanState) -> Result<Links, LostLink> {
    let PlanState { plan, upstream, .. } = state;
    let (orders, display) = tokio::join!(
        upstream.orders(scanweave_proto::OrderRoute::Chain),
        plan.display.pixels(plan.ping_timeout)
    );

    let orders = orders.map_err(|error| LostLink {
        to: PlanLink::Upstream,
        reason: format!(
            "cannot reach {upstream}, before it in the chain ({error}): {UNREACHABLE_ADVICE}"
        ),
    })?;
    let display = display.map_err(|error| LostLink {
        to: PlanLink::Display,
        reason: format!(
            "cannot reach the display at {} ({error}): {UNREACHABLE_ADVICE}",
            plan.display
        ),
    })?;
    Ok(Links { orders, display })
}

/// Passes each order on to the next worker, and then begins this worker's share of it.
async fn receive_orders(
    state: &PlanState,
    mut orders: Link<Nothing, Order>,
) -> Result<Infallible, LinkError> {
    loop {
        let order = orders.recv().await?;
        // Another master may have given this worker's number to another.
        if order.key.plan.master != state.plan.id.master {
            continue;
        }
        state.worker.feed.publish(order.clone());

        let Ok(permit) = state.order_permits.clone().acquire_owned().await else {
            return Err(LinkError::Closed);
        };
        if let Some(router) = &mut *state.router.lock() {
            router.route_share(order, permit);
        }
    }
}
