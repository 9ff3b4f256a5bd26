//! Who else is in the game, and which of them comes next in the ring. No I/O.
//!
//! The ring is the players in the order of their ids. Each step, a simulator sends the next one all that it knows.

use std::collections::{BTreeMap, VecDeque};

use crate::craft::RATE;
use crate::player::{MAX_KNOWN, Player};

/// A player of whom nothing new is heard for this many steps has left. It is longer than closing the ring takes.
const SILENCE: u32 = 5 * RATE;
/// One that could not be called is passed over for this many.
const PASSED_OVER: u32 = SILENCE;
/// A craft is flown on without news for this many at most.
const RECKONING: u32 = RATE / 2;

struct Known {
    player: Player,
    /// Steps since the last news.
    silence: u32,
    passed_over: u32,
}

#[derive(Default)]
pub(crate) struct Ring {
    others: BTreeMap<u64, Known>,
    /// The last to leave, so that old news of them, still going round, does not bring them back.
    departed: VecDeque<Player>,
}

impl Ring {
    pub fn hear(&mut self, own: u64, news: Vec<Player>) {
        for player in news.into_iter().filter(|player| player.id != own) {
            let is_old = |last: &Player| last.id == player.id && last.step >= player.step;
            let has_room = self.others.len() + 1 < MAX_KNOWN;
            match self.others.get_mut(&player.id) {
                Some(known) if is_old(&known.player) => {}
                Some(known) => (known.player, known.silence) = (player, 0),
                None if !has_room || self.departed.iter().any(is_old) => {}
                None => {
                    self.departed.retain(|last| last.id != player.id);
                    self.others.insert(
                        player.id,
                        Known {
                            player,
                            silence: 0,
                            passed_over: 0,
                        },
                    );
                }
            }
        }
    }

    pub fn step(&mut self) {
        for known in self.others.values_mut() {
            (known.silence, known.passed_over) =
                (known.silence + 1, known.passed_over.saturating_sub(1));
        }
        for (_, known) in self
            .others
            .extract_if(.., |_, known| known.silence > SILENCE)
        {
            self.departed.truncate(MAX_KNOWN);
            self.departed.push_front(known.player);
        }
    }

    /// As they last reported.
    pub fn reports(&self) -> impl Iterator<Item = &Player> {
        self.others.values().map(|known| &known.player)
    }

    /// Where they should be by now.
    pub fn reckoned(&self) -> Vec<Player> {
        self.others
            .values()
            .map(|known| known.player.reckoned(known.silence.min(RECKONING)))
            .collect()
    }

    pub fn next_after(&self, own: u64) -> Option<&Player> {
        let mut round = self.others.range(own..).chain(self.others.range(..own));
        round
            .find(|(_, known)| known.passed_over == 0)
            .map(|(_, known)| &known.player)
    }

    /// Closes the ring round a player that cannot be called.
    pub fn pass_over(&mut self, id: u64) {
        self.others
            .entry(id)
            .and_modify(|known| known.passed_over = PASSED_OVER);
    }

    /// Each of those that have left, in turn. It may have been only the network that went.
    pub fn next_departed(&mut self) -> Option<&Player> {
        self.departed.rotate_left(self.departed.len().min(1));
        self.departed.front()
    }
}
