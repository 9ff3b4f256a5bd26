//! `scanweave fly`.

use std::ffi::OsString;
use std::time::Duration;

use scanweave_client::Address;
use scanweave_flight::MAX_PLAYERS;

use crate::failure::{Context, Failure, Outcome};
use crate::farm::Place;
use crate::farm::children::Children;
use crate::process;
use crate::seat::{Card, Seat};

const INVITATION: &str = "To add a player: scanweave fly --join";

#[derive(clap::Args)]
#[command(mut_arg("workers", |flag| flag.help("Start a master, a display and N workers as processes on loopback [default: 1]")))]
pub(super) struct Fly {
    /// How many simulators to start. The computer flies each until its page is opened. They take ports one after another from those of --http and --listen, or else free ones
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=MAX_PLAYERS as i64))]
    players: u16,
    #[command(flatten)]
    seat: Seat,
    #[command(flatten)]
    place: Place,
}

impl Fly {
    pub async fn run(mut self) -> Outcome {
        self.seat.check(&self.place.calls)?;
        self.place = self.place.reachable();
        let mut farm = self.place.start(None).await?;
        let (master, is_own) = (farm.master.clone(), farm.is_own());
        let game = async {
            master
                .status()
                .await
                .context(format_args!("cannot reach the master at {master}"))?;
            if self.players > 1 {
                self.host(&master, is_own).await
            } else {
                self.fly(master.clone()).await
            }
        };
        // Ctrl-C is how a game is meant to end.
        farm.run(game).await.or_else(|failure| {
            if failure.is_interruption() {
                Ok(())
            } else {
                Err(failure)
            }
        })
    }

    /// This process is the one simulator.
    async fn fly(self, master: Address) -> Outcome {
        let (simulator, card) = self.seat.take(master, &self.place.calls).await?;
        announce(std::slice::from_ref(&card))?;
        simulator.run().await.context(card.name)
    }

    /// Starts a process for each, and lasts while any of them does.
    async fn host(mut self, master: &Address, is_own: bool) -> Outcome {
        let (children, mut cards) = (Children::new(self.place.calls.token.token()?), Vec::new());
        for number in 0..self.players {
            let mut words = vec![OsString::from("simulator"), master.to_string().into()];
            words.extend(is_own.then(|| "--own-farm".into()));
            words.extend(
                self.seat
                    .to_words(number)?
                    .into_iter()
                    .chain(self.place.calls.to_words()),
            );
            children.spawn(&words)?;
            let card = children
                .first_line()
                .and_then(|line| serde_json::from_str::<Card>(&line).ok());
            let card = card.ok_or_else(|| Failure::other("a simulator did not start"))?;
            self.seat.join.get_or_insert(card.ring.parse()?);
            cards.push(card);
        }
        announce(&cards)?;
        let mut known = vec![None; cards.len()];
        loop {
            tokio::time::sleep(Duration::from_millis(250)).await;
            let ended = children.watch().ended();
            let living = ended.iter().position(Option::is_none);
            let Card { ring, .. } =
                &cards[living.ok_or_else(|| Failure::other("every simulator has stopped"))?];
            for (Card { name, .. }, (now, before)) in cards.iter().zip(ended.iter().zip(known)) {
                if let (Some(status), None) = (now, before) {
                    process::tell(format_args!(
                        "{name}'s simulator has stopped ({status}). {INVITATION} {ring}"
                    ));
                }
            }
            known = ended;
        }
    }
}

fn announce(cards: &[Card]) -> Outcome {
    for Card { name, cockpit, .. } in cards {
        process::print(format_args!("{cockpit}  flies {name}"))?;
    }
    cards.first().map_or(Ok(()), |first| {
        process::print(format_args!("{INVITATION} {}", first.ring))
    })
}
