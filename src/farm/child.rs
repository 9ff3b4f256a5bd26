//! What a child process runs: a node of a `--workers` farm, or a simulator of `scanweave fly`.
//!
//! It reads its [`ChildRole`] from its standard input, and lives as long as that stays open. It
//! keeps nothing on disk.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use scanweave_proto::{Address, Guard, Listener, Role, Token};
use serde::{Deserialize, Serialize};

use super::ViewerFlags;
use super::local::with_token;
use crate::console;
use crate::failure::{Context, Outcome};
use crate::flags::security::{CallFlags, TokenFlag};
use crate::flags::serde_as;
use crate::limits;
use crate::nodes::{self, SimulatorFlags};

/// All that a parent tells its child, but for the token, which is in the child's environment.
///
/// Groups of flags are sent whole, so a flag that is added to one reaches the child too.
#[derive(Serialize, Deserialize)]
pub(crate) enum ChildRole {
    /// Prints its address once it is listening.
    Master,
    Display {
        #[serde(with = "serde_as::address")]
        master: Address,
        /// How it serves the viewer, if it does.
        viewer: Option<ViewerFlags>,
    },
    Worker {
        #[serde(with = "serde_as::address")]
        master: Address,
        threads: u32,
    },
    /// Prints its [`SimulatorInfo`](nodes::SimulatorInfo) as JSON once it is in the game.
    Simulator {
        #[serde(with = "serde_as::address")]
        master: Address,
        /// Whether the farm was started for the game, and so speaks no TLS.
        is_own_farm: bool,
        flags: Box<SimulatorFlags>,
        calls: CallFlags,
    },
}

impl ChildRole {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Master => "master",
            Self::Display { viewer: None, .. } => "display",
            Self::Display { .. } => "viewer",
            Self::Worker { .. } => "worker",
            Self::Simulator { .. } => "simulator",
        }
    }

    /// The words that `ps` shows after `scanweave node`. The child itself does not read them.
    pub(super) fn process_title(&self) -> Vec<&'static str> {
        match self {
            Self::Simulator { flags, .. } if flags.join.is_some() => vec![self.name(), "--join"],
            _ => vec![self.name()],
        }
    }

    async fn serve(self) -> Outcome {
        let token_flag = TokenFlag::default();
        let token = token_flag.read()?;

        match self {
            Self::Master => {
                let listener = listen_on_loopback(Role::Master, token).await?;
                console::print(listener.address())?;
                nodes::serve_temporary_master(listener).await
            }
            Self::Display { master, viewer } => {
                let listener = listen_on_loopback(Role::Display, token.clone()).await?;
                let web = match viewer {
                    Some(viewer) => Some(viewer.bind(&token_flag).await?),
                    None => None,
                };
                let master = with_token(master, token);
                nodes::serve_temporary_display(listener, master, web, limits::cores()).await
            }
            Self::Worker { master, threads } => {
                let listener = listen_on_loopback(Role::Worker, token.clone()).await?;
                let options = nodes::worker_options(with_token(master, token), threads)?;
                let never_leave = std::future::pending::<()>();
                nodes::serve_worker(listener, options, never_leave).await
            }
            Self::Simulator {
                master,
                is_own_farm,
                flags,
                calls,
            } => {
                let master = if is_own_farm {
                    with_token(master, token)
                } else {
                    calls.with_credentials(master)?
                };
                let (simulator, info) = flags.start(master, &calls).await?;
                console::print(serde_json::json!(info))?;
                simulator.run().await.context(info.name)
            }
        }
    }
}

async fn listen_on_loopback(role: Role, token: Option<Token>) -> Outcome<Listener> {
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let guard = Guard {
        token,
        identity: None,
    };
    nodes::listen(any_port, role, None, guard).await
}

// The hidden command `scanweave node`, which only `Children::spawn` runs.
#[derive(clap::Args)]
pub(crate) struct ChildCommand {
    /// Words for `ps` to show. The role is read from standard input
    #[arg(value_name = "TITLE", required = true, allow_hyphen_values = true)]
    _title: Vec<String>,
}

impl ChildCommand {
    /// Serves in the role that the parent sends, until that fails or the parent has gone.
    pub async fn run(self) -> Outcome {
        let Some(role) = read_role().context("cannot read this process's role")? else {
            return Ok(());
        };

        let parent_gone =
            tokio::task::spawn_blocking(|| io::copy(&mut io::stdin(), &mut io::sink()));
        tokio::select! {
            outcome = role.serve() => outcome,
            _ = parent_gone => Ok(()),
        }
    }
}

/// Reads one line of standard input. `None` if the parent went before it had sent a whole line.
fn read_role() -> io::Result<Option<ChildRole>> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    if !line.ends_with('\n') {
        return Ok(None);
    }
    Ok(Some(serde_json::from_str(&line)?))
}
