//! What the master keeps: chunks, and the ledger of jobs.

mod chunks;
mod ledger;

use std::io;
use std::path::Path;
use std::sync::Arc;

pub(crate) use chunks::{Chunks, Lease};
pub(crate) use ledger::{Ledger, Record};

/// The master's chunks and jobs. Cloning shares the store.
#[derive(Clone)]
pub struct Store(Arc<Contents>);

pub(crate) struct Contents {
    pub chunks: Arc<Chunks>,
    pub ledger: Ledger,
    is_on_disk: bool,
}

impl Store {
    /// A store that keeps chunks as they are given, and only while a job uses them. It takes no detached jobs.
    pub fn in_memory() -> Self {
        Self(Arc::new(Contents {
            chunks: Arc::default(),
            ledger: Ledger::in_memory(),
            is_on_disk: false,
        }))
    }

    /// A store under a folder, which is made if need be, and which no other master may use. It holds at most `chunk_bytes` of chunks.
    pub fn on_disk(data: &Path, chunk_bytes: u64) -> io::Result<Self> {
        std::fs::create_dir_all(data)?;

        let chunks = Arc::new(Chunks::on_disk(data, chunk_bytes)?);
        Ok(Self(Arc::new(Contents {
            ledger: Ledger::on_disk(data, &chunks)?,
            chunks,
            is_on_disk: true,
        })))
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
        match contents.is_on_disk {
            false => work(&contents),
            true => tokio::task::spawn_blocking(move || work(&contents)).await?,
        }
    }
}
