//! The `scanweave` command and its subcommands.

mod bench;
mod completions;
mod fly;
mod health;
mod info;
mod job;
mod jobs;
mod render;
mod status;
mod study;
mod token;
mod view;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

use crate::failure::Outcome;
use crate::farm::ChildCommand;
use crate::process::LogFormat;
use crate::{nodes, process};

/// What commands log, unless `SCANWEAVE_LOG` says otherwise.
const DEFAULT_LOG_FILTER: &str = "error";

/// Renders 3D scenes without a GPU, on one machine or a farm.
#[derive(Parser)]
#[command(name = "scanweave", version, max_term_width = 110)]
#[command(after_help = "Examples:
  scanweave render demo:teapots --workers 3 -o teapots.png
  scanweave view model.glb")]
enum Command {
    /// Render a still or a sequence
    #[command(after_help = "Examples:
  scanweave render model.glb -o model.png
  scanweave render part.stl --turntable --frames 60 --workers 4 -o turn/%04d.png")]
    Render(render::Render),
    /// Show a model in the browser, and print the address
    #[command(after_help = "Examples:
  scanweave view model.glb
  scanweave view scan.ply --http 0.0.0.0:7480 --token-file token")]
    View(view::View),
    /// Describe a model
    #[command(after_help = "Examples:
  scanweave info model.glb --json
  scanweave info demo:tetra:4 --stats")]
    Info(info::Info),
    /// Time a render, and show each worker's and stage's share
    #[command(after_help = "Example:\n  scanweave bench demo:teapots --turntable --aa 1")]
    Bench(bench::Bench),
    /// Time the hidden-surface algorithms on more and more workers, and write a report
    #[command(after_help = "Examples:
  scanweave study -o study
  scanweave study scan.ply --hse zbuffer --size 1920x1080 --farm http://master:7400 -o study")]
    Study(study::Study),
    /// Start or join a game of the flight simulator, and print each cockpit's address
    #[command(after_help = "Examples:
  scanweave fly --players 4
  scanweave fly --join http://10.0.0.1:7410 --listen 0.0.0.0:0 --token-file token")]
    Fly(fly::Fly),
    /// List a farm's nodes and jobs
    #[command(after_help = "Example:
  scanweave status --farm http://127.0.0.1:7400 --wait-for 4")]
    Status(status::Status),
    /// List, watch, fetch, cancel and remove a farm's jobs
    #[command(after_help = "Example:
  id=$(scanweave render scan.ply --turntable --farm http://127.0.0.1:7400 --detach)
  scanweave jobs fetch $id -o turn/%04d.png
  scanweave jobs remove $id")]
    Jobs(jobs::Jobs),
    /// Print the token that commands here would use, or a new one
    #[command(after_help = "Example:\n  export SCANWEAVE_TOKEN=$(scanweave token --new)")]
    Token(token::Token),
    /// Check that a node answers. It needs no token
    #[command(after_help = "Example:\n  scanweave health http://10.0.0.2:7402 --ready")]
    Health(health::Health),
    /// Print a script with which a shell completes commands and flags
    #[command(after_help = "Examples:
  source <(scanweave completions bash)
  scanweave completions fish > ~/.config/fish/completions/scanweave.fish")]
    Completions(completions::Completions),
    #[command(hide = true)]
    Node(ChildCommand),
}

impl Command {
    async fn run(self) -> Outcome {
        match self {
            Self::Render(render) => render.run().await,
            Self::View(view) => view.run().await,
            Self::Info(info) => info.run(),
            Self::Bench(bench) => bench.run().await,
            Self::Study(study) => study.run().await,
            Self::Fly(fly) => fly.run().await,
            Self::Status(status) => status.run().await,
            Self::Jobs(jobs) => jobs.run().await,
            Self::Token(token) => token.run(),
            Self::Health(health) => health.run().await,
            Self::Completions(completions) => completions.run(),
            Self::Node(child) => child.run().await,
        }
    }
}

/// The `scanweave` program. Under a node's name it is that node, so that an image needs only one
/// file.
pub fn run_command() -> ExitCode {
    let program = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    match program.file_stem().and_then(|name| name.to_str()) {
        Some("scanweave-master") => nodes::run_master(),
        Some("scanweave-worker") => nodes::run_worker(),
        Some("scanweave-display") => nodes::run_display(),
        _ => process::run(DEFAULT_LOG_FILTER, LogFormat::Text, Command::parse().run()),
    }
}
