//! What each simulator tells the others. Only a player's own simulator changes it.
//!
//! Messages are in the postcard encoding, so the order of these types' fields and variants is part
//! of their format.

use scanweave_client::Address;
use scanweave_scene::{Invalid, require};
use serde::{Deserialize, Serialize};

use crate::craft::{Craft, STEP_SECONDS, STEPS_PER_SECOND};
use crate::missile::Missile;

/// The colour of a seat's craft.
pub(crate) struct Livery {
    /// The colour's name, which is also the player's.
    pub name: &'static str,
    /// Red, green and blue, in sRGB.
    pub colour: [u8; 3],
}

impl Livery {
    const fn new(name: &'static str, colour: [u8; 3]) -> Self {
        Self { name, colour }
    }
}

/// Each seat's livery.
pub(crate) const LIVERIES: [Livery; 8] = [
    Livery::new("Red", [235, 60, 50]),
    Livery::new("Blue", [60, 110, 255]),
    Livery::new("Yellow", [255, 215, 40]),
    Livery::new("Violet", [180, 90, 240]),
    Livery::new("Orange", [255, 140, 30]),
    Livery::new("White", [245, 245, 245]),
    Livery::new("Pink", [255, 130, 190]),
    Livery::new("Cyan", [40, 220, 220]),
];

/// The first byte of a message. Simulators of other versions refuse each other.
const VERSION: u8 = 1;
/// The most players that a simulator keeps track of. It is more than the seats, since two may join
/// at once.
pub(crate) const MAX_KNOWN_PLAYERS: usize = 2 * LIVERIES.len();
/// The most hits that a player's report lists.
pub(crate) const MAX_HITS: usize = LIVERIES.len();
const MAX_URL_BYTES: usize = 400;
/// A bound on the bytes of a report, without its two addresses.
const MAX_STATE_BYTES: usize = 400;
const MAX_MESSAGE_BYTES: usize = MAX_KNOWN_PLAYERS * (2 * MAX_URL_BYTES + MAX_STATE_BYTES);

/// Where a player can be reached.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// The address at which its simulator accepts other simulators' connections.
    pub ring: String,
    /// The URL of its cockpit's page.
    pub cockpit: String,
}

impl Contact {
    /// Fails if either address is too long, or is not of its kind.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            self.ring.len() <= MAX_URL_BYTES && self.cockpit.len() <= MAX_URL_BYTES,
            "an address is over {MAX_URL_BYTES} bytes long"
        );
        require!(
            self.cockpit.starts_with("http://") || self.cockpit.starts_with("https://"),
            "a cockpit's address is not a web address"
        );
        self.ring.parse::<Address>()?;
        Ok(())
    }
}

/// The stage of its life that a craft is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum State {
    /// It has just started, and for a while can neither fire nor be hit.
    Protected { steps_left: u32 },
    /// It can fire, and be hit.
    Flying,
    /// It has been destroyed, and after a while starts again.
    Wrecked { steps_left: u32 },
}

impl State {
    /// For how many steps a new craft is protected.
    const PROTECTED_STEPS: u32 = 2 * STEPS_PER_SECOND;
    /// For how many steps a wreck lasts.
    pub const WRECKED_STEPS: u32 = 2 * STEPS_PER_SECOND;

    pub const JUST_STARTED: Self = Self::Protected {
        steps_left: Self::PROTECTED_STEPS,
    };
    pub const JUST_WRECKED: Self = Self::Wrecked {
        steps_left: Self::WRECKED_STEPS,
    };
}

/// Names one life of one player.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Life {
    pub player_id: u64,
    /// How many lives the player had lost before this one.
    pub earlier_deaths: u32,
}

/// A report of one player, as it was at one step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Player {
    /// A random number, which also gives the player's place in the ring.
    pub id: u64,
    /// Its simulator's steps so far. Of two reports, the later one holds.
    pub step: u64,
    /// Its index in [`LIVERIES`].
    pub seat: usize,
    pub contact: Contact,
    /// Whether the computer is flying, because no page is.
    pub is_computer: bool,
    pub craft: Craft,
    pub state: State,
    /// A player has one missile in the air at most.
    pub missile: Option<Missile>,
    /// How many craft its missiles have hit.
    pub score: u32,
    pub deaths: u32,
    /// The last lives that it has ended, the latest first. Whoever finds its own here is wrecked.
    pub hits: Vec<Life>,
}

impl Player {
    pub fn name(&self) -> &'static str {
        LIVERIES[self.seat].name
    }

    pub fn colour(&self) -> [u8; 3] {
        LIVERIES[self.seat].colour
    }

    /// The life that it is living or, if it is wrecked, is about to start.
    pub fn life(&self) -> Life {
        Life {
            player_id: self.id,
            earlier_deaths: self.deaths,
        }
    }

    /// The life that it lost last.
    pub fn previous_life(&self) -> Life {
        Life {
            player_id: self.id,
            earlier_deaths: self.deaths.wrapping_sub(1),
        }
    }

    pub fn is_wrecked(&self) -> bool {
        matches!(self.state, State::Wrecked { .. })
    }

    /// The player some steps after this report, if its craft and its missile fly straight on.
    pub fn extrapolated(&self, steps: u32) -> Self {
        let seconds = f64::from(steps) * STEP_SECONDS;
        let mut player = self.clone();
        if !self.is_wrecked() {
            player.craft.position += self.craft.velocity() * seconds;
        }
        if let Some(missile) = &mut player.missile {
            missile.position += missile.velocity() * seconds;
        }
        player
    }

    /// Fails if a report from another simulator is not safe to work with.
    fn check(&self) -> Result<(), Invalid> {
        let is_valid = self.seat < LIVERIES.len()
            && self.hits.len() <= MAX_HITS
            && self.craft.is_valid()
            && self.missile.is_none_or(|missile| missile.is_valid());
        require!(is_valid, "a player's state is out of range");
        self.contact.check()
    }
}

/// The message that takes some reports to another simulator.
pub(crate) fn encode(players: &[Player]) -> Vec<u8> {
    postcard::to_extend(players, vec![VERSION]).unwrap_or_default()
}

/// Reads what [`encode`] wrote. Fails if it is of another version, too long, damaged or out of
/// range.
pub(crate) fn decode(message: &[u8]) -> Result<Vec<Player>, Invalid> {
    require!(
        message.first() == Some(&VERSION),
        "the other simulator is of another release"
    );
    require!(
        message.len() <= MAX_MESSAGE_BYTES,
        "the world's state is over {MAX_MESSAGE_BYTES} bytes"
    );

    let players: Vec<Player> = postcard::from_bytes(&message[1..])
        .map_err(|error| Invalid(format!("the world's state is damaged: {error}")))?;
    for player in &players {
        player.check()?;
    }
    Ok(players)
}
