//! The rules, for one player. No I/O.
//!
//! Whoever fires a missile judges whether it hits, and keeps its own score. So the players cannot disagree.

use crate::craft::{Controls, Craft, Kind};
use crate::missile::Missile;
use crate::player::{Contact, MAX_HITS, Player, State};
use crate::ring::Ring;
use crate::{Error, MAX_PLAYERS, pilot};

/// Craft that come this near collide.
const SPAN: f64 = 10.0;

pub(crate) struct Game {
    pub me: Player,
    pub ring: Ring,
    /// What it flies in its next life.
    next_kind: Kind,
}

fn free_seat(ring: &Ring) -> Result<usize, Error> {
    (0..MAX_PLAYERS)
        .find(|seat| ring.reports().all(|other| other.seat != *seat))
        .ok_or(Error::Full)
}

impl Game {
    pub fn new(id: u64, contact: Contact, others: Vec<Player>) -> Result<Self, Error> {
        let mut ring = Ring::default();
        ring.hear(id, others);
        let seat = free_seat(&ring)?;
        let kind = if seat % 4 < 2 {
            Kind::Aeroplane
        } else {
            Kind::Helicopter
        };
        let me = Player {
            id,
            step: 0,
            seat,
            contact,
            is_computer: true,
            craft: Craft::at_start(kind, seat),
            state: State::Sheltered(State::SHELTER),
            missile: None,
            score: 0,
            deaths: 0,
            hits: Vec::new(),
        };
        Ok(Self {
            me,
            ring,
            next_kind: kind,
        })
    }

    /// The world's state, for the next simulator.
    pub fn news(&self) -> Vec<Player> {
        self.ring.reports().chain([&self.me]).cloned().collect()
    }

    pub fn hear(&mut self, news: Vec<Player>) {
        self.ring.hear(self.me.id, news);
    }

    /// Gives up this life, and starts the next in some kind of craft.
    pub fn restart(&mut self, kind: Kind) {
        self.next_kind = kind;
        self.wreck();
    }

    /// Without controls, the computer flies.
    pub fn step(&mut self, controls: Option<Controls>) -> Result<(), Error> {
        self.ring.step();
        let others = self.ring.reckoned();
        if others
            .iter()
            .any(|other| other.seat == self.me.seat && other.id < self.me.id)
        {
            self.me.seat = free_seat(&self.ring)?;
        }
        (self.me.step, self.me.is_computer) = (self.me.step + 1, controls.is_none());
        let controls = controls.unwrap_or_else(|| pilot::steer(&self.me, &others));
        self.me.state = match self.me.state {
            State::Wrecked(0) => {
                self.me.craft = Craft::at_start(self.next_kind, self.me.seat);
                State::Sheltered(State::SHELTER)
            }
            State::Wrecked(left) => State::Wrecked(left - 1),
            State::Sheltered(0) | State::Flying => State::Flying,
            State::Sheltered(left) => State::Sheltered(left - 1),
        };
        let is_hit = others
            .iter()
            .any(|other| other.hits.contains(&self.me.life()));
        if !self.me.is_wrecked() && (is_hit || !self.me.craft.fly(&controls)) {
            self.wreck();
        }
        self.fight(&controls, &others);
        Ok(())
    }

    fn fight(&mut self, controls: &Controls, others: &[Player]) {
        let targets: Vec<_> = others
            .iter()
            .filter(|it| it.state == State::Flying && !self.me.hits.contains(&it.life()))
            .collect();
        let is_flying = self.me.state == State::Flying;
        let missile = self
            .me
            .missile
            .or((controls.fire && is_flying).then(|| Missile::from(&self.me.craft)));
        self.me.missile =
            missile.and_then(|missile| missile.fly(targets.iter().map(|it| it.craft.place)));
        for target in targets {
            let is_within = |place, reach| target.craft.place.distance(place) < reach;
            if self
                .me
                .missile
                .take_if(|missile| is_within(missile.place, Missile::REACH))
                .is_some()
            {
                self.me.score += 1;
            } else if is_flying && is_within(self.me.craft.place, SPAN) {
                self.wreck();
            } else {
                continue;
            }
            self.me.hits.insert(0, target.life());
            self.me.hits.truncate(MAX_HITS);
        }
    }

    fn wreck(&mut self) {
        if !self.me.is_wrecked() {
            (self.me.state, self.me.deaths) = (State::Wrecked(State::WRECK), self.me.deaths + 1);
        }
    }
}

#[cfg(test)]
mod tests;
