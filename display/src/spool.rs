//! The finished frames of detached jobs, which are kept until their jobs are removed.
//!
//! Each frame is one file, `spool-v1/FARM/JOB/NUMBER.frame`. It is checked when it is read, and
//! drawn again if it is damaged. So nothing waits for the disk.

mod frame_file;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, DirEntry};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use scanweave_proto::{File, FrameSet, JobKey, SpoolKey};

use frame_file::FrameFile;

/// The number is the version of the folder's layout, and of its files' format.
const FOLDER_NAME: &str = "spool-v1";
/// Ends the name of a frame's file.
const FRAME_SUFFIX: &str = ".frame";
/// Begins the name of a file that is being written.
const UNFINISHED_PREFIX: &str = ".tmp";

/// A folder of frames, with a limit on its size. All its methods block.
pub(crate) struct Spool {
    /// `None` if the display has no data folder, so that every write fails.
    folder: Option<PathBuf>,
    limit_bytes: u64,
    /// The size of the frames' files, and of those that are being written.
    used_bytes: AtomicU64,
}

impl Spool {
    /// Measures what earlier runs have left in a data folder, and removes their unfinished files.
    pub fn open(data: Option<&Path>, limit_bytes: u64) -> Self {
        let folder = data.map(|data| data.join(FOLDER_NAME));
        let mut used_bytes = 0;
        if let Some(folder) = &folder {
            for farm in entries(folder) {
                for job in entries(&farm.path()) {
                    used_bytes += tidy_and_measure(&job.path());
                }
            }
        }

        Self {
            folder,
            limit_bytes,
            used_bytes: used_bytes.into(),
        }
    }

    /// The frames of a job that have files, which may yet prove to be damaged.
    pub fn list(&self, key: SpoolKey) -> FrameSet {
        match self.job_folder(key) {
            Ok(folder) => entries(&folder)
                .filter_map(|file| frame_number(&file))
                .collect(),
            Err(_) => FrameSet::default(),
        }
    }

    /// Keeps a frame, unless it is here already.
    ///
    /// # Errors
    ///
    /// Fails if there is no data folder, if the spool is full, or if the file cannot be written.
    pub fn write(&self, key: SpoolKey, frame: u32, files: &[File]) -> io::Result<()> {
        let contents = FrameFile::new(key, frame, files);
        let folder = self.job_folder(key)?;
        let path = self.frame_path(key, frame)?;
        if path.exists() {
            return Ok(());
        }

        let bytes = contents.size();
        self.reserve(bytes, key.farm)?;
        let Err(error) = write_new(&contents, &folder, &path) else {
            return Ok(());
        };

        self.free(bytes);
        match error.kind() {
            // Another thread has written the same frame meanwhile.
            io::ErrorKind::AlreadyExists => Ok(()),
            _ => Err(error),
        }
    }

    /// The size of a frame's file, or 0 if there is none.
    pub fn frame_bytes(&self, key: SpoolKey, frame: u32) -> u64 {
        let metadata = self.frame_path(key, frame).and_then(fs::metadata);
        metadata.map_or(0, |metadata| metadata.len())
    }

    /// A frame's files.
    ///
    /// # Errors
    ///
    /// Fails if the frame is missing or damaged. A damaged one is removed, so that it is drawn
    /// again.
    pub fn read(&self, key: SpoolKey, frame: u32) -> io::Result<Vec<File>> {
        let path = self.frame_path(key, frame)?;
        let contents = Bytes::from(fs::read(&path)?);
        let Some(files) = frame_file::parse(key, frame, &contents) else {
            self.erase_file(&path);
            return Err(io::Error::other("its file was damaged"));
        };
        Ok(files)
    }

    /// The folders of a farm's jobs, but for some.
    pub fn job_folders_except(&self, farm: u64, kept: &[JobKey]) -> Vec<PathBuf> {
        let Ok(farm_folder) = self.farm_folder(farm) else {
            return Vec::new();
        };
        let kept_names: HashSet<OsString> = kept.iter().map(|key| key.to_string().into()).collect();
        entries(&farm_folder)
            .filter(|job| !kept_names.contains(&job.file_name()))
            .map(|job| job.path())
            .collect()
    }

    /// Erases the frames in a folder that [`Spool::job_folders_except`] has named, and the folder.
    pub fn erase_job(&self, folder: &Path) {
        for file in entries(folder) {
            if frame_number(&file).is_some() {
                self.erase_file(&file.path());
            }
        }
        // This fails if other files are left in it, and the folder then does no harm.
        let _ = fs::remove_dir(folder);
    }

    fn erase_file(&self, path: &Path) {
        let bytes = fs::metadata(path).map_or(0, |metadata| metadata.len());
        if fs::remove_file(path).is_ok() {
            self.free(bytes);
        }
    }

    /// Counts a file that is about to be written, if it fits within the limit.
    fn reserve(&self, bytes: u64, farm: u64) -> io::Result<()> {
        let add = |used: u64| {
            used.checked_add(bytes)
                .filter(|total| *total <= self.limit_bytes)
        };
        if self.used_bytes.fetch_update(Relaxed, Relaxed, add).is_ok() {
            return Ok(());
        }

        let megabytes = self.limit_bytes >> 20;
        let mut message = format!(
            "it has reached its limit of {megabytes} MB; remove jobs, or raise its --spool"
        );
        if let Some(other) = self.another_farms_folder(farm) {
            let other = other.display();
            message += &format!("; or erase {other}, which is another master's, and restart it");
        }
        Err(io::Error::other(message))
    }

    fn free(&self, bytes: u64) {
        let subtract = |used: u64| Some(used.saturating_sub(bytes));
        // This cannot fail, because `subtract` always gives a value.
        let _ = self.used_bytes.fetch_update(Relaxed, Relaxed, subtract);
    }

    /// A folder that has jobs of which this farm's master knows nothing, and so never removes.
    fn another_farms_folder(&self, farm: u64) -> Option<PathBuf> {
        let own = self.farm_folder(farm).ok()?;
        entries(self.folder.as_ref()?)
            .map(|entry| entry.path())
            .find(|other| *other != own && entries(other).next().is_some())
    }

    fn farm_folder(&self, farm: u64) -> io::Result<PathBuf> {
        match &self.folder {
            Some(folder) => Ok(folder.join(format!("{farm:016x}"))),
            None => Err(io::Error::other("it has no data folder")),
        }
    }

    fn job_folder(&self, key: SpoolKey) -> io::Result<PathBuf> {
        Ok(self.farm_folder(key.farm)?.join(key.job.to_string()))
    }

    fn frame_path(&self, key: SpoolKey, frame: u32) -> io::Result<PathBuf> {
        Ok(self.job_folder(key)?.join(format!("{frame}{FRAME_SUFFIX}")))
    }
}

/// What can be read of a folder. One that is missing counts as empty.
fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// The frame that a file is named for, if it is named for one.
fn frame_number(file: &DirEntry) -> Option<u32> {
    let name = file.file_name();
    name.to_str()?.strip_suffix(FRAME_SUFFIX)?.parse().ok()
}

/// Removes a job's unfinished files, and returns the size of its frames.
fn tidy_and_measure(job_folder: &Path) -> u64 {
    let mut bytes = 0;
    for file in entries(job_folder) {
        if frame_number(&file).is_some() {
            bytes += file.metadata().map_or(0, |metadata| metadata.len());
        } else if file
            .file_name()
            .to_string_lossy()
            .starts_with(UNFINISHED_PREFIX)
        {
            // A file that stays is never read, and the next run tries again.
            let _ = fs::remove_file(file.path());
        }
    }
    bytes
}

/// Writes a file in a folder under another name, and renames it unless its path is taken.
fn write_new(contents: &FrameFile, folder: &Path, path: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new()
        .prefix(UNFINISHED_PREFIX)
        .tempfile_in(folder)?;
    contents.write_to(file.as_file_mut())?;
    file.persist_noclobber(path)?;
    Ok(())
}
