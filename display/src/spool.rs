//! The finished frames of detached jobs, which are kept until their jobs are removed.
//!
//! A frame's file is checked when it is read, and drawn again if it is damaged. So nothing waits for the disk.

use std::collections::HashSet;
use std::fs::DirEntry;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use scanweave_proto::{File, FileKind, FrameSet, JobKey, SpoolKey};

/// The number is the version of the folder's layout, and of its files' format.
const FOLDER: &str = "spool-v1";
const MAGIC: &[u8; 8] = b"SWFRAME1";
/// Begins the name of a file that is being written.
const UNFINISHED: &str = ".tmp";

pub(crate) struct Spool {
    folder: Option<PathBuf>,
    limit: u64,
    /// Of the files, and of those that are being written.
    bytes: AtomicU64,
}

fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    std::fs::read_dir(folder).into_iter().flatten().flatten()
}

fn frame_in(file: &DirEntry) -> Option<u32> {
    file.file_name()
        .to_str()?
        .strip_suffix(".frame")?
        .parse()
        .ok()
}

/// A file under another frame's name, or another job's, does not match.
fn hash(spool_key: SpoolKey, frame: u32, parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&spool_key.job.0).update(&frame.to_le_bytes());
    parts.iter().for_each(|part| _ = hasher.update(part));
    hasher.finalize().into()
}

impl Spool {
    pub fn open(data: Option<&Path>, limit: u64) -> Self {
        let (folder, mut bytes) = (data.map(|data| data.join(FOLDER)), 0);
        let shelves = folder
            .iter()
            .flat_map(|folder| entries(folder))
            .flat_map(|farm| entries(&farm.path()));
        for file in shelves.flat_map(|spool_key| entries(&spool_key.path())) {
            if frame_in(&file).is_some() {
                bytes += file.metadata().map_or(0, |facts| facts.len());
            } else if file.file_name().to_string_lossy().starts_with(UNFINISHED) {
                std::fs::remove_file(file.path()).ok();
            }
        }
        Self {
            folder,
            limit,
            bytes: bytes.into(),
        }
    }

    fn farm(&self, farm: u64) -> io::Result<PathBuf> {
        let folder = self
            .folder
            .as_ref()
            .ok_or_else(|| io::Error::other("it has no data folder"))?;
        Ok(folder.join(format!("{farm:016x}")))
    }

    fn spool_key(&self, spool_key: SpoolKey) -> io::Result<PathBuf> {
        Ok(self.farm(spool_key.farm)?.join(spool_key.job.to_string()))
    }

    fn path(&self, spool_key: SpoolKey, frame: u32) -> io::Result<PathBuf> {
        Ok(self.spool_key(spool_key)?.join(format!("{frame}.frame")))
    }

    /// A hint, if some of the room is taken by frames that this master knows nothing of.
    fn strays(&self, farm: u64) -> String {
        let farms = self
            .folder
            .iter()
            .flat_map(|folder| entries(folder))
            .map(|farm| farm.path());
        let mut others = farms.filter(|other| {
            self.farm(farm).is_ok_and(|own| own != *other) && entries(other).next().is_some()
        });
        others.next().map_or_else(String::new, |other| {
            format!(
                "; or erase {}, which is another master's, and restart it",
                other.display()
            )
        })
    }

    pub fn list(&self, spool_key: SpoolKey) -> FrameSet {
        self.spool_key(spool_key)
            .iter()
            .flat_map(|spool_key| entries(spool_key))
            .filter_map(|file| frame_in(&file))
            .collect()
    }

    /// Keeps a frame, unless it is here already.
    pub fn write(&self, spool_key: SpoolKey, frame: u32, files: &[File]) -> io::Result<()> {
        let data = FileKind::ALL.map(|kind| {
            files
                .iter()
                .find(|file| file.kind == kind)
                .map_or(&[][..], |file| &file.data)
        });
        let lengths = data.map(|file| (file.len() as u64).to_le_bytes());
        let body: Vec<_> = [lengths.as_flattened()].into_iter().chain(data).collect();
        let hash = hash(spool_key, frame, &body);
        let parts: Vec<_> = [&MAGIC[..], &hash].into_iter().chain(body).collect();
        let (bytes, path) = (
            parts.iter().map(|part| part.len() as u64).sum(),
            self.path(spool_key, frame)?,
        );
        if path.exists() {
            return Ok(());
        }
        let fits = |held: u64| held.checked_add(bytes).filter(|total| *total <= self.limit);
        self.bytes
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, fits)
            .map_err(|_| {
                let limit = self.limit >> 20;
                io::Error::other(format!(
                    "it has reached its limit of {limit} MB; remove jobs, or raise its --spool{}",
                    self.strays(spool_key.farm)
                ))
            })?;
        let write = || {
            let folder = self.spool_key(spool_key)?;
            std::fs::create_dir_all(&folder)?;
            let mut file = tempfile::Builder::new()
                .prefix(UNFINISHED)
                .tempfile_in(folder)?;
            parts
                .iter()
                .try_for_each(|part| file.as_file_mut().write_all(part))?;
            Ok(file.persist_noclobber(path).map(drop)?)
        };
        write().or_else(|error: io::Error| {
            self.free(bytes);
            if error.kind() == io::ErrorKind::AlreadyExists {
                Ok(())
            } else {
                Err(error)
            }
        })
    }

    /// A damaged frame is removed, so that it is drawn again.
    pub fn read(&self, spool_key: SpoolKey, frame: u32) -> io::Result<Vec<File>> {
        let path = self.path(spool_key, frame)?;
        let bytes = Bytes::from(std::fs::read(&path)?);
        let parse = || {
            let (expected, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
            let (lengths, mut data) = rest
                .split_at_checked(8 * FileKind::ALL.len())
                .filter(|_| hash(spool_key, frame, &[rest]) == *expected)?;
            lengths
                .as_chunks()
                .0
                .iter()
                .map(|len| data.split_off(..u64::from_le_bytes(*len) as usize))
                .collect::<Option<Vec<_>>>()
        };
        let Some(parts) = parse() else {
            self.erase_file(&path);
            return Err(io::Error::other("its file was damaged"));
        };
        let parts = FileKind::ALL
            .into_iter()
            .zip(parts)
            .filter(|(_, data)| !data.is_empty());
        Ok(parts
            .map(|(kind, data)| File {
                frame,
                kind,
                data: bytes.slice_ref(data),
            })
            .collect())
    }

    /// The folders of a farm's jobs, but for some.
    pub fn others(&self, farm: u64, kept: &[JobKey]) -> Vec<PathBuf> {
        let kept: HashSet<std::ffi::OsString> =
            kept.iter().map(|key| key.to_string().into()).collect();
        let shelves = self.farm(farm).into_iter().flat_map(|farm| entries(&farm));
        shelves
            .filter(|spool_key| !kept.contains(&spool_key.file_name()))
            .map(|spool_key| spool_key.path())
            .collect()
    }

    /// Takes one of [`Spool::others`].
    pub fn erase(&self, spool_key: &Path) {
        entries(spool_key)
            .filter(|file| frame_in(file).is_some())
            .for_each(|file| self.erase_file(&file.path()));
        std::fs::remove_dir(spool_key).ok();
    }

    fn erase_file(&self, path: &Path) {
        let bytes = std::fs::metadata(path).map_or(0, |facts| facts.len());
        self.free(std::fs::remove_file(path).map_or(0, |()| bytes));
    }

    fn free(&self, bytes: u64) {
        self.bytes
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |held| {
                Some(held.saturating_sub(bytes))
            })
            .ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHELF: SpoolKey = SpoolKey {
        farm: 1,
        job: JobKey([2; 16]),
    };

    fn files(frame: u32) -> Vec<File> {
        [FileKind::Picture, FileKind::Faces]
            .into_iter()
            .zip(["png", "faces"])
            .map(|(kind, data)| File {
                frame,
                kind,
                data: data.into(),
            })
            .collect()
    }

    #[test]
    fn a_frame_outlives_the_display_and_any_damage_is_found() {
        let folder = tempfile::tempdir().unwrap();
        Spool::open(Some(folder.path()), 999)
            .write(SHELF, 7, &files(7))
            .unwrap();
        let spool = Spool::open(Some(folder.path()), 999);
        assert_eq!(
            (spool.list(SHELF), spool.read(SHELF, 7).unwrap()),
            ([7].into_iter().collect(), files(7))
        );
        let (path, sound) = (
            spool.path(SHELF, 7).unwrap(),
            std::fs::read(spool.path(SHELF, 7).unwrap()).unwrap(),
        );
        let body = [
            [3u64, 0, 0, 0, 5].map(u64::to_le_bytes).as_flattened(),
            b"pngfaces",
        ]
        .concat();
        assert_eq!((&sound[..8], &sound[40..]), (&b"SWFRAME1"[..], &body[..]));
        for at in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[at] ^= 1;
            for damaged in [&flipped, &sound[..at]] {
                std::fs::write(&path, damaged).unwrap();
                assert!(spool.read(SHELF, 7).is_err() && spool.list(SHELF).is_empty());
            }
        }
    }

    #[test]
    fn a_full_spool_refuses_a_frame_until_a_job_is_erased() {
        let folder = tempfile::tempdir().unwrap();
        let (other_job, other_farm) = (
            SpoolKey {
                job: JobKey([3; 16]),
                ..SHELF
            },
            SpoolKey { farm: 2, ..SHELF },
        );
        let spool = Spool::open(Some(folder.path()), 270);
        [SHELF, SHELF, other_job, other_farm]
            .into_iter()
            .for_each(|spool_key| spool.write(spool_key, 0, &files(0)).unwrap());
        let spool = Spool::open(Some(folder.path()), 270);
        let refusal = spool
            .write(other_job, 1, &files(1))
            .unwrap_err()
            .to_string();
        assert!(refusal.contains("--spool") && refusal.contains("0002, which is another master's"));
        spool
            .others(1, &[other_job.job])
            .iter()
            .for_each(|spool_key| spool.erase(spool_key));
        spool.write(other_job, 1, &files(1)).unwrap();
        assert_eq!(
            [SHELF, other_job, other_farm].map(|spool_key| spool.list(spool_key).len()),
            [0, 2, 1]
        );
    }
}
