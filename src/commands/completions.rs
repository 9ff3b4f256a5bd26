//! `scanweave completions`: prints a shell's completion script.

use clap::CommandFactory;
use clap_complete::Shell;

use super::Command;
use crate::failure::Outcome;
use crate::{console, nodes};

#[derive(clap::Args)]
pub(super) struct Completions {
    /// The shell that will read the script
    shell: Shell,
    /// Complete a node's program, in place of `scanweave`
    #[arg(value_parser = ["scanweave-master", "scanweave-worker", "scanweave-display"])]
    program: Option<String>,
}

impl Completions {
    pub fn run(self) -> Outcome {
        let mut command = nodes::commands()
            .into_iter()
            .find(|node| Some(node.get_name()) == self.program.as_deref())
            .unwrap_or_else(visible_commands);

        let name = command.get_name().to_owned();
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        console::print(String::from_utf8_lossy(&script).trim_end())
    }
}

/// `scanweave` without its hidden subcommands, which the scripts would otherwise offer.
fn visible_commands() -> clap::Command {
    let all = Command::command();
    let visible = all
        .get_subcommands()
        .filter(|command| !command.is_hide_set());
    clap::Command::new("scanweave")
        .version(env!("CARGO_PKG_VERSION"))
        .subcommands(visible.cloned())
}
