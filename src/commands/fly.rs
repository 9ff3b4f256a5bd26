//! `scanweave fly`: starts or joins a game of the flight simulator.

use scanweave_client::Address;
use scanweave_flight::MAX_PLAYERS;

use crate::failure::{Context, Failure, Outcome};
use crate::farm::{self, CHILD_POLL_INTERVAL, ChildRole, Children, FarmFlags};
use crate::nodes::{SimulatorFlags, SimulatorInfo};
use crate::{console, process};

const HOW_TO_JOIN: &str = "To add a player: scanweave fly --join";
/// The help for `--workers`, whose default here differs from other commands'.
const WORKERS_HELP: &str =
    "Start a master, a display and N workers as processes on loopback [default: 1]";

#[derive(clap::Args)]
#[command(mut_arg("workers", |flag| flag.help(WORKERS_HELP)))]
pub(super) struct Fly {
    /// How many simulators to start. The computer flies each until its page is opened. They take
    /// ports one after another from those of --http and --listen, or else free ones
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1,
        value_parser = clap::value_parser!(u16).range(1..=MAX_PLAYERS as i64)
    )]
    players: u16,
    #[command(flatten)]
    simulator: SimulatorFlags,
    #[command(flatten)]
    farm: FarmFlags,
}

impl Fly {
    pub async fn run(mut self) -> Outcome {
        self.simulator.check(&self.farm.calls)?;
        self.farm.forbid_embedded();
        let mut farm = self.farm.start().await?;

        let master = farm.master.clone();
        let is_own_farm = farm.is_own();
        let game = async {
            // A wrong address is reported here once, and not by every simulator.
            farm::status(&master).await?;
            if self.players > 1 {
                self.fly_in_child_processes(&master, is_own_farm).await
            } else {
                self.fly_in_this_process(master.clone()).await
            }
        };
        process::allow_interruption(farm.run(game).await)
    }

    async fn fly_in_this_process(self, master: Address) -> Outcome {
        let (simulator, info) = self.simulator.start(master, &self.farm.calls).await?;
        print_addresses(std::slice::from_ref(&info))?;
        simulator.run().await.context(info.name)
    }

    /// Starts a process for each player, and lasts while any of them does.
    async fn fly_in_child_processes(mut self, master: &Address, is_own_farm: bool) -> Outcome {
        let children = Children::new(self.farm.calls.token.read()?);
        let mut simulators = Vec::new();

        for index in 0..self.players {
            children.spawn(&ChildRole::Simulator {
                master: master.clone(),
                is_own_farm,
                flags: Box::new(self.simulator.for_player(index)?),
                calls: self.farm.calls.clone(),
            })?;
            let first_line = children.read_first_line().unwrap_or_default();
            let Ok(info) = serde_json::from_str::<SimulatorInfo>(&first_line) else {
                return Err(Failure::other("a simulator did not start"));
            };

            // If the first has started a new game, the others join it.
            if self.simulator.join.is_none() {
                self.simulator.join = Some(info.join_url.parse()?);
            }
            simulators.push(info);
        }

        print_addresses(&simulators)?;
        report_exits(&children, &simulators).await
    }
}

/// Prints each cockpit's address, and how to join the game.
fn print_addresses(simulators: &[SimulatorInfo]) -> Outcome {
    for info in simulators {
        console::print(format_args!("{}  flies {}", info.cockpit_url, info.name))?;
    }
    if let Some(first) = simulators.first() {
        console::print(format_args!("{HOW_TO_JOIN} {}", first.join_url))?;
    }
    Ok(())
}

/// Says when a simulator stops, and where the game can still be joined. Fails when all have
/// stopped.
async fn report_exits(children: &Children, simulators: &[SimulatorInfo]) -> Outcome {
    let monitor = children.monitor();
    let mut previous_statuses = vec![None; simulators.len()];
    loop {
        tokio::time::sleep(CHILD_POLL_INTERVAL).await;
        let statuses = monitor.exit_statuses();
        let Some(first_running) = statuses.iter().position(Option::is_none) else {
            return Err(Failure::other("every simulator has stopped"));
        };
        let join_url = &simulators[first_running].join_url;

        for (index, SimulatorInfo { name, .. }) in simulators.iter().enumerate() {
            if let Some(status) = statuses[index]
                && previous_statuses[index].is_none()
            {
                console::eprint(format_args!(
                    "{name}'s simulator has stopped ({status}). {HOW_TO_JOIN} {join_url}"
                ));
            }
        }
        previous_statuses = statuses;
    }
}
