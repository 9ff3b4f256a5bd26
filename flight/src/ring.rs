//! Who else is in the game, and which of them comes next in the ring. No I/O.
//!
//! The ring is the players in the order of their ids. At each step, a simulator sends the next one
//! its latest report of every player.

use std::collections::{BTreeMap, VecDeque};

use crate::craft::STEPS_PER_SECOND;
use crate::player::{MAX_KNOWN_PLAYERS, Player};

/// A player with no new report for this many steps has left. It is longer than closing the ring
/// takes.
const MAX_SILENT_STEPS: u32 = 5 * STEPS_PER_SECOND;
/// The ring skips a player that could not be reached for this many steps.
const SKIPPED_STEPS: u32 = MAX_SILENT_STEPS;
/// Without a new report, a craft is taken to fly on for at most this many steps.
const MAX_EXTRAPOLATED_STEPS: u32 = STEPS_PER_SECOND / 2;

/// Another player in the game.
struct Member {
    /// The latest report.
    player: Player,
    /// The steps since that report came.
    silent_steps: u32,
    /// For how many more steps the ring skips this player.
    skipped_steps_left: u32,
}

/// All that one simulator knows of the other players.
#[derive(Default)]
pub(crate) struct Ring {
    /// The other players, by their ids.
    members: BTreeMap<u64, Member>,
    /// The last reports of the last players to leave. With them, an old report that is still going
    /// round does not bring its player back.
    departed: VecDeque<Player>,
}

/// Whether a report says nothing new, given the last one of some player.
fn is_stale(report: &Player, last: &Player) -> bool {
    last.id == report.id && last.step >= report.step
}

impl Ring {
    /// Keeps those of some reports that are new, and not of this simulator's own player.
    pub fn receive(&mut self, own_id: u64, reports: Vec<Player>) {
        for report in reports {
            if report.id == own_id {
                continue;
            }
            match self.members.get_mut(&report.id) {
                Some(member) if is_stale(&report, &member.player) => {}
                Some(member) => {
                    member.player = report;
                    member.silent_steps = 0;
                }
                None => self.admit(report),
            }
        }
    }

    /// Adds a player, unless too many are known or the report is from before it left.
    fn admit(&mut self, report: Player) {
        let known_players = self.members.len() + 1;
        if known_players >= MAX_KNOWN_PLAYERS {
            return;
        }
        if self.departed.iter().any(|last| is_stale(&report, last)) {
            return;
        }

        self.departed.retain(|last| last.id != report.id);
        let member = Member {
            player: report,
            silent_steps: 0,
            skipped_steps_left: 0,
        };
        self.members.insert(member.player.id, member);
    }

    /// Counts one step, and drops the players that have been silent for too long.
    pub fn step(&mut self) {
        for member in self.members.values_mut() {
            member.silent_steps += 1;
            member.skipped_steps_left = member.skipped_steps_left.saturating_sub(1);
        }

        let has_left = |_: &u64, member: &mut Member| member.silent_steps > MAX_SILENT_STEPS;
        for (_, member) in self.members.extract_if(.., has_left) {
            self.departed.truncate(MAX_KNOWN_PLAYERS);
            self.departed.push_front(member.player);
        }
    }

    /// The other players, as they last reported.
    pub fn reports(&self) -> impl Iterator<Item = &Player> {
        self.members.values().map(|member| &member.player)
    }

    /// The other players, moved on to where they should be by now.
    pub fn extrapolated_players(&self) -> Vec<Player> {
        let extrapolate = |member: &Member| {
            let steps = member.silent_steps.min(MAX_EXTRAPOLATED_STEPS);
            member.player.extrapolated(steps)
        };
        self.members.values().map(extrapolate).collect()
    }

    /// The player that this simulator should send to, if there is any other that can be reached.
    pub fn next_after(&self, own_id: u64) -> Option<&Player> {
        let higher = self.members.range(own_id..);
        let lower = self.members.range(..own_id);
        let (_, next) = higher
            .chain(lower)
            .find(|(_, member)| member.skipped_steps_left == 0)?;
        Some(&next.player)
    }

    /// Closes the ring round a player that cannot be reached, for a while.
    pub fn skip(&mut self, id: u64) {
        if let Some(member) = self.members.get_mut(&id) {
            member.skipped_steps_left = SKIPPED_STEPS;
        }
    }

    /// One of the players that have left, and each in turn. It may be only the network that failed.
    pub fn next_departed(&mut self) -> Option<&Player> {
        if !self.departed.is_empty() {
            self.departed.rotate_left(1);
        }
        self.departed.front()
    }
}
