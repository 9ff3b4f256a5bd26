//! Linear light to sRGB bytes.

use crate::simd::lanes::*;

/// Where sRGB's straight foot meets its curve.
const KNEE: f32 = 0.003_130_8;
/// The slope of the straight foot.
const FOOT_SLOPE: f32 = 12.92;
/// The minimax polynomial in √x for 255 × (1.055 x^(1/2.4) − 0.055) above the knee, lowest power
/// first. It is within 0.09 of a level.
const CURVE: [f32; 6] = [
    -10.228_238,
    387.081_73,
    -357.718,
    518.091_74,
    -414.067_93,
    131.923_19,
];

/// The nearest byte to each value from 0 to 1.
#[inline(always)]
pub(super) fn encode<S: Simd>(linear: Floats<S>) -> Ints<S> {
    // The terms are taken in pairs, which do not wait for each other, and are joined by the root's
    // square. The halves make the truncation round to the nearest.
    let root = linear.sqrt();
    let low = fma(root, CURVE[1], CURVE[0] + 0.5);
    let middle = fma(root, CURVE[3], CURVE[2]);
    let high = fma(root, CURVE[5], CURVE[4]);
    let curve = fma(fma(high, linear, middle), linear, low);
    let foot = fma(linear, FOOT_SLOPE * 255.0, 0.5);
    to_int(linear.simd_lt(KNEE).select(foot, curve))
}

#[cfg(test)]
mod tests {
    use scanweave_scene::linear_from_srgb;

    use super::*;

    #[test]
    fn every_byte_comes_back_from_linear_light() {
        let simd = fearless_simd::Fallback::new();
        for byte in 0..=255 {
            for nudge in [-0.4, 0.0, 0.4] {
                let encoded = ((byte as f32 + nudge) / 255.0).clamp(0.0, 1.0);
                let linear = linear_from_srgb(encoded);
                assert_eq!(encode(floats(simd, linear))[0], byte);
            }
        }
    }
}
