//! Physically based shading: glTF 2.0's BRDF (its appendix B), and Khronos PBR Neutral tone mapping.

use std::f32::consts::PI;

use scanweave_scene::{Beam, Camera, DVec3, Finish, Light, Look, Map, Material, Scene};

use super::general::Mapped;
use super::light::along;
use super::studio::Studio;
use super::value;
use crate::simd::lanes::*;
use crate::stages::cook::records::Set;

/// What a non-metal reflects when seen head on.
const DIELECTRIC: f32 = 0.04;
/// The share of the studio that stays when there are other lights.
const DIMMED: f32 = 0.25;

/// Places on a surface. Vectors have the world's axes.
pub(super) struct Site<S: Simd> {
    pub base: Triple<S>,
    pub normal: Triple<S>,
    pub to_eye: Triple<S>,
    /// From the camera, in the unit of w.
    pub position: Triple<S>,
}

/// A punctual light, measured as a [`Site`] is.
struct Lamp {
    power: [f32; 3],
    /// The unit vector against its beam.
    back: [f32; 3],
    /// `None` if it is infinitely far.
    position: Option<[f32; 3]>,
    /// One over the square of its range.
    fade: f32,
    /// The scale and offset that take the cosine from its axis to 0 at the cone's edge, and 1 in its core.
    cone: [f32; 2],
}

impl Lamp {
    fn new(light: &Light, camera: &Camera, unit: f64) -> Self {
        let (narrow, is_near) = (
            |vector: DVec3| vector.as_vec3().to_array(),
            light.beam != Beam::Parallel,
        );
        let cone = match light.beam {
            Beam::Spot { inner, outer } => {
                let scale = (libm::cos(inner) - libm::cos(outer)).max(0.001).recip();
                [scale as f32, (-libm::cos(outer) * scale) as f32]
            }
            _ => [0.0, 1.0],
        };
        Self {
            power: narrow(if is_near {
                light.power / (unit * unit)
            } else {
                light.power
            }),
            back: narrow(light.world_from_light.matrix3.z_axis.normalize_or_zero()),
            position: is_near
                .then(|| narrow((light.world_from_light.translation - camera.eye) / unit)),
            fade: (unit / light.range * (unit / light.range)) as f32,
            cone,
        }
    }

    /// The unit vectors towards it, and the shares of its power that arrive.
    #[inline(always)]
    fn seen_from<S: Simd>(&self, simd: S, site: Triple<S>) -> (Triple<S>, Floats<S>) {
        let Some(position) = self.position else {
            return (
                each!(k in [0, 1, 2] => floats(simd, self.back[k])),
                floats(simd, 1.0),
            );
        };
        let way = each!(k in [0, 1, 2] => -site[k] + position[k]);
        let (square, way) = (inner(way, way), normalise(way));
        let (reach, cone) = (
            square * self.fade,
            saturate(fma(along(way, &self.back), self.cone[0], self.cone[1])),
        );
        (
            way,
            saturate(fma(-reach, reach, 1.0)) * cone * cone / square,
        )
    }
}

/// All the light in a frame.
pub(super) struct Illumination {
    studio: Studio,
    lamps: Vec<Lamp>,
    exposure: f32,
}

impl Illumination {
    pub fn new(scene: &Scene, camera: &Camera, look: &Look, unit: f64) -> Self {
        let lamps = match look.light {
            Some(towards) => {
                let back = towards.normalize().as_vec3().to_array();
                vec![Lamp {
                    power: [0.85 * PI; 3],
                    back,
                    position: None,
                    fade: 0.0,
                    cone: [0.0, 1.0],
                }]
            }
            None => scene
                .lights()
                .iter()
                .map(|light| Lamp::new(light, camera, unit))
                .collect(),
        };
        Self {
            studio: Studio::new(camera),
            lamps,
            exposure: libm::exp2f(look.exposure),
        }
    }

    /// The colour to show, from 0 to 1.
    #[simd]
    #[inline(never)]
    pub fn shade<S: Simd>(
        &self,
        simd: S,
        material: &Material,
        mapped: Option<&Mapped<S>>,
        site: &Site<S>,
    ) -> Triple<S> {
        let (mut texels, mut normal) = ([[floats(simd, 1.0); 3]; 4], site.normal);
        if let Some(mapped) = mapped {
            for (at, map) in [Map::Finish, Map::Gloss, Map::Occlusion, Map::Emission]
                .into_iter()
                .enumerate()
            {
                // Occlusion is often the red of the picture that has metal and roughness.
                let is_shared =
                    map == Map::Occlusion && material.map(map) == material.map(Map::Finish);
                texels[at] = if is_shared {
                    texels[0]
                } else {
                    mapped.sample(material, map).unwrap_or(texels[at])
                };
            }
            normal = bent(mapped, material, normal);
        }
        let [finish, [gloss, ..], [occlusion, ..], emission] = texels;
        let surface = Surface::new(material.finish, site.base, finish, gloss);
        let strength = if self.lamps.is_empty() { 1.0 } else { DIMMED };
        let ambient = fma(occlusion - 1.0, material.occlusion_strength, 1.0) * strength;
        let around = surface.in_studio(&self.studio, normal, site.to_eye);
        let mut sum =
            each!(k in [0, 1, 2] => fma(around[k], ambient, emission[k] * material.emission[k]));
        for lamp in &self.lamps {
            let (to_light, share) = lamp.seen_from(simd, site.position);
            let reflected = surface.reflects(normal, site.to_eye, to_light);
            sum = each!(k in [0, 1, 2] => fma(reflected[k], share * lamp.power[k], sum[k]));
        }
        neutral(
            each!(k in [0, 1, 2] => at_least(sum[k] * self.exposure, floats(simd, 0.0)).min(1e9)),
        )
    }
}

/// The normal after the normal map.
#[inline(always)]
fn bent<S: Simd>(mapped: &Mapped<S>, material: &Material, normal: Triple<S>) -> Triple<S> {
    let Some(texel) = mapped.sample(material, Map::Normal) else {
        return normal;
    };
    let planes = mapped.spots.planes(Set::Axis);
    let [x, y, z, hand] = each!(k in [0, 1, 2, 3] => value(&planes, k, mapped.spots.at));
    let lean = -inner([x, y, z], normal);
    let tangent = normalise(each!(k in [0, 1, 2] => fma(normal[k], lean, [x, y, z][k])));
    let other = each!(k in [0, 1, 2] => normal[(k + 1) % 3] * tangent[(k + 2) % 3] - normal[(k + 2) % 3] * tangent[(k + 1) % 3]);
    let [x, y, z] = each!(k in [0, 1, 2] => fma(texel[k], 2.0, -1.0) * if k < 2 { material.normal_scale } else { 1.0 });
    let y = hand.simd_lt(0.0).select(-y, y);
    normalise(each!(k in [0, 1, 2] => fma(tangent[k], x, fma(other[k], y, normal[k] * z))))
}

/// What both of glTF's workflows come down to.
struct Surface<S: Simd> {
    diffuse: Triple<S>,
    /// What it reflects when seen head on.
    specular: Triple<S>,
    roughness: Floats<S>,
    /// The square of GGX's α, which is the square of the roughness.
    blur: Floats<S>,
}

impl<S: Simd> Surface<S> {
    #[inline(always)]
    fn new(finish: Finish, base: Triple<S>, texel: Triple<S>, gloss: Floats<S>) -> Self {
        let simd = gloss.token();
        let (matt, specular, roughness) = match finish {
            Finish::Plain | Finish::Unlit => (
                floats(simd, 1.0),
                [floats(simd, DIELECTRIC); 3],
                floats(simd, 0.4),
            ),
            Finish::Metallic {
                metallic,
                roughness,
            } => {
                let metal = texel[2] * metallic;
                (
                    -metal + 1.0,
                    each!(k in [0, 1, 2] => fma(base[k] - DIELECTRIC, metal, DIELECTRIC)),
                    texel[1] * roughness,
                )
            }
            Finish::Glossy {
                specular,
                glossiness,
            } => {
                let [red, green, blue] = each!(k in [0, 1, 2] => texel[k] * specular[k]);
                (
                    -at_least(at_least(red, green), blue) + 1.0,
                    [red, green, blue],
                    fma(gloss, -glossiness, 1.0),
                )
            }
        };
        let alpha = at_least(roughness * roughness, floats(simd, 0.004));
        Self {
            diffuse: each!(k in [0, 1, 2] => base[k] * matt),
            specular,
            roughness,
            blur: alpha * alpha,
        }
    }

    /// The split-sum approximation, with Karis's fit (2014) for the BRDF's half.
    #[inline(always)]
    fn in_studio(&self, studio: &Studio, normal: Triple<S>, to_eye: Triple<S>) -> Triple<S> {
        let (facing, smooth) = (inner(normal, to_eye), -self.roughness + 1.0);
        let mirrored = each!(k in [0, 1, 2] => fma(normal[k], facing + facing, -to_eye[k]));
        let graze = fma(
            at_most(smooth * smooth, schlick(facing)),
            smooth,
            fma(self.roughness, -0.0275, 0.0425),
        ) * 1.04;
        let (scale, bias) = (
            fma(self.roughness, -0.572, 1.04) - graze,
            fma(self.roughness, 0.022, -0.04) + graze,
        );
        let (glossy, matt) = (
            studio.reflected(mirrored, self.blur),
            studio.diffuse(normal),
        );
        // What one bounce loses among rough facets comes back from all round.
        let lost = saturate(-scale - bias + 1.0);
        each!(k in [0, 1, 2] => {
            let reflected = saturate(fma(self.specular[k], scale, bias));
            let scattered = fma(self.diffuse[k], -reflected + 1.0, lost * self.specular[k] * self.specular[k]);
            fma(reflected, glossy, scattered * matt)
        })
    }

    /// The BRDF times the cosine at the light.
    #[inline(always)]
    fn reflects(&self, normal: Triple<S>, to_eye: Triple<S>, to_light: Triple<S>) -> Triple<S> {
        let halfway = normalise(each!(k in [0, 1, 2] => to_eye[k] + to_light[k]));
        let [lit, seen, aligned] =
            each!(way in [to_light, to_eye, halfway] => saturate(inner(normal, way)));
        let spread = fma(aligned * aligned, self.blur - 1.0, 1.0);
        let [shadowed, masked] = each!(cosine in [lit, seen] => cosine + fma(cosine * cosine, -self.blur + 1.0, self.blur).sqrt());
        let (lobe, graze) = (
            self.blur / (spread * spread * shadowed * masked),
            schlick(inner(to_eye, halfway)),
        );
        each!(k in [0, 1, 2] => {
            let fresnel = fma(-self.specular[k] + 1.0, graze, self.specular[k]);
            fma(lobe - self.diffuse[k], fresnel, self.diffuse[k]) * (lit * PI.recip())
        })
    }
}

#[inline(always)]
fn schlick<S: Simd>(cosine: Floats<S>) -> Floats<S> {
    let rest = -saturate(cosine) + 1.0;
    rest * rest * (rest * rest) * rest
}

/// Khronos PBR Neutral, for finite light.
#[inline(always)]
fn neutral<S: Simd>(light: Triple<S>) -> Triple<S> {
    const START: f32 = 0.8 - DIELECTRIC;
    const DESATURATION: f32 = 0.15;
    let least = light[0].min(light[1]).min(light[2]).min(2.0 * DIELECTRIC);
    let offset = fma(least * least, -0.25 / DIELECTRIC, least);
    let colour = each!(k in [0, 1, 2] => light[k] - offset);
    let peak = colour[0].max(colour[1]).max(colour[2]).max(START);
    let pressed = fma(
        (peak + (1.0 - 2.0 * START)).recip(),
        -(1.0 - START) * (1.0 - START),
        1.0,
    );
    let kept = fma(peak - pressed, DESATURATION, 1.0).recip();
    each!(k in [0, 1, 2] => fma(colour[k] / peak - 1.0, kept, 1.0) * pressed)
}
