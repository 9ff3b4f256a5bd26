//! The flight model. Lengths are metres and angles radians; Y is up, and north is −Z.

use std::f64::consts::{PI, TAU};

use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use crate::world::{buildings, island};

/// How many times in a second the game moves on.
pub(crate) const STEPS_PER_SECOND: u32 = 60;
/// The length of one step, in seconds.
pub(crate) const STEP_SECONDS: f64 = 1.0 / STEPS_PER_SECOND as f64;

/// The bank that a craft settles at with the stick fully to one side.
const MAX_BANK: f64 = 1.1;
/// The pitch that a craft settles at with the stick fully back.
const MAX_PITCH: f64 = 1.0;
/// The rate, for each second, at which a craft's bank closes on what the stick asks for.
const BANK_RESPONSE: f64 = 2.5;
/// The rate, for each second, at which a craft's pitch closes on what the stick asks for.
const PITCH_RESPONSE: f64 = 0.7;
/// The rate, for each second, at which a craft's speed closes on what the throttle asks for.
const SPEED_RESPONSE: f64 = 0.35;

const GRAVITY: f64 = 9.8;
/// Below this speed an aeroplane sinks.
const STALL_SPEED: f64 = 30.0;
/// A stalled aeroplane sinks at this share of the speed that it lacks.
const STALL_SINK: f64 = 0.6;
/// A helicopter's rotor lifts it by this many metres a second for each radian of pitch.
const ROTOR_LIFT: f64 = 20.0;

/// The height of a craft's middle above its wheels.
const HEIGHT_ON_WHEELS: f64 = 2.5;
/// The fastest descent that is a landing, and not a crash.
const MAX_LANDING_DESCENT: f64 = 14.0;
/// The steepest bank at which a craft can land.
const MAX_LANDING_BANK: f64 = 0.5;
/// The steepest bank of a craft that is on its wheels.
const MAX_GROUND_BANK: f64 = 0.2;

/// No craft flies higher than this.
const CEILING: f64 = 2500.0;
/// Beyond this distance from the airfield, a craft is turned back.
const MAX_RANGE: f64 = 4000.0;
/// The fastest that a craft is turned back, in radians a second.
const TURN_BACK_RATE: f64 = 0.8;
/// Every craft starts this far from the middle of the airfield.
const START_DISTANCE: f64 = 380.0;

/// The kinds of craft that a player can fly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Aeroplane,
    Helicopter,
}

impl Kind {
    fn starting_speed(self) -> f64 {
        match self {
            Self::Aeroplane => 60.0,
            Self::Helicopter => 0.0,
        }
    }

    /// The speed that full throttle gives in level flight.
    fn top_speed(self) -> f64 {
        match self {
            Self::Aeroplane => 110.0,
            Self::Helicopter => 55.0,
        }
    }

    /// The rate of turn, in radians a second, is this times the sine of the bank.
    fn agility(self) -> f64 {
        match self {
            Self::Aeroplane => 0.55,
            Self::Helicopter => 0.85,
        }
    }
}

/// What a pilot asks of a craft. The fields' names are keys in the page's messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub(crate) struct Controls {
    /// The stick's position from −1, which lowers the nose, to 1, which raises it.
    pub pitch: f64,
    /// The stick's position from −1, which banks to the left, to 1, which banks to the right.
    pub roll: f64,
    /// The share of the top speed, from 0 to 1.
    pub throttle: f64,
    /// Whether the trigger is pulled.
    pub fire: bool,
}

/// Where an aircraft is, and how it is moving.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Craft {
    pub kind: Kind,
    pub position: DVec3,
    /// The way that it faces, clockwise from north.
    pub heading: f64,
    /// How far its nose is raised.
    pub pitch: f64,
    /// How far it leans to the right.
    pub bank: f64,
    /// How fast it moves along its nose, in metres a second.
    pub speed: f64,
}

/// What became of a craft in one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Intact,
    Crashed,
}

/// The heading of a direction.
pub(crate) fn bearing(direction: DVec3) -> f64 {
    direction.x.atan2(-direction.z)
}

/// An angle, less as many whole turns as bring it between −π and π.
pub(crate) fn wrap_angle(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}

/// Whether a position is near enough to the island for anything in the game to have reached it.
pub(crate) fn is_in_world(position: DVec3) -> bool {
    position.length() < 10.0 * MAX_RANGE
}

/// A value after one step of closing on a goal.
fn ease(value: f64, goal: f64, response: f64) -> f64 {
    value + (goal - value) * response * STEP_SECONDS
}

impl Craft {
    /// A seat's craft as it starts. Seats are in pairs that face each other across the airfield,
    /// and each has a height of its own.
    pub fn at_start(kind: Kind, seat: usize) -> Self {
        let pair_heading = [0.0, 0.5, 0.25, 0.75][seat / 2 % 4] * PI;
        let heading = (seat % 2) as f64 * PI + pair_heading;
        let position = DVec3::new(
            -heading.sin() * START_DISTANCE,
            130.0 + 30.0 * seat as f64,
            heading.cos() * START_DISTANCE,
        );
        Self {
            kind,
            position,
            heading,
            pitch: 0.0,
            bank: 0.0,
            speed: kind.starting_speed(),
        }
    }

    /// The rotation to the world from the craft's own coordinates, in which the nose is −Z.
    pub fn attitude(&self) -> DQuat {
        DQuat::from_rotation_y(-self.heading)
            * DQuat::from_rotation_x(self.pitch)
            * DQuat::from_rotation_z(-self.bank)
    }

    /// The direction of the nose.
    pub fn forward(&self) -> DVec3 {
        self.attitude() * DVec3::NEG_Z
    }

    pub fn velocity(&self) -> DVec3 {
        let lift = match self.kind {
            Kind::Aeroplane => -STALL_SINK * (STALL_SPEED - self.speed).max(0.0),
            Kind::Helicopter => ROTOR_LIFT * self.pitch,
        };
        self.forward() * self.speed + DVec3::Y * lift
    }

    /// Whether it is so far from the airfield that it is being turned back.
    pub fn is_out_of_range(&self) -> bool {
        self.position.with_y(0.0).length() > MAX_RANGE
    }

    /// Flies for one step. With the stick let go, a craft levels itself.
    pub fn fly(&mut self, controls: &Controls) -> Outcome {
        self.respond_to(controls);
        self.heading = (self.heading + self.turn_rate() * STEP_SECONDS).rem_euclid(TAU);

        let velocity = self.velocity();
        self.position += velocity * STEP_SECONDS;
        self.position.y = self.position.y.min(CEILING);

        let floor = island::height(self.position) + HEIGHT_ON_WHEELS;
        let mut is_intact = !buildings::contain(self.position);
        if self.position.y <= floor {
            is_intact &= self.can_touch_ground(floor, velocity.y);
            self.position.y = floor;
            self.pitch = self.pitch.max(0.0);
            self.bank = self.bank.clamp(-MAX_GROUND_BANK, MAX_GROUND_BANK);
        }

        if is_intact {
            Outcome::Intact
        } else {
            Outcome::Crashed
        }
    }

    /// Moves the bank, the pitch and the speed one step towards what the controls ask for.
    fn respond_to(&mut self, controls: &Controls) {
        let wanted_bank = controls.roll.clamp(-1.0, 1.0) * MAX_BANK;
        let wanted_pitch = controls.pitch.clamp(-1.0, 1.0) * MAX_PITCH;
        let wanted_speed = controls.throttle.clamp(0.0, 1.0) * self.kind.top_speed();
        self.bank = ease(self.bank, wanted_bank, BANK_RESPONSE);
        self.pitch = ease(self.pitch, wanted_pitch, PITCH_RESPONSE);
        self.speed = ease(self.speed, wanted_speed, SPEED_RESPONSE);

        // An aeroplane loses speed in a climb, and gains it in a dive.
        if self.kind == Kind::Aeroplane {
            self.speed = (self.speed - GRAVITY * self.pitch.sin() * STEP_SECONDS).max(0.0);
        }
    }

    /// How fast it turns to the right, in radians a second.
    fn turn_rate(&self) -> f64 {
        if self.is_out_of_range() {
            let to_airfield = wrap_angle(bearing(-self.position) - self.heading);
            to_airfield.clamp(-TURN_BACK_RATE, TURN_BACK_RATE)
        } else {
            self.kind.agility() * self.bank.sin()
        }
    }

    /// Whether it survives a step that has taken it down to `floor`, at a rate of climb.
    fn can_touch_ground(&self, floor: f64, climb_rate: f64) -> bool {
        let height_before = self.position.y - climb_rate * STEP_SECONDS;
        let was_on_ground = height_before <= floor + 1e-6;
        let is_gentle = climb_rate > -MAX_LANDING_DESCENT && self.bank.abs() < MAX_LANDING_BANK;
        island::is_airfield(self.position) && (was_on_ground || is_gentle)
    }

    /// Whether the numbers that another simulator has sent are safe to work with.
    pub fn is_valid(&self) -> bool {
        let angles = DVec3::new(self.heading, self.pitch, self.bank);
        is_in_world(self.position) && angles.length() < 10.0 && (0.0..1000.0).contains(&self.speed)
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Crashed, Intact};
    use super::*;

    fn controls(pitch: f64, roll: f64, throttle: f64) -> Controls {
        Controls {
            pitch,
            roll,
            throttle,
            fire: false,
        }
    }

    /// Flies with the same controls for some seconds, or until the craft crashes.
    fn fly_for(seconds: u32, craft: &mut Craft, controls: Controls) -> Outcome {
        for _ in 0..seconds * STEPS_PER_SECOND {
            if craft.fly(&controls) == Crashed {
                return Crashed;
            }
        }
        Intact
    }

    #[test]
    fn a_bank_turns_it_and_it_levels_itself() {
        let mut craft = Craft::at_start(Kind::Aeroplane, 0);
        assert_eq!(fly_for(3, &mut craft, controls(0.0, 1.0, 0.6)), Intact);
        let right_wing = craft.attitude() * DVec3::X;
        assert!(craft.position.x > 50.0);
        assert!(right_wing.y < -0.8);

        assert_eq!(fly_for(3, &mut craft, controls(0.0, 0.0, 0.6)), Intact);
        assert!(craft.bank.abs() < 0.01);
        assert_eq!(craft.position.y, 130.0);
    }

    #[test]
    fn an_aeroplane_lands_gently_and_takes_off() {
        let mut craft = Craft::at_start(Kind::Aeroplane, 0);
        craft.position = DVec3::new(0.0, 45.0, 600.0);
        assert_eq!(fly_for(6, &mut craft, controls(-0.15, 0.0, 0.3)), Intact);
        assert_eq!(fly_for(20, &mut craft, Controls::default()), Intact);
        let ground = island::height(craft.position);
        assert_eq!(craft.position.y, ground + HEIGHT_ON_WHEELS);
        assert!(craft.speed < 1.0);

        assert_eq!(fly_for(7, &mut craft, controls(0.4, 0.0, 1.0)), Intact);
        assert!(craft.position.y > 80.0);
    }

    #[test]
    fn an_aeroplane_does_not_survive_a_dive() {
        let mut craft = Craft::at_start(Kind::Aeroplane, 0);
        assert_eq!(fly_for(5, &mut craft, controls(-1.0, 0.0, 1.0)), Crashed);
    }

    #[test]
    fn no_controls_take_a_craft_out_of_the_world() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut maybe_huge = |usual: f64| [usual, usual, 1e300, -1e300][random.usize(..4)];
        for kind in [Kind::Aeroplane, Kind::Helicopter] {
            let mut craft = Craft::at_start(kind, 3);
            for _ in 0..60 {
                let controls = controls(maybe_huge(0.3), maybe_huge(0.0), maybe_huge(1.0));
                if fly_for(60, &mut craft, controls) == Crashed {
                    craft = Craft::at_start(kind, 3);
                }
                let range = craft.position.with_y(0.0).length();
                assert!(craft.is_valid(), "{craft:?}");
                assert!(range < MAX_RANGE + 600.0, "{craft:?}");
            }
        }
    }
}
