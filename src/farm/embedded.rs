//! A farm in this process, which is the default. Its links are channels in memory.

use scanweave_proto::Listener;
use tokio::task::JoinSet;

use super::{FarmHandle, ViewerFlags};
use crate::failure::Outcome;
use crate::flags::security::TokenFlag;
use crate::nodes;

/// Starts a master, one worker and a display, as tasks of the caller's runtime.
pub(super) async fn start(
    threads: u32,
    viewer: Option<ViewerFlags>,
    token: &TokenFlag,
) -> Outcome<FarmHandle> {
    let web = match viewer {
        Some(viewer) => Some(viewer.bind(token).await?),
        None => None,
    };

    let master_listener = Listener::in_memory();
    let master = master_listener.address().clone();

    let mut worker_options = nodes::worker_options(master.clone(), threads)?;
    // The other nodes and the command itself run on this thread too.
    worker_options.owns_thread = false;
    let never_leave = std::future::pending::<()>();
    let worker = nodes::serve_worker(Listener::in_memory(), worker_options, never_leave);
    let display =
        nodes::serve_temporary_display(Listener::in_memory(), master.clone(), web, threads);

    let mut tasks = JoinSet::new();
    tasks.spawn(nodes::serve_temporary_master(master_listener));
    tasks.spawn(worker);
    tasks.spawn(display);
    Ok(FarmHandle {
        master,
        started_workers: 1,
        tasks,
        _children: None,
    })
}
