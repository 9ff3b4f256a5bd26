//! The lights, and the one formula that flat, Gouraud and Phong shading evaluate in different places.

use std::f64::consts::PI;

use fearless_simd::f32x4;
use scanweave_scene::{Beam, Camera, DVec3, Light, Look, Scene, Shading};

use super::Fragments;
use crate::simd::lanes::*;

const SPECULAR: f32 = 0.25;

/// The default rig, which follows the camera. Each light has a strength, and a direction given as right,
/// up, and towards the viewer.
const RIG: [(f64, [f64; 3]); 4] = [
    // The key, over the viewer's left shoulder; it alone makes highlights.
    (0.78, [-0.48, 0.62, 0.62]),
    // The fill, low on the right.
    (0.20, [0.75, -0.10, 0.65]),
    // The rim, from behind, which parts the model from the background.
    (0.38, [0.70, 0.45, -0.55]),
    // A little from below, so that undersides keep their shape.
    (0.07, [-0.30, -0.90, 0.20]),
];
const RIG_AMBIENT: f32 = 0.06;

/// White directional lights.
pub(crate) struct Lights {
    ambient: f32,
    /// For each light, its direction times its strength.
    diffuse: Vec<[f32; 3]>,
    /// The unit vector halfway between the first light and the viewer.
    halfway: [f32; 3],
}

impl Lights {
    /// A scene that is not made for PBR may bring parallel lights of its own.
    pub fn new(scene: &Scene, camera: &Camera, look: &Look) -> Self {
        let basis = camera.basis();
        let in_world =
            |[x, y, z]: [f64; 3]| (basis.right * x + basis.up * y - basis.forward * z).normalize();
        let is_own =
            |light: &&Light| light.beam == Beam::Parallel && light.power.max_element() > 0.0;
        let towards = |light: &Light| {
            light.world_from_light.matrix3.z_axis.normalize_or_zero() * light.power.element_sum()
                / (3.0 * PI)
        };
        let own: Vec<_> = scene.lights().iter().filter(is_own).map(towards).collect();
        let (ambient, diffuse): (f32, Vec<DVec3>) = match look.light {
            Some(direction) => (0.15, vec![direction.normalize() * 0.85]),
            None if !own.is_empty() && scene.shading() != Shading::Pbr => (0.15, own),
            None => (
                RIG_AMBIENT,
                RIG.iter()
                    .map(|(strength, direction)| in_world(*direction) * *strength)
                    .collect(),
            ),
        };
        let halfway = (diffuse[0].normalize_or_zero() - basis.forward).normalize_or_zero();
        let narrow = |vector: DVec3| vector.as_vec3().to_array();
        Self {
            ambient,
            diffuse: diffuse.into_iter().map(narrow).collect(),
            halfway: narrow(halfway),
        }
    }

    /// The factor on the base colour, and the highlight that is added to it, for finite unit normals.
    #[inline(always)]
    fn on<S: Simd>(&self, normal: [Floats<S>; 3], lights: &[[f32; 3]]) -> [Floats<S>; 2] {
        let mut diffuse = floats(normal[0].token(), self.ambient);
        for light in lights {
            diffuse += along(normal, light).max(0.0);
        }
        // Below a quarter the 32nd power is invisible, and would pass through slow subnormal numbers.
        let mut shine = along(normal, &self.halfway).max(0.25);
        for _ in 0..5 {
            shine *= shine;
        }
        [diffuse, shine * SPECULAR]
    }

    /// Lights a base colour at a unit normal.
    #[inline(always)]
    pub(super) fn at_normal<S: Simd>(&self, colour: Triple<S>, normal: Triple<S>) -> Triple<S> {
        let [diffuse, specular] = self.on(normal, &self.diffuse);
        each!(k in [0, 1, 2] => fma(colour[k], diffuse, specular))
    }

    /// Gouraud's values at a triangle's corners, from their unit normals.
    #[inline(always)]
    pub fn at_corners<S: Simd>(&self, simd: S, normals: [f32x4<S>; 3]) -> [f32x4<S>; 3] {
        let [a, b, c] = each!(k in [0, 1, 2] => normals[k].to_array());
        let [x, y, z, _] = gather(simd, [&a, &b, &c, &c, &c, &c, &c, &c]);
        let [diffuse, specular] = self.on([x, y, z], &self.diffuse);
        each!(k in [0, 1, 2] => f32x4::load_array(simd, [diffuse[k], specular[k], 1.0, 0.0]))
    }

    /// Turns base colours into lit ones.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, simd: S, shading: Shading, batch: &mut [Fragments]) {
        if matches!(shading, Shading::Flat | Shading::Phong) {
            for fragments in batch.iter_mut() {
                let unit = normalise(each!(k in [0, 1, 2] => fragments.lighting[k].get(simd)));
                fragments.lighting = each!(k in [0, 1, 2] => unit[k].into());
            }
        }
        match (shading, &self.diffuse[..]) {
            (Shading::Unlit, _) => light(
                simd,
                batch,
                #[inline(always)]
                |_| [floats(simd, 1.0), floats(simd, 0.0)],
            ),
            (Shading::Gouraud, _) => light(
                simd,
                batch,
                #[inline(always)]
                |[diffuse, specular, depth]| [diffuse / depth, specular / depth],
            ),
            (_, &[one]) => light(
                simd,
                batch,
                #[inline(always)]
                |normal| self.on(normal, &[one]),
            ),
            (_, all) => light(
                simd,
                batch,
                #[inline(always)]
                |normal| self.on(normal, all),
            ),
        }
    }
}

#[inline(always)]
pub(super) fn along<S: Simd>([x, y, z]: [Floats<S>; 3], direction: &[f32; 3]) -> Floats<S> {
    fma(x, direction[0], fma(y, direction[1], z * direction[2]))
}

#[inline(always)]
fn light<S: Simd>(
    simd: S,
    batch: &mut [Fragments],
    formula: impl Fn([Floats<S>; 3]) -> [Floats<S>; 2],
) {
    for fragments in batch {
        let [diffuse, specular] = formula(each!(k in [0, 1, 2] => fragments.lighting[k].get(simd)));
        fragments.colour = each!(k in [0, 1, 2] => {
            at_least(fma(fragments.colour[k].get(simd), diffuse, specular), floats(simd, 0.0)).min(1.0).into()
        });
    }
}
