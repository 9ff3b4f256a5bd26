//! Linear light to sRGB bytes.

use crate::simd::lanes::*;

/// Where sRGB's straight foot meets its curve.
const KNEE: f32 = 0.003_130_8;
/// The minimax polynomial in √x for 255 × (1.055 x^(1/2.4) − 0.055) above the knee, lowest power first.
/// It is within 0.09 of a level.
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
    let root = linear.sqrt();
    let [low, middle, high] =
        each!(k in [0, 2, 4] => fma(root, CURVE[k + 1], CURVE[k] + if k == 0 { 0.5 } else { 0.0 }));
    let curve = fma(fma(high, linear, middle), linear, low);
    int(linear
        .simd_lt(KNEE)
        .select(fma(linear, 12.92 * 255.0, 0.5), curve))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_comes_back_from_linear_light() {
        let simd = fearless_simd::Fallback::new();
        for byte in 0..=255 {
            for nudge in [-0.4, 0.0, 0.4] {
                let linear = scanweave_scene::linear_from_srgb(
                    ((byte as f32 + nudge) / 255.0).clamp(0.0, 1.0),
                );
                assert_eq!(encode(floats(simd, linear))[0], byte);
            }
        }
    }
}
