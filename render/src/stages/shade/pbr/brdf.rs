//! How a surface reflects light: glTF 2.0's BRDF (its appendix B).

use std::f32::consts::PI;

use scanweave_scene::Finish;

use super::DIELECTRIC;
use super::studio::Studio;
use crate::simd::lanes::*;

/// The roughness of a material that was not made for PBR.
const PLAIN_ROUGHNESS: f32 = 0.4;
/// The least α. A perfect mirror would reflect a lamp as a point of infinite brightness.
const MIN_ALPHA: f32 = 0.004;

/// What both of glTF's workflows, metallic and glossy, come down to.
pub(super) struct Surface<S: Simd> {
    /// The colour that it scatters.
    diffuse: Triple<S>,
    /// What it reflects when seen head on.
    specular: Triple<S>,
    roughness: Floats<S>,
    /// The square of GGX's α, which is itself the square of the roughness.
    alpha_squared: Floats<S>,
}

impl<S: Simd> Surface<S> {
    /// `texel` and `gloss` are the values of the material's maps of finish and of gloss.
    #[inline(always)]
    pub fn new(finish: Finish, base: Triple<S>, texel: Triple<S>, gloss: Floats<S>) -> Self {
        let simd = gloss.token();
        let diffuse_share;
        let specular;
        let roughness;
        match finish {
            Finish::Plain | Finish::Unlit => {
                diffuse_share = floats(simd, 1.0);
                specular = [floats(simd, DIELECTRIC); 3];
                roughness = floats(simd, PLAIN_ROUGHNESS);
            }
            Finish::Metallic {
                metallic,
                roughness: roughness_factor,
            } => {
                let [_, texel_roughness, texel_metal] = texel;
                let metal = texel_metal * metallic;
                diffuse_share = -metal + 1.0;
                specular = each!(k in [0, 1, 2] => fma(base[k] - DIELECTRIC, metal, DIELECTRIC));
                roughness = texel_roughness * roughness_factor;
            }
            Finish::Glossy {
                specular: specular_factor,
                glossiness,
            } => {
                specular = each!(k in [0, 1, 2] => texel[k] * specular_factor[k]);
                let [red, green, blue] = specular;
                diffuse_share = -at_least(at_least(red, green), blue) + 1.0;
                roughness = fma(gloss, -glossiness, 1.0);
            }
        }

        let alpha = at_least(roughness * roughness, floats(simd, MIN_ALPHA));
        Self {
            diffuse: each!(k in [0, 1, 2] => base[k] * diffuse_share),
            specular,
            roughness,
            alpha_squared: alpha * alpha,
        }
    }

    /// The studio's light that it reflects towards the eye, by the split-sum approximation.
    #[inline(always)]
    pub fn reflect_studio(
        &self,
        studio: &Studio,
        normal: Triple<S>,
        to_eye: Triple<S>,
    ) -> Triple<S> {
        let eye_cosine = dot_lanes(normal, to_eye);
        let smoothness = -self.roughness + 1.0;
        let mirrored = each!(k in [0, 1, 2] => fma(normal[k], eye_cosine + eye_cosine, -to_eye[k]));

        // Karis's fit (2014) to the BRDF's half of the sum: a scale and a bias on the specular
        // colour. The numbers are his.
        let fresnel = at_most(smoothness * smoothness, schlick(eye_cosine));
        let grazing = fma(fresnel, smoothness, fma(self.roughness, -0.0275, 0.0425)) * 1.04;
        let scale = fma(self.roughness, -0.572, 1.04) - grazing;
        let bias = fma(self.roughness, 0.022, -0.04) + grazing;

        let glossy_light = studio.reflected(mirrored, self.alpha_squared);
        let matt_light = studio.diffuse(normal);
        // What one bounce loses among rough facets comes back from all round.
        let lost = saturate(-scale - bias + 1.0);
        each!(k in [0, 1, 2] => {
            let reflected = saturate(fma(self.specular[k], scale, bias));
            let bounced = lost * self.specular[k] * self.specular[k];
            let scattered = fma(self.diffuse[k], -reflected + 1.0, bounced);
            fma(reflected, glossy_light, scattered * matt_light)
        })
    }

    /// The share of a lamp's light that it reflects towards the eye: the BRDF times the cosine at
    /// the lamp. All three vectors are of unit length.
    #[inline(always)]
    pub fn reflect(&self, normal: Triple<S>, to_eye: Triple<S>, to_lamp: Triple<S>) -> Triple<S> {
        let halfway = normalise(each!(k in [0, 1, 2] => to_eye[k] + to_lamp[k]));
        let lamp_cosine = saturate(dot_lanes(normal, to_lamp));
        let eye_cosine = saturate(dot_lanes(normal, to_eye));
        let halfway_cosine = saturate(dot_lanes(normal, halfway));

        // GGX's distribution of facets, with Smith's shadowing and masking, under one division.
        let alpha_squared = self.alpha_squared;
        let spread = fma(halfway_cosine * halfway_cosine, alpha_squared - 1.0, 1.0);
        let [shadowing, masking] = each!(cosine in [lamp_cosine, eye_cosine] => {
            cosine + fma(cosine * cosine, -alpha_squared + 1.0, alpha_squared).sqrt()
        });
        let lobe = alpha_squared / (spread * spread * shadowing * masking);

        // Fresnel's term mixes the lobe with the diffuse colour. Both still lack their 1/π.
        let grazing = schlick(dot_lanes(to_eye, halfway));
        each!(k in [0, 1, 2] => {
            let fresnel = fma(-self.specular[k] + 1.0, grazing, self.specular[k]);
            fma(lobe - self.diffuse[k], fresnel, self.diffuse[k]) * (lamp_cosine * PI.recip())
        })
    }
}

/// Schlick's weight for Fresnel reflection: (1 − cosine)⁵.
#[inline(always)]
fn schlick<S: Simd>(cosine: Floats<S>) -> Floats<S> {
    let rest = -saturate(cosine) + 1.0;
    let squared = rest * rest;
    squared * squared * rest
}
