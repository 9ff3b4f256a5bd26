//! Khronos PBR Neutral tone mapping, which leaves base colours true and compresses only highlights.

use super::DIELECTRIC;
use crate::simd::lanes::*;

/// The brightness at which compression starts.
const KNEE: f32 = 0.8 - DIELECTRIC;
/// How quickly compressed colours turn white.
const DESATURATION: f32 = 0.15;

/// Maps finite light to colours from 0 to 1.
#[inline(always)]
pub(super) fn pbr_neutral<S: Simd>(light: Triple<S>) -> Triple<S> {
    // Take off the white that every non-metal reflects, or less in the darkest colours.
    let darkest = light[0].min(light[1]).min(light[2]).min(2.0 * DIELECTRIC);
    let offset = fma(darkest * darkest, -0.25 / DIELECTRIC, darkest);
    let colour = each!(k in [0, 1, 2] => light[k] - offset);

    // Bring the brightest channel below 1. Holding it at the knee or above saves a branch, since
    // the curve changes nothing there.
    let peak = colour[0].max(colour[1]).max(colour[2]).max(KNEE);
    let falloff = (peak + (1.0 - 2.0 * KNEE)).recip();
    let new_peak = fma(falloff, -(1.0 - KNEE) * (1.0 - KNEE), 1.0);

    // The more it was compressed, the nearer to white it goes.
    let saturation = fma(peak - new_peak, DESATURATION, 1.0).recip();
    each!(k in [0, 1, 2] => fma(colour[k] / peak - 1.0, saturation, 1.0) * new_peak)
}
