//! Parallel, round and spot lights, as glTF's `KHR_lights_punctual` defines them.

use std::f32::consts::PI;

use scanweave_scene::{Beam, Camera, DVec3, Light};

use crate::simd::lanes::*;

/// The power of the look's light. A matt surface reflects 1/π of it.
const LOOK_LIGHT_POWER: f32 = 0.85 * PI;
/// The least difference between the cosines of a spot's inner and outer angles.
const MIN_CONE_FADE: f64 = 0.001;

/// A punctual light. Its vectors have the world's axes, and its lengths are in the unit of w.
pub(super) struct Lamp {
    /// Its red, green and blue, at a distance of one unit.
    pub power: [f32; 3],
    /// The unit vector against its beam.
    backward: [f32; 3],
    /// The vector to it from the camera; `None` if it is infinitely far.
    position: Option<[f32; 3]>,
    /// One over the square of its range.
    inverse_range_squared: f32,
    cone: Cone,
}

/// Takes the cosine from a lamp's axis to 0 at its cone's edge, and to 1 in its core.
struct Cone {
    scale: f32,
    offset: f32,
}

impl Cone {
    /// The cone of a lamp that shines every way.
    const EVERYWHERE: Self = Self {
        scale: 0.0,
        offset: 1.0,
    };

    fn new(beam: Beam) -> Self {
        let Beam::Spot { inner, outer } = beam else {
            return Self::EVERYWHERE;
        };
        let fade = (libm::cos(inner) - libm::cos(outer)).max(MIN_CONE_FADE);
        let scale = fade.recip();
        Self {
            scale: scale as f32,
            offset: (-libm::cos(outer) * scale) as f32,
        }
    }
}

impl Lamp {
    /// One of a scene's lights. `unit` is the length in the scene of one unit of w.
    pub fn new(light: &Light, camera: &Camera, unit: f64) -> Self {
        let narrow = |vector: DVec3| vector.as_vec3().to_array();
        let world_from_light = &light.world_from_light;

        let (power, position) = if light.beam == Beam::Parallel {
            (light.power, None)
        } else {
            let position = (world_from_light.translation - camera.eye) / unit;
            (light.power / (unit * unit), Some(narrow(position)))
        };
        let inverse_range = unit / light.range;
        Self {
            power: narrow(power),
            backward: narrow(world_from_light.matrix3.z_axis.normalize_or_zero()),
            position,
            inverse_range_squared: (inverse_range * inverse_range) as f32,
            cone: Cone::new(light.beam),
        }
    }

    /// The white parallel light that a look asks for, given the direction towards it.
    pub fn from_look(direction: DVec3) -> Self {
        Self {
            power: [LOOK_LIGHT_POWER; 3],
            backward: direction.normalize().as_vec3().to_array(),
            position: None,
            inverse_range_squared: 0.0,
            cone: Cone::EVERYWHERE,
        }
    }

    /// The unit vectors towards it from some points, and the shares of its power that arrive there.
    #[inline(always)]
    pub fn seen_from<S: Simd>(&self, simd: S, point: Triple<S>) -> (Triple<S>, Floats<S>) {
        let Some(position) = self.position else {
            let to_lamp = each!(k in [0, 1, 2] => floats(simd, self.backward[k]));
            return (to_lamp, floats(simd, 1.0));
        };

        let offset = each!(k in [0, 1, 2] => -point[k] + position[k]);
        let distance_squared = dot_lanes(offset, offset);
        let to_lamp = normalise(offset);

        // The inverse square law, faded by 1 − (distance / range)⁴ and by the cone.
        let relative_squared = distance_squared * self.inverse_range_squared;
        let cosine = dot_fused(to_lamp, &self.backward);
        let in_cone = saturate(fma(cosine, self.cone.scale, self.cone.offset));
        let in_range = saturate(fma(-relative_squared, relative_squared, 1.0));
        (to_lamp, in_range * in_cone * in_cone / distance_squared)
    }
}
