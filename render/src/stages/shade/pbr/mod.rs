//! Physically based shading, as glTF 2.0 defines it.
//!
//! A material's textures and factors give a [`Surface`]. It reflects the built-in [`studio`] and
//! each [`lamp`] by its [`brdf`], and [`tone_map`] brings the sum into the range of a display.

mod brdf;
mod lamp;
mod studio;
mod tone_map;

use scanweave_scene::{Camera, Look, Map, Material, Scene};

use super::surface_points::MappedPoints;
use crate::simd::lanes::*;
use crate::stages::cook::records::PlaneSet;
use brdf::Surface;
use lamp::Lamp;
use studio::Studio;

/// What a non-metal reflects when seen head on.
const DIELECTRIC: f32 = 0.04;
/// The share of the studio's light that stays when there are lamps.
const DIMMED_STUDIO: f32 = 0.25;
/// Light is held below this, so that it is finite for the tone mapper.
const MAX_LIGHT: f32 = 1e9;

/// A point on a surface in each lane. Vectors have the world's axes.
pub(super) struct ShadingPoint<S: Simd> {
    pub base_colour: Triple<S>,
    /// The unit normal, before any normal map.
    pub normal: Triple<S>,
    /// The unit vector towards the eye.
    pub to_eye: Triple<S>,
    /// The vector to the point from the camera, in the unit of w.
    pub position: Triple<S>,
}

/// All the light in a frame.
pub(super) struct Illumination {
    studio: Studio,
    lamps: Vec<Lamp>,
    /// The factor on all light, before tone mapping.
    exposure: f32,
}

impl Illumination {
    /// The look's light, if it has one, replaces the scene's. `unit` is the length in the scene of
    /// one unit of w.
    pub fn new(scene: &Scene, camera: &Camera, look: &Look, unit: f64) -> Self {
        let lamps = match look.light {
            Some(direction) => vec![Lamp::from_look(direction)],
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

    /// The colour to show, from 0 to 1, for points of one material. Without `mapped`, the
    /// material's textures are left out.
    #[simd]
    #[inline(never)]
    pub fn shade<S: Simd>(
        &self,
        simd: S,
        material: &Material,
        mapped: Option<&MappedPoints<S>>,
        point: &ShadingPoint<S>,
    ) -> Triple<S> {
        let mut texels = [[floats(simd, 1.0); 3]; 4];
        let mut normal = point.normal;
        if let Some(mapped) = mapped {
            sample_material_maps(mapped, material, &mut texels);
            normal = apply_normal_map(mapped, material, normal);
        }
        let [finish, [gloss, ..], [occlusion, ..], emission] = texels;
        let surface = Surface::new(material.finish, point.base_colour, finish, gloss);

        // What it reflects of the studio, and what it gives off.
        let studio_strength = if self.lamps.is_empty() {
            1.0
        } else {
            DIMMED_STUDIO
        };
        let unoccluded = fma(occlusion - 1.0, material.occlusion_strength, 1.0);
        let studio_share = unoccluded * studio_strength;
        let from_studio = surface.reflect_studio(&self.studio, normal, point.to_eye);
        let mut light = each!(k in [0, 1, 2] => {
            fma(from_studio[k], studio_share, emission[k] * material.emission[k])
        });

        for lamp in &self.lamps {
            let (to_lamp, share) = lamp.seen_from(simd, point.position);
            let reflected = surface.reflect(normal, point.to_eye, to_lamp);
            light = each!(k in [0, 1, 2] => fma(reflected[k], share * lamp.power[k], light[k]));
        }

        let exposed = each!(k in [0, 1, 2] => {
            at_least(light[k] * self.exposure, floats(simd, 0.0)).min(MAX_LIGHT)
        });
        tone_map::pbr_neutral(exposed)
    }
}

/// Samples a material's maps of finish, gloss, occlusion and emission into `texels`, in that order.
/// Those that it lacks are left as they were.
#[inline(always)]
fn sample_material_maps<S: Simd>(
    mapped: &MappedPoints<S>,
    material: &Material,
    texels: &mut [Triple<S>; 4],
) {
    let maps = [Map::Finish, Map::Gloss, Map::Occlusion, Map::Emission];
    for (index, map) in maps.into_iter().enumerate() {
        // Occlusion is often the red of the picture that has metal and roughness.
        let is_in_finish = map == Map::Occlusion && material.map(map) == material.map(Map::Finish);
        texels[index] = if is_in_finish {
            texels[0]
        } else {
            mapped.sample(material, map).unwrap_or(texels[index])
        };
    }
}

/// A unit normal, bent by the material's normal map if it has one.
#[inline(always)]
fn apply_normal_map<S: Simd>(
    mapped: &MappedPoints<S>,
    material: &Material,
    normal: Triple<S>,
) -> Triple<S> {
    let Some(texel) = mapped.sample(material, Map::Normal) else {
        return normal;
    };

    // The interpolated tangent is made perpendicular to the normal again.
    let planes = mapped.points.planes(PlaneSet::TangentOrNormal);
    let tangent = planes.triple(mapped.points.from_origin);
    let handedness = planes.value(3, mapped.points.from_origin);
    let correction = -dot_lanes(tangent, normal);
    let tangent = normalise(each!(k in [0, 1, 2] => fma(normal[k], correction, tangent[k])));
    let bitangent = cross(normal, tangent);

    // The texel is a vector along those three axes, with −1 to 1 stored as 0 to 1.
    let [x, y, z] = each!(k in [0, 1, 2] => fma(texel[k], 2.0, -1.0));
    let x = x * material.normal_scale;
    let y = y * material.normal_scale;
    let y = handedness.simd_lt(0.0).select(-y, y);
    normalise(each!(k in [0, 1, 2] => fma(tangent[k], x, fma(bitangent[k], y, normal[k] * z))))
}
