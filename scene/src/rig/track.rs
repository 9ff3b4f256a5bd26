//! Keyframes, and the three ways to interpolate between them (glTF 2.0, appendix C).

use std::array;

use glam::{DQuat, DVec3, DVec4};
use serde::{Deserialize, Serialize};

use super::Bone;
use crate::camera_path::{Knot, hermite};
use crate::{Invalid, require};

// A key of a cubic track has three rows of values, in this order.
const CUBIC_ROWS: usize = 3;
const SLOPE_IN_ROW: usize = 0;
const VALUE_ROW: usize = 1;
const SLOPE_OUT_ROW: usize = 2;

/// The keyframes of one property of one bone. Before the first key and after the last, the property
/// stands still.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Track {
    /// The index in [`Rig::bones`](crate::Rig::bones) of the bone that the track animates.
    pub bone: u32,
    /// The property of the bone that the track sets.
    pub property: Property,
    /// How the property changes between keys.
    pub interpolation: Interpolation,
    /// The keys' times in seconds, in ascending order.
    pub times: Vec<f32>,
    /// The keys' values, end to end. [`Property`] says how many numbers make a value, and a key of
    /// an [`Interpolation::Cubic`] track has three values.
    pub values: Vec<f32>,
}

/// The property of a [`Bone`] that a [`Track`] sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Property {
    /// The track sets [`Bone::translation`]. A value is x, y and z.
    Translation,
    /// The track sets [`Bone::rotation`]. A value is a quaternion's x, y, z and w.
    Rotation,
    /// The track sets [`Bone::scale`]. A value is x, y and z.
    Scale,
    /// The track sets [`Bone::weights`]. A value is a weight for each morph target.
    Weights,
}

/// How a [`Track`]'s property changes between two keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Interpolation {
    /// The earlier key's value holds until the next key.
    Step,
    /// The value changes at a steady rate. A rotation takes the shorter arc.
    Linear,
    /// The value follows a cubic Hermite spline. Each key is its slope in, its value, and its slope
    /// out.
    Cubic,
}

impl Track {
    /// Checks that the track can be played.
    ///
    /// # Errors
    ///
    /// Fails if the track has no keys, if their times are out of order, if the count of values does
    /// not match the times, or if a number is not finite.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            !self.times.is_empty() && self.times.is_sorted(),
            "a track has no keys, or they are out of order"
        );

        let row_len = match self.property {
            Property::Translation | Property::Scale => 3,
            Property::Rotation => 4,
            Property::Weights => self.row_len(),
        };
        require!(
            self.values.len() == row_len * self.row_count(),
            "a track's values do not match its times"
        );

        let mut numbers = self.times.iter().chain(&self.values);
        require!(
            numbers.all(|number| number.is_finite()),
            "a track has a number that is not finite"
        );
        Ok(())
    }

    /// The number of rows in `values`. A row is one value or one slope of the property.
    fn row_count(&self) -> usize {
        match self.interpolation {
            Interpolation::Step | Interpolation::Linear => self.times.len(),
            Interpolation::Cubic => self.times.len() * CUBIC_ROWS,
        }
    }

    /// The number of components in each row of `values`.
    fn row_len(&self) -> usize {
        self.values.len() / self.row_count()
    }

    /// The bytes that the track's keys take in memory.
    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.times[..]) + size_of_val(&self.values[..])
    }

    /// Sets the track's property of a bone to its value at `time`.
    pub(super) fn apply(&self, time: f64, bone: &mut Bone) {
        let sampler = Sampler::new(self, time);
        match self.property {
            Property::Translation => bone.translation = sampler.vector(),
            Property::Rotation => bone.rotation = sampler.rotation(),
            Property::Scale => bone.scale = sampler.vector(),
            Property::Weights => bone.weights = sampler.weights(),
        }
    }
}

/// Reads a track's value at one time.
struct Sampler<'a> {
    track: &'a Track,
    /// The number of components in a value.
    row_len: usize,
    /// The key at or before the time. Outside the keys, both this and `to` are the nearest key.
    from: usize,
    /// The key after the time.
    to: usize,
    /// The seconds between the two keys.
    interval: f64,
    /// How far the time is through the interval, from 0 to 1.
    fraction: f64,
}

impl<'a> Sampler<'a> {
    fn new(track: &'a Track, time: f64) -> Self {
        let keys_passed = track.times.partition_point(|key| f64::from(*key) <= time);
        let from = keys_passed.saturating_sub(1);
        let to = keys_passed.min(track.times.len() - 1);

        let start = f64::from(track.times[from]);
        let interval = f64::from(track.times[to]) - start;
        let fraction = if interval > 0.0 {
            (time - start) / interval
        } else {
            0.0
        };

        Self {
            track,
            row_len: track.row_len(),
            from,
            to,
            interval,
            fraction,
        }
    }

    fn vector(&self) -> DVec3 {
        DVec3::from_array(array::from_fn(|component| self.interpolate(component)))
    }

    fn weights(&self) -> Vec<f64> {
        (0..self.row_len)
            .map(|component| self.interpolate(component))
            .collect()
    }

    fn rotation(&self) -> DQuat {
        if self.track.interpolation == Interpolation::Linear {
            let key =
                |row| unit_quaternion(array::from_fn(|component| self.stored(row, component)));
            key(self.from).slerp(key(self.to), self.fraction)
        } else {
            unit_quaternion(array::from_fn(|component| self.interpolate(component)))
        }
    }

    /// One component of the property's value.
    fn interpolate(&self, component: usize) -> f64 {
        match self.track.interpolation {
            Interpolation::Step => self.stored(self.from, component),
            Interpolation::Linear => {
                let start = self.stored(self.from, component);
                let end = self.stored(self.to, component);
                start + (end - start) * self.fraction
            }
            Interpolation::Cubic => {
                // The stored slopes are per second, and the curve's are per interval.
                let knot = |key: usize, slope_row: usize| Knot {
                    value: self.stored(CUBIC_ROWS * key + VALUE_ROW, component),
                    slope: self.stored(CUBIC_ROWS * key + slope_row, component) * self.interval,
                };
                let start = knot(self.from, SLOPE_OUT_ROW);
                let end = knot(self.to, SLOPE_IN_ROW);
                hermite(start, end, self.fraction)
            }
        }
    }

    /// One component of one row of the track's values.
    fn stored(&self, row: usize, component: usize) -> f64 {
        f64::from(self.track.values[row * self.row_len + component])
    }
}

/// Normalises a quaternion. One that has no length becomes the identity.
fn unit_quaternion(xyzw: [f64; 4]) -> DQuat {
    match DVec4::from_array(xyzw).try_normalize() {
        Some(unit) => DQuat::from_vec4(unit),
        None => DQuat::IDENTITY,
    }
}
