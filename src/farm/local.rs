//! A farm of child processes on loopback, for `--workers`.

use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use scanweave_proto::{Address, Credentials, Token};
use tokio::task::JoinSet;

use super::{Farm, Viewer};
use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::{TOKEN, TokenFlag};

/// The master, the display, and then the workers.
///
/// Dropping this kills them. If this process is killed first, they see their standard input end.
pub(super) struct Children(Arc<Mutex<Vec<Child>>>, Option<Token>);

pub(super) async fn start(
    workers: u32,
    threads: u32,
    viewer: Option<Viewer>,
    token: &TokenFlag,
) -> Outcome<Farm> {
    crate::process::simd_level()?;
    let children = Children(Arc::default(), token.token()?);
    children.spawn(&["master"])?;
    let master =
        children.master_address()?.with(Credentials { token: token.token()?, ..Credentials::default() });
    let url = master.to_string();
    let mut words =
        vec![OsString::from(if viewer.is_some() { "viewer" } else { "display" }), url.clone().into()];
    if let Some(Viewer { web, security }) = viewer {
        security.policy(token)?.guard(web.address())?;
        words.extend(web.to_words().into_iter().map(OsString::from).chain(security.to_words()));
    }
    children.spawn(&words)?;
    for worker in 0..workers {
        let share = (threads + worker) / workers;
        children.spawn(&["worker", &url, &share.max(1).to_string()])?;
    }
    let mut tasks = JoinSet::new();
    tasks.spawn(watch(children.0.clone()));
    Ok(Farm { master, workers: workers as usize, tasks, _children: Some(children) })
}

impl Children {
    /// Runs this same program, so that the other three need not be built or installed.
    fn spawn(&self, role: &[impl AsRef<OsStr>]) -> Outcome {
        let mut command = Command::new(std::env::current_exe().context("cannot find this program")?);
        command.envs(self.1.iter().map(|token| (TOKEN, token.reveal())));
        let child = command.arg("node").args(role).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        self.0.lock().push(child.context(format_args!("cannot start a {}", role[0].as_ref().display()))?);
        Ok(())
    }

    fn master_address(&self) -> Outcome<Address> {
        let line = self.0.lock()[0].stdout.take().and_then(|out| BufReader::new(out).lines().next()?.ok());
        line.and_then(|line| line.parse().ok()).ok_or_else(|| Failure::other("the master did not start"))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        let mut children = std::mem::take(&mut *self.0.lock());
        children.iter_mut().rev().for_each(|child| drop(child.kill()));
        children.iter_mut().for_each(|child| drop(child.wait()));
    }
}

/// Ends when the farm can no longer finish a job. It does without some of its workers.
async fn watch(children: Arc<Mutex<Vec<Child>>>) -> Outcome {
    loop {
        tokio::time::sleep(Duration::from_millis(250)).await;
        let ended: Vec<_> = children.lock().iter_mut().map(|child| child.try_wait().ok().flatten()).collect();
        let (who, status) = match ended[..] {
            [Some(status), ..] => ("the master", status),
            [_, Some(status), ..] => ("the display", status),
            [_, _, Some(status), ..] if ended[2..].iter().all(Option::is_some) => ("every worker", status),
            _ => continue,
        };
        return Err(Failure::other(format!("{who} stopped ({status})")));
    }
}
