//! A multi-player flight simulator, after Atkin and Packer (INMOS Technical Note 37, section 6).
//!
//! A [`Simulator`] flies one player's craft, and passes the world's state to the next one of a ring. It has a farm draw
//! its view, through `scanweave-client` alone, and serves that to a browser.

mod cockpit;
mod craft;
mod game;
mod hud;
mod links;
mod missile;
mod pilot;
mod player;
mod ring;
mod seat;
mod view;
mod world;

use std::sync::Arc;

use scanweave_client::{Address, LinkError, Peers, Web};
use scanweave_scene::{Antialiasing, Invalid, Size};

use game::Game;
use player::Contact;
use seat::Seat;
use view::View;

/// The most players in a game.
pub const MAX_PLAYERS: usize = player::LIVERIES.len();

/// What a simulator needs.
pub struct Options {
    /// The master of the farm that draws its view.
    pub master: Address,
    /// Where it takes other simulators' calls.
    pub peers: Peers,
    /// The address by which they know it, with the credentials by which it calls them.
    pub address: Address,
    /// Any simulator of the game to join. Without one it starts a game.
    pub join: Option<Address>,
    /// Where it serves its cockpit.
    pub web: Web,
    /// The size of the view.
    pub size: Size,
    /// Its samples in each pixel.
    pub antialiasing: Antialiasing,
}

/// Why a simulator cannot fly.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The game did not let it in.
    #[error("cannot join the game at {0}: {1}")]
    Join(Address, LinkError),
    /// Every seat is taken.
    #[error("the game is full: it has {MAX_PLAYERS} seats")]
    Full,
    /// Its view cannot be drawn.
    #[error(transparent)]
    View(#[from] Invalid),
    /// Its web server stopped.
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
    pub async fn start(options: Options) -> Result<Self, Error> {
        let view = View::new(options.size, options.antialiasing)?;
        let contact = Contact {
            ring: options.address.to_string(),
            cockpit: options.web.url.clone(),
        };
        contact.check()?;
        let others = match &options.join {
            Some(game) => links::ask(game.clone().like(&options.address), &[])
                .await
                .map_err(|why| Error::Join(game.clone(), why))?,
            None => Vec::new(),
        };
        let game = Game::new(fastrand::u64(..), contact, others)?;
        if let Some(first) = &options.join {
            // So that whoever joins next is told of this seat.
            links::ask(first.clone().like(&options.address), &game.news())
                .await
                .map_err(|why| Error::Join(first.clone(), why))?;
        }
        Ok(Self {
            seat: Arc::new(Seat::new(game)),
            view,
            options,
        })
    }

    /// The colour of its craft, by which players know it.
    pub fn name(&self) -> &'static str {
        self.seat.game().me.name()
    }

    /// Flies until it is dropped, or cannot go on.
    pub async fn run(self) -> Result<(), Error> {
        let Self {
            seat,
            view,
            options:
                Options {
                    master,
                    peers,
                    address,
                    web,
                    ..
                },
        } = self;
        tokio::select! {
            error = seat.keep_time() => Err(error),
            never = links::listen(peers, &seat) => match never {},
            never = links::pass_on(&address, &seat) => match never {},
            served = cockpit::serve(web, seat.clone(), view, master) => Ok(served?),
        }
    }
}
