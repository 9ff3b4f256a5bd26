//! `scanweave token`: prints the token that is set here, or a new one.

use crate::console;
use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::TokenFlag;

#[derive(clap::Args)]
pub(super) struct Token {
    /// Print a new random token instead
    #[arg(long)]
    new: bool,
    #[command(flatten)]
    source: TokenFlag,
}

impl Token {
    pub fn run(self) -> Outcome {
        if self.new {
            let token = scanweave_proto::Token::random().context("cannot make a token")?;
            return console::print(token.reveal());
        }

        match self.source.read()? {
            Some(token) => console::print(token.reveal()),
            None => Err(Failure::input(
                "no token is set here; --new prints a random one",
            )),
        }
    }
}
