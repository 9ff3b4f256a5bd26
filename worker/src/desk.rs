//! Hands the orders that come under one plan to the threads, or to the worker's stations.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{Order, Ticket};
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::node::Worker;
use crate::share::{Share, Spares};
use crate::station::Stations;

/// Dropping it stops the stations.
pub(crate) struct Desk {
    worker: Arc<Worker>,
    outlet: Arc<Outlet>,
    stations: HashMap<Ticket, Stations>,
    spares: HashMap<Ticket, Spares>,
}

impl Desk {
    pub fn new(worker: Arc<Worker>, outlet: Arc<Outlet>) -> Self {
        Self { worker, outlet, stations: HashMap::new(), spares: HashMap::new() }
    }

    /// `room` is held until the worker's part in the order is done.
    pub fn take(&mut self, order: Order, is_whole: bool, room: OwnedSemaphorePermit) {
        let (key, outlet) = (order.key, self.outlet.clone());
        // Without the scene, this worker has no part in the order, or the job has just ended.
        let Some(scene) = self.worker.cache.scene(key.job) else { return };
        if self.stations.get(&key.job).is_some_and(|old| old.plan != key.plan && key.plan.follows(old.plan)) {
            self.stations.remove(&key.job);
        }
        if is_whole || order.stations.is_empty() {
            let spares = is_whole.then(|| self.spares.entry(key.job).or_default().clone());
            return Share { order, scene, outlet, spares, _room: room }.draw(&self.worker.pool);
        }
        let start = || Stations::start(&self.worker, &outlet, &scene, &order);
        self.stations.entry(key.job).or_insert_with(start).take(order, room);
    }

    pub fn release(&mut self, job: Ticket) {
        self.stations.remove(&job);
        self.spares.remove(&job);
    }
}
