//! `scanweave token`.

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::TokenFlag;
use crate::process;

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
        let token = match self.new {
            true => scanweave_proto::Token::random().context("cannot make a token")?,
            false => self
                .source
                .token()?
                .ok_or_else(|| Failure::input("no token is set here; --new prints a random one"))?,
        };
        process::print(token.reveal())
    }
}
