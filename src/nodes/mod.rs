//! Starts a master, a worker, a display or a flight simulator from its flags.

mod data_folder;
mod flags;
mod metrics;
mod simulator;

use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use scanweave_master::Store;
use scanweave_proto::{Address, Guard, Listener, Role, Web};
use scanweave_worker::Compression;

use crate::failure::{Context, Outcome};
use crate::flags::security::ListenPolicy;
use crate::{limits, process};
pub(crate) use flags::commands;
use flags::{CommonFlags, DisplayFlags, MasterFlags, WorkerFlags};
use metrics::MetricsServer;
pub(crate) use simulator::{SimulatorFlags, SimulatorInfo};

/// Where nodes and commands look for a master, unless they are told otherwise.
pub(crate) const DEFAULT_MASTER: &str = "http://127.0.0.1:7400";
/// The bytes in what flags and logs call a megabyte.
pub(crate) const MEGABYTE: u64 = 1 << 20;

/// What nodes log, unless `SCANWEAVE_LOG` says otherwise.
const DEFAULT_LOG_FILTER: &str = "info";
/// A worker's cache, where memory has no limit.
const DEFAULT_CACHE_BYTES: u64 = 1024 * MEGABYTE;
/// A display starts no more threads than this unless it is asked to.
const MAX_DEFAULT_DISPLAY_THREADS: u32 = 16;

/// The `scanweave-master` program.
pub fn run_master() -> ExitCode {
    let flags = MasterFlags::parse();
    let log_format = flags.common.log_format;
    process::run(DEFAULT_LOG_FILTER, log_format, until_stopped(master(flags)))
}

/// The `scanweave-worker` program.
pub fn run_worker() -> ExitCode {
    let flags = WorkerFlags::parse();
    let log_format = flags.common.log_format;
    process::run(DEFAULT_LOG_FILTER, log_format, worker(flags))
}

/// The `scanweave-display` program.
pub fn run_display() -> ExitCode {
    let flags = DisplayFlags::parse();
    let log_format = flags.common.log_format;
    process::run(
        DEFAULT_LOG_FILTER,
        log_format,
        until_stopped(display(flags)),
    )
}

/// Runs a node that loses nothing by stopping at any moment, until Ctrl-C or SIGTERM.
async fn until_stopped(node: impl Future<Output = Outcome>) -> Outcome {
    tokio::select! {
        () = process::stop_signal() => Ok(()),
        outcome = node => outcome,
    }
}

async fn master(flags: MasterFlags) -> Outcome {
    if flags.make_token {
        flags.token.create_if_missing()?;
    }
    let policy = flags.common.security.policy(&flags.token)?;
    let (listener, _metrics) = flags
        .common
        .open_sockets(Role::Master, flags.listen, flags.advertise, &policy)
        .await?;

    let _lock = data_folder::lock(&flags.data, "master")?;
    let store = Store::on_disk(&flags.data, megabytes_to_bytes(flags.store))
        .context(data_folder::cannot_use(&flags.data))?;
    match scanweave_master::run(listener, store, flags.memory.bytes()).await {}
}

async fn worker(flags: WorkerFlags) -> Outcome {
    let member = flags.member;
    let master = flags.calls.with_credentials(member.master)?;
    let threads = flags.threads.unwrap_or_else(limits::cores);
    let mut options = worker_options(master, threads)?;

    let cache_bytes = match flags.cache {
        Some(megabytes) => megabytes_to_bytes(megabytes),
        None => limits::container_memory().map_or(DEFAULT_CACHE_BYTES, |bytes| bytes / 4),
    };
    options.cache_bytes = cache_bytes.try_into().unwrap_or(usize::MAX);
    options.compression = flags.compress;
    if let Some(megabytes) = flags.memory {
        options.memory = Some(megabytes_to_bytes(megabytes));
    } else {
        options.memory = limits::usable_memory().map(|bytes| bytes / 4 * 3);
        options.shared_machine = limits::shared_machine();
    }

    let policy = flags.common.security.policy(&flags.calls.token)?;
    let (listener, _metrics) = flags
        .common
        .open_sockets(Role::Worker, member.listen, member.advertise, &policy)
        .await?;
    tracing::info!(
        threads = options.threads,
        cache_mb = cache_bytes / MEGABYTE,
        memory_mb = options.memory.map(|bytes| bytes / MEGABYTE),
        shares_machine = options.shared_machine.is_some(),
        simd = options.simd.name(),
        "ready to draw"
    );

    // When it is told to stop, it first finishes the frames that it has a share in.
    let drain_time = Duration::from_secs(flags.drain.into());
    tokio::select! {
        outcome = serve_worker(listener, options, process::stop_signal()) => outcome,
        () = end_of_draining(drain_time) => Ok(()),
    }
}

/// Waits for a signal to stop, and then for `drain_time` or a second signal.
async fn end_of_draining(drain_time: Duration) {
    process::stop_signal().await;
    tokio::select! {
        () = process::stop_signal() => {}
        () = tokio::time::sleep(drain_time) => {}
    }
}

async fn display(flags: DisplayFlags) -> Outcome {
    let member = flags.member;
    let master = flags.calls.with_credentials(member.master)?;
    let policy = flags.common.security.policy(&flags.calls.token)?;

    let mut web = flags.web.bind(&policy).await?;
    if let Some(advertised) = &member.advertise {
        web.hosts.push(advertised.host().into());
    }
    let (listener, _metrics) = flags
        .common
        .open_sockets(Role::Display, member.listen, member.advertise, &policy)
        .await?;

    let _lock = data_folder::lock(&flags.data, "display")?;
    tracing::info!("the viewer is at {}", web.url);
    limits::keep_freed_memory();
    let options = scanweave_display::Options {
        master,
        web: Some(web),
        data: Some(flags.data.clone()),
        spool_bytes: megabytes_to_bytes(flags.spool),
        threads: flags.threads.unwrap_or_else(default_display_threads),
        memory_bytes: flags.memory.bytes(),
    };
    let Err(error) = scanweave_display::run(listener, options).await;
    Err(error).context(data_folder::cannot_use(&flags.data))
}

fn default_display_threads() -> u32 {
    limits::cores().min(MAX_DEFAULT_DISPLAY_THREADS)
}

fn megabytes_to_bytes(megabytes: u32) -> u64 {
    u64::from(megabytes) * MEGABYTE
}

impl CommonFlags {
    /// Opens a node's listener, and starts its metrics server if one is wanted.
    async fn open_sockets(
        &self,
        role: Role,
        address: SocketAddr,
        advertise: Option<Address>,
        policy: &ListenPolicy,
    ) -> Outcome<(Listener, Option<MetricsServer>)> {
        let guard = policy.guard_for(address)?;

        let mut metrics = None;
        if let Some(metrics_address) = self.metrics {
            let metrics_guard = policy.guard_for(metrics_address)?;
            metrics = Some(MetricsServer::start(metrics_address, metrics_guard, role).await?);
        }

        let listener = listen(address, role, advertise, guard).await?;
        Ok((listener, metrics))
    }
}

/// Opens a node's gRPC listener, and logs its address.
pub(crate) async fn listen(
    address: SocketAddr,
    role: Role,
    advertise: Option<Address>,
    guard: Guard,
) -> Outcome<Listener> {
    let listener = Listener::bind(address, role, advertise, guard)
        .await
        .context(format_args!("cannot listen on {address}"))?;
    tracing::info!(address = %listener.address(), "listening");
    Ok(listener)
}

/// The options of a worker that has its process to itself, and keeps nothing between jobs.
pub(crate) fn worker_options(master: Address, threads: u32) -> Outcome<scanweave_worker::Options> {
    Ok(scanweave_worker::Options {
        master,
        threads,
        simd: process::simd_level()?,
        cache_bytes: 0,
        memory: None,
        shared_machine: None,
        compression: Compression::Auto,
        owns_thread: true,
    })
}

/// Runs a worker. When `leave` completes, it finishes its frames and leaves the farm.
pub(crate) async fn serve_worker(
    listener: Listener,
    options: scanweave_worker::Options,
    leave: impl Future<Output = ()> + Send + 'static,
) -> Outcome {
    scanweave_worker::run(listener, options, Box::pin(leave))
        .await
        .context("cannot start the worker's threads")
}

/// Runs the master of a farm that lasts for one command, and so has no data folder. The command
/// has no `--memory`, so a frame may take all that there is.
pub(crate) async fn serve_temporary_master(listener: Listener) -> Outcome {
    match scanweave_master::run(listener, Store::in_memory(), limits::usable_memory()).await {}
}

/// Runs the display of a farm that lasts for one command, and so has no data folder. The command
/// has no `--memory`, so a frame may take all that there is.
pub(crate) async fn serve_temporary_display(
    listener: Listener,
    master: Address,
    web: Option<Web>,
    max_threads: u32,
) -> Outcome {
    let options = scanweave_display::Options {
        master,
        web,
        data: None,
        spool_bytes: 0,
        threads: default_display_threads().min(max_threads),
        memory_bytes: limits::usable_memory(),
    };
    let Err(error) = scanweave_display::run(listener, options).await;
    Err(error).context("cannot start the display")
}
