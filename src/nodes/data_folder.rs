//! Keeps two nodes of a kind out of one data folder.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::failure::{Context, Outcome};

/// How long a node that has just been killed may take to let go of its folder.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Makes a folder if need be, and locks it against other nodes of this kind, such as "master". The
/// lock lasts until the file is dropped.
pub(super) fn lock(folder: &Path, node_kind: &str) -> Outcome<File> {
    open_lock_file(folder, node_kind).context(cannot_use(folder))
}

/// What an error about a data folder begins with.
pub(super) fn cannot_use(folder: &Path) -> String {
    format!("cannot use {} for data", folder.display())
}

fn open_lock_file(folder: &Path, node_kind: &str) -> io::Result<File> {
    std::fs::create_dir_all(folder)?;
    let file = File::create(folder.join(format!("{node_kind}.lock")))?;

    // Any other error means that the file system has no locks, and it is used without one.
    let deadline = Instant::now() + LOCK_TIMEOUT;
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if Instant::now() > deadline {
            return Err(io::Error::other(format!("another {node_kind} is using it")));
        }
        std::thread::sleep(LOCK_POLL_INTERVAL);
    }
    Ok(file)
}
