//! Starts one player's flight simulator from its flags.

use std::ffi::OsString;
use std::net::SocketAddr;

use scanweave_client::{Address, LinkError, Peers};
use scanweave_flight::{Error, Options, Simulator};
use scanweave_scene::{Antialiasing, Size};

use crate::failure::{Context, Failure, Outcome};
use crate::flags::security::{CallFlags, ListenFlags};
use crate::flags::web::WebFlags;
use crate::flags::{choices, values};

#[derive(Clone, clap::Args)]
pub(crate) struct Seat {
    /// Join the game that has a simulator at this address [default: start a game]
    #[arg(long, env = "SCANWEAVE_JOIN", value_name = "URL")]
    pub join: Option<Address>,
    /// Where to listen for other simulators. Port 0 picks a free port
    #[arg(long, env = "SCANWEAVE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = values::socket)]
    listen: SocketAddr,
    /// The address, or just the host, to give to them [default: where it listens; for 0.0.0.0, the address by which it reaches the game or the farm]
    #[arg(long, env = "SCANWEAVE_ADVERTISE", value_name = "URL", value_parser = values::advertised)]
    advertise: Option<Address>,
    /// The view's width and height
    #[arg(long, value_name = "WxH", default_value = "640x480", value_parser = values::size)]
    size: Size,
    /// Samples in each pixel
    #[arg(long, value_name = "N", default_value = "1", value_parser = choices::antialiasing())]
    aa: Antialiasing,
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    security: ListenFlags,
}

/// What users are told of a simulator.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Card {
    pub name: String,
    pub cockpit: String,
    pub ring: String,
}

impl Seat {
    pub fn check(&self, calls: &CallFlags) -> Outcome {
        let policy = self.security.policy(&calls.token)?;
        [self.listen, self.web.address()]
            .into_iter()
            .try_for_each(|at| policy.guard(at).map(drop))
    }

    pub async fn take(self, master: Address, calls: &CallFlags) -> Outcome<(Simulator, Card)> {
        let Self {
            join,
            listen,
            advertise,
            size,
            aa,
            web,
            security,
        } = self;
        let (policy, is_guessed) = (
            security.policy(&calls.token)?,
            advertise.is_none() && listen.ip().is_unspecified(),
        );
        let peers = Peers::listen(listen, advertise, policy.guard(listen)?).await;
        let peers = peers.context(format_args!("cannot listen on {listen}"))?;
        let address = calls.call(
            peers
                .address()
                .as_seen_from(join.as_ref().unwrap_or(&master))
                .await,
        )?;
        if is_guessed && address.is_local() {
            return Err(Failure::input(
                "say by which host other machines reach this one, with --advertise",
            ));
        }
        let mut web = web.bind(&policy).await?;
        for any in ["//0.0.0.0:", "//[::]:"] {
            web.url = web.url.replace(any, &format!("//{}:", address.host()));
        }
        web.hosts.push(address.host().into());
        let (cockpit, ring) = (web.url.clone(), address.to_string());
        let simulator = Simulator::start(Options {
            master,
            peers,
            address,
            join,
            web,
            size,
            antialiasing: aa,
        })
        .await;
        let simulator = simulator.map_err(|error| match error {
            Error::Join(_, LinkError::Closed | LinkError::Broken(_)) => Failure::other(format!(
                "{error}. Give the address that a running game printed after --join"
            )),
            _ => Failure::other(error.to_string()),
        })?;
        let card = Card {
            name: simulator.name().into(),
            cockpit,
            ring,
        };
        Ok((simulator, card))
    }

    /// The flags for a child process, the one of this number. They take one port after another.
    pub fn to_words(&self, number: u16) -> Outcome<Vec<OsString>> {
        let Size { width, height } = self.size;
        let mut words = vec![
            format!("--listen={}", values::later_socket(self.listen, number)?),
            format!("--size={width}x{height}"),
            format!("--aa={}", if self.aa == Antialiasing::Off { 1 } else { 4 }),
        ];
        if let Some((host, port)) = self
            .advertise
            .as_ref()
            .map(Address::to_string)
            .as_ref()
            .and_then(|url| url.rsplit_once(':'))
        {
            words.push(format!(
                "--advertise={host}:{}",
                values::later_port(port.parse().unwrap_or(0), number)?
            ));
        }
        words.extend(
            self.join
                .iter()
                .map(|game| format!("--join={game}"))
                .chain(self.web.later(number)?.to_words()),
        );
        Ok(words
            .into_iter()
            .map(Into::into)
            .chain(self.security.to_words())
            .collect())
    }
}
