//! A worker's life: it joins the master, obeys its commands, and answers the next worker's calls.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, Call, Link, LinkError, Listener, OrderFeed, Readiness, WorkerCommand, WorkerInfo,
    WorkerReport, rejoin,
};
use scanweave_render::SimdLevel;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use crate::cache::Cache;
use crate::duty::Duty;
use crate::fetch;
use crate::gauge::Compression;
use crate::links::LinkClock;
use crate::pool::Pool;
use crate::station::Switchboard;

/// The cache is not trimmed for this long after joining. A master that has restarted will ask for the same scenes.
const REPRIEVE: Duration = Duration::from_secs(10);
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
    /// The most bytes of all chunks, if there is a limit. The master gives it no more.
    pub memory: Option<u64>,
    /// When bands are compressed.
    pub compression: Compression,
    /// Whether the worker has a single-threaded runtime to itself, so that all of that thread's
    /// processor time can be reported as the cost of its links.
    pub owns_thread: bool,
}

pub(crate) struct Worker {
    pub master: Address,
    pub switchboard: Switchboard,
    pub cache: Arc<Cache>,
    pub feed: OrderFeed,
    pub pool: Pool,
    pub link_clock: LinkClock,
    pub compression: Compression,
    readiness: Readiness,
    /// Its link to the master, while it has one.
    membership: watch::Sender<Option<mpsc::Sender<WorkerReport>>>,
}

/// Runs a worker until the future is dropped, or until `leave` has come and the frames that it has a share in are
/// finished. It fails only if its threads cannot be started.
pub async fn run(
    mut listener: Listener,
    options: Options,
    leave: impl Future,
) -> std::io::Result<()> {
    let Options {
        master,
        threads,
        simd,
        cache_bytes,
        memory,
        compression,
        owns_thread,
    } = options;
    let worker = Arc::new(Worker {
        master: master.clone(),
        switchboard: Switchboard::default(),
        cache: Arc::new(Cache::new(
            cache_bytes,
            memory
                .and_then(|bytes| bytes.try_into().ok())
                .unwrap_or(usize::MAX),
        )),
        feed: OrderFeed::default(),
        pool: Pool::new(threads, simd)?,
        link_clock: LinkClock::new(owns_thread),
        compression,
        readiness: listener.readiness(),
        membership: watch::Sender::default(),
    });
    let info = WorkerInfo {
        id: 0,
        address: listener.address().clone(),
        threads,
        simd: simd.name().into(),
        memory,
    };
    tokio::select! {
        never = rejoin(&master, || attend(&worker, &master, &info)) => never,
        never = answer(&worker, &mut listener) => never,
        () = async { leave.await; drain(&worker).await } => Ok(()),
    }
}

async fn answer(worker: &Arc<Worker>, listener: &mut Listener) -> ! {
    let mut calls = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = calls.join_next() => {}
            call = listener.accept() => match call {
                _ if calls.len() >= MAX_CALLS => tracing::warn!("dropped a call: there are too many"),
                Call::Orders(link, caller) => drop(calls.spawn(worker.feed.serve(link, caller))),
                Call::Chunks(link) => drop(calls.spawn(fetch::serve(worker.cache.clone(), link))),
                Call::Relay(link) => {
                    let worker = worker.clone();
                    calls.spawn(async move { worker.switchboard.answer(link).await });
                }
                _ => {}
            },
        }
    }
}

/// One membership of the farm, until the link to the master ends.
async fn attend(
    worker: &Arc<Worker>,
    master: &Address,
    info: &WorkerInfo,
) -> Result<Infallible, LinkError> {
    // Tickets belong to one master.
    worker.cache.release(|_| true);
    worker.pool.release(|_| true);
    let mut link = master.join_worker().await?;
    link.send(WorkerReport::Hello(WorkerInfo {
        address: info.address.as_seen_from(master).await,
        ..info.clone()
    }))
    .await?;
    worker.readiness.set(true);
    let reports = link.sender.clone();
    worker.membership.send_replace(Some(reports.clone()));
    // This runs beside the links, and not on a drawing thread, so a long frame does not silence it.
    let beat = async {
        loop {
            tokio::time::sleep(WorkerReport::HEARTBEAT).await;
            reports.send(WorkerReport::Alive).await.ok();
        }
    };
    let trim = async {
        tokio::time::sleep(REPRIEVE).await;
        worker.cache.trim();
        std::future::pending().await
    };
    let ended = tokio::select! {
        ended = obey(worker, link) => ended,
        never = beat => never,
        never = trim => never,
    };
    worker.membership.send_replace(None);
    worker.readiness.set(false);
    ended
}

async fn obey(
    worker: &Arc<Worker>,
    mut link: Link<WorkerReport, WorkerCommand>,
) -> Result<Infallible, LinkError> {
    let mut duty: Option<Duty> = None;
    loop {
        match link.recv().await? {
            WorkerCommand::Plan(plan) => {
                duty = Some(Duty::start(worker.clone(), plan, link.sender.clone()))
            }
            WorkerCommand::Load(job, holding) => {
                worker.cache.hold(job, holding.clone());
                duty.iter_mut()
                    .for_each(|duty| duty.load(job, holding.clone()));
            }
            WorkerCommand::Draw(order) => duty.as_ref().map_or(Ok(()), |duty| duty.draw(*order))?,
            WorkerCommand::Grant(key, areas) => {
                duty.as_ref().map_or((), |duty| duty.grant(key, areas))
            }
            WorkerCommand::Release(job) => {
                duty.iter_mut().for_each(|duty| duty.release(job));
                worker.pool.release(|held| held == job);
                worker.cache.release(|held| held == job);
                worker.cache.trim();
            }
        }
    }
}

/// Asks the master for leave, and waits until it ends the link.
async fn drain(worker: &Worker) {
    let mut membership = worker.membership.subscribe();
    let reports = membership.borrow_and_update().clone();
    if let Some(reports) = reports {
        tracing::info!("draining");
        reports.send(WorkerReport::Draining).await.ok();
        membership.changed().await.ok();
    }
}
