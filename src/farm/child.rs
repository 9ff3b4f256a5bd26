//! A node of a `--workers` farm, or a simulator of `scanweave fly`. It keeps nothing on disk, and lives as long as its standard input.

use std::net::{Ipv4Addr, SocketAddr};

use scanweave_master::Store;
use scanweave_proto::Web;
use scanweave_proto::{Address, Credentials, Guard, Listener, Role};

use crate::failure::{Context, Outcome};
use crate::flags::security::{CallFlags, ListenFlags, TokenFlag};
use crate::flags::web::WebFlags;
use crate::seat::Seat;
use crate::{nodes, process};

#[derive(clap::Subcommand)]
pub(crate) enum Child {
    Master,
    Display {
        master: Address,
    },
    Viewer {
        master: Address,
        #[command(flatten)]
        web: WebFlags,
        #[command(flatten)]
        security: ListenFlags,
    },
    Worker {
        master: Address,
        threads: u32,
    },
    Simulator {
        master: Address,
        /// Whether the farm was started for the game, and so speaks no TLS.
        #[arg(long)]
        own_farm: bool,
        #[command(flatten)]
        seat: Box<Seat>,
        #[command(flatten)]
        calls: CallFlags,
    },
}

impl Child {
    pub async fn run(self) -> Outcome {
        let orphaned = tokio::task::spawn_blocking(|| {
            std::io::copy(&mut std::io::stdin(), &mut std::io::sink())
        });
        tokio::select! {
            outcome = self.serve() => outcome,
            _ = orphaned => Ok(()),
        }
    }

    async fn serve(self) -> Outcome {
        let flag = TokenFlag::default();
        let token = flag.token()?;
        let guard = Guard {
            token: token.clone(),
            identity: None,
        };
        let bind = |role| {
            nodes::bind(
                SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
                role,
                None,
                guard.clone(),
            )
        };
        let call = |master: Address| {
            master.with(Credentials {
                token,
                ..Credentials::default()
            })
        };
        match self {
            Self::Master => {
                let listener = bind(Role::Master).await?;
                process::print(listener.address())?;
                scanweave_master::run(listener, Store::in_memory()).await
            }
            Self::Display { master } => {
                serve_display(bind(Role::Display).await?, call(master), None).await
            }
            Self::Viewer {
                master,
                web,
                security,
            } => {
                serve_display(
                    bind(Role::Display).await?,
                    call(master),
                    Some(web.bind(&security.policy(&flag)?).await?),
                )
                .await
            }
            Self::Simulator {
                master,
                own_farm,
                seat,
                calls,
            } => {
                let master = if own_farm {
                    call(master)
                } else {
                    calls.call(master)?
                };
                let (simulator, card) = seat.take(master, &calls).await?;
                process::print(serde_json::json!(card))?;
                simulator.run().await.context(card.name)
            }
            Self::Worker { master, threads } => {
                nodes::serve_worker(
                    bind(Role::Worker).await?,
                    nodes::worker_options(call(master), threads)?,
                    std::future::pending::<()>(),
                )
                .await
            }
        }
    }
}

pub(super) async fn serve_display(
    listener: Listener,
    master: Address,
    web: Option<Web>,
) -> Outcome {
    let Err(error) = scanweave_display::run(
        listener,
        scanweave_display::Options {
            master,
            web,
            data: None,
            spool_bytes: 0,
        },
    )
    .await;
    Err(error).context("cannot start the display")
}
