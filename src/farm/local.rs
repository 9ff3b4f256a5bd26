//! A farm of child processes on loopback, for `--workers`.

use scanweave_proto::{Address, Credentials, Token};
use tokio::task::JoinSet;

use super::children::ChildMonitor;
use super::{CHILD_POLL_INTERVAL, ChildRole, Children, FarmHandle, ViewerFlags};
use crate::failure::{Failure, Outcome};
use crate::flags::security::TokenFlag;
use crate::process;

/// Starts the master, the display and then the workers, who share `total_threads` among them.
pub(super) fn start(
    workers: u32,
    total_threads: u32,
    viewer: Option<ViewerFlags>,
    token_flag: &TokenFlag,
) -> Outcome<FarmHandle> {
    // A wrong SCANWEAVE_SIMD is reported here once, and not by every worker.
    process::simd_level()?;
    let token = token_flag.read()?;
    let children = Children::new(token.clone());

    children.spawn(&ChildRole::Master)?;
    let master_url = children.read_first_line().unwrap_or_default();
    let Ok(master) = master_url.parse::<Address>() else {
        return Err(Failure::other("the master did not start"));
    };

    if let Some(viewer) = &viewer {
        viewer.check(token_flag)?;
    }
    children.spawn(&ChildRole::Display {
        master: master.clone(),
        viewer,
    })?;

    for index in 0..workers {
        // The shares add up to the total, and differ by one at most.
        let share = (total_threads + index) / workers;
        children.spawn(&ChildRole::Worker {
            master: master.clone(),
            threads: share.max(1),
        })?;
    }

    let mut tasks = JoinSet::new();
    tasks.spawn(fail_when_nodes_stop(children.monitor()));
    Ok(FarmHandle {
        master: with_token(master, token),
        started_workers: workers as usize,
        tasks,
        _children: Some(children),
    })
}

/// Gives an address the credentials for a farm of child processes, which speaks no TLS.
pub(super) fn with_token(master: Address, token: Option<Token>) -> Address {
    master.with(Credentials {
        token,
        ..Credentials::default()
    })
}

/// Ends when the farm can no longer finish a job. It can do without all but one of its workers.
async fn fail_when_nodes_stop(children: ChildMonitor) -> Outcome {
    loop {
        tokio::time::sleep(CHILD_POLL_INTERVAL).await;

        // They are in the order in which they were started: the master, the display, the workers.
        let (stopped, status) = match children.exit_statuses().as_slice() {
            [Some(status), ..] => ("the master", *status),
            [_, Some(status), ..] => ("the display", *status),
            [_, _, Some(status), other_workers @ ..]
                if other_workers.iter().all(Option::is_some) =>
            {
                ("every worker", *status)
            }
            _ => continue,
        };
        return Err(Failure::other(format!("{stopped} stopped ({status})")));
    }
}
