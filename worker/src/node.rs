//! A worker's life: it joins the master, obeys its commands, and answers the next worker's calls.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, Call, JobId, LinkError, Listener, OrderFeed, Plan, WorkerCommand, WorkerInfo, WorkerReport,
    rejoin,
};
use scanweave_render::SimdLevel;
use scanweave_scene::ChunkId;
use tokio::sync::{Mutex, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::cache::Cache;
use crate::fetch::{self, FetchError};
use crate::gauge::Compression;
use crate::links::{self, LinkClock};
use crate::pool::Pool;

/// A lost link usually means a lost node, which the master sees for itself. Waiting this long before
/// reporting it lets the master's next plan come first, and paces the retries when it does not.
const GRACE: Duration = Duration::from_millis(250);
/// Further calls from other workers are dropped.
const MAX_CALLS: usize = 512;

/// How a worker runs.
#[derive(Clone, Debug)]
pub struct Options {
    /// The master's address.
    pub master: Address,
    /// How many threads draw.
    pub threads: u32,
    /// The instruction set that they use.
    pub simd: SimdLevel,
    /// The most bytes of chunks to keep for later jobs, beyond those that running jobs need.
    pub cache_bytes: usize,
    /// When bands are compressed.
    pub compression: Compression,
    /// Whether the worker has a single-threaded runtime to itself, so that all of that thread's
    /// processor time can be reported as the cost of its links.
    pub owns_thread: bool,
}

pub(crate) struct Worker {
    pub cache: Arc<Cache>,
    pub feed: OrderFeed,
    pub pool: Pool,
    pub link_clock: LinkClock,
    pub compression: Compression,
}

/// Runs a worker until the future is dropped. It fails only if its threads cannot be started.
pub async fn run(mut listener: Listener, options: Options) -> std::io::Result<Infallible> {
    let Options { master, threads, simd, cache_bytes, compression, owns_thread } = options;
    let worker = Arc::new(Worker {
        cache: Arc::new(Cache::new(cache_bytes)),
        feed: OrderFeed::default(),
        pool: Pool::new(threads, simd)?,
        link_clock: LinkClock::new(owns_thread),
        compression,
    });
    let info = WorkerInfo { id: 0, address: listener.address().clone(), threads, simd: simd.name().into() };
    tokio::select! {
        never = rejoin(&master, || attend(&worker, &master, &info)) => never,
        never = answer(&worker, &mut listener) => never,
    }
}

async fn answer(worker: &Worker, listener: &mut Listener) -> ! {
    let mut calls = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = calls.join_next() => {}
            call = listener.accept() => match call {
                _ if calls.len() >= MAX_CALLS => tracing::warn!("dropped a call: there are too many"),
                Call::Orders(link, caller) => drop(calls.spawn(worker.feed.serve(link, caller))),
                Call::Chunks(link) => drop(calls.spawn(fetch::serve(worker.cache.clone(), link))),
                _ => {}
            },
        }
    }
}

/// One membership of the farm, until the link to the master ends.
async fn attend(worker: &Arc<Worker>, master: &Address, info: &WorkerInfo) -> Result<Infallible, LinkError> {
    // Job numbers belong to one run of one master.
    worker.cache.release(|_| true);
    let mut link = master.join_worker().await?;
    link.send(WorkerReport::Hello(info.clone())).await?;
    let mut duty = None;
    loop {
        match link.recv().await? {
            WorkerCommand::Plan(plan) => {
                let upstream = plan.upstream.clone().unwrap_or_else(|| master.clone());
                tracing::info!(plan = plan.number, worker = plan.worker, %upstream, "a new plan");
                duty = Some(Duty::start(Post {
                    worker: worker.clone(),
                    plan,
                    upstream,
                    reports: link.sender.clone(),
                }));
            }
            WorkerCommand::Load(job, scene) => {
                worker.cache.hold(job, scene);
                duty.iter_mut().for_each(|duty| duty.load(job, scene));
            }
            WorkerCommand::Release(job) => {
                duty.iter_mut()
                    .filter_map(|duty| duty.loaders.remove(&job))
                    .for_each(|loader| loader.abort());
                worker.cache.release(|held| held == job);
            }
        }
    }
}

/// A worker's place in one plan.
struct Post {
    worker: Arc<Worker>,
    plan: Plan,
    upstream: Address,
    reports: mpsc::Sender<WorkerReport>,
}

/// The tasks of one plan. Dropping it stops them, and closes their links.
struct Duty {
    post: Arc<Post>,
    tasks: JoinSet<()>,
    loaders: HashMap<JobId, AbortHandle>,
    /// Jobs that share a scene take turns to load it, so that only the first fetches anything.
    turns: HashMap<ChunkId, Arc<Mutex<()>>>,
}

impl Duty {
    fn start(post: Post) -> Self {
        let post = Arc::new(post);
        let mut duty = Self {
            post: post.clone(),
            tasks: JoinSet::new(),
            loaders: HashMap::new(),
            turns: HashMap::new(),
        };
        post.worker.cache.unloaded().into_iter().for_each(|(job, scene)| duty.load(job, scene));
        duty.tasks.spawn(async move {
            let reason = links::run(&post.worker, &post.plan, &post.upstream, &post.reports).await;
            post.report_lost_link(reason).await;
        });
        duty
    }

    fn load(&mut self, job: JobId, scene: ChunkId) {
        while self.tasks.try_join_next().is_some() {}
        self.turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        let (post, turn) = (self.post.clone(), self.turns.entry(scene).or_default().clone());
        let loader = self.tasks.spawn(async move {
            let _turn = turn.lock().await;
            post.load(job, scene).await;
        });
        self.loaders.insert(job, loader);
    }
}

impl Post {
    async fn load(&self, job: JobId, scene: ChunkId) {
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
            Err(FetchError::Link(error)) => {
                drop(room);
                self.report_lost_link(format!("cannot fetch the scene from {}: {error}", self.upstream))
                    .await;
            }
        }
    }

    async fn report_lost_link(&self, reason: String) {
        tokio::time::sleep(GRACE).await;
        self.reports.send(WorkerReport::LinkLost(self.plan.number, reason)).await.ok();
    }
}
