//! A missile, which follows what is ahead of it until its fuel is gone.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::craft::{Craft, RATE, STEP, is_in_world};
use crate::world::{buildings, island};

const SPEED: f64 = 230.0;
/// Radians a second. A craft that turns hard can shake it off.
const TURN: f64 = 0.3;
/// How far from its nose it sees, in radians.
const SIGHT: f64 = 0.35;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Missile {
    pub place: DVec3,
    /// A unit vector.
    pub way: DVec3,
    /// In steps.
    pub fuel: u32,
}

impl Missile {
    pub const FUEL: u32 = 4 * RATE;
    /// It destroys a craft that is this near.
    pub const REACH: f64 = 14.0;

    pub fn from(craft: &Craft) -> Self {
        Self {
            place: craft.place + craft.attitude() * DVec3::new(0.0, -2.0, -6.0),
            way: craft.forward(),
            fuel: Self::FUEL,
        }
    }

    pub fn velocity(&self) -> DVec3 {
        self.way * SPEED
    }

    /// One step on, unless it is spent or has hit the ground.
    pub fn fly(self, targets: impl Iterator<Item = DVec3>) -> Option<Self> {
        let off = |way: &DVec3| self.way.angle_between(*way);
        let seen = targets
            .filter_map(|target| (target - self.place).try_normalize())
            .filter(|way| off(way) < SIGHT);
        let way = seen
            .min_by(|a, b| off(a).total_cmp(&off(b)))
            .unwrap_or(self.way);
        let way = (self.way + (way - self.way).clamp_length_max(TURN * STEP)).normalize();
        let place = self.place + way * SPEED * STEP;
        let fuel = self.fuel.checked_sub(1)?;
        (place.y > island::height(place) && !buildings::stand_at(place)).then_some(Self {
            place,
            way,
            fuel,
        })
    }

    pub fn is_sound(&self) -> bool {
        is_in_world(self.place) && self.way.is_normalized() && self.fuel <= Self::FUEL
    }
}
