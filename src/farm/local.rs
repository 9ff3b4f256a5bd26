//! A farm of child processes on loopback, for `--workers`.

use std::ffi::OsString;
use std::time::Duration;

use scanweave_proto::{Address, Credentials};
use tokio::task::JoinSet;

use super::children::{Children, Watch};
use super::{Farm, Viewer};
use crate::failure::{Failure, Outcome};
use crate::flags::security::TokenFlag;

/// Its children are the master, the display, and then the workers.
pub(super) async fn start(
    workers: u32,
    threads: u32,
    viewer: Option<Viewer>,
    token: &TokenFlag,
) -> Outcome<Farm> {
    crate::process::simd_level()?;
    let children = Children::new(token.token()?);
    children.spawn(&["master"])?;
    let master = children
        .first_line()
        .and_then(|line| line.parse::<Address>().ok());
    let master = master
        .ok_or_else(|| Failure::other("the master did not start"))?
        .with(Credentials {
            token: token.token()?,
            ..Credentials::default()
        });
    let url = master.to_string();
    let mut words = vec![
        OsString::from(if viewer.is_some() {
            "viewer"
        } else {
            "display"
        }),
        url.clone().into(),
    ];
    if let Some(Viewer { web, security }) = viewer {
        security.policy(token)?.guard(web.address())?;
        words.extend(
            web.to_words()
                .into_iter()
                .map(OsString::from)
                .chain(security.to_words()),
        );
    }
    children.spawn(&words)?;
    for worker in 0..workers {
        let share = (threads + worker) / workers;
        children.spawn(&["worker", &url, &share.max(1).to_string()])?;
    }
    let mut tasks = JoinSet::new();
    tasks.spawn(watch(children.watch()));
    Ok(Farm {
        master,
        workers: workers as usize,
        tasks,
        _children: Some(children),
    })
}

/// Ends when the farm can no longer finish a job. It does without some of its workers.
async fn watch(children: Watch) -> Outcome {
    loop {
        tokio::time::sleep(Duration::from_millis(250)).await;
        let ended = children.ended();
        let (who, status) = match ended[..] {
            [Some(status), ..] => ("the master", status),
            [_, Some(status), ..] => ("the display", status),
            [_, _, Some(status), ..] if ended[2..].iter().all(Option::is_some) => {
                ("every worker", status)
            }
            _ => continue,
        };
        return Err(Failure::other(format!("{who} stopped ({status})")));
    }
}
