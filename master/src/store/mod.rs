//! What the master keeps: chunks, and the ledger of jobs.

mod chunks;
mod ledger;

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use chunks::{Chunks, Lease};
pub(crate) use ledger::{Ledger, Record};

/// How long a master that has just been killed may take to let go of its folder.
const HANDOVER: Duration = Duration::from_secs(2);

/// The master's chunks and jobs. Cloning shares the store.
#[derive(Clone)]
pub struct Store(Arc<Contents>);

pub(crate) struct Contents {
    pub chunks: Arc<Chunks>,
    pub ledger: Ledger,
    /// Keeps other masters out of the folder, if there is one.
    lock: Option<File>,
}

impl Store {
    /// A store that keeps chunks as they are given, and only while a job uses them. It takes no detached jobs.
    pub fn in_memory() -> Self {
        Self(Arc::new(Contents { chunks: Arc::default(), ledger: Ledger::in_memory(), lock: None }))
    }

    /// A store under a folder, which is made if need be. It holds at most `chunk_bytes` of chunks.
    pub fn on_disk(data: &Path, chunk_bytes: u64) -> io::Result<Self> {
        std::fs::create_dir_all(data)?;
        let lock = Some(lock(&data.join("master.lock"))?);
        let chunks = Arc::new(Chunks::on_disk(data, chunk_bytes)?);
        Ok(Self(Arc::new(Contents { ledger: Ledger::on_disk(data, &chunks)?, chunks, lock })))
    }

    /// For what never waits for the disk.
    pub(crate) fn ledger(&self) -> &Ledger {
        &self.0.ledger
    }

    /// Runs some work on the store, off the async threads.
    pub(crate) async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Contents) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let contents = self.0.clone();
        match contents.lock {
            None => work(&contents),
            Some(_) => tokio::task::spawn_blocking(move || work(&contents)).await?,
        }
    }
}

fn lock(path: &Path) -> io::Result<File> {
    let (file, deadline) = (File::create(path)?, Instant::now() + HANDOVER);
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if Instant::now() > deadline {
            return Err(io::Error::other("another master is using it"));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    // A file system that has no locks is used without one.
    Ok(file)
}
