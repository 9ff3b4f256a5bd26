//! Starts child processes that run this same program, so that no other need be built or installed.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use scanweave_proto::Token;

use super::ChildRole;
use crate::failure::{Context, Outcome};
use crate::flags::security::TOKEN_VARIABLE;

/// How often a parent looks whether its children have ended.
pub(crate) const CHILD_POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Some child processes. Dropping this kills them. If this process is killed first, they see their
/// standard input end.
pub(crate) struct Children {
    /// In the order in which they were started.
    processes: Arc<Mutex<Vec<Child>>>,
    /// Goes in each child's environment, where other users cannot read it.
    token: Option<Token>,
}

impl Children {
    pub fn new(token: Option<Token>) -> Self {
        Self {
            processes: Arc::default(),
            token,
        }
    }

    /// Starts a child, and sends it its role as one line of JSON on its standard input.
    pub fn spawn(&self, role: &ChildRole) -> Outcome {
        let action = format!("cannot start a {}", role.name());
        let role_json = serde_json::to_string(role).context(&action)?;

        let program = std::env::current_exe().context("cannot find this program")?;
        let mut command = Command::new(program);
        command.arg("node").args(role.process_title());
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        if let Some(token) = &self.token {
            command.env(TOKEN_VARIABLE, token.reveal());
        }
        let mut child = command.spawn().context(&action)?;

        // The pipe stays open afterwards, since a child ends when its input does.
        if let Some(input) = &mut child.stdin {
            // This fails only if the child has ended already, which every caller watches for.
            let _ = writeln!(input, "{role_json}");
        }
        self.processes.lock().push(child);
        Ok(())
    }

    /// Waits for the first line that the newest child prints. `None` if it ends before that.
    pub fn read_first_line(&self) -> Option<String> {
        let output = self.processes.lock().last_mut()?.stdout.take()?;
        BufReader::new(output).lines().next()?.ok()
    }

    pub fn monitor(&self) -> ChildMonitor {
        ChildMonitor {
            processes: self.processes.clone(),
        }
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        let mut processes = std::mem::take(&mut *self.processes.lock());

        // The newest go first, so that none lives to complain that its master has gone.
        for child in processes.iter_mut().rev() {
            // A child that cannot be killed has ended already.
            let _ = child.kill();
        }
        for child in &mut processes {
            // This only reaps the process. How it ended no longer matters.
            let _ = child.wait();
        }
    }
}

/// Tells which of some [`Children`] have ended. It does not keep them alive.
pub(crate) struct ChildMonitor {
    processes: Arc<Mutex<Vec<Child>>>,
}

impl ChildMonitor {
    /// Each child's exit status, or `None` while it runs, in the order in which they were started.
    pub fn exit_statuses(&self) -> Vec<Option<ExitStatus>> {
        let mut processes = self.processes.lock();
        processes
            .iter_mut()
            .map(|child| child.try_wait().unwrap_or(None))
            .collect()
    }
}
