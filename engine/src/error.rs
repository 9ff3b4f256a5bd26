//! The ways in which drawing can fail.

use scanweave_scene::Invalid;

/// Why a picture could not be made. The text is meant for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The camera or the options make no sense, or do not fit the scene.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The chosen hidden-surface algorithm cannot draw this scene. The Z-buffer can.
    #[error(transparent)]
    Algorithm(Invalid),
    /// The algorithm's work does not fit a worker's memory beside other jobs. An
    /// [`Engine`](crate::Engine) has no such limit.
    #[doc(hidden)]
    #[error(transparent)]
    Crowded(Invalid),
    /// The engine's threads could not be started.
    #[error("cannot start the engine's threads: {0}")]
    Threads(String),
    /// The picture could not be encoded as a file.
    #[error("{0}")]
    Encode(String),
}
