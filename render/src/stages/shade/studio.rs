//! The built-in environment: a pale ceiling, a dark floor and some soft lamps, all of which follow the camera.
//!
//! It is a formula, so it needs no pictures and no filtering beforehand: roughness only widens its terms.

use std::f32::consts::PI;

use scanweave_scene::Camera;

use super::light::along;
use crate::simd::lanes::*;

const CEILING: f32 = 0.50;
const FLOOR: f32 = 0.11;
/// For each lamp: the light that it casts on a face turned to it; its width, as 1 less the cosine of the angle at which
/// it has fallen to a quarter; and its direction as right, up, and towards the viewer.
const LAMPS: [(f32, f32, [f64; 3]); 4] = [
    (2.3, 0.008, [-0.52, 0.58, 0.63]),
    (0.6, 0.030, [0.78, 0.05, 0.62]),
    (1.3, 0.008, [0.68, 0.48, -0.55]),
    (0.5, 0.015, [-0.85, 0.15, -0.50]),
];

pub(super) struct Studio {
    up: [f32; 3],
    lamps: [[f32; 3]; LAMPS.len()],
}

impl Studio {
    pub fn new(camera: &Camera) -> Self {
        let basis = camera.basis();
        let in_world = |[x, y, z]: [f64; 3]| {
            (basis.right * x + basis.up * y - basis.forward * z)
                .normalize()
                .as_vec3()
                .to_array()
        };
        Self {
            up: in_world([0.0, 1.0, 0.1]),
            lamps: LAMPS.map(|(.., direction)| in_world(direction)),
        }
    }

    /// The brightness of a white matt surface.
    #[inline(always)]
    pub fn diffuse<S: Simd>(&self, normal: Triple<S>) -> Floats<S> {
        let mut sum = fma(
            along(normal, &self.up),
            (CEILING - FLOOR) / 2.0,
            (CEILING + FLOOR) / 2.0,
        );
        for (direction, (power, ..)) in self.lamps.iter().zip(LAMPS) {
            sum = fma(
                saturate(fma(along(normal, direction), 0.9, 0.1)),
                power / PI,
                sum,
            );
        }
        sum
    }

    /// The brightness in a direction, blurred by a GGX lobe whose α has this square.
    #[inline(always)]
    pub fn reflected<S: Simd>(&self, direction: Triple<S>, blur: Floats<S>) -> Floats<S> {
        let height = along(direction, &self.up);
        let mut sum = fma(
            height / fma(height, height, fma(blur, 2.0, 0.01)).sqrt(),
            (CEILING - FLOOR) / 2.0,
            (CEILING + FLOOR) / 2.0,
        );
        for (lamp, (power, width, _)) in self.lamps.iter().zip(LAMPS) {
            // A lobe of GGX's own shape, scaled so that its integral over the sphere is the lamp's power.
            let width = fma(blur, 2.0, width);
            let fall = width + 1.0 - along(direction, lamp);
            sum = fma(
                (width + 2.0) * width / (fall * fall),
                power / (4.0 * PI),
                sum,
            );
        }
        sum
    }
}
