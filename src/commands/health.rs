//! `scanweave health`: checks that a node answers.

use scanweave_proto::Address;
use scanweave_scene::Invalid;

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::CallFlags;
use crate::{console, nodes};

#[derive(clap::Args)]
pub(super) struct Health {
    /// Any node's address. In a node's container, the default is that node
    #[arg(
        value_name = "URL",
        env = "SCANWEAVE_LISTEN",
        default_value = nodes::DEFAULT_MASTER,
        value_parser = parse_node_address
    )]
    node: Address,
    /// Fail unless it has joined its farm, too
    #[arg(long)]
    ready: bool,
    #[command(flatten)]
    calls: CallFlags,
}

/// Reads an address. A node that listens on every address is called on loopback.
fn parse_node_address(text: &str) -> Result<Address, Invalid> {
    let address: Address = text.parse()?;
    match address.host() {
        "0.0.0.0" => text.replacen("0.0.0.0", "127.0.0.1", 1).parse(),
        "[::]" => text.replacen("[::]", "[::1]", 1).parse(),
        _ => Ok(address),
    }
}

impl Health {
    pub async fn run(self) -> Outcome {
        let node = self.node.with(self.calls.credentials_without_token()?);
        let answer = node.health().await;

        match answer.context(format_args!("cannot reach {node}"))? {
            scanweave_proto::Health::Ready => console::print("ready"),
            _ if self.ready => Err(Failure::other(format!(
                "{node} is running, but has not joined a farm"
            ))),
            _ => console::print("running, but it has not joined a farm"),
        }
    }
}
