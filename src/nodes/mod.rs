//! The three nodes as programs.

mod metrics;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use scanweave_master::Store;
use scanweave_proto::{Address, Guard, Listener, Role};
use scanweave_worker::Compression;
use tokio::task::JoinSet;

use crate::failure::{Context, Outcome};
use crate::flags::security::{CallFlags, ListenFlags, Policy, TokenFlag};
use crate::flags::values;
use crate::flags::web::WebFlags;
use crate::process::LogFormat;
use crate::{data_folder, limits, process};

pub(crate) const DEFAULT_MASTER: &str = "http://127.0.0.1:7400";

/// A worker's cache, in bytes, where memory has no limit.
const DEFAULT_CACHE: u64 = 1 << 30;

/// What every node takes.
#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    security: ListenFlags,
    /// Where to serve Prometheus metrics [default: nowhere]
    #[arg(long, env = "SCANWEAVE_METRICS", value_name = "ADDR", value_parser = values::socket, help_heading = "Watching")]
    metrics: Option<SocketAddr>,
    /// How to write the log. SCANWEAVE_LOG sets what goes in it
    #[arg(
        long,
        env = "SCANWEAVE_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text",
        help_heading = "Watching"
    )]
    log_format: LogFormat,
}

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

/// Runs a Scanweave farm's master, which keeps the scenes and deals the work.
#[derive(Parser)]
#[command(name = "scanweave-master", version)]
struct Master {
    /// Where to listen for clients and nodes. Port 0 picks a free port
    #[arg(long, env = "SCANWEAVE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7400", value_parser = values::socket)]
    listen: SocketAddr,
    /// The address that others reach it by, for its log [default: where it listens]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    advertise: Option<Address>,
    /// The folder that keeps the jobs and their scenes
    #[arg(long, env = "SCANWEAVE_DATA", value_name = "DIR", default_value = "scanweave-data/master")]
    data: PathBuf,
    /// Megabytes of scenes to keep. Those that no job needs make room for others
    #[arg(long, env = "SCANWEAVE_STORE", value_name = "MB", default_value_t = 20_000)]
    store: u32,
    #[command(flatten)]
    token: TokenFlag,
    /// Put a random token in the token file, if that does not exist
    #[arg(long, env = "SCANWEAVE_MAKE_TOKEN", value_parser = clap::builder::BoolishValueParser::new())]
    make_token: bool,
    #[command(flatten)]
    common: Common,
}

/// How a worker or a display joins a farm.
#[derive(clap::Args)]
struct Member {
    /// The master's address
    #[arg(long, env = "SCANWEAVE_MASTER", value_name = "URL", default_value = DEFAULT_MASTER)]
    master: Address,
    /// Where to listen for workers. Port 0 picks a free port
    #[arg(long, env = "SCANWEAVE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = values::socket)]
    listen: SocketAddr,
    /// The address, or just the host, to give to workers [default: where it listens; for 0.0.0.0, the address by which it reaches the master]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    advertise: Option<Address>,
}

/// Runs one worker of a Scanweave farm, which draws its share of every frame.
#[derive(Parser)]
#[command(name = "scanweave-worker", version)]
struct Worker {
    #[command(flatten)]
    member: Member,
    /// How many threads draw [default: one for each core]
    #[arg(long, env = "SCANWEAVE_THREADS", value_name = "N", value_parser = values::threads())]
    threads: Option<u32>,
    /// Megabytes of scenes to keep for later jobs, beyond what running jobs need [default: a quarter of its container's memory limit, or 1024]
    #[arg(long, env = "SCANWEAVE_CACHE", value_name = "MB")]
    cache: Option<u32>,
    /// Megabytes of scenes to hold at most. A larger scene is shared out among workers [default: three quarters of its container's or its machine's memory]
    #[arg(long, env = "SCANWEAVE_MEMORY", value_name = "MB", value_parser = clap::value_parser!(u32).range(1..))]
    memory: Option<u32>,
    /// When to compress pixels: while the link to the display is the limit, always, or never
    #[arg(long, env = "SCANWEAVE_COMPRESS", value_name = "auto|always|never", default_value = "auto", value_parser = values::compression)]
    compress: Compression,
    /// How long it may take, once told to stop, to finish the frames that it has a share in
    #[arg(long, env = "SCANWEAVE_DRAIN", value_name = "SECONDS", default_value_t = 8)]
    drain: u32,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    common: Common,
}

/// Runs a Scanweave farm's display, which weaves the workers' bands into frames, and serves the viewer.
#[derive(Parser)]
#[command(name = "scanweave-display", version)]
struct Display {
    #[command(flatten)]
    member: Member,
    /// The folder that keeps detached jobs' frames
    #[arg(long, env = "SCANWEAVE_DATA", value_name = "DIR", default_value = "scanweave-data/display")]
    data: PathBuf,
    /// Megabytes of detached jobs' frames to keep. A job that needs more fails
    #[arg(long, env = "SCANWEAVE_SPOOL", value_name = "MB", default_value_t = 20_000)]
    spool: u32,
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    common: Common,
}

/// The `scanweave-master` program.
pub fn run_master() -> ExitCode {
    let Master { listen, advertise, data, store, token, make_token, common } = Master::parse();
    run_until_stopped(common.log_format, async {
        make_token.then(|| token.make()).transpose()?;
        let (listener, _metrics) =
            common.open(&common.security.policy(&token)?, listen, Role::Master, advertise).await?;
        let _claim = data_folder::claim(&data, "master")?;
        let store = Store::on_disk(&data, u64::from(store) << 20).context(data_folder::unusable(&data))?;
        scanweave_master::run(listener, store).await
    })
}

/// The `scanweave-worker` program.
pub fn run_worker() -> ExitCode {
    let Worker {
        member: Member { master, listen, advertise },
        threads,
        cache,
        memory,
        compress,
        drain,
        calls,
        common,
    } = Worker::parse();
    process::run("info", common.log_format, async {
        let mut options = worker_options(calls.call(master)?, threads.unwrap_or_else(limits::cores))?;
        let cache = cache
            .map(|mb| u64::from(mb) << 20)
            .or(limits::memory().map(|limit| limit / 4))
            .unwrap_or(DEFAULT_CACHE);
        (options.cache_bytes, options.compression) = (cache.try_into().unwrap_or(usize::MAX), compress);
        options.memory =
            memory.map(|mb| u64::from(mb) << 20).or(limits::usable_memory().map(|bytes| bytes / 4 * 3));
        let (listener, _metrics) =
            common.open(&common.security.policy(&calls.token)?, listen, Role::Worker, advertise).await?;
        tracing::info!(
            threads = options.threads,
            cache_mb = cache >> 20,
            memory_mb = options.memory.map(|bytes| bytes >> 20),
            simd = options.simd.name(),
            "ready to draw"
        );
        let overdue = async {
            process::stop_signal().await;
            tokio::time::timeout(Duration::from_secs(drain.into()), process::stop_signal()).await.ok();
        };
        tokio::select! {
            outcome = serve_worker(listener, options, process::stop_signal()) => outcome,
            () = overdue => Ok(()),
        }
    })
}

/// The `scanweave-display` program.
pub fn run_display() -> ExitCode {
    let Display { member: Member { master, listen, advertise }, data, spool, web, calls, common } =
        Display::parse();
    run_until_stopped(common.log_format, async {
        let (master, policy) = (calls.call(master)?, common.security.policy(&calls.token)?);
        let mut web = web.bind(&policy).await?;
        web.hosts.extend(advertise.as_ref().map(|address| address.host().into()));
        let (listener, _metrics) = common.open(&policy, listen, Role::Display, advertise).await?;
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
    let listener =
        Listener::bind(at, role, advertise, guard).await.context(format_args!("cannot listen on {at}"))?;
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
    scanweave_worker::run(listener, options, leave).await.context("cannot start the worker's threads")
}
