//! Hands the orders that come under one plan to the threads, or to the worker's stations.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{FrameKey, JobAttempt, Order};
use scanweave_render::BspCache;
use scanweave_scene::Region;
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::node::Worker;
use crate::share::{Drawing, Model, Share, Spares};
use crate::station::Stations;

/// Dropping it stops the stations.
pub(crate) struct Desk {
    worker: Arc<Worker>,
    outlet: Arc<Outlet>,
    jobs: HashMap<JobAttempt, Tray>,
}

/// What lasts from one of a job's orders to the next.
#[derive(Default)]
struct Tray {
    stations: Option<Stations>,
    spares: Spares,
    bsp_cache: Arc<BspCache>,
    /// The frames of which the master may grant more areas.
    claimed: HashMap<FrameKey, Arc<Drawing>>,
}

impl Desk {
    pub fn new(worker: Arc<Worker>, outlet: Arc<Outlet>) -> Self {
        Self {
            worker,
            outlet,
            jobs: HashMap::new(),
        }
    }

    /// `room` is held until the worker's part in the order is done.
    pub fn take(&mut self, order: Order, is_whole: bool, room: OwnedSemaphorePermit) {
        let (key, outlet) = (order.key, self.outlet.clone());
        // Without the scene, this worker has no part in the order, or the job has just ended.
        let Some(scene) = self.worker.cache.scene(key.job) else {
            return;
        };
        let tray = self.jobs.entry(key.job).or_default();
        let is_replaced = |plan| plan != key.plan && key.plan.follows(plan);
        tray.stations.take_if(|old| is_replaced(old.plan));
        tray.claimed.retain(|old, _| !is_replaced(old.plan));
        let model = Model {
            scene,
            bsp_cache: tray.bsp_cache.clone(),
        };
        if is_whole || order.stations.is_empty() {
            let spares = is_whole.then(|| tray.spares.clone());
            let drawing = Share {
                order,
                model,
                outlet,
                spares,
                _room: room,
            }
            .draw(&self.worker.pool);
            return tray.claimed.extend(drawing.map(|drawing| (key, drawing)));
        }
        let start = || Stations::start(&self.worker, &outlet, &model, &order);
        tray.stations.get_or_insert_with(start).take(order, room);
    }

    pub fn grant(&mut self, key: FrameKey, areas: Vec<Region>) {
        let Some(Tray { claimed, .. }) = self.jobs.get_mut(&key.job) else {
            return;
        };
        match claimed.get(&key) {
            Some(drawing) if !areas.is_empty() => drawing.queue(&self.worker.pool, areas),
            _ => drop(claimed.remove(&key)),
        }
    }

    pub fn release(&mut self, job: JobAttempt) {
        self.jobs.remove(&job);
    }
}
