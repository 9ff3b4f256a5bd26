//! The crate's error type, and a message that several formats share.

use std::path::PathBuf;

use scanweave_scene::Invalid;

/// Why a file cannot be drawn. Its message names the file, and is meant for the user.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", path.display())]
pub struct Error {
    path: PathBuf,
    reason: Invalid,
}

impl Error {
    pub(crate) fn new(path: impl Into<PathBuf>, reason: Invalid) -> Self {
        Self {
            path: path.into(),
            reason,
        }
    }
}

/// The error for a file that ends before its data does.
#[cold]
pub(crate) fn cut_short() -> Invalid {
    Invalid("the file is cut short".into())
}
