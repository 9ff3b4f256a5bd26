//! What each simulator tells the others. Only a player's own simulator changes it.

use scanweave_client::Address;
use scanweave_scene::{Invalid, require};
use serde::{Deserialize, Serialize};

use crate::craft::{Craft, RATE, STEP};
use crate::missile::Missile;

/// Each seat's name and sRGB colour.
pub(crate) const LIVERIES: [(&str, [u8; 3]); 8] = [
    ("Red", [235, 60, 50]),
    ("Blue", [60, 110, 255]),
    ("Yellow", [255, 215, 40]),
    ("Violet", [180, 90, 240]),
    ("Orange", [255, 140, 30]),
    ("White", [245, 245, 245]),
    ("Pink", [255, 130, 190]),
    ("Cyan", [40, 220, 220]),
];
/// The first byte of a message. Simulators of other versions refuse each other.
const VERSION: u8 = 1;
/// More than the seats, since two may join at once.
pub(crate) const MAX_KNOWN: usize = 2 * LIVERIES.len();
pub(crate) const MAX_HITS: usize = LIVERIES.len();
const MAX_URL: usize = 400;
const MAX_MESSAGE: usize = MAX_KNOWN * (2 * MAX_URL + 400);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// Where its simulator takes calls.
    pub ring: String,
    /// Its page.
    pub cockpit: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum State {
    /// For this many steps more it can neither fire nor be hit.
    Sheltered(u32),
    Flying,
    /// It starts again after this many.
    Wrecked(u32),
}

impl State {
    pub const SHELTER: u32 = 2 * RATE;
    pub const WRECK: u32 = 2 * RATE;
}

/// One life of one player.
pub(crate) type Life = (u64, u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Player {
    pub id: u64,
    /// Its simulator's steps so far. Of two reports, the later one holds.
    pub step: u64,
    pub seat: usize,
    pub contact: Contact,
    pub is_computer: bool,
    pub craft: Craft,
    pub state: State,
    pub missile: Option<Missile>,
    pub score: u32,
    pub deaths: u32,
    /// The last lives that it has ended. Whoever finds its own here is wrecked.
    pub hits: Vec<Life>,
}

impl Contact {
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            self.ring.len().max(self.cockpit.len()) <= MAX_URL,
            "an address is over {MAX_URL} bytes long"
        );
        require!(
            ["http://", "https://"]
                .iter()
                .any(|scheme| self.cockpit.starts_with(scheme)),
            "a cockpit's address is not a web address"
        );
        self.ring.parse::<Address>().map(drop)
    }
}

impl Player {
    pub fn name(&self) -> &'static str {
        LIVERIES[self.seat].0
    }

    pub fn colour(&self) -> [u8; 3] {
        LIVERIES[self.seat].1
    }

    pub fn life(&self) -> Life {
        (self.id, self.deaths)
    }

    pub fn is_wrecked(&self) -> bool {
        matches!(self.state, State::Wrecked(_))
    }

    /// Where it should be, some steps after it reported.
    pub fn reckoned(&self, steps: u32) -> Self {
        let (mut player, time) = (self.clone(), f64::from(steps) * STEP);
        if !self.is_wrecked() {
            player.craft.place += self.craft.velocity() * time;
        }
        player
            .missile
            .iter_mut()
            .for_each(|missile| missile.place += missile.velocity() * time);
        player
    }

    fn check(&self) -> Result<(), Invalid> {
        let is_sound = self.seat < LIVERIES.len()
            && self.hits.len() <= MAX_HITS
            && self.craft.is_sound()
            && self.missile.is_none_or(|missile| missile.is_sound());
        require!(is_sound, "a player's state is out of range");
        self.contact.check()
    }
}

pub(crate) fn encode(players: &[Player]) -> Vec<u8> {
    postcard::to_extend(players, vec![VERSION]).unwrap_or_default()
}

pub(crate) fn decode(message: &[u8]) -> Result<Vec<Player>, Invalid> {
    require!(
        message.first() == Some(&VERSION),
        "the other simulator is of another release"
    );
    require!(
        message.len() <= MAX_MESSAGE,
        "the world's state is over {MAX_MESSAGE} bytes"
    );
    let players: Vec<Player> = postcard::from_bytes(&message[1..])
        .map_err(|why| Invalid(format!("the world's state is damaged: {why}")))?;
    players.iter().try_for_each(Player::check).map(|()| players)
}
