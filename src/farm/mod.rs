//! The farm that a command runs on: in this process, in child processes, or elsewhere.

pub(crate) mod child;
pub(crate) mod children;
mod local;

use std::time::Duration;

use scanweave_master::Store;
use scanweave_proto::Web;
use scanweave_proto::{Address, FarmStatus, LinkError, Listener};
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::{CallFlags, ListenFlags};
use crate::flags::values;
use crate::flags::web::WebFlags;
use crate::{limits, nodes, process};

/// How long a farm may take to come together.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
#[command(next_help_heading = "Where it runs")]
pub(crate) struct Place {
    /// Start a master, a display and N workers as processes on loopback [default: all in this process]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=512))]
    workers: Option<u32>,
    /// Use the running farm with this master, such as http://127.0.0.1:7400
    #[arg(long, value_name = "URL", conflicts_with = "workers")]
    farm: Option<Address>,
    /// How many of this machine's cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = values::threads())]
    threads: Option<u32>,
    #[command(flatten)]
    pub calls: CallFlags,
}

/// How a display that is started for a command serves the viewer.
#[derive(clap::Args)]
pub(crate) struct Viewer {
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    security: ListenFlags,
}

/// A farm to run jobs on. Dropping it stops the nodes that were started for it.
pub(crate) struct Farm {
    pub master: Address,
    /// The workers that were started for it.
    workers: usize,
    /// Each ends only if the farm can no longer work.
    tasks: JoinSet<Outcome>,
    _children: Option<children::Children>,
}

impl Place {
    /// Makes a farm that would be embedded one of processes, which other processes can reach.
    pub fn reachable(mut self) -> Self {
        self.workers.get_or_insert(1);
        self
    }

    /// Starts the nodes, which go on joining each other while the caller loads its scene.
    /// A display that is started serves the viewer if there are flags for it.
    pub async fn start(&self, viewer: Option<Viewer>) -> Outcome<Farm> {
        let threads = self.threads.unwrap_or_else(limits::cores);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads as usize);
        pool.build_global().context("cannot start threads")?;
        match (&self.farm, self.workers) {
            (Some(master), _) => Farm::at(master, &self.calls),
            (None, Some(workers)) => {
                local::start(workers, threads, viewer, &self.calls.token).await
            }
            (None, None) => match viewer {
                Some(Viewer { web, security }) => embed(
                    threads,
                    Some(web.bind(&security.policy(&self.calls.token)?).await?),
                ),
                None => embed(threads, None),
            },
        }
    }
}

fn embed(threads: u32, web: Option<Web>) -> Outcome<Farm> {
    let (listener, mut tasks) = (Listener::in_memory(), JoinSet::new());
    let master = listener.address().clone();
    let worker = scanweave_worker::Options {
        owns_thread: false,
        ..nodes::worker_options(master.clone(), threads)?
    };
    tasks.spawn(async { scanweave_master::run(listener, Store::in_memory()).await });
    tasks.spawn(nodes::serve_worker(
        Listener::in_memory(),
        worker,
        std::future::pending::<()>(),
    ));
    tasks.spawn(child::serve_display(
        Listener::in_memory(),
        master.clone(),
        web,
    ));
    Ok(Farm {
        master,
        workers: 1,
        tasks,
        _children: None,
    })
}

impl Farm {
    /// One that is running already.
    pub fn at(master: &Address, calls: &CallFlags) -> Outcome<Self> {
        Ok(Self {
            master: calls.call(master.clone())?,
            workers: 0,
            tasks: JoinSet::new(),
            _children: None,
        })
    }

    /// Starts one of child processes, whose workers have one thread each.
    pub async fn of(workers: u32, calls: &CallFlags) -> Outcome<Self> {
        local::start(workers, workers, None, &calls.token).await
    }

    /// Whether it was started for this command.
    pub fn is_own(&self) -> bool {
        self.workers > 0
    }

    /// Does some work once the farm is whole, and gives it up on Ctrl-C or if the farm's own nodes stop.
    pub async fn run<T>(&mut self, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
        let work = async {
            if self.workers > 0 {
                wait_for(&self.master, self.workers, Duration::from_millis(1)).await?;
            }
            work.await
        };
        tokio::select! {
            biased;
            outcome = process::until_interrupted(work) => outcome,
            Some(ended) = self.tasks.join_next() => {
                Err(ended.context("a node failed")?.err().unwrap_or_else(|| Failure::other("a node stopped")))
            }
        }
    }
}

/// Waits until a master has a display and some workers, asking after each `pause`.
pub(crate) async fn wait_for(
    master: &Address,
    workers: usize,
    pause: Duration,
) -> Outcome<FarmStatus> {
    let (deadline, mut last) = (Instant::now() + PATIENCE, Err(LinkError::Closed));
    while let Ok(answer) = tokio::time::timeout_at(deadline, master.status()).await {
        match answer {
            Ok(status) if status.display.is_some() && status.workers.len() >= workers => {
                return Ok(status);
            }
            Err(refusal @ LinkError::Refused(_)) => {
                last = Err(refusal);
                break;
            }
            answer => last = answer,
        }
        if Instant::now() >= deadline {
            break;
        }
        tokio::time::sleep(pause).await;
    }
    let status = last.context(format_args!("cannot reach the master at {master}"))?;
    let display = if status.display.is_some() {
        "a display"
    } else {
        "no display"
    };
    Err(Failure::other(format!(
        "after a minute the farm has {display} and {} of {workers} workers",
        status.workers.len()
    )))
}
