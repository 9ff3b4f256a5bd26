//! The ways in which a job or a session can fail.

use scanweave_proto::{Address, LinkError};
use scanweave_scene::Invalid;

/// Why a job did not finish, or a session could not go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The job or the shot cannot be drawn as it is. This was found before it was sent.
    #[error(transparent)]
    Job(#[from] Invalid),
    /// No link could be made to the master at this address, or the master refused the token.
    #[error("cannot reach the master at {0}: {1}")]
    Unreachable(Address, LinkError),
    /// A link to the master was made, but it has ended.
    #[error("lost the master: {0}")]
    Lost(#[from] LinkError),
    /// The farm gave the job up, or its scene could not be prepared for upload, for this reason.
    #[error("the job failed: {0}")]
    Failed(String),
}

impl Error {
    /// The error for a message that the master should not have sent at this point.
    pub(crate) fn out_of_turn() -> Self {
        let reason = Invalid("the master spoke out of turn".into());
        Self::Lost(LinkError::Invalid(reason))
    }
}
