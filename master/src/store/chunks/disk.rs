//! Reads and writes chunks on the disk, from many threads at once.
//!
//! The folder is locked while files are opened, named or removed. It is not while a new chunk is
//! written, or a stored one read.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use bytes::Bytes;
use parking_lot::Mutex;
use scanweave_proto::ChunkBatch;
use scanweave_scene::ChunkId;

use super::file::{FileLayout, FileName, MAX_PACKED_BYTES, OpenFile, disk_bytes};
use super::folder::{ChunkFolder, sync_folder};
use super::{ChunkCheck, LeaseTable};
use crate::store::is_out_of_space;

/// Keeps chunks in files, which stay until their space is needed.
pub(super) struct DiskStore {
    path: PathBuf,
    max_bytes: u64,
    folder: Mutex<ChunkFolder>,
}

impl DiskStore {
    pub fn open(path: PathBuf, max_bytes: u64) -> io::Result<Self> {
        Ok(Self {
            folder: Mutex::new(ChunkFolder::open(&path)?),
            path,
            max_bytes,
        })
    }

    /// Those of some leased chunks that the store lacks. The others' files count as just used.
    pub fn missing(&self, ids: &[ChunkId], check: ChunkCheck) -> Vec<ChunkId> {
        let names = self.folder.lock().index.files_of(ids);
        for name in names {
            self.touch_and_check(name, check);
        }

        let folder = self.folder.lock();
        let is_missing = |id: &ChunkId| !folder.index.contains(*id);
        ids.iter().copied().filter(is_missing).collect()
    }

    /// Marks a file as just used. Those of its chunks that fail the check leave the index.
    fn touch_and_check(&self, name: FileName, check: ChunkCheck) {
        let mut folder = self.folder.lock();
        folder.touch(name);
        let Some(file) = folder.index.file_mut(name) else {
            return;
        };
        let needs_check = std::mem::take(&mut file.needs_check);
        if check == ChunkCheck::Presence && !needs_check {
            return;
        }
        let ids = file.chunks.clone();
        drop(folder);

        let mut last_file = None;
        let is_readable = |&id: &ChunkId| self.read(id, &mut last_file).is_ok();
        if !ids.iter().all(is_readable) {
            // A damaged file has been replaced by now. An unreadable one is left where it is.
            self.folder.lock().index.remove(name);
        }
    }

    /// Reads a chunk, and fails if it is absent or damaged. `last_file` keeps its file open for the
    /// next call.
    pub fn read(&self, id: ChunkId, last_file: &mut Option<OpenFile>) -> io::Result<Bytes> {
        let folder = self.folder.lock();
        let location = folder.index.locate(id).ok_or(ErrorKind::NotFound)?;
        let name = location.file;
        let mut file = match last_file.take() {
            Some(file) if file.name == name => file,
            _ => OpenFile::open(&folder.path_of(name), name)?,
        };
        drop(folder);

        let Some(bytes) = file.read(id, location.extent)? else {
            drop(file);
            self.folder.lock().remove_damaged(name);
            return Err(io::Error::other("its file was damaged"));
        };
        *last_file = Some(file);
        Ok(bytes)
    }

    /// Has every file checked before a job next relies on it.
    pub fn suspect_all(&self) {
        self.folder.lock().index.suspect_all();
    }

    /// Stores a batch: each large chunk in a file of its own, and the small ones in one pack.
    pub fn put(&self, batch: ChunkBatch, leases: &LeaseTable) -> io::Result<()> {
        let mut small = Vec::new();
        for (id, payload) in batch {
            let bytes = payload.into_bytes();
            if bytes.len() <= MAX_PACKED_BYTES {
                small.push((id, bytes));
            } else {
                self.put_file(vec![(id, bytes)], leases)?;
            }
        }
        self.put_file(small, leases)
    }

    /// Makes one file of those of some chunks that the store lacks.
    fn put_file(&self, mut contents: Vec<(ChunkId, Bytes)>, leases: &LeaseTable) -> io::Result<()> {
        loop {
            let mut folder = self.folder.lock();
            contents.retain(|(id, _)| !folder.index.contains(*id));
            if contents.is_empty() {
                return Ok(());
            }
            let layout = FileLayout::for_contents(&contents);
            let bytes = disk_bytes(layout.length);
            self.reserve(&mut folder, bytes, leases)?;
            drop(folder);

            let mut written = layout.write_temporary(&self.path, &contents);
            if written.as_ref().is_err_and(is_out_of_space) {
                self.folder.lock().evict_down_to(0, leases);
                written = layout.write_temporary(&self.path, &contents);
            }

            let mut folder = self.folder.lock();
            folder.index.reserved_bytes -= bytes;
            let temporary = written?;
            // Another client may have brought some of the chunks meanwhile. With two copies of one,
            // the next master might choose the copy that was never synced.
            if !contents.iter().any(|(id, _)| folder.index.contains(*id)) {
                return folder.add(layout, temporary);
            }
        }
    }

    /// Counts a file that is about to be written, and evicts others if it would not fit.
    fn reserve(&self, folder: &mut ChunkFolder, bytes: u64, leases: &LeaseTable) -> io::Result<()> {
        let target_bytes = self.max_bytes.saturating_sub(bytes);
        folder.evict_down_to(target_bytes, leases);
        folder.compact_down_to(target_bytes, leases);

        if folder.index.used_bytes() + bytes > self.max_bytes {
            let megabytes = self.max_bytes >> 20;
            let reason = format!(
                "its jobs' scenes need more than its limit of {megabytes} MB; raise its --store, \
                 or remove unfinished jobs"
            );
            return Err(io::Error::new(ErrorKind::QuotaExceeded, reason));
        }
        folder.index.reserved_bytes += bytes;
        Ok(())
    }

    /// Makes sure that some leased chunks would outlast a power cut.
    pub fn sync(&self, ids: &[ChunkId]) -> io::Result<()> {
        let folder = self.folder.lock();
        if !ids.iter().all(|id| folder.index.contains(*id)) {
            return Err(io::Error::other("a chunk of its scene has been lost"));
        }
        let names = folder.index.files_of(ids);
        drop(folder);

        for name in names {
            self.sync_file(name)?;
        }
        sync_folder(&self.path)
    }

    fn sync_file(&self, name: FileName) -> io::Result<()> {
        let folder = self.folder.lock();
        // A pack that has gone was replaced by one that is synced.
        if folder.index.file(name).is_none_or(|file| file.is_synced) {
            return Ok(());
        }
        let file = File::options().write(true).open(folder.path_of(name))?;
        drop(folder);

        file.sync_all()?;
        if let Some(stored) = self.folder.lock().index.file_mut(name) {
            stored.is_synced = true;
        }
        Ok(())
    }
}
