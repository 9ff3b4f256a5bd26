//! Why a command failed, and so which status it exits with.

use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

use scanweave_proto::{Address, LinkError};

/// The result of a command, or of one of its steps.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// An error that is ready to be shown to the user.
#[derive(Debug)]
pub(crate) struct Failure {
    pub message: String,
    kind: FailureKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum FailureKind {
    Input,
    Interrupted,
    Other,
}

impl Failure {
    /// A wrong command or an unusable input.
    pub fn input(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            kind: FailureKind::Input,
        }
    }

    /// An input failure that is about one file, or about the name that was given for one.
    pub fn bad_file(path: &Path, reason: impl Display) -> Self {
        Self::input(format_args!("{}: {reason}", path.display()))
    }

    /// The user has stopped the command, with Ctrl-C or SIGTERM.
    pub fn interrupted() -> Self {
        Self {
            message: "interrupted".into(),
            kind: FailureKind::Interrupted,
        }
    }

    /// A failure that is not the fault of the command or its inputs, such as a full disk.
    pub fn other(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            kind: FailureKind::Other,
        }
    }

    /// A call to a master has failed.
    pub fn unreachable(master: &Address, error: LinkError) -> Self {
        scanweave_client::Error::Unreachable(master.clone(), error).into()
    }

    pub fn is_input(&self) -> bool {
        self.kind == FailureKind::Input
    }

    pub fn is_interruption(&self) -> bool {
        self.kind == FailureKind::Interrupted
    }

    pub fn exit_code(&self) -> ExitCode {
        match self.kind {
            FailureKind::Other => ExitCode::from(1),
            FailureKind::Input => ExitCode::from(2),
            // Shells give this status to a program that Ctrl-C has ended.
            FailureKind::Interrupted => ExitCode::from(130),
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
        match error {
            scanweave_client::Error::Job(_) => Self::input(error),
            _ => Self::other(error),
        }
    }
}

/// Turns an error that is not the input's fault into a [`Failure`] that says what was being done.
pub(crate) trait Context<T>: Sized {
    /// Puts `action`, such as "cannot start", before the error's own message.
    fn context(self, action: impl Display) -> Outcome<T>;

    /// Says that a file could not be written.
    fn context_writing(self, path: &Path) -> Outcome<T> {
        self.context(format_args!("cannot write {}", path.display()))
    }
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context(self, action: impl Display) -> Outcome<T> {
        self.map_err(|error| Failure::other(format!("{action}: {error}")))
    }
}
