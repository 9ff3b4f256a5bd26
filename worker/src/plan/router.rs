//! Hands the orders that come under one plan to the threads, or to the worker's stations.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use scanweave_proto::{FrameKey, JobAttempt, MAX_WINDOW, Order, PlanId};
use scanweave_scene::Region;
use tokio::sync::OwnedSemaphorePermit;

use crate::draw::{
    AcceptedOrder, SpareBuffers, Stations, TileShare, WholeFrameDrawing, WorkerResources,
};
use crate::output::BandSender;

/// How many of a job's orders are remembered. One that comes again after that is drawn again, which
/// does no harm.
const REMEMBERED_ORDERS: usize = 2 * MAX_WINDOW;

/// Starts the drawing of each order. Dropping it stops the stations.
pub(super) struct OrderRouter {
    worker: Arc<WorkerResources>,
    sender: Arc<BandSender>,
    jobs: HashMap<JobAttempt, JobState>,
}

/// What lasts from one of a job's orders to the next.
#[derive(Default)]
struct JobState {
    /// Started by the first order that lists any.
    stations: Option<Stations>,
    spare_buffers: SpareBuffers,
    /// The frames of which the master may grant more areas.
    claimed: HashMap<FrameKey, Arc<TileShare>>,
    /// The latest orders, from the oldest. The master sends again any that a link may have lost.
    recent_orders: VecDeque<FrameKey>,
}

impl JobState {
    /// Notes that an order has come, and returns whether it is to be drawn: not if it has come
    /// before, or if an order of a later plan has overtaken it.
    fn note_order(&mut self, key: FrameKey) -> bool {
        let newest = self.recent_orders.back();
        let is_overtaken = newest.is_some_and(|newest| !key.plan.follows(newest.plan));
        if is_overtaken || self.recent_orders.contains(&key) {
            return false;
        }
        if self.recent_orders.len() == REMEMBERED_ORDERS {
            self.recent_orders.pop_front();
        }
        self.recent_orders.push_back(key);
        true
    }

    /// Drops whatever was ordered under a plan that this one replaces.
    fn drop_work_before(&mut self, plan: PlanId) {
        let is_replaced = |old: PlanId| old != plan && plan.follows(old);
        if let Some(stations) = &self.stations
            && is_replaced(stations.plan())
        {
            self.stations = None;
        }
        self.claimed.retain(|key, _| !is_replaced(key.plan));
    }
}

impl OrderRouter {
    pub fn new(worker: Arc<WorkerResources>, sender: Arc<BandSender>) -> Self {
        Self {
            worker,
            sender,
            jobs: HashMap::new(),
        }
    }

    /// Begins this worker's part in a frame that is shared out, unless it has begun already.
    pub fn route_share(&mut self, order: Order, permit: OwnedSemaphorePermit) {
        let key = order.key;
        let Some(accepted) = self.accept(order, permit) else {
            return;
        };
        let job = self.jobs.entry(key.attempt).or_default();
        if !job.note_order(key) {
            return;
        }
        job.drop_work_before(key.plan);

        if !accepted.order.stations.is_empty() {
            let stations = job
                .stations
                .get_or_insert_with(|| Stations::start(&self.worker, &accepted));
            stations.add_order(accepted);
        } else if accepted.order.is_claimed {
            let share = TileShare::start_claiming(accepted, &self.worker.pool);
            job.claimed.insert(key, share);
        } else {
            TileShare::draw_dealt(accepted, &self.worker.pool);
        }
    }

    /// Begins a frame that this worker is to draw and encode by itself.
    pub fn route_whole_frame(&mut self, order: Order, permit: OwnedSemaphorePermit) {
        let key = order.key;
        let Some(accepted) = self.accept(order, permit) else {
            return;
        };
        let job = self.jobs.entry(key.attempt).or_default();
        job.drop_work_before(key.plan);

        WholeFrameDrawing::start(accepted, job.spare_buffers.clone(), &self.worker.pool);
    }

    /// Pairs an order with its scene. Without the scene, this worker has no part in the order, or
    /// the job has just ended.
    fn accept(&self, order: Order, permit: OwnedSemaphorePermit) -> Option<AcceptedOrder> {
        let scene = self.worker.cache.scene(order.key.attempt)?;
        Some(AcceptedOrder {
            order,
            scene,
            sender: self.sender.clone(),
            _permit: permit,
        })
    }

    /// Draws more areas of a claimed frame. A grant of none means that the frame has no more.
    pub fn grant(&mut self, key: FrameKey, areas: Vec<Region>) {
        let Some(job) = self.jobs.get_mut(&key.attempt) else {
            return;
        };
        if areas.is_empty() {
            job.claimed.remove(&key);
        } else if let Some(share) = job.claimed.get(&key) {
            share.queue_regions(areas, &self.worker.pool);
        }
    }

    /// Forgets a job that has ended.
    pub fn release(&mut self, attempt: JobAttempt) {
        self.jobs.remove(&attempt);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_is_drawn_once_and_not_after_one_of_a_later_plan() {
        let key = |number, frame| FrameKey {
            attempt: JobAttempt::default(),
            plan: PlanId { master: 1, number },
            frame,
        };
        let mut job = JobState::default();
        let arrivals = [key(1, 1), key(1, 0), key(1, 1), key(2, 1), key(1, 2)];
        let drawn = arrivals.map(|key| job.note_order(key));
        assert_eq!(drawn, [true, true, false, true, false]);
    }
}
