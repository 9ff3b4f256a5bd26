//! Running the programs in a test's folder.
//!
//! A command line is one string, which is split at white space. In it, words such as
//! `SCANWEAVE_SIMD=scalar` set environment variables.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;

use super::{TestDir, host_and_port, wait_for};

pub const CLI: &str = env!("CARGO_BIN_EXE_scanweave");
pub const MASTER: &str = env!("CARGO_BIN_EXE_scanweave-master");
pub const WORKER: &str = env!("CARGO_BIN_EXE_scanweave-worker");
pub const DISPLAY: &str = env!("CARGO_BIN_EXE_scanweave-display");

/// How the names of the programs' environment variables start.
const VARIABLE_PREFIX: &str = "SCANWEAVE_";

/// A program that runs in the background. Dropping it kills the process.
pub struct Process {
    pub child: Child,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.spawn().unwrap();
        Self { child }
    }

    #[cfg(unix)]
    pub fn signal(&self, signal: super::Signal) {
        let id = rustix::process::Pid::from_child(&self.child);
        rustix::process::kill_process(id, signal).unwrap();
    }

    /// Kills the process without warning, and waits until it has gone.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.wait_for_exit();
    }

    /// Waits for the process to end. Returns its exit code, or `None` if a signal ended it.
    #[track_caller]
    pub fn wait_for_exit(&mut self) -> Option<i32> {
        let status = wait_for("the process ends", || self.child.try_wait().unwrap());
        status.code()
    }

    /// The lines that the process prints. Its standard output must be a pipe.
    pub fn stdout_lines(&mut self) -> impl Iterator<Item = String> + use<> {
        let stdout = self.child.stdout.take().unwrap();
        BufReader::new(stdout).lines().map(Result::unwrap)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The process may have ended already, and a panic here would hide a test's own.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Checks that a command exited with `code`, and that its standard error contains `message`.
#[track_caller]
pub fn assert_failed(output: &Output, code: i32, message: &str, context: &str) {
    assert_eq!(output.status.code(), Some(code), "{context}: {output:?}");

    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        stderr.contains(message),
        "{context}: {message:?} is missing from {output:?}"
    );
}

impl TestDir {
    /// A command that runs in this folder, and inherits none of Scanweave's environment variables.
    pub fn command(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path("")).stdin(Stdio::null());

        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with(VARIABLE_PREFIX) {
                command.env_remove(name);
            }
        }

        for word in line.split_whitespace() {
            match word.split_once('=') {
                Some((name, value)) if name.starts_with(VARIABLE_PREFIX) => {
                    command.env(name, value)
                }
                _ => command.arg(word),
            };
        }
        command
    }

    /// Runs `scanweave` to its end, whether it succeeds or not.
    pub fn try_run(&self, line: &str) -> Output {
        self.command(CLI, line).output().unwrap()
    }

    /// Runs `scanweave`, which must succeed with nothing on standard error. Returns its output.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let output = self.try_run(line);
        assert!(output.status.success(), "{line}: {output:?}");
        assert!(output.stderr.is_empty(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs `scanweave`, which must succeed but may write on standard error. Returns its output.
    #[track_caller]
    pub fn run_allowing_stderr(&self, line: &str) -> String {
        let output = self.try_run(line);
        assert!(output.status.success(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs `scanweave` with `--json`, as [`TestDir::run`] does, and parses its output.
    #[track_caller]
    pub fn run_json(&self, line: &str) -> Value {
        let text = self.run(&format!("{line} --json"));
        serde_json::from_str(&text).unwrap()
    }

    /// Runs `scanweave`, which must exit with `code` and write `message` on standard error.
    #[track_caller]
    pub fn assert_fails(&self, line: &str, code: i32, message: &str) {
        assert_failed(&self.try_run(line), code, message, line);
    }

    /// Starts a program in the background, with its standard error in the file `log`.
    pub fn start(&self, program: &str, line: &str, log: &str) -> Process {
        let log = File::create(self.path(log)).unwrap();
        Process::spawn(self.command(program, line).stderr(log))
    }

    /// Starts `scanweave view`. Returns it with the host and port that it prints.
    pub fn start_viewer(&self, flags: &str) -> (Process, String) {
        let mut command = self.command(CLI, &format!("view {flags} --http 127.0.0.1:0"));
        let mut viewer = Process::spawn(command.stdout(Stdio::piped()));

        let url = viewer.stdout_lines().next().unwrap();
        (viewer, host_and_port(&url).into())
    }
}
