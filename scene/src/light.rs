//! The lights that a file brings with it.

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Bounds, Invalid, in_range, require};

/// A punctual light, as in glTF's `KHR_lights_punctual`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Light {
    /// It stands at the origin, and shines along −Z.
    pub world_from_light: DAffine3,
    /// The [`Bone`](crate::Bone) that carries it, if any.
    pub bone: Option<u32>,
    /// Its colour times its intensity: in lux if it is parallel, and otherwise in candela.
    pub power: DVec3,
    /// The distance by which it has faded to nothing. May be infinite.
    pub range: f64,
    /// Where it shines.
    pub beam: Beam,
}

/// Where a light shines.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Beam {
    /// One way, from infinitely far.
    Parallel,
    /// Every way.
    Round,
    /// In a cone.
    Spot {
        /// The angle from the axis, in radians, at which it starts to fade.
        inner: f64,
        /// The angle at which it is gone.
        outer: f64,
    },
}

impl Light {
    /// The most lights in a scene. Every pixel pays for each.
    pub const MAX_COUNT: usize = 256;
    /// About twice the light that turns a white surface white.
    const GLARE: f64 = 8.0;

    pub(crate) fn check(&self) -> Result<(), Invalid> {
        let angles = match self.beam {
            Beam::Spot { inner, outer } => inner.is_finite() && outer.is_finite(),
            _ => true,
        };
        let power = in_range(self.power) && self.power.min_element() >= 0.0;
        require!(
            self.world_from_light.is_finite() && power && self.range > 0.0 && angles,
            "a light's place, intensity, range or angle is out of range"
        );
        Ok(())
    }

    /// Dims lights alike, if they would burn out a model in these bounds. Exporters write real lamps'
    /// intensities, which are thousands of times what a screen shows, and files hold no exposure.
    pub(crate) fn expose(lights: &mut [Self], bounds: &Bounds) {
        let arriving = |light: &Self| {
            let squared = light
                .world_from_light
                .translation
                .distance_squared(bounds.centre());
            let spread = squared.max(bounds.size().length_squared() / 4.0).max(1e-30);
            light.power.max_element()
                / if light.beam == Beam::Parallel {
                    1.0
                } else {
                    spread
                }
        };
        let total: f64 = lights.iter().map(arriving).sum();
        lights
            .iter_mut()
            .for_each(|light| light.power *= (Self::GLARE / total).min(1.0));
    }
}
