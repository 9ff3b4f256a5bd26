//! What a worker does under one plan: it keeps the plan's links, and fetches scenes over them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, FrameKey, Job, JobAttempt, LinkError, Order, Plan, PlanLink, SceneAssignment,
    WorkerReport,
};
use scanweave_scene::{ChunkId, Invalid, Region};
use tokio::sync::{Mutex, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::desk::Desk;
use crate::fetch::{self, FetchError};
use crate::links;
use crate::node::Worker;

/// A lost link usually means a lost node, which the master sees for itself. Waiting this long before
/// reporting it lets the master's next plan come first, and paces the retries when it does not.
pub(crate) const GRACE: Duration = Duration::from_millis(250);

/// A worker's place in one plan.
pub(crate) struct Post {
    pub worker: Arc<Worker>,
    pub plan: Plan,
    pub upstream: Address,
    pub reports: mpsc::Sender<WorkerReport>,
    /// While the plan's links are up.
    pub desk: parking_lot::Mutex<Option<Desk>>,
    /// For the orders that it has yet to finish.
    pub room: Arc<Semaphore>,
}

/// The tasks of one plan. Dropping it stops them, and closes their links.
pub(crate) struct Duty {
    post: Arc<Post>,
    tasks: JoinSet<()>,
    loaders: HashMap<JobAttempt, AbortHandle>,
    /// Jobs that share a scene take turns to load it, so that only the first fetches anything.
    turns: HashMap<ChunkId, Arc<Mutex<()>>>,
}

impl Duty {
    pub fn start(worker: Arc<Worker>, mut plan: Plan, reports: mpsc::Sender<WorkerReport>) -> Self {
        plan.display = plan.display.like(&worker.master);
        let upstream = plan
            .upstream
            .as_ref()
            .unwrap_or(&worker.master)
            .clone()
            .like(&worker.master);
        tracing::info!(plan = plan.id.number, worker = plan.worker, %upstream, "a new plan");
        let room = Semaphore::new(Job::MAX_RUNNING * Job::MAX_DEALT).into();
        let post = Arc::new(Post {
            worker,
            plan,
            upstream,
            reports,
            desk: None.into(),
            room,
        });
        let mut duty = Self {
            post: post.clone(),
            tasks: JoinSet::new(),
            loaders: HashMap::new(),
            turns: HashMap::new(),
        };
        post.worker
            .cache
            .unloaded()
            .into_iter()
            .for_each(|(job, holding)| duty.load(job, holding));
        duty.tasks.spawn(async move {
            let (to, reason) = links::run(&post).await;
            post.report_lost_link(to, reason).await;
        });
        duty
    }

    pub fn load(&mut self, job: JobAttempt, holding: SceneAssignment) {
        while self.tasks.try_join_next().is_some() {}
        self.turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        let (post, turn) = (
            self.post.clone(),
            self.turns.entry(holding.scene).or_default().clone(),
        );
        let loader = self.tasks.spawn(async move {
            let _turn = turn.lock().await;
            post.load(job, &holding).await;
        });
        self.loaders.insert(job, loader);
    }

    pub fn release(&mut self, job: JobAttempt) {
        self.loaders.remove(&job).inspect(|loader| loader.abort());
        self.post
            .desk
            .lock()
            .iter_mut()
            .for_each(|desk| desk.release(job));
    }

    pub fn grant(&self, key: FrameKey, areas: Vec<Region>) {
        if let Some(desk) = &mut *self.post.desk.lock() {
            desk.grant(key, areas);
        }
    }

    /// Draws a whole frame. If a link is down, the master will hear of that, and order it again.
    pub fn draw(&self, order: Order) -> Result<(), LinkError> {
        let room = self
            .post
            .room
            .clone()
            .try_acquire_owned()
            .map_err(|_| Invalid("the master has ordered too many frames".into()))?;
        if let Some(desk) = &mut *self.post.desk.lock() {
            desk.take(order, true, room);
        }
        Ok(())
    }
}

impl Post {
    async fn load(&self, job: JobAttempt, holding: &SceneAssignment) {
        let from = if holding.is_direct {
            &self.worker.master
        } else {
            &self.upstream
        };
        let fetched = loop {
            match fetch::scene(&self.worker.cache, from, holding).await {
                // No other plan would do better.
                Err(FetchError::Link(error)) if *from != self.upstream => {
                    tracing::warn!(%error, "cannot fetch from the master; trying again")
                }
                fetched => break fetched,
            }
            tokio::time::sleep(4 * GRACE).await;
        };
        // Room comes first, so that a new plan cannot stop this task between loading and saying so.
        let Ok(room) = self.reports.reserve().await else {
            return;
        };
        match fetched {
            Ok(scene) => {
                self.worker.cache.set_scene(job, scene);
                // Loading is no part of the first frame's cost.
                self.worker.link_clock.lap();
                room.send(WorkerReport::Loaded(job));
            }
            Err(FetchError::Scene(reason)) => {
                room.send(WorkerReport::SceneFailed(job, reason.to_string().into()))
            }
            Err(FetchError::Lacking(reason)) => room.send(WorkerReport::SceneLacking(job, reason)),
            Err(FetchError::Link(error)) => {
                drop(room);
                self.report_lost_link(
                    PlanLink::Upstream,
                    format!("cannot fetch the scene from {}: {error}", self.upstream),
                )
                .await;
            }
        }
    }

    async fn report_lost_link(&self, to: PlanLink, reason: String) {
        tokio::time::sleep(GRACE).await;
        self.reports
            .send(WorkerReport::LinkLost(self.plan.id, to, reason))
            .await
            .ok();
    }
}
