//! What every program needs around its work: logging, a runtime, signals, and an exit status.

use std::io::IsTerminal;
use std::process::ExitCode;

use scanweave_worker::SimdLevel;
use tracing_subscriber::EnvFilter;

use crate::failure::{Context, Failure, Outcome};
use crate::output::whole_file;
use crate::{console, limits};

/// How log lines are written to standard error.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Runs a program to its end, reports its failure if it has one, and gives its exit status.
///
/// `default_log_filter` applies unless `SCANWEAVE_LOG` is set.
pub(crate) fn run(
    default_log_filter: &str,
    log_format: LogFormat,
    program: impl Future<Output = Outcome>,
) -> ExitCode {
    start_logging(default_log_filter, log_format);
    limits::raise_open_file_limit();

    let Err(failure) = block_on(program) else {
        return ExitCode::SUCCESS;
    };
    match log_format {
        LogFormat::Text => console::eprint(format_args!("error: {}", failure.message)),
        LogFormat::Json => tracing::error!("{}", failure.message),
    }
    failure.exit_code()
}

fn start_logging(default_filter: &str, format: LogFormat) {
    let filter = EnvFilter::try_from_env("SCANWEAVE_LOG").unwrap_or_else(|_| default_filter.into());
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
}

/// Runs a program on a single-threaded runtime. Drawing and encoding have threads of their own.
fn block_on(program: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start")?;
    let outcome = runtime.block_on(program);

    // A blocking task, such as one that reads standard input, must not hold up the exit.
    runtime.shutdown_background();
    whole_file::abandon_unfinished();
    outcome
}

/// Does some work, and gives it up on Ctrl-C or SIGTERM, so that nothing half made is left.
pub(crate) async fn until_interrupted<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    tokio::select! {
        biased;
        () = stop_signal() => Err(Failure::interrupted()),
        outcome = work => outcome,
    }
}

/// Counts an interruption as a success, for a command that is meant to be ended by Ctrl-C.
pub(crate) fn allow_interruption(outcome: Outcome) -> Outcome {
    match outcome {
        Err(failure) if failure.is_interruption() => Ok(()),
        outcome => outcome,
    }
}

/// Waits to be asked to stop, by Ctrl-C or SIGTERM. Without a handler, a container's first process
/// would ignore both.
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

/// The instruction set that `SCANWEAVE_SIMD` allows.
pub(crate) fn simd_level() -> Outcome<SimdLevel> {
    let cap = std::env::var_os("SCANWEAVE_SIMD").unwrap_or_default();
    SimdLevel::capped(&cap.to_string_lossy())
        .map_err(|reason| Failure::input(format!("SCANWEAVE_SIMD is {cap:?}: {reason}")))
}
