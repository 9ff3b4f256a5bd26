//! The lights that a file brings with it.

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Bounds, Invalid, in_range, require};

/// The most light that may reach a model, in lux: about twice what turns a white surface white.
const MAX_ILLUMINANCE: f64 = 8.0;
/// Keeps a light that stands on a model of no size from dividing by zero.
const MIN_SQUARED_DISTANCE: f64 = 1e-30;

/// A punctual light, as in glTF's `KHR_lights_punctual`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Light {
    /// The light's transform. In its own space it stands at the origin, and shines along −Z.
    pub world_from_light: DAffine3,
    /// The index in [`Rig::bones`](crate::Rig::bones) of the bone that carries the light, if any.
    pub bone: Option<u32>,
    /// The light's colour times its intensity: in lux for [`Beam::Parallel`], and otherwise in
    /// candela.
    pub power: DVec3,
    /// The distance by which the light has faded to nothing. It may be infinite.
    pub range: f64,
    /// The directions in which the light shines.
    pub beam: Beam,
}

/// The directions in which a [`Light`] shines.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Beam {
    /// A directional light, which shines one way from infinitely far.
    Parallel,
    /// A point light, which shines every way.
    Round,
    /// A spotlight, which shines in a cone.
    Spot {
        /// The angle from the cone's axis, in radians, at which the light starts to fade.
        inner: f64,
        /// The angle from the cone's axis, in radians, at which the light is gone.
        outer: f64,
    },
}

impl Light {
    /// The most lights in a scene. Each light adds to the cost of every pixel.
    pub const MAX_COUNT: usize = 256;

    pub(crate) fn check(&self) -> Result<(), Invalid> {
        let has_valid_power = in_range(self.power) && self.power.min_element() >= 0.0;
        let has_valid_beam = match self.beam {
            Beam::Spot { inner, outer } => inner.is_finite() && outer.is_finite(),
            Beam::Parallel | Beam::Round => true,
        };
        require!(
            self.world_from_light.is_finite()
                && has_valid_power
                && self.range > 0.0
                && has_valid_beam,
            "a light's place, intensity, range or angle is out of range"
        );
        Ok(())
    }

    /// Dims all the lights by one factor, if they would overexpose a model in these bounds.
    ///
    /// Exporters write real lamps' intensities, which are thousands of times what a screen shows,
    /// and files hold no exposure.
    pub(crate) fn limit_exposure(lights: &mut [Self], model: &Bounds) {
        let total: f64 = lights.iter().map(|light| light.illuminance(model)).sum();
        let dimming = (MAX_ILLUMINANCE / total).min(1.0);
        for light in lights {
            light.power *= dimming;
        }
    }

    /// About how much of the light reaches the middle of a model, in lux.
    fn illuminance(&self, model: &Bounds) -> f64 {
        let intensity = self.power.max_element();
        if self.beam == Beam::Parallel {
            return intensity;
        }

        // A light inside the model counts as being on the sphere around it.
        let position = self.world_from_light.translation;
        let squared_radius = model.size().length_squared() / 4.0;
        let squared_distance = position
            .distance_squared(model.centre())
            .max(squared_radius)
            .max(MIN_SQUARED_DISTANCE);
        intensity / squared_distance
    }
}
