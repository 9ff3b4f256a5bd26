//! A multi-player flight simulator, after Atkin and Packer (INMOS Technical Note 37, section 6).
//!
//! A [`Simulator`] flies one player's craft, and passes the world's state to the next simulator of
//! a ring. It has a farm draw its view, through `scanweave-client` alone, and serves that to a
//! browser.

mod autopilot;
mod cockpit;
mod craft;
mod game;
mod hud;
mod links;
mod missile;
mod player;
mod ring;
mod seat;
mod view;
mod world;

use std::sync::Arc;

use scanweave_client::{Address, LinkError, Peers, Web};
use scanweave_scene::{Antialiasing, Invalid, Size};

use game::Game;
use player::{Contact, Player};
use seat::Seat;
use view::View;

/// The most players in a game.
pub const MAX_PLAYERS: usize = player::LIVERIES.len();

/// What a [`Simulator`] needs to start.
pub struct Options {
    /// The master of the farm that draws the player's view.
    pub master: Address,
    /// Where the simulator accepts connections from other simulators.
    pub peers: Peers,
    /// The address by which other simulators know this one, with the credentials that this one
    /// uses to connect to them.
    pub address: Address,
    /// Any simulator of the game to join. Without one, a new game is started.
    pub join: Option<Address>,
    /// Where the simulator serves the cockpit's page.
    pub web: Web,
    /// The size of the view, in pixels.
    pub size: Size,
    /// How many samples each pixel of the view has.
    pub antialiasing: Antialiasing,
}

/// Why a simulator cannot fly.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The simulator at this address could not be reached, or did not let this one join.
    #[error("cannot join the game at {0}: {1}")]
    Join(Address, LinkError),
    /// Every seat is taken.
    #[error("the game is full: it has {MAX_PLAYERS} seats")]
    Full,
    /// The view's settings, or the simulator's own addresses, are not valid.
    #[error(transparent)]
    View(#[from] Invalid),
    /// The cockpit's web server stopped.
    #[error("cannot serve the cockpit: {0}")]
    Web(#[from] std::io::Error),
}

/// One player's part of a game.
pub struct Simulator {
    seat: Arc<Seat>,
    view: View,
    options: Options,
}

impl Simulator {
    /// Starts or joins a game, and takes a seat in it.
    ///
    /// # Errors
    ///
    /// Fails if the view's size or an address is not valid, if the game cannot be joined, or if it
    /// is full.
    pub async fn start(options: Options) -> Result<Self, Error> {
        let view = View::new(options.size, options.antialiasing)?;
        let contact = Contact {
            ring: options.address.to_string(),
            cockpit: options.web.url.clone(),
        };
        contact.check()?;

        let others = match &options.join {
            Some(member) => exchange_to_join(member, &options.address, &[]).await?,
            None => Vec::new(),
        };
        let game = Game::new(fastrand::u64(..), contact, others)?;
        if let Some(member) = &options.join {
            // Whoever joins next must be told that this seat is taken.
            exchange_to_join(member, &options.address, &game.reports()).await?;
        }

        Ok(Self {
            seat: Arc::new(Seat::new(game)),
            view,
            options,
        })
    }

    /// The colour of the player's craft, by which the other players know it.
    pub fn name(&self) -> &'static str {
        self.seat.game().me.name()
    }

    /// Flies until the future is dropped, or the simulator cannot go on.
    ///
    /// # Errors
    ///
    /// Fails if the cockpit cannot be served, or if another player took the same seat at the same
    /// time and no other is free.
    pub async fn run(self) -> Result<(), Error> {
        let Self {
            seat,
            view,
            options,
        } = self;
        let cockpit = cockpit::serve(options.web, seat.clone(), view, options.master);
        tokio::select! {
            error = seat.run_steps() => Err(error),
            never = links::listen(options.peers, &seat) => match never {},
            never = links::send_round_ring(&options.address, &seat) => match never {},
            served = cockpit => Ok(served?),
        }
    }
}

/// Sends some reports to a member of the game that is being joined, and returns all that it has.
async fn exchange_to_join(
    member: &Address,
    own_address: &Address,
    reports: &[Player],
) -> Result<Vec<Player>, Error> {
    let answer = links::exchange(member.clone().like(own_address), reports).await;
    answer.map_err(|error| Error::Join(member.clone(), error))
}
