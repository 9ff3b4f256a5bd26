//! Writes results to standard output, and warnings and errors to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use crate::failure::{Context, Outcome};

/// Writes a command's result. A reader that has stopped reading, such as `head`, is no failure.
pub(crate) fn print(text: impl Display) -> Outcome {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Writes a command's result as indented JSON.
pub(crate) fn print_json(value: &impl serde::Serialize) -> Outcome {
    let json = serde_json::to_string_pretty(value).context("cannot write JSON")?;
    print(json)
}

/// Writes one line to standard error, with nothing in it that a terminal would obey.
pub(crate) fn eprint(line: impl Display) {
    // If standard error is closed, there is nowhere left to report that.
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

/// Replaces control characters, which a file's name or contents could use to drive the terminal.
pub(crate) fn printable(text: impl Display) -> String {
    text.to_string().replace(char::is_control, "\u{fffd}")
}
