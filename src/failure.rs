//! Why a command failed, and so which status it exits with.

use std::fmt::Display;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) struct Failure {
    pub message: String,
    pub status: u8,
}

impl Failure {
    /// A wrong command or an unusable input.
    pub fn input(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            status: 2,
        }
    }

    pub fn is_input(&self) -> bool {
        self.status == 2
    }

    /// Ctrl-C, with the status that shells give it.
    pub fn interrupted() -> Self {
        Self {
            message: "interrupted".into(),
            status: 130,
        }
    }

    pub fn is_interruption(&self) -> bool {
        self.status == Self::interrupted().status
    }

    /// Anything else.
    pub fn other(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            status: 1,
        }
    }
}

impl From<scanweave_scene::Invalid> for Failure {
    fn from(error: scanweave_scene::Invalid) -> Self {
        Self::input(error)
    }
}

impl From<scanweave_client::Error> for Failure {
    fn from(error: scanweave_client::Error) -> Self {
        if matches!(error, scanweave_client::Error::Job(_)) {
            Self::input(error)
        } else {
            Self::other(error)
        }
    }
}

/// Says what was being done when something other than the input failed.
pub(crate) trait Context<T> {
    fn context(self, doing: impl Display) -> Outcome<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context(self, doing: impl Display) -> Outcome<T> {
        self.map_err(|error| Failure::other(format!("{doing}: {error}")))
    }
}
