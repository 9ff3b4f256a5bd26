//! Child processes that run this same program, so that no other need be built or installed.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_proto::Token;

use crate::failure::{Context, Outcome};
use crate::flags::security::TOKEN;

/// Dropping this kills them. If this process is killed first, they see their standard input end.
pub(crate) struct Children(Watch, Option<Token>);

#[derive(Clone, Default)]
pub(crate) struct Watch(Arc<Mutex<Vec<Child>>>);

impl Children {
    pub fn new(token: Option<Token>) -> Self {
        Self(Watch::default(), token)
    }

    /// Takes the words of a [`Child`](super::child::Child).
    pub fn spawn(&self, role: &[impl AsRef<OsStr>]) -> Outcome {
        let mut command =
            Command::new(std::env::current_exe().context("cannot find this program")?);
        command.envs(self.1.iter().map(|token| (TOKEN, token.reveal())));
        let child = command
            .arg("node")
            .args(role)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        self.0.0.lock().push(child.context(format_args!(
            "cannot start a {}",
            role[0].as_ref().display()
        ))?);
        Ok(())
    }

    /// Waits for what the newest one prints. `None` if it ends first.
    pub fn first_line(&self) -> Option<String> {
        let output = self.0.0.lock().last_mut()?.stdout.take()?;
        BufReader::new(output).lines().next()?.ok()
    }

    pub fn watch(&self) -> Watch {
        self.0.clone()
    }
}

impl Watch {
    /// For each, in order, how it ended.
    pub fn ended(&self) -> Vec<Option<ExitStatus>> {
        self.0
            .lock()
            .iter_mut()
            .map(|child| child.try_wait().ok().flatten())
            .collect()
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        let mut children = std::mem::take(&mut *self.0.0.lock());
        children
            .iter_mut()
            .rev()
            .for_each(|child| drop(child.kill()));
        children.iter_mut().for_each(|child| drop(child.wait()));
    }
}
