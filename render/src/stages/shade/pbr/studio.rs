//! The built-in environment: a pale ceiling, a dark floor and some softboxes, all of which follow
//! the camera.
//!
//! It is a formula, so it needs no pictures and no filtering beforehand: roughness only widens its
//! terms.

use std::f32::consts::PI;

use scanweave_scene::Camera;

use crate::simd::lanes::*;
use crate::stages::shade::light::direction_in_world;

/// The brightness straight up.
const CEILING: f32 = 0.50;
/// The brightness straight down.
const FLOOR: f32 = 0.11;
/// The direction of the ceiling: right, up, and towards the viewer.
const UP: [f64; 3] = [0.0, 1.0, 0.1];

/// A broad, soft lamp.
struct Softbox {
    /// The light that it casts on a face turned to it.
    power: f32,
    /// 1 less the cosine of the angle at which it has fallen to a quarter.
    width: f32,
    /// The direction towards it: right, up, and towards the viewer.
    direction: [f64; 3],
}

const SOFTBOXES: [Softbox; 4] = [
    Softbox {
        power: 2.3,
        width: 0.008,
        direction: [-0.52, 0.58, 0.63],
    },
    Softbox {
        power: 0.6,
        width: 0.030,
        direction: [0.78, 0.05, 0.62],
    },
    Softbox {
        power: 1.3,
        width: 0.008,
        direction: [0.68, 0.48, -0.55],
    },
    Softbox {
        power: 0.5,
        width: 0.015,
        direction: [-0.85, 0.15, -0.50],
    },
];

/// The studio, turned to suit one camera.
pub(super) struct Studio {
    /// The unit vector towards the ceiling, in the world.
    up: [f32; 3],
    /// The unit vector towards each softbox, in the world.
    to_softboxes: [[f32; 3]; SOFTBOXES.len()],
}

impl Studio {
    pub fn new(camera: &Camera) -> Self {
        let in_world = |direction| direction_in_world(camera, direction).as_vec3().to_array();
        Self {
            up: in_world(UP),
            to_softboxes: SOFTBOXES.map(|softbox| in_world(softbox.direction)),
        }
    }

    /// The brightness of a white matt surface with a unit normal.
    #[inline(always)]
    pub fn diffuse<S: Simd>(&self, normal: Triple<S>) -> Floats<S> {
        let mut sum = floor_to_ceiling(dot_fused(normal, &self.up));
        for (to_softbox, softbox) in self.to_softboxes.iter().zip(SOFTBOXES) {
            // A broad lamp's light wraps a little way round the side that is turned from it.
            let wrapped_cosine = saturate(fma(dot_fused(normal, to_softbox), 0.9, 0.1));
            sum = fma(wrapped_cosine, softbox.power / PI, sum);
        }
        sum
    }

    /// The brightness in a direction, blurred by a GGX lobe whose α has this square.
    #[inline(always)]
    pub fn reflected<S: Simd>(&self, direction: Triple<S>, alpha_squared: Floats<S>) -> Floats<S> {
        // The horizon is a step, which is a little soft even in a mirror.
        let height = dot_fused(direction, &self.up);
        let softness = fma(alpha_squared, 2.0, 0.01);
        let mut sum = floor_to_ceiling(height / fma(height, height, softness).sqrt());

        for (to_softbox, softbox) in self.to_softboxes.iter().zip(SOFTBOXES) {
            // A lobe of GGX's own shape, scaled so that its integral over the sphere is the
            // softbox's power.
            let width = fma(alpha_squared, 2.0, softbox.width);
            let falloff = width + 1.0 - dot_fused(direction, to_softbox);
            let lobe = (width + 2.0) * width / (falloff * falloff);
            sum = fma(lobe, softbox.power / (4.0 * PI), sum);
        }
        sum
    }
}

/// The floor's brightness at −1, the ceiling's at 1, and a mix of them between.
#[inline(always)]
fn floor_to_ceiling<S: Simd>(height: Floats<S>) -> Floats<S> {
    fma(height, (CEILING - FLOOR) / 2.0, (CEILING + FLOOR) / 2.0)
}
