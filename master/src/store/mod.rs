//! What the master keeps: the scenes' chunks, and the database of jobs.

mod chunks;
mod database;
mod folder;
mod record;

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

pub(crate) use chunks::{ChunkCheck, ChunkStore, Lease};
pub(crate) use database::{InheritedJob, JobDatabase};
use folder::DataFolder;
pub(crate) use record::JobRecord;

/// The master's chunks and jobs. Cloning shares the store.
#[derive(Clone)]
pub struct Store(Arc<Contents>);

/// The parts of a [`Store`]. Most of their methods may wait for the disk.
pub(crate) struct Contents {
    pub chunks: Arc<ChunkStore>,
    pub database: JobDatabase,
    /// `None` for a store in memory.
    folder: Option<DataFolder>,
}

impl Store {
    /// A store that keeps chunks as they are given, and only while a job uses them. It takes no
    /// detached jobs.
    pub fn in_memory() -> Self {
        Self(Arc::new(Contents {
            chunks: Arc::new(ChunkStore::in_memory()),
            database: JobDatabase::in_memory(),
            folder: None,
        }))
    }

    /// A store under a folder, which is made if need be, and which no other master may use. It
    /// holds at most `chunk_bytes` of chunks.
    ///
    /// # Errors
    ///
    /// Fails if the folder cannot be made or read, or if its database is damaged or was written by
    /// a later release.
    pub fn on_disk(data_folder: &Path, chunk_bytes: u64) -> io::Result<Self> {
        std::fs::create_dir_all(data_folder)?;
        let chunks = Arc::new(ChunkStore::on_disk(data_folder, chunk_bytes)?);
        let database = JobDatabase::on_disk(data_folder, &chunks)?;
        let folder = DataFolder::new(data_folder, &[database::FILE, chunks::FOLDER])?;
        Ok(Self(Arc::new(Contents {
            chunks,
            database,
            folder: Some(folder),
        })))
    }

    /// Why the store's folder can no longer be used, if that is so: it, the database or the chunks'
    /// folder has gone or been replaced, or it takes no new files. This makes a few calls that may
    /// wait for the disk.
    pub fn folder_fault(&self) -> Option<String> {
        self.0.folder.as_ref()?.fault()
    }

    /// The database, for those of its methods that never wait for the disk.
    pub(crate) fn database(&self) -> &JobDatabase {
        &self.0.database
    }

    /// Runs some work on the store. If that may wait for a disk, it runs off the async threads.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Contents) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let contents = self.0.clone();
        if contents.chunks.is_on_disk() {
            tokio::task::spawn_blocking(move || work(&contents)).await?
        } else {
            work(&contents)
        }
    }
}

/// Whether an error means that the disk, or the store's share of it, is full.
pub(crate) fn is_out_of_space(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    )
}
