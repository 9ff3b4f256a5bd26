//! Sends orders to workers: straight to each, or by a route that fans out through other workers.
//!
//! A route only saves the master messages. A worker that it does not reach, because some link is
//! being made, is sent its orders straight, so no frame waits for such a link. Stations are the
//! exception: they must all see the same orders in the same sequence, so they wait for the chain.

use std::collections::BTreeSet;
use std::sync::Arc;

use scanweave_proto::{Order, OrderRoute, WorkerCommand, WorkerId};

use super::fleet::{Fleet, MASTER_FAN_OUT};
use super::running_job::RunningJob;
use super::{Effect, Farm};

/// A session's orders go straight to up to this many workers. They come no faster than a screen
/// shows frames, so the master can afford that, and a hop would be felt.
const SESSION_FAN_OUT: usize = 32;

impl Farm {
    /// Sends again the orders that a route may have lost on their way to some workers.
    pub(super) fn repeat_orders(&mut self, route: OrderRoute, cut_off: &[WorkerId]) {
        if cut_off.is_empty() {
            return;
        }
        for job in self.running.values() {
            for order in job.orders_sent_by(route) {
                send_again(order, cut_off, &self.fleet, &mut self.effects);
            }
        }
    }
}

/// The route that a job's orders take, or `None` if they go straight to its workers.
pub(super) fn route_of(job: &RunningJob) -> Option<OrderRoute> {
    let workers = &job.workers;
    let fan_out = if job.is_session() {
        SESSION_FAN_OUT
    } else {
        MASTER_FAN_OUT
    };

    if workers.passes_orders_down_chain() {
        Some(OrderRoute::Chain)
    } else if workers.deals_whole_frames() || workers.members().len() <= fan_out {
        None
    } else {
        Some(OrderRoute::Tree)
    }
}

/// Whether a batch's next order should wait until another can go with it. Two then share each
/// write and each wake-up on their way through the tree, which cost more than their bytes do.
pub(super) fn is_worth_delaying(job: &RunningJob, frames_allowed: usize) -> bool {
    let drawing = job.drawing_count();
    let orderable = job.due_count().min(frames_allowed.saturating_sub(drawing));
    let has_work_meanwhile = drawing >= frames_allowed.div_ceil(2).max(2);

    let fans_out = !job.is_session() && route_of(job) == Some(OrderRoute::Tree);
    fans_out && orderable == 1 && has_work_meanwhile
}

/// Sends one of a job's orders to all the workers that have a part in it.
pub(super) fn send(order: &Arc<Order>, job: &RunningJob, fleet: &Fleet, effects: &mut Vec<Effect>) {
    let span = order.key.span();
    span.in_scope(|| tracing::debug!("ordered a frame"));

    if job.workers.deals_whole_frames() {
        for worker in order.deal.wheel.iter().filter_map(|&id| fleet.worker(id)) {
            effects.push(Effect::Worker(
                worker.peer,
                WorkerCommand::Draw(order.clone()),
            ));
        }
        return;
    }

    let route = route_of(job);
    let involved = involved_workers(order);
    for worker in &fleet.workers {
        let mut pass_on = None;
        if let Some(route) = route {
            let link = worker.order_link(route);
            match link.source() {
                Some(_) if link.is_reached => continue,
                None if link.has_listeners => pass_on = Some(route),
                _ => {}
            }
        }
        if pass_on.is_some() || involved.contains(&worker.info.id) {
            let order = order.clone();
            effects.push(Effect::Worker(
                worker.peer,
                WorkerCommand::Share { order, pass_on },
            ));
        }
    }
}

/// Sends an order straight to those of some workers that have a part in it.
fn send_again(order: &Arc<Order>, workers: &[WorkerId], fleet: &Fleet, effects: &mut Vec<Effect>) {
    let involved = involved_workers(order);
    for id in workers.iter().filter(|id| involved.contains(id)) {
        if let Some(worker) = fleet.worker(*id) {
            let command = WorkerCommand::Share {
                order: order.clone(),
                pass_on: None,
            };
            effects.push(Effect::Worker(worker.peer, command));
        }
    }
}

fn involved_workers(order: &Order) -> BTreeSet<WorkerId> {
    let with_stations = order.stations.iter().map(|station| station.worker);
    order
        .deal
        .wheel
        .iter()
        .copied()
        .chain(with_stations)
        .collect()
}
