//! A worker's life: it joins the master, obeys its commands, and answers the next worker's calls.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, Call, LinkError, Listener, OrderFeed, Readiness, WorkerInfo, WorkerReport, rejoin,
};
use scanweave_render::SimdLevel;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use crate::draw::{RelayRendezvous, WorkerResources};
use crate::output::{Compression, LinkClock};
use crate::plan;
use crate::scenes::{self, SceneCache};
use crate::threads::ThreadPool;

/// The cache is not trimmed for this long after joining, since a master that has restarted will ask
/// for the same scenes.
const FIRST_TRIM_DELAY: Duration = Duration::from_secs(10);
/// The most calls from other workers that are open at once. Further ones are dropped.
const MAX_CALLS: usize = 512;

type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// How a worker runs.
#[derive(Clone, Debug)]
pub struct Options {
    /// The master's address.
    pub master: Address,
    /// How many threads draw.
    pub threads: u32,
    /// The instruction set that the drawing threads use.
    pub simd: SimdLevel,
    /// The most bytes of chunks to keep for later jobs, beyond those that running jobs need.
    pub cache_bytes: usize,
    /// The most bytes of all chunks, if there is a limit. The master gives it no more.
    pub memory: Option<u64>,
    /// Names the worker's machine, if `memory` is for all the workers there together. The master
    /// then divides it among them.
    pub shared_machine: Option<u64>,
    /// When bands are compressed.
    pub compression: Compression,
    /// Whether the worker has a single-threaded runtime to itself, so that all of that thread's
    /// processor time can be reported as the cost of its links.
    pub owns_thread: bool,
}

/// Runs a worker until the future is dropped, or until `leave` has come and the frames that it has
/// a share in are finished.
///
/// The future is boxed so that it is compiled in this crate, which is optimised in full, and not in
/// the caller's.
///
/// # Errors
///
/// Fails only if its threads cannot be started.
pub fn run(
    listener: Listener,
    options: Options,
    leave: BoxFuture<()>,
) -> BoxFuture<std::io::Result<()>> {
    Box::pin(serve(listener, options, leave))
}

async fn serve(
    mut listener: Listener,
    options: Options,
    leave: BoxFuture<()>,
) -> std::io::Result<()> {
    let node = WorkerNode::new(&listener, options)?;
    let leave_when_asked = async {
        leave.await;
        node.drain().await;
    };

    tokio::select! {
        never = rejoin(&node.worker.master, || node.serve_master()) => never,
        never = node.answer_calls(&mut listener) => never,
        () = leave_when_asked => Ok(()),
    }
}

struct WorkerNode {
    worker: Arc<WorkerResources>,
    /// What it tells each master of itself.
    info: WorkerInfo,
    /// See [`Options::shared_machine`].
    shared_machine: Option<u64>,
    readiness: Readiness,
    /// Its link to the master, while it has one.
    master_link: watch::Sender<Option<mpsc::Sender<WorkerReport>>>,
}

impl WorkerNode {
    fn new(listener: &Listener, options: Options) -> std::io::Result<Self> {
        let worker = WorkerResources {
            master: options.master,
            rendezvous: RelayRendezvous::default(),
            cache: SceneCache::new(options.cache_bytes, memory_limit(options.memory)),
            feed: OrderFeed::default(),
            pool: ThreadPool::new(options.threads, options.simd)?,
            link_clock: LinkClock::new(options.owns_thread),
            compression: options.compression,
        };
        let info = WorkerInfo {
            id: 0,
            address: listener.address().clone(),
            threads: options.threads,
            simd: options.simd.name().into(),
            memory: options.memory,
        };

        Ok(Self {
            worker: Arc::new(worker),
            info,
            shared_machine: options.shared_machine,
            readiness: listener.readiness(),
            master_link: watch::Sender::default(),
        })
    }

    /// Serves other workers with orders, chunks and its stations' output.
    async fn answer_calls(&self, listener: &mut Listener) -> ! {
        let mut calls = JoinSet::new();
        loop {
            tokio::select! {
                Some(_) = calls.join_next() => {}
                call = listener.accept() => self.answer(call, &mut calls),
            }
        }
    }

    fn answer(&self, call: Call, calls: &mut JoinSet<()>) {
        if calls.len() >= MAX_CALLS {
            tracing::warn!("dropped a call: there are too many");
            return;
        }

        let worker = self.worker.clone();
        match call {
            Call::Orders(route, link, caller) => {
                calls.spawn(worker.feed.serve(route, link, caller));
            }
            Call::Chunks(link) => {
                calls.spawn(async move { scenes::serve_chunks(&worker.cache, link).await });
            }
            Call::Relay(link) => {
                calls.spawn(async move { worker.rendezvous.answer(link).await });
            }
            _ => {}
        }
    }

    /// One membership of the farm, until the link to the master ends.
    async fn serve_master(&self) -> Result<Infallible, LinkError> {
        // The last master's job attempts mean nothing to this one, and nor does the share of the
        // machine that it gave.
        self.worker.cache.release_all();
        self.worker.pool.release_all();
        self.worker
            .cache
            .set_memory_limit(memory_limit(self.info.memory));

        let master = &self.worker.master;
        let mut link = master.join_worker().await?;
        let info = WorkerInfo {
            address: self.info.address.as_seen_from(master).await,
            ..self.info.clone()
        };
        let shared_machine = self.shared_machine;
        link.send(WorkerReport::Hello {
            info,
            shared_machine,
        })
        .await?;

        let reports = link.sender.clone();
        self.readiness.set_ready();
        self.master_link.send_replace(Some(reports.clone()));
        let ended = tokio::select! {
            ended = plan::obey_commands(self.worker.clone(), link) => ended,
            never = send_heartbeats(&reports) => never,
            never = self.trim_cache_later() => never,
        };
        self.master_link.send_replace(None);
        self.readiness.set_not_ready();
        ended
    }

    async fn trim_cache_later(&self) -> ! {
        tokio::time::sleep(FIRST_TRIM_DELAY).await;
        self.worker.cache.trim();
        std::future::pending().await
    }

    /// Tells the master that the worker wishes to leave, and waits until the master ends the link.
    async fn drain(&self) {
        let mut master_link = self.master_link.subscribe();
        let Some(reports) = master_link.borrow_and_update().clone() else {
            return;
        };

        tracing::info!("draining");
        // Either fails only if the link has ended, which is what this waits for.
        let _ = reports.send(WorkerReport::Draining).await;
        let _ = master_link.changed().await;
    }
}

/// A limit on memory as the cache takes it.
fn memory_limit(memory: Option<u64>) -> usize {
    memory
        .and_then(|bytes| bytes.try_into().ok())
        .unwrap_or(usize::MAX)
}

/// This runs beside the links, and not on a drawing thread, so a long frame does not silence it.
async fn send_heartbeats(reports: &mpsc::Sender<WorkerReport>) -> ! {
    loop {
        tokio::time::sleep(WorkerReport::HEARTBEAT).await;
        // If the link has ended, the loop that reads commands finds that out.
        let _ = reports.send(WorkerReport::Alive).await;
    }
}
