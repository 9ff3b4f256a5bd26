//! `scanweave completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::Command;
use crate::failure::Outcome;
use crate::{nodes, process};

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
        let node = nodes::commands()
            .into_iter()
            .find(|node| Some(node.get_name()) == self.program.as_deref());
        let mut command = node.unwrap_or_else(|| {
            // The scripts would offer hidden commands too.
            let all = Command::command();
            let shown = all
                .get_subcommands()
                .filter(|command| !command.is_hide_set())
                .cloned();
            clap::Command::new("scanweave")
                .version(env!("CARGO_PKG_VERSION"))
                .subcommands(shown)
        });
        let (name, mut script) = (command.get_name().to_owned(), Vec::new());
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        process::print(String::from_utf8_lossy(&script).trim_end())
    }
}
