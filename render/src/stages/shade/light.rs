//! The lights, and the one formula that flat, Gouraud and Phong shading evaluate in different
//! places: ambient light, Lambert's diffuse light, and Blinn's highlight from the first light.

use std::f64::consts::PI;

use fearless_simd::f32x4;
use scanweave_scene::{Beam, Camera, DVec3, Look, Scene, Shading};

use super::fragments::Fragments;
use crate::simd::lanes::*;

/// The brightness of a highlight at its centre.
const SPECULAR: f32 = 0.25;
/// A highlight falls off as a cosine that is squared this many times: as its 32nd power.
const SHININESS_SQUARINGS: u32 = 5;
/// Below this cosine a highlight is invisible, and would pass through slow subnormal numbers.
const MIN_HIGHLIGHT_COSINE: f32 = 0.25;

/// The ambient light that goes with the look's light, or with the scene's own.
const AMBIENT: f32 = 0.15;
/// The strength of the look's light.
const LOOK_LIGHT_STRENGTH: f64 = 0.85;

/// One of the default lights, which follow the camera.
struct DefaultLight {
    strength: f64,
    /// The direction towards it: right, up, and towards the viewer.
    direction: [f64; 3],
}

const DEFAULT_LIGHTS: [DefaultLight; 4] = [
    // The key, over the viewer's left shoulder; it alone makes highlights.
    DefaultLight {
        strength: 0.78,
        direction: [-0.48, 0.62, 0.62],
    },
    // The fill, low on the right.
    DefaultLight {
        strength: 0.20,
        direction: [0.75, -0.10, 0.65],
    },
    // The rim, from behind, which parts the model from the background.
    DefaultLight {
        strength: 0.38,
        direction: [0.70, 0.45, -0.55],
    },
    // A little from below, so that undersides keep their shape.
    DefaultLight {
        strength: 0.07,
        direction: [-0.30, -0.90, 0.20],
    },
];
/// The ambient light that goes with the default lights.
const DEFAULT_AMBIENT: f32 = 0.06;

/// The unit vector in the world for a direction given as right, up, and towards the viewer.
pub(super) fn direction_in_world(camera: &Camera, [right, up, back]: [f64; 3]) -> DVec3 {
    let basis = camera.basis();
    (basis.right * right + basis.up * up - basis.forward * back).normalize()
}

/// White directional lights.
pub(crate) struct Lights {
    ambient: f32,
    /// For each light, the direction towards it times its strength.
    directions: Vec<[f32; 3]>,
    /// The unit vector halfway between the first light and the viewer.
    halfway: [f32; 3],
}

/// The light that falls on a surface, in each lane.
struct Lighting<S: Simd> {
    /// The factor on the base colour.
    diffuse: Floats<S>,
    /// The highlight that is added to it.
    specular: Floats<S>,
}

impl Lights {
    /// The look's light, if it has one. Otherwise the scene's parallel lights, if it has any and is
    /// not made for PBR. Otherwise the default lights. `made_for` is [`Scene::shading`].
    pub fn new(scene: &Scene, made_for: Shading, camera: &Camera, look: &Look) -> Self {
        let scene_lights = parallel_lights(scene);
        let (ambient, directions) = if let Some(direction) = look.light {
            (AMBIENT, vec![direction.normalize() * LOOK_LIGHT_STRENGTH])
        } else if !scene_lights.is_empty() && made_for != Shading::Pbr {
            (AMBIENT, scene_lights)
        } else {
            (DEFAULT_AMBIENT, default_lights(camera))
        };

        let to_first_light = directions[0].normalize_or_zero();
        let halfway = (to_first_light - camera.basis().forward).normalize_or_zero();
        let narrow = |vector: DVec3| vector.as_vec3().to_array();
        Self {
            ambient,
            directions: directions.into_iter().map(narrow).collect(),
            halfway: narrow(halfway),
        }
    }

    /// The light at finite unit normals. `directions` has the values of `self.directions`; a caller
    /// that knows their number can pass an array, and the loop is then unrolled.
    #[inline(always)]
    fn evaluate<S: Simd>(&self, normal: Triple<S>, directions: &[[f32; 3]]) -> Lighting<S> {
        let mut diffuse = floats(normal[0].token(), self.ambient);
        for direction in directions {
            diffuse += dot_fused(normal, direction).max(0.0);
        }

        let mut highlight = dot_fused(normal, &self.halfway).max(MIN_HIGHLIGHT_COSINE);
        for _ in 0..SHININESS_SQUARINGS {
            highlight *= highlight;
        }
        Lighting {
            diffuse,
            specular: highlight * SPECULAR,
        }
    }

    /// Lights a base colour at a unit normal.
    #[inline(always)]
    pub(super) fn at_normal<S: Simd>(&self, colour: Triple<S>, normal: Triple<S>) -> Triple<S> {
        let Lighting { diffuse, specular } = self.evaluate(normal, &self.directions);
        each!(k in [0, 1, 2] => fma(colour[k], diffuse, specular))
    }

    /// Gouraud's values at a triangle's corners, from their unit normals: the diffuse light, the
    /// specular light, and 1.
    #[inline(always)]
    pub fn at_corners<S: Simd>(&self, simd: S, normals: [f32x4<S>; 3]) -> [f32x4<S>; 3] {
        // The corners take the first three lanes.
        let [a, b, c] = each!(corner in [0, 1, 2] => normals[corner].to_array());
        let [x, y, z, _] = gather(simd, [&a, &b, &c, &c, &c, &c, &c, &c]);
        let Lighting { diffuse, specular } = self.evaluate([x, y, z], &self.directions);
        each!(corner in [0, 1, 2] => {
            f32x4::load_array(simd, [diffuse[corner], specular[corner], 1.0, 0.0])
        })
    }

    /// Turns a batch's base colours into lit ones.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, simd: S, shading: Shading, batch: &mut [Fragments]) {
        if matches!(shading, Shading::Flat | Shading::Phong) {
            for fragments in batch.iter_mut() {
                let unit = normalise(each!(k in [0, 1, 2] => fragments.lighting[k].load(simd)));
                fragments.lighting = each!(k in [0, 1, 2] => unit[k].into());
            }
        }

        // Each case gets a loop of its own, without branches.
        match (shading, &self.directions[..]) {
            (Shading::Unlit, _) => light_batch(
                simd,
                batch,
                #[inline(always)]
                |_| Lighting {
                    diffuse: floats(simd, 1.0),
                    specular: floats(simd, 0.0),
                },
            ),
            (Shading::Gouraud, _) => light_batch(
                simd,
                batch,
                #[inline(always)]
                |[diffuse, specular, divisor]| Lighting {
                    diffuse: diffuse / divisor,
                    specular: specular / divisor,
                },
            ),
            (_, &[direction]) => light_batch(
                simd,
                batch,
                #[inline(always)]
                |normal| self.evaluate(normal, &[direction]),
            ),
            (_, directions) => light_batch(
                simd,
                batch,
                #[inline(always)]
                |normal| self.evaluate(normal, directions),
            ),
        }
    }
}

/// For each of a scene's parallel lights that is not dark, its direction times its strength.
fn parallel_lights(scene: &Scene) -> Vec<DVec3> {
    let mut directions = Vec::new();
    for light in scene.lights() {
        if light.beam == Beam::Parallel && light.power.max_element() > 0.0 {
            let towards = light.world_from_light.matrix3.z_axis.normalize_or_zero();
            // A matt surface reflects 1/π of the power, whose three channels are averaged.
            directions.push(towards * light.power.element_sum() / (3.0 * PI));
        }
    }
    directions
}

/// For each default light, its direction times its strength.
fn default_lights(camera: &Camera) -> Vec<DVec3> {
    DEFAULT_LIGHTS
        .iter()
        .map(|light| direction_in_world(camera, light.direction) * light.strength)
        .collect()
}

/// Lights each fragment's colour by a formula, which is given its [`Fragments::lighting`].
#[inline(always)]
fn light_batch<S: Simd>(
    simd: S,
    batch: &mut [Fragments],
    formula: impl Fn(Triple<S>) -> Lighting<S>,
) {
    for fragments in batch {
        let values = each!(k in [0, 1, 2] => fragments.lighting[k].load(simd));
        let Lighting { diffuse, specular } = formula(values);
        fragments.colour = each!(k in [0, 1, 2] => {
            saturate(fma(fragments.colour[k].load(simd), diffuse, specular)).into()
        });
    }
}
