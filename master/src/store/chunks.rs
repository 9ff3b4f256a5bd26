//! The master's chunks. Those that a job has leased are never evicted.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use scanweave_proto::ChunkPayload;
use scanweave_scene::{Chunk, ChunkId, Weights};

/// The number is the version of the folder's layout: one file for each chunk, named by its hash.
const FOLDER: &str = "chunks-v1";
/// Begins the name of a file that is being written.
const UNFINISHED: &str = ".tmp";

#[derive(Default)]
pub(crate) struct Chunks {
    index: Mutex<Index>,
    /// Without a folder, chunks are in the index, and only while they are leased.
    folder: Option<PathBuf>,
    limit: u64,
}

#[derive(Default)]
struct Index {
    entries: HashMap<ChunkId, Entry>,
    /// Of the files, and of those that are being written.
    bytes: u64,
}

#[derive(Default)]
struct Entry {
    leases: usize,
    parcel: Option<ChunkPayload>,
    /// Of its file; 0 if it has none.
    bytes: u64,
    /// When it was last leased. Its file's time says the same, for the next master.
    used: Option<SystemTime>,
    /// Whether another chunk has been found damaged since this one was last checked.
    doubted: bool,
}

/// Keeps a job's chunks in the store.
pub(crate) struct Lease {
    store: Arc<Chunks>,
    pub chunks: Vec<ChunkId>,
    /// Of its scene, once that has been weighed, and their sum.
    pub weights: Option<Arc<Weights>>,
    pub bytes: u64,
}

impl Chunks {
    pub fn on_disk(data: &Path, limit: u64) -> io::Result<Self> {
        let (folder, mut index) = (data.join(FOLDER), Index::default());
        std::fs::create_dir_all(&folder)?;
        for file in std::fs::read_dir(&folder)? {
            let file = file?;
            let (name, facts) = (
                file.file_name().to_string_lossy().into_owned(),
                file.metadata()?,
            );
            if let Ok(id) = name.parse() {
                index.bytes += facts.len();
                index.entries.insert(
                    id,
                    Entry {
                        bytes: facts.len(),
                        used: facts.modified().ok(),
                        ..Entry::default()
                    },
                );
            } else if name.starts_with(UNFINISHED) {
                std::fs::remove_file(file.path())?;
            }
        }
        Ok(Self {
            index: index.into(),
            folder: Some(folder),
            limit,
        })
    }

    fn path(&self, id: ChunkId) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(id.to_string()))
    }

    pub fn lease(self: &Arc<Self>, mut chunks: Vec<ChunkId>) -> Lease {
        chunks.sort_unstable();
        chunks.dedup();
        let (mut index, now) = (self.index.lock(), SystemTime::now());
        for id in &chunks {
            let entry = index.entries.entry(*id).or_default();
            (entry.leases, entry.used) = (entry.leases + 1, Some(now));
        }
        Lease {
            store: self.clone(),
            chunks,
            weights: None,
            bytes: 0,
        }
    }

    /// Those of a lease's chunks that must be uploaded. To be `sure`, every file is read.
    pub fn missing(&self, lease: &Lease, sure: bool) -> Vec<ChunkId> {
        lease
            .chunks
            .iter()
            .copied()
            .filter(|id| !self.has(*id, sure))
            .collect()
    }

    fn has(&self, id: ChunkId, sure: bool) -> bool {
        let Some(path) = self.path(id) else {
            return self.get(id).is_ok();
        };
        let doubted = self
            .index
            .lock()
            .entries
            .get_mut(&id)
            .is_some_and(|entry| std::mem::take(&mut entry.doubted));
        let Ok(file) = File::open(path) else {
            return false;
        };
        file.set_modified(SystemTime::now()).ok();
        !(sure || doubted) || self.read(id).is_ok()
    }

    /// Keeps a leased chunk.
    pub fn put(&self, id: ChunkId, parcel: ChunkPayload) -> io::Result<()> {
        let Some(folder) = &self.folder else {
            self.index
                .lock()
                .entries
                .entry(id)
                .and_modify(|entry| entry.parcel = Some(parcel));
            return Ok(());
        };
        let data = parcel.into_bytes();
        let bytes = data.len() as u64;
        self.reserve(bytes)?;
        let write = || {
            let mut file = tempfile::Builder::new()
                .prefix(UNFINISHED)
                .tempfile_in(folder)?;
            file.as_file_mut().write_all(&data)?;
            Ok(file.persist(folder.join(id.to_string())).map(drop)?)
        };
        let written = write().or_else(|error: io::Error| match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                self.evict(&mut self.index.lock(), 0);
                write()
            }
            _ => Err(error),
        });
        let index = &mut *self.index.lock();
        index.bytes -= match written {
            Ok(()) => std::mem::replace(&mut index.entries.entry(id).or_default().bytes, bytes),
            Err(_) => bytes,
        };
        written
    }

    fn reserve(&self, bytes: u64) -> io::Result<()> {
        let index = &mut *self.index.lock();
        self.evict(index, self.limit.saturating_sub(bytes));
        if index.bytes + bytes > self.limit {
            let limit = self.limit >> 20;
            return Err(io::Error::other(format!(
                "its jobs' scenes need more than its limit of {limit} MB; raise its --store, or remove unfinished jobs"
            )));
        }
        index.bytes += bytes;
        Ok(())
    }

    /// Removes the chunks that have gone unused for longest, until no more than `most` bytes are left.
    fn evict(&self, index: &mut Index, most: u64) {
        if index.bytes <= most {
            return;
        }
        let spare = index.entries.iter().filter(|(_, entry)| entry.leases == 0);
        let mut spare: Vec<_> = spare.map(|(id, entry)| (entry.used, *id)).collect();
        spare.sort_unstable();
        for (_, id) in spare {
            if index.bytes > most {
                self.erase(index, id);
                index.entries.remove(&id);
            }
        }
    }

    fn erase(&self, index: &mut Index, id: ChunkId) {
        self.path(id).map(std::fs::remove_file);
        index.bytes -= index
            .entries
            .get_mut(&id)
            .map_or(0, |entry| std::mem::take(&mut entry.bytes));
    }

    /// Makes sure that a lease's chunks would outlast a power cut.
    pub fn sync(&self, lease: &Lease) -> io::Result<()> {
        let files = lease.chunks.iter().filter_map(|id| self.path(*id));
        files
            .into_iter()
            .try_for_each(|path| File::options().write(true).open(path)?.sync_all())?;
        // Not every system can open a folder.
        self.folder
            .iter()
            .filter_map(|folder| File::open(folder).ok())
            .try_for_each(|folder| folder.sync_all())
    }

    pub fn get(&self, id: ChunkId) -> io::Result<ChunkPayload> {
        if self.folder.is_none() {
            let parcel = self
                .index
                .lock()
                .entries
                .get(&id)
                .and_then(|entry| entry.parcel.clone());
            return parcel.ok_or(io::ErrorKind::NotFound.into());
        }
        // What has harmed one file has often harmed others.
        self.read(id).inspect_err(|_| {
            self.index
                .lock()
                .entries
                .values_mut()
                .for_each(|entry| entry.doubted = true)
        })
    }

    /// A damaged file is removed, so that it is uploaded again.
    fn read(&self, id: ChunkId) -> io::Result<ChunkPayload> {
        let bytes = std::fs::read(self.path(id).ok_or(io::ErrorKind::NotFound)?)?;
        if ChunkId::of(&bytes) != id {
            tracing::warn!(chunk = ?id, "removed a chunk that does not match its hash");
            self.erase(&mut self.index.lock(), id);
            return Err(io::Error::other("its file was damaged"));
        }
        Ok(ChunkPayload::Encoded(bytes.into()))
    }
}

impl Lease {
    /// Reads what a scene's manifest says of its size, if that can be read.
    pub fn weighed(mut self, scene: ChunkId) -> Self {
        if let Ok(Ok(Chunk::Manifest(manifest))) = self.store.get(scene).map(ChunkPayload::open) {
            self.set_weights(manifest.weights());
        }
        self
    }

    pub fn set_weights(&mut self, weights: Weights) {
        (self.bytes, self.weights) = (weights.of(None), Some(weights.into()));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let entries = &mut self.store.index.lock().entries;
        for id in &self.chunks {
            let Some(entry) = entries.get_mut(id) else {
                continue;
            };
            entry.leases -= 1;
            if entry.leases == 0 && entry.bytes == 0 {
                entries.remove(id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(text: &str) -> ChunkId {
        ChunkId::of(text.as_bytes())
    }

    fn upload(store: &Arc<Chunks>, text: &'static str) -> io::Result<Lease> {
        let lease = store.lease(vec![id(text), id(text)]);
        store
            .put(id(text), ChunkPayload::Encoded(text.into()))
            .map(|()| lease)
    }

    #[test]
    fn memory_keeps_a_chunk_until_its_last_lease_ends() {
        let store = Arc::default();
        let (first, second) = (
            upload(&store, "abc").unwrap(),
            store.lease(vec![id("abc"), id("x")]),
        );
        assert_eq!(store.missing(&second, false), [id("x")]);
        drop(first);
        assert_eq!(
            store.get(id("abc")).unwrap(),
            ChunkPayload::Encoded("abc".into())
        );
        drop(second);
        assert!(store.get(id("abc")).is_err());
    }

    #[test]
    fn disk_outlives_the_master_and_one_damaged_chunk_has_the_others_checked() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Arc::new(Chunks::on_disk(folder.path(), 99).unwrap());
        ["abc", "def", "ghi"]
            .into_iter()
            .for_each(|text| drop(upload(&open(), text).unwrap()));
        let half_written = folder.path().join(FOLDER).join(".tmp123");
        std::fs::write(&half_written, "a").unwrap();
        let store = open();
        assert!(!half_written.exists());
        ["abc", "def"]
            .into_iter()
            .for_each(|text| std::fs::write(store.path(id(text)).unwrap(), "bad").unwrap());
        let lease = store.lease(vec![id("def"), id("ghi")]);
        assert_eq!(store.missing(&lease, false), []);
        assert!(
            store
                .get(id("abc"))
                .unwrap_err()
                .to_string()
                .contains("damaged")
        );
        assert_eq!(
            (store.missing(&lease, false), store.index.lock().bytes),
            (vec![id("def")], 3)
        );
    }

    #[test]
    fn only_unleased_chunks_make_room_and_the_oldest_first() {
        let folder = tempfile::tempdir().unwrap();
        let store = Arc::new(Chunks::on_disk(folder.path(), 9).unwrap());
        let _needed = upload(&store, "aaa").unwrap();
        for text in ["bbb", "ccc"] {
            std::thread::sleep(std::time::Duration::from_millis(2));
            upload(&store, text).unwrap();
        }
        let _newest = upload(&store, "ddd").unwrap();
        let has = |text| store.get(id(text)).is_ok();
        assert_eq!(
            ["aaa", "bbb", "ccc", "ddd"].map(has),
            [true, false, true, true]
        );
        assert!(
            upload(&store, "too long").is_err_and(|error| error.to_string().contains("--store"))
        );
        assert!(has("aaa") && has("ddd") && upload(&store, "eee").is_ok());
    }
}
