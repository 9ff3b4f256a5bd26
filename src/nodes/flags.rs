//! The three nodes' flags.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};
use scanweave_proto::Address;
use scanweave_worker::Compression;

use super::{DEFAULT_MASTER, megabytes_to_bytes};
use crate::flags::security::{CallFlags, ListenFlags, TokenFlag};
use crate::flags::web::WebFlags;
use crate::flags::{choices, values};
use crate::limits;
use crate::process::LogFormat;

/// The three programs' command lines, for `scanweave completions`.
pub(crate) fn commands() -> [clap::Command; 3] {
    [
        MasterFlags::command(),
        WorkerFlags::command(),
        DisplayFlags::command(),
    ]
}

/// What every node takes.
#[derive(clap::Args)]
pub(super) struct CommonFlags {
    #[command(flatten)]
    pub security: ListenFlags,
    /// Where to serve Prometheus metrics [default: nowhere]
    #[arg(
        long,
        env = "SCANWEAVE_METRICS",
        value_name = "ADDR",
        value_parser = values::socket,
        help_heading = "Watching"
    )]
    pub metrics: Option<SocketAddr>,
    /// How to write the log. SCANWEAVE_LOG sets what goes in it
    #[arg(
        long,
        env = "SCANWEAVE_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text",
        help_heading = "Watching"
    )]
    pub log_format: LogFormat,
}

/// The limit on the memory of a master or a display.
#[derive(clap::Args)]
pub(super) struct FrameMemoryFlag {
    /// Megabytes of frames and files to hold at most, for all jobs together [default: half of its
    /// container's memory limit, or a quarter of its machine's memory]
    #[arg(
        long,
        env = "SCANWEAVE_MEMORY",
        value_name = "MB",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    memory: Option<u32>,
}

impl FrameMemoryFlag {
    /// The limit, unless none is given and the machine's memory is unknown.
    pub fn bytes(&self) -> Option<u64> {
        match self.memory {
            Some(megabytes) => Some(megabytes_to_bytes(megabytes)),
            None => limits::frame_memory(),
        }
    }
}

/// Runs a Scanweave farm's master, which keeps the scenes and deals the work.
#[derive(Parser)]
#[command(name = "scanweave-master", version)]
#[command(after_help = "Example:\n  scanweave-master --listen 0.0.0.0:7400 \
                  --token-file token --make-token")]
pub(super) struct MasterFlags {
    /// Where to listen for clients and nodes. Port 0 picks a free port
    #[arg(
        long,
        env = "SCANWEAVE_LISTEN",
        value_name = "ADDR",
        default_value = "127.0.0.1:7400",
        value_parser = values::socket
    )]
    pub listen: SocketAddr,
    /// The address that others reach it by, for its log [default: where it listens]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    pub advertise: Option<Address>,
    /// The folder that keeps the jobs and their scenes
    #[arg(
        long,
        env = "SCANWEAVE_DATA",
        value_name = "DIR",
        default_value = "scanweave-data/master"
    )]
    pub data: PathBuf,
    /// Megabytes of scenes to keep. Those that no job needs make room for others
    #[arg(
        long,
        env = "SCANWEAVE_STORE",
        value_name = "MB",
        default_value_t = 20_000
    )]
    pub store: u32,
    #[command(flatten)]
    pub memory: FrameMemoryFlag,
    #[command(flatten)]
    pub token: TokenFlag,
    /// Put a random token in the token file, if that does not exist
    #[arg(
        long,
        env = "SCANWEAVE_MAKE_TOKEN",
        value_parser = clap::builder::BoolishValueParser::new()
    )]
    pub make_token: bool,
    #[command(flatten)]
    pub common: CommonFlags,
}

/// How a worker or a display joins a farm.
#[derive(clap::Args)]
pub(super) struct MemberFlags {
    /// The master's address
    #[arg(long, env = "SCANWEAVE_MASTER", value_name = "URL", default_value = DEFAULT_MASTER)]
    pub master: Address,
    /// Where to listen for workers. Port 0 picks a free port
    #[arg(
        long,
        env = "SCANWEAVE_LISTEN",
        value_name = "ADDR",
        default_value = "127.0.0.1:0",
        value_parser = values::socket
    )]
    pub listen: SocketAddr,
    /// The address, or just the host, to give to workers [default: where it listens; for 0.0.0.0,
    /// the address by which it reaches the master]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    pub advertise: Option<Address>,
}

/// Runs one worker of a Scanweave farm, which draws its share of every frame.
#[derive(Parser)]
#[command(name = "scanweave-worker", version)]
#[command(
    after_help = "Example:\n  scanweave-worker --master 10.0.0.1:7400 --listen 0.0.0.0:7402 \
                  --token-file token"
)]
pub(super) struct WorkerFlags {
    #[command(flatten)]
    pub member: MemberFlags,
    /// How many threads draw [default: one for each core]
    #[arg(long, env = "SCANWEAVE_THREADS", value_name = "N", value_parser = values::threads())]
    pub threads: Option<u32>,
    /// Megabytes of scenes to keep for later jobs, beyond what running jobs need [default: a
    /// quarter of its container's memory limit, or 1024]
    #[arg(long, env = "SCANWEAVE_CACHE", value_name = "MB")]
    pub cache: Option<u32>,
    /// Megabytes of scenes, BSP trees and sorted faces to hold at most. A larger scene is shared
    /// out among workers [default: three quarters of its container's memory limit; with no limit,
    /// a machine's workers share three quarters of its memory]
    #[arg(
        long,
        env = "SCANWEAVE_MEMORY",
        value_name = "MB",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    pub memory: Option<u32>,
    /// When to compress pixels: while the link to the display is the limit, always, or never
    #[arg(
        long,
        env = "SCANWEAVE_COMPRESS",
        value_name = "WHEN",
        default_value = "auto",
        value_parser = choices::compression()
    )]
    pub compress: Compression,
    /// How long it may take, once told to stop, to finish the frames that it has a share in
    #[arg(
        long,
        env = "SCANWEAVE_DRAIN",
        value_name = "SECONDS",
        default_value_t = 8
    )]
    pub drain: u32,
    #[command(flatten)]
    pub calls: CallFlags,
    #[command(flatten)]
    pub common: CommonFlags,
}

/// Runs a Scanweave farm's display, which weaves the workers' bands into frames, and serves the
/// viewer.
#[derive(Parser)]
#[command(name = "scanweave-display", version)]
#[command(
    after_help = "Example:\n  scanweave-display --master 10.0.0.1:7400 --listen 0.0.0.0:7401 \
                  --http 0.0.0.0:7480 --token-file token"
)]
pub(super) struct DisplayFlags {
    #[command(flatten)]
    pub member: MemberFlags,
    /// The folder that keeps detached jobs' frames
    #[arg(
        long,
        env = "SCANWEAVE_DATA",
        value_name = "DIR",
        default_value = "scanweave-data/display"
    )]
    pub data: PathBuf,
    /// Megabytes of detached jobs' frames to keep. A job that needs more fails
    #[arg(
        long,
        env = "SCANWEAVE_SPOOL",
        value_name = "MB",
        default_value_t = 20_000
    )]
    pub spool: u32,
    /// How many threads receive, weave and encode [default: one for each core, up to 16]
    #[arg(long, env = "SCANWEAVE_THREADS", value_name = "N", value_parser = values::threads())]
    pub threads: Option<u32>,
    #[command(flatten)]
    pub memory: FrameMemoryFlag,
    #[command(flatten)]
    pub web: WebFlags,
    #[command(flatten)]
    pub calls: CallFlags,
    #[command(flatten)]
    pub common: CommonFlags,
}
