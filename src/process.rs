//! What every program needs around its work: logging, a runtime, output, and an exit status.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use scanweave_worker::SimdLevel;
use tracing_subscriber::EnvFilter;

use crate::failure::{Context, Failure, Outcome};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Runs a program on a single-threaded runtime. Drawing and encoding have threads of their own.
pub(crate) fn run(
    default_log: &str,
    format: LogFormat,
    work: impl Future<Output = Outcome>,
) -> ExitCode {
    let filter = EnvFilter::try_from_env("SCANWEAVE_LOG").unwrap_or_else(|_| default_log.into());
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
    crate::limits::allow_many_files();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let outcome = runtime.context("cannot start").and_then(|runtime| {
        let outcome = runtime.block_on(work);
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { message, status }) => {
            match format {
                LogFormat::Text => tell(format_args!("error: {message}")),
                LogFormat::Json => tracing::error!("{message}"),
            }
            status.into()
        }
    }
}

/// Does some work, and gives it up on Ctrl-C or SIGTERM, so that nothing half made is left.
pub(crate) async fn until_interrupted<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    tokio::select! {
        biased;
        () = stop_signal() => Err(Failure::interrupted()),
        outcome = work => outcome,
    }
}

/// Waits to be asked to stop, by Ctrl-C or SIGTERM. Without a handler, a container's first process would ignore both.
pub(crate) async fn stop_signal() {
    #[cfg(unix)]
    let terminated = async {
        use tokio::signal::unix::{SignalKind, signal};
        signal(SignalKind::terminate()).ok()?.recv().await
    };
    #[cfg(not(unix))]
    let terminated = async { None };
    tokio::select! {
        Ok(()) = tokio::signal::ctrl_c() => {}
        Some(()) = terminated => {}
        else => std::future::pending().await,
    }
}

/// Writes one line to standard error, with nothing in it that a terminal would obey.
pub(crate) fn tell(line: impl Display) {
    writeln!(std::io::stderr(), "{}", printable(line)).ok();
}

pub(crate) fn printable(text: impl Display) -> String {
    text.to_string()
        .chars()
        .map(|letter| {
            if letter.is_control() {
                '\u{fffd}'
            } else {
                letter
            }
        })
        .collect()
}

/// Writes a command's result. A reader that has stopped reading, such as `head`, is no failure.
pub(crate) fn print(text: impl Display) -> Outcome {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> Outcome {
    print(serde_json::to_string_pretty(value).context("cannot write JSON")?)
}

/// The instruction set that `SCANWEAVE_SIMD` allows.
pub(crate) fn simd_level() -> Outcome<SimdLevel> {
    let cap = std::env::var_os("SCANWEAVE_SIMD").unwrap_or_default();
    SimdLevel::capped(&cap.to_string_lossy())
        .map_err(|why| Failure::input(format!("SCANWEAVE_SIMD is {cap:?}: {why}")))
}
