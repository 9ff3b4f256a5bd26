//! Writes files that appear whole or not at all, even if this process is killed.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::NamedTempFile;

use super::stamp::Stamp;

/// Begins the name of a file that is not yet whole, and hides it.
const TEMPORARY_PREFIX: &str = ".scanweave-";

/// The temporary names that this process has made.
static TEMPORARIES: Temporaries = Temporaries::new();

/// Temporary names that may still exist, or `None` once no more may be made.
struct Temporaries(Mutex<Option<Vec<PathBuf>>>);

impl Temporaries {
    const fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    /// Calls `create` with a free temporary name. Dropping the result removes what has that name.
    fn make<T>(
        &self,
        folder: &Path,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<NamedTempFile<T>> {
        let mut paths = self.0.lock();
        let Some(paths) = &mut *paths else {
            return Err(io::Error::other("the program is ending"));
        };
        let temporary = tempfile::Builder::new()
            .prefix(TEMPORARY_PREFIX)
            .make_in(folder, create)?;

        paths.retain(|path| path.exists());
        paths.push(temporary.path().to_owned());
        Ok(temporary)
    }

    fn remove_all(&self) {
        for path in self.0.lock().take().unwrap_or_default() {
            // Most have been given their real names, or removed, by now.
            let _ = std::fs::remove_file(path);
        }
    }
}

/// Removes every file that is not yet whole, and lets no more be begun. The threads that write
/// them are not waited for when a program ends, so they cannot do that themselves.
pub(crate) fn abandon_unfinished() {
    TEMPORARIES.remove_all();
}

/// Finds out whether a file could be written, without leaving anything behind.
pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }

    let nearest_existing = folder_of(path)
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    match tempfile::tempfile_in(nearest_existing) {
        Ok(_) => Ok(()),
        // The whole error would name a temporary file, which means nothing to the user.
        Err(error) => Err(error.kind().into()),
    }
}

/// Writes a file, and any folders that it lacks.
pub(crate) fn write(path: &Path, contents: &[u8]) -> io::Result<()> {
    write_stamped(path, contents, None)
}

/// Writes a file and any folders that it lacks. It has its stamp before it has its name.
pub(super) fn write_stamped(path: &Path, contents: &[u8], stamp: Option<Stamp>) -> io::Result<()> {
    let folder = folder_of(path);
    std::fs::create_dir_all(folder)?;

    // A file that has no name until it is whole leaves nothing behind, however the process ends.
    #[cfg(target_os = "linux")]
    if let Some(mut file) = linux::create_unnamed(folder) {
        fill(&mut file, contents, stamp, path)?;
        if linux::link(&file, path).is_ok() {
            return Ok(());
        }
        // Linking cannot replace a file, but renaming can.
        if let Ok(link) = TEMPORARIES.make(folder, |name| linux::link(&file, name)) {
            link.persist(path)?;
            return Ok(());
        }
    }

    let mut temporary = TEMPORARIES.make(folder, |name| File::create_new(name))?;
    fill(temporary.as_file_mut(), contents, stamp, path)?;
    temporary.persist(path)?;
    Ok(())
}

/// Makes a hidden file to take the place of `path` once it is whole, for a writer that needs a
/// name to write to.
pub(super) fn temporary_for(path: &Path) -> io::Result<NamedTempFile> {
    let folder = folder_of(path);
    std::fs::create_dir_all(folder)?;
    TEMPORARIES.make(folder, |name| File::create_new(name))
}

/// Writes and stamps a file that will be given the name `path`.
fn fill(file: &mut File, contents: &[u8], stamp: Option<Stamp>, path: &Path) -> io::Result<()> {
    file.write_all(contents)?;
    if let Some(stamp) = stamp {
        stamp.attach(file, path)?;
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

/// Files that are opened with `O_TMPFILE`, and named afterwards.
#[cfg(target_os = "linux")]
mod linux {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// Opens a file that has no name. `None` if the folder's file system has no such files.
    pub fn create_unnamed(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let descriptor = rustix::fs::open(folder, flags, Mode::from(0o666)).ok()?;
        Some(File::from(descriptor))
    }

    /// Gives an open file a name. Fails if the name is taken.
    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        let source = format!("/proc/self/fd/{}", file.as_raw_fd());
        rustix::fs::linkat(CWD, source, CWD, path, AtFlags::SYMLINK_FOLLOW)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_removes_files_that_are_still_being_written_and_keeps_whole_ones() {
        let folder = tempfile::tempdir().unwrap();
        let temporaries = Temporaries::new();
        let begin = || temporaries.make(folder.path(), |name| File::create_new(name));
        let whole_path = folder.path().join("whole");

        let unfinished = begin().unwrap();
        begin().unwrap().persist(&whole_path).unwrap();
        temporaries.remove_all();

        assert!(!unfinished.path().exists());
        assert!(whole_path.exists());
        assert!(begin().is_err());
    }
}
