//! The farm that a command runs on: in this process ([`embedded`]), in child processes ([`local`]),
//! or elsewhere. A command treats all three alike, through the master's address.

mod child;
mod children;
mod embedded;
mod flags;
mod local;

use std::time::Duration;

use scanweave_proto::{Address, FarmStatus, LinkError};
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::CallFlags;
use crate::process;
pub(crate) use child::{ChildCommand, ChildRole};
pub(crate) use children::{CHILD_POLL_INTERVAL, Children};
pub(crate) use flags::{FarmFlags, ViewerFlags};

/// How long a farm may take to come together.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(60);
/// How often a command asks whether the nodes that it started have joined. It is short, since the
/// first frame waits for the answer.
const STARTUP_POLL_INTERVAL: Duration = Duration::from_millis(1);

/// A farm to run jobs on. Dropping it stops the nodes that were started for it.
pub(crate) struct FarmHandle {
    pub master: Address,
    /// How many workers this command started. It is 0 for a farm that was running already.
    started_workers: usize,
    /// Tasks that run or watch this command's nodes. Each ends only if the farm can no longer work.
    tasks: JoinSet<Outcome>,
    /// The nodes' processes, if they have any, which are killed when this is dropped.
    _children: Option<Children>,
}

impl FarmHandle {
    /// A farm that is running already. Its master is not called yet.
    pub fn remote(master: &Address, calls: &CallFlags) -> Outcome<Self> {
        Ok(Self {
            master: calls.with_credentials(master.clone())?,
            started_workers: 0,
            tasks: JoinSet::new(),
            _children: None,
        })
    }

    /// Starts a farm of child processes, whose workers have one thread each.
    pub fn with_single_threaded_workers(workers: u32, calls: &CallFlags) -> Outcome<Self> {
        let total_threads = workers;
        local::start(workers, total_threads, None, &calls.token)
    }

    /// Whether it was started for this command.
    pub fn is_own(&self) -> bool {
        self.started_workers > 0
    }

    /// Does some work once the farm is whole, and gives it up on Ctrl-C or if the farm's own nodes
    /// stop.
    pub async fn run<T>(&mut self, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
        let is_own = self.is_own();
        let work_when_ready = async {
            if is_own {
                wait_until_ready(&self.master, self.started_workers, STARTUP_POLL_INTERVAL).await?;
            }
            work.await
        };

        tokio::select! {
            biased;
            outcome = process::until_interrupted(work_when_ready) => outcome,
            Some(ended) = self.tasks.join_next() => match ended.context("a node failed")? {
                Ok(()) => Err(Failure::other("a node stopped")),
                Err(failure) => Err(failure),
            },
        }
    }
}

/// Asks a master, once, for its farm's nodes and jobs.
pub(crate) async fn status(master: &Address) -> Outcome<FarmStatus> {
    let answer = master.status().await;
    answer.map_err(|error| Failure::unreachable(master, error))
}

/// Waits until a master has a display and some workers.
///
/// # Errors
///
/// Fails at once if the master refuses the call, and otherwise after a minute.
pub(crate) async fn wait_until_ready(
    master: &Address,
    workers: usize,
    poll_interval: Duration,
) -> Outcome<FarmStatus> {
    let deadline = Instant::now() + STARTUP_TIMEOUT;
    let mut last_answer = Err(LinkError::Closed);

    while let Ok(answer) = tokio::time::timeout_at(deadline, master.status()).await {
        match answer {
            Ok(status) if status.display.is_some() && status.workers.len() >= workers => {
                return Ok(status);
            }
            Err(refusal @ LinkError::Refused(_)) => {
                return Err(Failure::unreachable(master, refusal));
            }
            answer => last_answer = answer,
        }
        if Instant::now() >= deadline {
            break;
        }
        tokio::time::sleep(poll_interval).await;
    }

    let status = last_answer.map_err(|error| Failure::unreachable(master, error))?;
    let display = match status.display {
        Some(_) => "a display",
        None => "no display",
    };
    Err(Failure::other(format!(
        "after a minute the farm has {display} and {} of {workers} workers",
        status.workers.len()
    )))
}
