//! The three nodes as programs.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use scanweave_master::Store;
use scanweave_proto::{Address, Listener, Role};
use scanweave_worker::Compression;

use crate::failure::{Context, Outcome};
use crate::flags::values;
use crate::flags::web::WebFlags;
use crate::{data_folder, process};

pub(crate) const DEFAULT_MASTER: &str = "http://127.0.0.1:7400";

/// Runs a Scanweave farm's master, which keeps the scenes and deals the work.
#[derive(Parser)]
#[command(name = "scanweave-master", version)]
struct Master {
    /// Where to listen for clients and nodes. Port 0 picks a free port
    #[arg(long, env = "SCANWEAVE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7400", value_parser = values::socket)]
    listen: SocketAddr,
    /// The address that others reach it by, for its log [default: where it listens]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL")]
    advertise: Option<Address>,
    /// The folder that keeps the jobs and their scenes
    #[arg(long, env = "SCANWEAVE_DATA", value_name = "DIR", default_value = "scanweave-data/master")]
    data: PathBuf,
    /// Megabytes of scenes to keep. Those that no job needs make room for others
    #[arg(long, env = "SCANWEAVE_STORE", value_name = "MB", default_value_t = 20_000)]
    store: u32,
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
    /// The address to give to workers [default: where it listens]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL")]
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
    /// Megabytes of scenes to keep for later jobs, beyond what running jobs need
    #[arg(long, env = "SCANWEAVE_CACHE", value_name = "MB", default_value_t = 1024)]
    cache: u32,
    /// When to compress pixels: while the link to the display is the limit, always, or never
    #[arg(long, env = "SCANWEAVE_COMPRESS", value_name = "auto|always|never", default_value = "auto", value_parser = values::compression)]
    compress: Compression,
    /// How long it may take, once told to stop, to finish the frames that it has a share in
    #[arg(long, env = "SCANWEAVE_DRAIN", value_name = "SECONDS", default_value_t = 8)]
    drain: u32,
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
}

/// The `scanweave-master` program.
pub fn run_master() -> ExitCode {
    let Master { listen, advertise, data, store } = Master::parse();
    run_until_stopped(async {
        let _claim = data_folder::claim(&data, "master")?;
        let store = Store::on_disk(&data, u64::from(store) << 20).context(data_folder::unusable(&data))?;
        scanweave_master::run(bind(listen, Role::Master, advertise).await?, store).await
    })
}

/// The `scanweave-worker` program.
pub fn run_worker() -> ExitCode {
    let Worker { member: Member { master, listen, advertise }, threads, cache, compress, drain } =
        Worker::parse();
    process::run("info", async {
        let mut options = worker_options(master, threads.unwrap_or_else(process::cores))?;
        (options.cache_bytes, options.compression) = ((cache as usize).saturating_mul(1 << 20), compress);
        let overdue = async {
            process::stop_signal().await;
            tokio::time::timeout(Duration::from_secs(drain.into()), process::stop_signal()).await.ok();
        };
        tokio::select! {
            outcome = serve_worker(bind(listen, Role::Worker, advertise).await?, options, process::stop_signal()) => outcome,
            () = overdue => Ok(()),
        }
    })
}

/// The `scanweave-display` program.
pub fn run_display() -> ExitCode {
    let Display { member: Member { master, listen, advertise }, data, spool, web } = Display::parse();
    run_until_stopped(async {
        let _claim = data_folder::claim(&data, "display")?;
        let mut web = web.bind().await?;
        web.hosts.extend(advertise.as_ref().map(|address| address.host().into()));
        web.socket.local_addr().iter().for_each(|at| tracing::info!("the viewer is at http://{at}/"));
        let options = scanweave_display::Options {
            master,
            web: Some(web),
            data: Some(data.clone()),
            spool_bytes: u64::from(spool) << 20,
        };
        let Err(error) = scanweave_display::run(bind(listen, Role::Display, advertise).await?, options).await;
        Err(error).context(data_folder::unusable(&data))
    })
}

/// For a node that loses nothing by stopping at any moment.
fn run_until_stopped(node: impl Future<Output = Outcome>) -> ExitCode {
    process::run("info", async {
        tokio::select! {
            () = process::stop_signal() => Ok(()),
            outcome = node => outcome,
        }
    })
}

pub(crate) async fn bind(at: SocketAddr, role: Role, advertise: Option<Address>) -> Outcome<Listener> {
    if at.ip().is_unspecified() && advertise.is_none() && role != Role::Master {
        tracing::warn!(
            "other machines cannot call {}: give this machine's address with --advertise",
            at.ip()
        );
    }
    let listener =
        Listener::bind(at, role, advertise).await.context(format_args!("cannot listen on {at}"))?;
    tracing::info!(address = %listener.address(), "listening");
    Ok(listener)
}

/// The options of a worker that has its process to itself, and keeps nothing between jobs.
pub(crate) fn worker_options(master: Address, threads: u32) -> Outcome<scanweave_worker::Options> {
    let (simd, compression) = (process::simd_level()?, Compression::Auto);
    Ok(scanweave_worker::Options { master, threads, simd, cache_bytes: 0, compression, owns_thread: true })
}

pub(crate) async fn serve_worker(
    listener: Listener,
    options: scanweave_worker::Options,
    leave: impl Future,
) -> Outcome {
    scanweave_worker::run(listener, options, leave).await.context("cannot start the worker's threads")
}
