//! What a worker does for one master: it keeps the links that it is told to make, fetches scenes,
//! and routes the orders that come.
//!
//! Each of the links can be replaced without disturbing the others.

mod display_link;
mod loader;
mod membership;
mod order_link;
mod router;

pub(crate) use membership::obey_commands;

use scanweave_proto::{PlanId, WorkerReport};
use tokio::sync::mpsc;

use crate::output::LOST_LINK_DELAY;

/// Tells the master of a lost link, unless the master first replaces that and so stops the caller.
async fn report_lost_link(reports: &mpsc::Sender<WorkerReport>, plan: PlanId, reason: String) {
    tokio::time::sleep(LOST_LINK_DELAY).await;
    // If the master has gone too, the link no longer matters.
    let _ = reports.send(WorkerReport::LinkLost { plan, reason }).await;
}
