//! Keeps two nodes of a kind out of one data folder.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::failure::{Context, Outcome};

/// How long a node that has just been killed may take to let go of its folder.
const HANDOVER: Duration = Duration::from_secs(2);

/// Makes the folder if need be. It is held until the file is dropped.
pub(crate) fn claim(folder: &Path, node: &str) -> Outcome<File> {
    lock(folder, node).context(unusable(folder))
}

pub(crate) fn unusable(folder: &Path) -> String {
    format!("cannot use {} for data", folder.display())
}

fn lock(folder: &Path, node: &str) -> io::Result<File> {
    std::fs::create_dir_all(folder)?;
    let (file, deadline) = (
        File::create(folder.join(format!("{node}.lock")))?,
        Instant::now() + HANDOVER,
    );
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if Instant::now() > deadline {
            return Err(io::Error::other(format!("another {node} is using it")));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    // A file system that has no locks is used without one.
    Ok(file)
}
