//! Writes files that appear whole or not at all, even if this process is killed.

use std::io::{self, Write};
use std::path::Path;

use crate::stamp::Stamp;

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Finds out whether a file could be written, without leaving anything behind.
pub(crate) fn check(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let existing = folder_of(path)
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    unnamed(existing).map(drop)
}

/// `tempfile`'s errors would name a temporary file, which means nothing to the user.
fn unnamed(folder: &Path) -> io::Result<std::fs::File> {
    tempfile::tempfile_in(folder).map_err(|error| error.kind().into())
}

/// A hidden file to take the place of `path` once it is whole, for a writer that needs a name.
pub(crate) fn draft(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    std::fs::create_dir_all(folder_of(path))?;
    tempfile::Builder::new()
        .prefix(".scanweave-")
        .make_in(folder_of(path), |name| std::fs::File::create_new(name))
}

/// Writes a file, and any folders that it lacks.
pub(crate) fn write(path: &Path, data: &[u8], stamp: Option<Stamp>) -> io::Result<()> {
    let put_stamp = |file: &std::fs::File| stamp.map_or(Ok(()), |stamp| stamp.put(file, path));
    let folder = folder_of(path);
    std::fs::create_dir_all(folder)?;
    let mut temporary = tempfile::Builder::new();
    temporary.prefix(".scanweave-");
    #[cfg(target_os = "linux")]
    if let Some(file) = linux::Unnamed::write(folder, data)? {
        put_stamp(&file.0)?;
        // Linking cannot replace a file, so then it takes a second step.
        if file.link(path).is_ok() {
            return Ok(());
        }
        if let Ok(linked) = temporary.make_in(folder, |name| file.link(name)) {
            return Ok(linked.persist(path)?);
        }
    }
    let mut file = temporary.make_in(folder, |name| std::fs::File::create_new(name))?;
    file.as_file_mut().write_all(data)?;
    put_stamp(file.as_file())?;
    Ok(file.persist(path).map(drop)?)
}

/// A file that has no name until it is whole leaves nothing behind, however the process ends.
#[cfg(target_os = "linux")]
mod linux {
    use std::fs::File;
    use std::io::{self, Write};
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    pub struct Unnamed(pub File);

    impl Unnamed {
        /// `None` if the file system has no such files.
        pub fn write(folder: &Path, data: &[u8]) -> io::Result<Option<Self>> {
            let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
            let Ok(mut file) = rustix::fs::open(folder, flags, Mode::from(0o666)).map(File::from)
            else {
                return Ok(None);
            };
            file.write_all(data).map(|()| Some(Self(file)))
        }

        pub fn link(&self, path: &Path) -> io::Result<()> {
            let own = format!("/proc/self/fd/{}", self.0.as_raw_fd());
            Ok(rustix::fs::linkat(
                CWD,
                own,
                CWD,
                path,
                AtFlags::SYMLINK_FOLLOW,
            )?)
        }
    }
}
