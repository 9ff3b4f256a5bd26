//! The rules, for one player. No I/O.
//!
//! Whoever fires a missile judges whether it hits, and keeps its own score. So the players cannot
//! disagree.

use crate::craft::{Controls, Craft, Kind, Outcome};
use crate::missile::Missile;
use crate::player::{Contact, MAX_HITS, Player, State};
use crate::ring::Ring;
use crate::{Error, MAX_PLAYERS, autopilot};

/// Craft that come this near collide.
const COLLISION_DISTANCE: f64 = 10.0;

/// The game as one simulator knows it.
pub(crate) struct Game {
    /// This simulator's own player.
    pub me: Player,
    /// The other players.
    pub ring: Ring,
    /// What this simulator's player flies in its next life.
    next_kind: Kind,
}

/// Who flies a step.
#[derive(Clone, Copy)]
pub(crate) enum Pilot {
    Computer,
    Human(Controls),
}

/// The first seat that no other player has. Fails if there is none.
fn free_seat(ring: &Ring) -> Result<usize, Error> {
    (0..MAX_PLAYERS)
        .find(|seat| ring.reports().all(|other| other.seat != *seat))
        .ok_or(Error::Full)
}

impl Game {
    /// Seats a new player among some others. Fails if every seat is taken.
    pub fn new(id: u64, contact: Contact, others: Vec<Player>) -> Result<Self, Error> {
        let mut ring = Ring::default();
        ring.receive(id, others);
        let seat = free_seat(&ring)?;

        // Pairs of seats start with aeroplanes and with helicopters by turns.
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
            state: State::JUST_STARTED,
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

    /// The world's state: the latest report of every player, this simulator's own among them.
    pub fn reports(&self) -> Vec<Player> {
        self.ring.reports().chain([&self.me]).cloned().collect()
    }

    /// Takes in another simulator's reports.
    pub fn receive(&mut self, reports: Vec<Player>) {
        self.ring.receive(self.me.id, reports);
    }

    /// Gives up this life, and starts the next in some kind of craft.
    pub fn restart(&mut self, kind: Kind) {
        self.next_kind = kind;
        self.wreck();
    }

    /// Moves the game on by one step. Fails if the player must give up its seat, and none is free.
    pub fn step(&mut self, pilot: Pilot) -> Result<(), Error> {
        self.ring.step();
        let others = self.ring.extrapolated_players();

        // Two that join at once may take the same seat. The lower id keeps it.
        let outranks_me = |other: &Player| other.seat == self.me.seat && other.id < self.me.id;
        if others.iter().any(outranks_me) {
            self.me.seat = free_seat(&self.ring)?;
        }

        self.me.step += 1;
        self.me.is_computer = matches!(pilot, Pilot::Computer);
        let controls = match pilot {
            Pilot::Computer => autopilot::steer(&self.me, &others),
            Pilot::Human(controls) => controls,
        };

        self.count_down();
        self.fly(&controls, &others);
        self.fight(&controls, &others);
        Ok(())
    }

    /// Counts off a step of a protected or wrecked craft's time, and ends that state when it is up.
    fn count_down(&mut self) {
        match &mut self.me.state {
            State::Flying => {}
            State::Protected { steps_left: 0 } => self.me.state = State::Flying,
            State::Wrecked { steps_left: 0 } => {
                self.me.craft = Craft::at_start(self.next_kind, self.me.seat);
                self.me.state = State::JUST_STARTED;
            }
            State::Protected { steps_left } | State::Wrecked { steps_left } => *steps_left -= 1,
        }
    }

    /// Moves the craft, and wrecks it if it crashes or another player says that it was hit.
    fn fly(&mut self, controls: &Controls, others: &[Player]) {
        if self.me.is_wrecked() {
            return;
        }
        let life = self.me.life();
        if others.iter().any(|other| other.hits.contains(&life)) {
            self.wreck();
            return;
        }
        let outcome = self.me.craft.fly(controls);
        if outcome == Outcome::Crashed {
            self.wreck();
        }
    }

    /// Fires and moves the missile, and judges what it hits and what the craft collides with.
    fn fight(&mut self, controls: &Controls, others: &[Player]) {
        let is_flying = self.me.state == State::Flying;
        let targets: Vec<_> = others
            .iter()
            .filter(|other| other.state == State::Flying && !self.me.hits.contains(&other.life()))
            .collect();

        if controls.fire && is_flying && self.me.missile.is_none() {
            self.me.missile = Some(Missile::fired_from(&self.me.craft));
        }
        if let Some(missile) = self.me.missile {
            self.me.missile = missile.fly(targets.iter().map(|target| target.craft.position));
        }

        for target in targets {
            let distance_to = |position| target.craft.position.distance(position);
            if let Some(missile) = self.me.missile
                && distance_to(missile.position) < Missile::BLAST_RADIUS
            {
                self.me.missile = None;
                self.me.score += 1;
                self.record_hit(target);
            } else if is_flying && distance_to(self.me.craft.position) < COLLISION_DISTANCE {
                self.wreck();
                self.record_hit(target);
            }
        }
    }

    /// Notes that another player's life has been ended, so that its simulator learns of it.
    fn record_hit(&mut self, target: &Player) {
        self.me.hits.insert(0, target.life());
        self.me.hits.truncate(MAX_HITS);
    }

    /// Ends the player's life, unless it has ended already.
    fn wreck(&mut self) {
        if !self.me.is_wrecked() {
            self.me.state = State::JUST_WRECKED;
            self.me.deaths += 1;
        }
    }
}

#[cfg(test)]
mod tests;
