//! What a worker does under one plan: it keeps the plan's links, fetches scenes over them, and
//! routes the orders that come.

mod links;
mod loader;
mod router;
mod state;

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{
    FrameKey, JobAttempt, LinkError, Order, Plan, SceneAssignment, WorkerReport,
};
use scanweave_scene::{ChunkId, Invalid, Region};
use tokio::sync::{Mutex, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::draw::WorkerResources;
use state::PlanState;

/// The tasks of one plan. Dropping it stops them, and closes their links.
pub(crate) struct PlanTasks {
    state: Arc<PlanState>,
    tasks: JoinSet<()>,
    /// The task that loads each job's scene.
    loaders: HashMap<JobAttempt, AbortHandle>,
    /// Jobs that share a scene take turns to load it, so that only the first fetches anything.
    scene_locks: HashMap<ChunkId, Arc<Mutex<()>>>,
}

impl PlanTasks {
    /// Makes a plan's links, and goes on loading the scenes that the last plan left unfinished.
    pub fn start(
        worker: Arc<WorkerResources>,
        plan: Plan,
        reports: mpsc::Sender<WorkerReport>,
    ) -> Self {
        let state = Arc::new(PlanState::new(worker, plan, reports));
        tracing::info!(
            plan = state.plan.id.number,
            worker = state.plan.worker,
            upstream = %state.upstream,
            "a new plan"
        );

        let mut plan_tasks = Self {
            state: state.clone(),
            tasks: JoinSet::new(),
            loaders: HashMap::new(),
            scene_locks: HashMap::new(),
        };
        for (attempt, assignment) in state.worker.cache.unloaded() {
            plan_tasks.load(attempt, assignment);
        }
        plan_tasks.tasks.spawn(async move {
            let lost = links::run(&state).await;
            state.report_lost_link(lost).await;
        });
        plan_tasks
    }

    /// Begins to load a job's scene. The master is told when that is done.
    pub fn load(&mut self, attempt: JobAttempt, assignment: SceneAssignment) {
        // Forget the loaders that have finished, and their locks.
        while self.tasks.try_join_next().is_some() {}
        self.scene_locks
            .retain(|_, lock| Arc::strong_count(lock) > 1);

        let state = self.state.clone();
        let scene_lock = self
            .scene_locks
            .entry(assignment.scene)
            .or_default()
            .clone();
        let loader = self.tasks.spawn(async move {
            let _turn = scene_lock.lock().await;
            loader::load_scene(&state, attempt, &assignment).await;
        });
        self.loaders.insert(attempt, loader);
    }

    /// Stops loading a job that has ended, and stops its stations.
    pub fn release(&mut self, attempt: JobAttempt) {
        if let Some(loader) = self.loaders.remove(&attempt) {
            loader.abort();
        }
        if let Some(router) = &mut *self.state.router.lock() {
            router.release(attempt);
        }
    }

    /// Draws the areas that the master has granted in answer to a claim.
    pub fn grant(&self, key: FrameKey, areas: Vec<Region>) {
        if let Some(router) = &mut *self.state.router.lock() {
            router.grant(key, areas);
        }
    }

    /// Draws and encodes a whole frame. If a link is down, the master will hear of that, and order
    /// the frame again.
    ///
    /// # Errors
    ///
    /// Fails if the worker already has as many unfinished orders as a master may give it.
    pub fn draw_whole_frame(&self, order: Order) -> Result<(), LinkError> {
        let Ok(permit) = self.state.order_permits.clone().try_acquire_owned() else {
            return Err(Invalid("the master has ordered too many frames".into()).into());
        };
        if let Some(router) = &mut *self.state.router.lock() {
            router.route_whole_frame(order, permit);
        }
        Ok(())
    }
}
