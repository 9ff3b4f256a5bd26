//! Starts one player's flight simulator from its flags.

use std::net::SocketAddr;

use scanweave_client::{Address, LinkError, Peers, Web};
use scanweave_flight::{Error, Options, Simulator};
use scanweave_scene::{Antialiasing, Size, parse_size};
use serde::{Deserialize, Serialize};

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::{CallFlags, ListenFlags};
use crate::flags::web::{WILDCARD_HOSTS, WebFlags, offset_port};
use crate::flags::{choices, serde_as, values};

#[derive(Clone, clap::Args, Serialize, Deserialize)]
pub(crate) struct SimulatorFlags {
    /// Join the game that has a simulator at this address [default: start a game]
    #[arg(long, env = "SCANWEAVE_JOIN", value_name = "URL")]
    #[serde(with = "serde_as::optional_address")]
    pub join: Option<Address>,
    /// Where to listen for other simulators. Port 0 picks a free port
    #[arg(
        long,
        env = "SCANWEAVE_LISTEN",
        value_name = "ADDR",
        default_value = "127.0.0.1:0",
        value_parser = values::socket
    )]
    listen: SocketAddr,
    /// The address, or just the host, to give to them [default: where it listens; for 0.0.0.0, the
    /// address by which it reaches the game or the farm]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    #[serde(with = "serde_as::optional_address")]
    advertise: Option<Address>,
    /// The view's width and height
    #[arg(long, value_name = "WxH", default_value = "640x480", value_parser = parse_size)]
    #[serde(with = "serde_as::Size")]
    size: Size,
    /// Samples in each pixel
    #[arg(long, value_name = "N", default_value = "1", value_parser = choices::antialiasing())]
    #[serde(with = "serde_as::Antialiasing")]
    aa: Antialiasing,
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    security: ListenFlags,
}

/// What users are told of a simulator.
#[derive(Serialize, Deserialize)]
pub(crate) struct SimulatorInfo {
    /// The name of its aircraft, such as "Red".
    pub name: String,
    /// The page that flies it.
    pub cockpit_url: String,
    /// The address that another simulator gives to `--join`.
    pub join_url: String,
}

impl SimulatorFlags {
    /// Checks that it is safe to listen where the flags say, without opening a socket.
    pub fn check(&self, calls: &CallFlags) -> Outcome {
        let policy = self.security.policy(&calls.token)?;
        policy.guard_for(self.listen)?;
        policy.guard_for(self.web.address())?;
        Ok(())
    }

    /// The flags of one of several players, counted from 0, who take one port after another.
    pub fn for_player(&self, index: u16) -> Outcome<Self> {
        let mut flags = self.clone();
        flags
            .listen
            .set_port(offset_port(self.listen.port(), index)?);

        if let Some(advertised) = &mut flags.advertise
            && let Some((scheme_and_host, port)) = advertised.to_string().rsplit_once(':')
        {
            let port = offset_port(port.parse().unwrap_or(0), index)?;
            *advertised = format!("{scheme_and_host}:{port}").parse()?;
        }

        flags.web.offset_ports(index)?;
        Ok(flags)
    }

    /// Opens the simulator's sockets, and starts or joins a game. `master`'s farm draws its view.
    pub async fn start(
        self,
        master: Address,
        calls: &CallFlags,
    ) -> Outcome<(Simulator, SimulatorInfo)> {
        let policy = self.security.policy(&calls.token)?;
        let is_host_guessed = self.advertise.is_none() && self.listen.ip().is_unspecified();
        let peers = Peers::listen(self.listen, self.advertise, policy.guard_for(self.listen)?)
            .await
            .context(format_args!("cannot listen on {}", self.listen))?;

        // On every interface, it is known by the one through which it reaches the game or the farm.
        let neighbour = self.join.as_ref().unwrap_or(&master);
        let address = peers.address().as_seen_from(neighbour).await;
        let address = calls.with_credentials(address)?;
        if is_host_guessed && address.is_local() {
            return Err(Failure::input(
                "say by which host other machines reach this one, with --advertise",
            ));
        }

        let mut web = self.web.bind(&policy).await?;
        set_public_host(&mut web, address.host());

        let cockpit_url = web.url.clone();
        let join_url = address.to_string();
        let options = Options {
            master,
            peers,
            address,
            join: self.join,
            web,
            size: self.size,
            antialiasing: self.aa,
        };
        let simulator = Simulator::start(options).await.map_err(start_failure)?;

        let info = SimulatorInfo {
            name: simulator.name().into(),
            cockpit_url,
            join_url,
        };
        Ok((simulator, info))
    }
}

/// Lets browsers use a host's name for the cockpit, and puts it in the place of a wildcard.
fn set_public_host(web: &mut Web, host: &str) {
    let replacement = format!("//{host}:");
    for wildcard in WILDCARD_HOSTS {
        web.url = web.url.replace(&format!("//{wildcard}:"), &replacement);
    }
    web.hosts.push(host.into());
}

fn start_failure(error: Error) -> Failure {
    match error {
        Error::Join(_, LinkError::Closed | LinkError::Broken(_)) => Failure::other(format!(
            "{error}. Give the address that a running game printed after --join"
        )),
        _ => Failure::other(error),
    }
}
