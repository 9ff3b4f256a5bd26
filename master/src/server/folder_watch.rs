//! Keeps asking whether the master's folder can still be used.

use scanweave_proto::Readiness;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{Duration, sleep};

use crate::store::Store;

/// The time from one look at the folder to the next.
const INTERVAL: Duration = Duration::from_secs(1);

/// Has the master say that it is not ready for as long as its folder cannot be used, and puts the
/// reason in `fault`.
pub(super) async fn watch_folder(
    store: Store,
    readiness: Readiness,
    fault: watch::Sender<Option<String>>,
) {
    loop {
        sleep(INTERVAL).await;
        let store = store.clone();
        let found = match spawn_blocking(move || store.folder_fault()).await {
            Ok(found) => found,
            Err(error) => Some(error.to_string()),
        };
        if found == *fault.borrow() {
            continue;
        }

        if let Some(reason) = &found {
            tracing::error!("the master cannot use its folder: {reason}");
            readiness.set_not_ready();
        } else {
            tracing::info!("the master can use its folder again");
            readiness.set_ready();
        }
        fault.send_replace(found);
    }
}
