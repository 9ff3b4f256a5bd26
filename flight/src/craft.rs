//! The flight model. Lengths are metres and angles radians; Y is up, and north is −Z.

use std::f64::consts::{PI, TAU};

use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use crate::world::{buildings, island};

/// Steps in a second.
pub(crate) const RATE: u32 = 60;
/// The length of one, in seconds.
pub(crate) const STEP: f64 = 1.0 / RATE as f64;
pub(crate) const MAX_BANK: f64 = 1.1;
const MAX_PITCH: f64 = 1.0;
/// Below this speed an aeroplane sinks.
const STALL: f64 = 30.0;
/// The height of a craft's middle above its wheels.
const WHEELS: f64 = 2.5;
/// The fastest descent that is a landing.
const GENTLE: f64 = 14.0;
const CEILING: f64 = 2500.0;
/// Beyond this distance from the airfield, a craft is turned back.
pub(crate) const RANGE: f64 = 4000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Aeroplane,
    Helicopter,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub(crate) struct Controls {
    /// From −1 to 1, which raises the nose.
    pub pitch: f64,
    /// From −1 to 1, which banks to the right.
    pub roll: f64,
    /// From 0 to 1.
    pub throttle: f64,
    pub fire: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Craft {
    pub kind: Kind,
    pub place: DVec3,
    /// Clockwise from north.
    pub heading: f64,
    pub pitch: f64,
    pub bank: f64,
    pub speed: f64,
}

/// The heading of a direction.
pub(crate) fn bearing(way: DVec3) -> f64 {
    way.x.atan2(-way.z)
}

/// The same angle, from −π to π.
pub(crate) fn wrapped(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}

impl Craft {
    /// Seats start in pairs that face each other across the airfield, each at a height of its own.
    pub fn at_start(kind: Kind, seat: usize) -> Self {
        let heading = (seat % 2) as f64 * PI + [0.0, 0.5, 0.25, 0.75][seat / 2 % 4] * PI;
        let place = DVec3::new(
            -heading.sin() * 380.0,
            130.0 + 30.0 * seat as f64,
            heading.cos() * 380.0,
        );
        let speed = if kind == Kind::Aeroplane { 60.0 } else { 0.0 };
        Self {
            kind,
            place,
            heading,
            pitch: 0.0,
            bank: 0.0,
            speed,
        }
    }

    /// The nose is −Z in a craft's own coordinates.
    pub fn attitude(&self) -> DQuat {
        DQuat::from_rotation_y(-self.heading)
            * DQuat::from_rotation_x(self.pitch)
            * DQuat::from_rotation_z(-self.bank)
    }

    pub fn forward(&self) -> DVec3 {
        self.attitude() * DVec3::NEG_Z
    }

    pub fn velocity(&self) -> DVec3 {
        let lift = match self.kind {
            Kind::Aeroplane => -0.6 * (STALL - self.speed).max(0.0),
            Kind::Helicopter => 20.0 * self.pitch,
        };
        self.forward() * self.speed + DVec3::Y * lift
    }

    /// Flies for one step, and returns whether it is still in one piece. With the stick let go, it levels itself.
    pub fn fly(&mut self, controls: &Controls) -> bool {
        let (top_speed, agility) = if self.kind == Kind::Aeroplane {
            (110.0, 0.55)
        } else {
            (55.0, 0.85)
        };
        let ease = |value: &mut f64, goal: f64, rate: f64| *value += (goal - *value) * rate * STEP;
        ease(
            &mut self.bank,
            controls.roll.clamp(-1.0, 1.0) * MAX_BANK,
            2.5,
        );
        ease(
            &mut self.pitch,
            controls.pitch.clamp(-1.0, 1.0) * MAX_PITCH,
            0.7,
        );
        ease(
            &mut self.speed,
            controls.throttle.clamp(0.0, 1.0) * top_speed,
            0.35,
        );
        if self.kind == Kind::Aeroplane {
            self.speed = (self.speed - 9.8 * self.pitch.sin() * STEP).max(0.0);
        }
        let is_far = self.place.with_y(0.0).length() > RANGE;
        let turn = if is_far {
            wrapped(bearing(-self.place) - self.heading).clamp(-0.8, 0.8)
        } else {
            agility * self.bank.sin()
        };
        self.heading = (self.heading + turn * STEP).rem_euclid(TAU);
        let velocity = self.velocity();
        self.place += velocity * STEP;
        self.place.y = self.place.y.min(CEILING);
        let floor = island::height(self.place) + WHEELS;
        if self.place.y > floor {
            return !buildings::stand_at(self.place);
        }
        let has_landed = self.place.y - velocity.y * STEP <= floor + 1e-6;
        let is_whole = island::is_airfield(self.place)
            && !buildings::stand_at(self.place)
            && (has_landed || velocity.y > -GENTLE && self.bank.abs() < 0.5);
        (self.place.y, self.pitch, self.bank) =
            (floor, self.pitch.max(0.0), self.bank.clamp(-0.2, 0.2));
        is_whole
    }

    pub fn is_sound(&self) -> bool {
        let angles = DVec3::new(self.heading, self.pitch, self.bank);
        is_in_world(self.place) && angles.length() < 10.0 && (0.0..1000.0).contains(&self.speed)
    }
}

pub(crate) fn is_in_world(place: DVec3) -> bool {
    place.length() < 10.0 * RANGE
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns whether it lasts.
    fn hold(craft: &mut Craft, [pitch, roll, throttle]: [f64; 3], seconds: u32) -> bool {
        (0..seconds * RATE).all(|_| {
            craft.fly(&Controls {
                pitch,
                roll,
                throttle,
                fire: false,
            })
        })
    }

    #[test]
    fn a_bank_turns_it_and_it_levels_itself() {
        let mut craft = Craft::at_start(Kind::Aeroplane, 0);
        assert!(
            hold(&mut craft, [0.0, 1.0, 0.6], 3)
                && craft.place.x > 50.0
                && (craft.attitude() * DVec3::X).y < -0.8
        );
        assert!(
            hold(&mut craft, [0.0, 0.0, 0.6], 3)
                && craft.bank.abs() < 0.01
                && craft.place.y == 130.0
        );
    }

    #[test]
    fn an_aeroplane_lands_gently_and_takes_off_but_does_not_survive_a_dive() {
        let mut craft = Craft {
            place: DVec3::new(0.0, 45.0, 600.0),
            ..Craft::at_start(Kind::Aeroplane, 0)
        };
        let on_the_ground = |craft: &Craft| craft.place.y == island::height(craft.place) + WHEELS;
        assert!(hold(&mut craft, [-0.15, 0.0, 0.3], 6) && hold(&mut craft, [0.0; 3], 20));
        assert!(on_the_ground(&craft) && craft.speed < 1.0);
        assert!(hold(&mut craft, [0.4, 0.0, 1.0], 7) && craft.place.y > 80.0);
        assert!(!hold(
            &mut Craft::at_start(Kind::Aeroplane, 0),
            [-1.0, 0.0, 1.0],
            5
        ));
    }

    #[test]
    fn no_controls_take_a_craft_out_of_the_world() {
        let mut random = fastrand::Rng::with_seed(1);
        for kind in [Kind::Aeroplane, Kind::Helicopter] {
            let mut craft = Craft::at_start(kind, 3);
            for _ in 0..60 {
                let controls =
                    [0.3, 0.0, 1.0].map(|usual| [usual, usual, 1e300, -1e300][random.usize(..4)]);
                if !hold(&mut craft, controls, 60) {
                    craft = Craft::at_start(kind, 3);
                }
                assert!(
                    craft.is_sound() && craft.place.with_y(0.0).length() < RANGE + 600.0,
                    "{craft:?}"
                );
            }
        }
    }
}
