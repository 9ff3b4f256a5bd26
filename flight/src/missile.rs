//! A missile, which follows what is ahead of it until its fuel is gone.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::craft::{Craft, STEP_SECONDS, STEPS_PER_SECOND, is_in_world};
use crate::world::{buildings, island};

/// A missile's speed, in metres a second.
const SPEED: f64 = 230.0;
/// The fastest that a missile turns, in radians a second. A craft that turns hard can shake it off.
const TURN_RATE: f64 = 0.3;
/// A missile sees the targets within this angle of its nose, in radians.
const SEEKER_ANGLE: f64 = 0.35;
/// Where a missile starts, in its craft's own coordinates.
const LAUNCH_POINT: DVec3 = DVec3::new(0.0, -2.0, -6.0);

/// A missile in flight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Missile {
    pub position: DVec3,
    /// The unit vector along which it flies.
    pub direction: DVec3,
    /// For how many more steps it can fly.
    pub fuel: u32,
}

impl Missile {
    /// For how many steps a new missile can fly.
    pub const FULL_FUEL: u32 = 4 * STEPS_PER_SECOND;
    /// A missile destroys a craft that is this near.
    pub const BLAST_RADIUS: f64 = 14.0;

    pub fn fired_from(craft: &Craft) -> Self {
        Self {
            position: craft.position + craft.attitude() * LAUNCH_POINT,
            direction: craft.forward(),
            fuel: Self::FULL_FUEL,
        }
    }

    pub fn velocity(&self) -> DVec3 {
        self.direction * SPEED
    }

    /// The missile one step later, unless it is out of fuel or has hit the ground or a building.
    pub fn fly(self, targets: impl Iterator<Item = DVec3>) -> Option<Self> {
        let fuel = self.fuel.checked_sub(1)?;
        let wanted = self.direction_to_follow(targets);
        let turn = (wanted - self.direction).clamp_length_max(TURN_RATE * STEP_SECONDS);
        let direction = (self.direction + turn).normalize();
        let position = self.position + direction * SPEED * STEP_SECONDS;

        let is_in_the_air = position.y > island::height(position) && !buildings::contain(position);
        is_in_the_air.then_some(Self {
            position,
            direction,
            fuel,
        })
    }

    /// The direction of the target that is most nearly ahead, or straight on if it sees none.
    fn direction_to_follow(&self, targets: impl Iterator<Item = DVec3>) -> DVec3 {
        let angle_to = |direction: &DVec3| self.direction.angle_between(*direction);
        targets
            .filter_map(|target| (target - self.position).try_normalize())
            .filter(|direction| angle_to(direction) < SEEKER_ANGLE)
            .min_by(|a, b| angle_to(a).total_cmp(&angle_to(b)))
            .unwrap_or(self.direction)
    }

    /// Whether the numbers that another simulator has sent are safe to work with.
    pub fn is_valid(&self) -> bool {
        is_in_world(self.position) && self.direction.is_normalized() && self.fuel <= Self::FULL_FUEL
    }
}
