//! What a worker does under one plan: it keeps the plan's links, and fetches scenes over them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{Address, Neighbour, Plan, Ticket, WorkerReport};
use scanweave_scene::ChunkId;
use tokio::sync::{Mutex, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::fetch::{self, FetchError};
use crate::links;
use crate::node::Worker;

/// A lost link usually means a lost node, which the master sees for itself. Waiting this long before
/// reporting it lets the master's next plan come first, and paces the retries when it does not.
const GRACE: Duration = Duration::from_millis(250);

/// A worker's place in one plan.
pub(crate) struct Post {
    pub worker: Arc<Worker>,
    pub plan: Plan,
    pub upstream: Address,
    pub reports: mpsc::Sender<WorkerReport>,
}

/// The tasks of one plan. Dropping it stops them, and closes their links.
pub(crate) struct Duty {
    post: Arc<Post>,
    tasks: JoinSet<()>,
    loaders: HashMap<Ticket, AbortHandle>,
    /// Jobs that share a scene take turns to load it, so that only the first fetches anything.
    turns: HashMap<ChunkId, Arc<Mutex<()>>>,
}

impl Duty {
    pub fn start(post: Post) -> Self {
        let post = Arc::new(post);
        let mut duty = Self {
            post: post.clone(),
            tasks: JoinSet::new(),
            loaders: HashMap::new(),
            turns: HashMap::new(),
        };
        post.worker.cache.unloaded().into_iter().for_each(|(job, scene)| duty.load(job, scene));
        duty.tasks.spawn(async move {
            let (to, reason) = links::run(&post.worker, &post.plan, &post.upstream, &post.reports).await;
            post.report_lost_link(to, reason).await;
        });
        duty
    }

    pub fn load(&mut self, job: Ticket, scene: ChunkId) {
        while self.tasks.try_join_next().is_some() {}
        self.turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        let (post, turn) = (self.post.clone(), self.turns.entry(scene).or_default().clone());
        let loader = self.tasks.spawn(async move {
            let _turn = turn.lock().await;
            post.load(job, scene).await;
        });
        self.loaders.insert(job, loader);
    }

    pub fn release(&mut self, job: Ticket) {
        self.loaders.remove(&job).inspect(|loader| loader.abort());
    }
}

impl Post {
    async fn load(&self, job: Ticket, scene: ChunkId) {
        let fetched = fetch::scene(&self.worker.cache, &self.upstream, scene).await;
        // Room comes first, so that a new plan cannot stop this task between loading and saying so.
        let Ok(room) = self.reports.reserve().await else { return };
        match fetched {
            Ok(scene) => {
                self.worker.cache.set_scene(job, scene);
                // Loading is no part of the first frame's cost.
                self.worker.link_clock.lap();
                room.send(WorkerReport::Loaded(job));
            }
            Err(FetchError::Scene(reason)) => room.send(WorkerReport::SceneFailed(job, reason.to_string())),
            Err(FetchError::Lacking(reason)) => room.send(WorkerReport::SceneLacking(job, reason)),
            Err(FetchError::Link(error)) => {
                drop(room);
                self.report_lost_link(
                    Neighbour::Upstream,
                    format!("cannot fetch the scene from {}: {error}", self.upstream),
                )
                .await;
            }
        }
    }

    async fn report_lost_link(&self, to: Neighbour, reason: String) {
        tokio::time::sleep(GRACE).await;
        self.reports.send(WorkerReport::LinkLost(self.plan.id, to, reason)).await.ok();
    }
}
