//! Keys, and the three ways between them (glTF 2.0, appendix C).

use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use super::Bone;
use crate::path::hermite;
use crate::{Invalid, require};

/// One property of one bone, over time. Before its first key and after its last it stands still.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Track {
    /// The bone.
    pub bone: u32,
    /// The property.
    pub property: Property,
    /// The way between keys.
    pub interpolation: Interpolation,
    /// The keys' times in seconds, in order.
    pub times: Vec<f32>,
    /// The keys' numbers, end to end.
    pub values: Vec<f32>,
}

/// What a track sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Property {
    /// [`Bone::translation`].
    Translation,
    /// [`Bone::rotation`], as x, y, z and w.
    Rotation,
    /// [`Bone::scale`].
    Scale,
    /// [`Bone::weights`].
    Weights,
}

/// The way between two keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Interpolation {
    /// The earlier holds.
    Step,
    /// Straight; for rotations, the shorter arc.
    Linear,
    /// A cubic. Each key is its slope in, its value, and its slope out.
    Cubic,
}

impl Track {
    fn rows(&self) -> usize {
        self.times.len()
            * if self.interpolation == Interpolation::Cubic {
                3
            } else {
                1
            }
    }

    /// Checks that it has keys, in order, each with the right count of finite numbers.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            !self.times.is_empty() && self.times.is_sorted(),
            "a track has no keys, or they are out of order"
        );
        let width = match self.property {
            Property::Translation | Property::Scale => 3,
            Property::Rotation => 4,
            Property::Weights => self.values.len() / self.rows(),
        };
        require!(
            self.values.len() == width * self.rows(),
            "a track's values do not match its times"
        );
        require!(
            self.times
                .iter()
                .chain(&self.values)
                .all(|it| it.is_finite()),
            "a track has a number that is not finite"
        );
        Ok(())
    }

    pub(super) fn apply(&self, time: f64, bone: &mut Bone) {
        let after = self.times.partition_point(|key| f64::from(*key) <= time);
        let (from, to) = (after.saturating_sub(1), after.min(self.times.len() - 1));
        let span = f64::from(self.times[to]) - f64::from(self.times[from]);
        let share = if span > 0.0 {
            (time - f64::from(self.times[from])) / span
        } else {
            0.0
        };
        let width = self.values.len() / self.rows();
        let cell = |row: usize, k: usize| f64::from(self.values[row * width + k]);
        let value = |k: usize| match self.interpolation {
            Interpolation::Step => cell(from, k),
            Interpolation::Linear => cell(from, k) + (cell(to, k) - cell(from, k)) * share,
            Interpolation::Cubic => hermite(
                [
                    cell(3 * from + 1, k),
                    cell(3 * from + 2, k) * span,
                    cell(3 * to + 1, k),
                    cell(3 * to, k) * span,
                ],
                share,
            ),
        };
        let unit = |xyzw: [f64; 4]| {
            glam::DVec4::from(xyzw)
                .try_normalize()
                .map_or(DQuat::IDENTITY, DQuat::from_vec4)
        };
        match self.property {
            Property::Translation => bone.translation = DVec3::from([0, 1, 2].map(value)),
            Property::Scale => bone.scale = DVec3::from([0, 1, 2].map(value)),
            Property::Weights => bone.weights = (0..width).map(value).collect(),
            Property::Rotation if self.interpolation == Interpolation::Linear => {
                let [from, to] = [from, to].map(|row| unit([0, 1, 2, 3].map(|k| cell(row, k))));
                bone.rotation = from.slerp(to, share);
            }
            Property::Rotation => bone.rotation = unit([0, 1, 2, 3].map(value)),
        }
    }
}
