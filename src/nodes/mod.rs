//! The three nodes as programs.

mod flags;
mod metrics;

use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use scanweave_master::Store;
use scanweave_proto::{Address, Guard, Listener, Role};
use scanweave_worker::Compression;
use tokio::task::JoinSet;

use crate::failure::{Context, Outcome};
use crate::flags::security::Policy;
use crate::process::LogFormat;
use crate::{data_folder, limits, process};
pub(crate) use flags::commands;
use flags::{Common, Display, Master, Member, Worker};

pub(crate) const DEFAULT_MASTER: &str = "http://127.0.0.1:7400";

/// A worker's cache, in bytes, where memory has no limit.
const DEFAULT_CACHE: u64 = 1 << 30;

impl Common {
    /// Returns the node's listener, and the task that serves its metrics.
    async fn open(
        &self,
        policy: &Policy,
        at: SocketAddr,
        role: Role,
        advertise: Option<Address>,
    ) -> Outcome<(Listener, JoinSet<std::io::Result<()>>)> {
        let guard = policy.guard(at)?;
        let metrics = match self.metrics {
            Some(at) => metrics::serve(at, policy.guard(at)?, role).await?,
            None => JoinSet::new(),
        };
        Ok((bind(at, role, advertise, guard).await?, metrics))
    }
}

/// The `scanweave-master` program.
pub fn run_master() -> ExitCode {
    let Master {
        listen,
        advertise,
        data,
        store,
        token,
        make_token,
        common,
    } = Master::parse();
    run_until_stopped(common.log_format, async {
        make_token.then(|| token.make()).transpose()?;
        let (listener, _metrics) = common
            .open(
                &common.security.policy(&token)?,
                listen,
                Role::Master,
                advertise,
            )
            .await?;
        let _claim = data_folder::claim(&data, "master")?;
        let store =
            Store::on_disk(&data, u64::from(store) << 20).context(data_folder::unusable(&data))?;
        scanweave_master::run(listener, store).await
    })
}

/// The `scanweave-worker` program.
pub fn run_worker() -> ExitCode {
    let Worker {
        member: Member {
            master,
            listen,
            advertise,
        },
        threads,
        cache,
        memory,
        compress,
        drain,
        calls,
        common,
    } = Worker::parse();
    process::run("info", common.log_format, async {
        let mut options =
            worker_options(calls.call(master)?, threads.unwrap_or_else(limits::cores))?;
        let cache = cache
            .map(|mb| u64::from(mb) << 20)
            .or(limits::memory().map(|limit| limit / 4))
            .unwrap_or(DEFAULT_CACHE);
        (options.cache_bytes, options.compression) =
            (cache.try_into().unwrap_or(usize::MAX), compress);
        options.memory = memory
            .map(|mb| u64::from(mb) << 20)
            .or(limits::usable_memory().map(|bytes| bytes / 4 * 3));
        let (listener, _metrics) = common
            .open(
                &common.security.policy(&calls.token)?,
                listen,
                Role::Worker,
                advertise,
            )
            .await?;
        tracing::info!(
            threads = options.threads,
            cache_mb = cache >> 20,
            memory_mb = options.memory.map(|bytes| bytes >> 20),
            simd = options.simd.name(),
            "ready to draw"
        );
        let overdue = async {
            process::stop_signal().await;
            tokio::time::timeout(Duration::from_secs(drain.into()), process::stop_signal())
                .await
                .ok();
        };
        tokio::select! {
            outcome = serve_worker(listener, options, process::stop_signal()) => outcome,
            () = overdue => Ok(()),
        }
    })
}

/// The `scanweave-display` program.
pub fn run_display() -> ExitCode {
    let Display {
        member: Member {
            master,
            listen,
            advertise,
        },
        data,
        spool,
        web,
        calls,
        common,
    } = Display::parse();
    run_until_stopped(common.log_format, async {
        let (master, policy) = (calls.call(master)?, common.security.policy(&calls.token)?);
        let mut web = web.bind(&policy).await?;
        web.hosts
            .extend(advertise.as_ref().map(|address| address.host().into()));
        let (listener, _metrics) = common
            .open(&policy, listen, Role::Display, advertise)
            .await?;
        let _claim = data_folder::claim(&data, "display")?;
        tracing::info!("the viewer is at {}", web.url);
        let options = scanweave_display::Options {
            master,
            web: Some(web),
            data: Some(data.clone()),
            spool_bytes: u64::from(spool) << 20,
        };
        let Err(error) = scanweave_display::run(listener, options).await;
        Err(error).context(data_folder::unusable(&data))
    })
}

/// For a node that loses nothing by stopping at any moment.
fn run_until_stopped(format: LogFormat, node: impl Future<Output = Outcome>) -> ExitCode {
    process::run("info", format, async {
        tokio::select! {
            () = process::stop_signal() => Ok(()),
            outcome = node => outcome,
        }
    })
}

pub(crate) async fn bind(
    at: SocketAddr,
    role: Role,
    advertise: Option<Address>,
    guard: Guard,
) -> Outcome<Listener> {
    let listener = Listener::bind(at, role, advertise, guard)
        .await
        .context(format_args!("cannot listen on {at}"))?;
    tracing::info!(address = %listener.address(), "listening");
    Ok(listener)
}

/// The options of a worker that has its process to itself, and keeps nothing between jobs.
pub(crate) fn worker_options(master: Address, threads: u32) -> Outcome<scanweave_worker::Options> {
    let (simd, compression) = (process::simd_level()?, Compression::Auto);
    Ok(scanweave_worker::Options {
        master,
        threads,
        simd,
        cache_bytes: 0,
        memory: None,
        compression,
        owns_thread: true,
    })
}

pub(crate) async fn serve_worker(
    listener: Listener,
    options: scanweave_worker::Options,
    leave: impl Future,
) -> Outcome {
    scanweave_worker::run(listener, options, leave)
        .await
        .context("cannot start the worker's threads")
}
