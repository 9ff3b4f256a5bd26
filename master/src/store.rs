//! Where the master keeps chunks.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use scanweave_proto::Parcel;
use scanweave_scene::ChunkId;

/// The number is the version of the folder's layout: one file for each chunk, named by its hash.
const FOLDER: &str = "chunks-v1";

/// The master's chunks. Cloning shares the store.
#[derive(Clone)]
pub struct Store(Arc<Place>);

enum Place {
    Memory(Mutex<HashMap<ChunkId, Held>>),
    Disk(PathBuf),
}

#[derive(Default)]
struct Held {
    leases: usize,
    parcel: Option<Parcel>,
}

/// Keeps a job's chunks in the store.
pub(crate) struct Lease {
    store: Store,
    chunks: Vec<ChunkId>,
}

impl Store {
    /// A store that keeps chunks as they are given, and only while a job uses them.
    pub fn in_memory() -> Self {
        Self(Arc::new(Place::Memory(Mutex::default())))
    }

    /// A store that keeps chunks under a folder, which is made if need be.
    pub fn on_disk(data: &Path) -> io::Result<Self> {
        let folder = data.join(FOLDER);
        std::fs::create_dir_all(&folder)?;
        tempfile::tempfile_in(&folder)?;
        Ok(Self(Arc::new(Place::Disk(folder))))
    }

    /// A lease on some chunks, and those among them that must be uploaded.
    pub(crate) fn lease(&self, mut chunks: Vec<ChunkId>) -> (Lease, Vec<ChunkId>) {
        chunks.sort_unstable();
        chunks.dedup();
        let is_missing = |id: &ChunkId| match &*self.0 {
            Place::Memory(held) => {
                let mut held = lock(held);
                let held = held.entry(*id).or_default();
                held.leases += 1;
                held.parcel.is_none()
            }
            Place::Disk(folder) => !folder.join(id.to_string()).is_file(),
        };
        let missing = chunks.iter().copied().filter(is_missing).collect();
        (Lease { store: self.clone(), chunks }, missing)
    }

    /// Keeps a leased chunk.
    pub(crate) fn put(&self, id: ChunkId, parcel: Parcel) -> io::Result<()> {
        match &*self.0 {
            Place::Memory(held) => {
                lock(held).entry(id).and_modify(|held| held.parcel = Some(parcel));
            }
            Place::Disk(folder) => {
                let mut file = tempfile::NamedTempFile::new_in(folder)?;
                file.write_all(&parcel.into_bytes())?;
                file.persist(folder.join(id.to_string()))?;
            }
        }
        Ok(())
    }

    /// A damaged file is removed, so that the next job uploads it again.
    pub(crate) fn get(&self, id: ChunkId) -> io::Result<Parcel> {
        match &*self.0 {
            Place::Memory(held) => {
                lock(held).get(&id).and_then(|held| held.parcel.clone()).ok_or(io::ErrorKind::NotFound.into())
            }
            Place::Disk(folder) => {
                let path = folder.join(id.to_string());
                let bytes = std::fs::read(&path)?;
                if ChunkId::of(&bytes) != id {
                    std::fs::remove_file(path)?;
                    return Err(io::Error::other(
                        "its file was damaged and has been removed; run the job again",
                    ));
                }
                Ok(Parcel::Encoded(bytes.into()))
            }
        }
    }

    /// Runs some work on the store, off the async threads.
    pub(crate) async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let store = self.clone();
        match *self.0 {
            Place::Memory(_) => work(self),
            Place::Disk(_) => tokio::task::spawn_blocking(move || work(&store)).await?,
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Place::Memory(held) = &*self.store.0 {
            let mut held = lock(held);
            for id in &self.chunks {
                if let Some(chunk) = held.get_mut(id).filter(|chunk| chunk.leases > 1) {
                    chunk.leases -= 1;
                } else {
                    held.remove(id);
                }
            }
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chunk() -> (ChunkId, Parcel) {
        (ChunkId::of(b"abc"), Parcel::Encoded("abc".into()))
    }

    #[test]
    fn memory_keeps_a_chunk_until_its_last_lease_ends() {
        let (store, (id, parcel)) = (Store::in_memory(), chunk());
        let (first, missing) = store.lease(vec![id, id]);
        assert_eq!(missing, [id]);
        store.put(id, parcel.clone()).unwrap();
        let (second, missing) = store.lease(vec![id]);
        assert_eq!(missing, []);
        drop(first);
        assert_eq!(store.get(id).unwrap(), parcel);
        drop(second);
        assert!(store.get(id).is_err());
    }

    #[test]
    fn disk_outlives_the_master_and_drops_a_damaged_chunk() {
        let (folder, (id, parcel)) = (tempfile::tempdir().unwrap(), chunk());
        Store::on_disk(folder.path()).unwrap().put(id, parcel.clone()).unwrap();
        let store = Store::on_disk(folder.path()).unwrap();
        assert_eq!(store.get(id).unwrap(), parcel);
        std::fs::write(folder.path().join(FOLDER).join(id.to_string()), "abd").unwrap();
        assert!(store.get(id).unwrap_err().to_string().contains("damaged"));
        assert_eq!(store.lease(vec![id]).1, [id]);
    }
}
