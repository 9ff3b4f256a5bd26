//! Why the farm gave a job up.

/// Why the farm gave a job up: a reason for people to read, and a cause for programs to act on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobFailure {
    /// What went wrong, in words.
    pub reason: String,
    /// What kind of thing went wrong.
    pub cause: FailureCause,
}

/// The kinds of failure that some program treats differently from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureCause {
    /// The hidden-surface algorithm cannot draw the scene, so asking again would not help.
    Algorithm,
    /// The master has no room for the job. It may have when other jobs have ended.
    Crowded,
    /// Any failure that has no cause of its own.
    Other,
}

impl From<String> for JobFailure {
    fn from(reason: String) -> Self {
        Self {
            reason,
            cause: FailureCause::Other,
        }
    }
}

impl From<&str> for JobFailure {
    fn from(reason: &str) -> Self {
        reason.to_owned().into()
    }
}
