//! Arithmetic whose results are the same on every instruction set.
//!
//! Kernels use only operations that give the same bits on every level: arithmetic, [`fma`], `sqrt`,
//! rounding, and compare-and-select. `min`, `max` and `to_int` qualify only where no NaN or
//! overflow can reach them. Elsewhere, use [`at_least`] and [`at_most`].

use fearless_simd::prelude::*;

use super::lanes::{Floats, Triple, floats};

/// The greater of the two; `floor` if `value` is NaN.
#[inline(always)]
pub(crate) fn at_least<S: Simd>(value: Floats<S>, floor: Floats<S>) -> Floats<S> {
    // That is just what x86's instruction does.
    if is_x86(value.token()) {
        value.max(floor)
    } else {
        value.simd_gt(floor).select(value, floor)
    }
}

/// The lesser of the two; `ceiling` if `value` is NaN.
#[inline(always)]
pub(crate) fn at_most<S: Simd>(value: Floats<S>, ceiling: Floats<S>) -> Floats<S> {
    if is_x86(value.token()) {
        value.min(ceiling)
    } else {
        value.simd_lt(ceiling).select(value, ceiling)
    }
}

/// Whether the level is one of x86's vector instruction sets.
#[inline(always)]
fn is_x86<S: Simd>(_simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _simd.level().as_sse4_2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// The value held from 0 to 1; 0 if it is NaN.
#[inline(always)]
pub(crate) fn saturate<S: Simd>(value: Floats<S>) -> Floats<S> {
    at_least(value, floats(value.token(), 0.0)).min(1.0)
}

/// A range held from `-limit` to `limit`. An end that is NaN goes to its own extreme, so that the
/// result is still a bound.
#[inline(always)]
pub(crate) fn clamp_range<S: Simd>(
    low: Floats<S>,
    high: Floats<S>,
    limit: Floats<S>,
) -> [Floats<S>; 2] {
    [
        at_least(low, -limit).min(limit),
        at_most(high, limit).max(-limit),
    ]
}

/// `a × b + c`, rounded once. Levels without the instruction emulate it, slowly, to get the same
/// bits.
#[inline(always)]
pub(crate) fn fma<S: Simd>(
    a: Floats<S>,
    b: impl SimdInto<Floats<S>, S>,
    c: impl SimdInto<Floats<S>, S>,
) -> Floats<S> {
    let simd = a.token();
    let b = b.simd_into(simd);
    let c = c.simd_into(simd);
    #[cfg(target_arch = "x86_64")]
    if simd.level().as_avx2().is_none() {
        return emulate_fma(simd, a, b, c);
    }
    a.mul_add_precise(b, c)
}

/// The emulation is long, so it is kept out of line.
#[cfg(target_arch = "x86_64")]
#[fearless_simd_macros::simd]
#[inline(never)]
fn emulate_fma<S: Simd>(simd: S, a: Floats<S>, b: Floats<S>, c: Floats<S>) -> Floats<S> {
    simd.mul_add_precise_f32x8(a, b, c)
}

/// The dot product of a vector in each lane with the first three values of `constant`. It uses no
/// [`fma`], so it is fast on every level.
#[inline(always)]
pub(crate) fn dot<S: Simd>([x, y, z]: Triple<S>, constant: &[f32]) -> Floats<S> {
    x * constant[0] + y * constant[1] + z * constant[2]
}

/// The dot product of a vector in each lane with one constant vector, by [`fma`]. It rounds
/// differently from [`dot`].
#[inline(always)]
pub(crate) fn dot_fused<S: Simd>([x, y, z]: Triple<S>, constant: &[f32; 3]) -> Floats<S> {
    fma(x, constant[0], fma(y, constant[1], z * constant[2]))
}

/// The dot product of two vectors in each lane, by [`fma`].
#[inline(always)]
pub(crate) fn dot_lanes<S: Simd>(a: Triple<S>, b: Triple<S>) -> Floats<S> {
    fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))
}

/// The cross product of two vectors in each lane.
#[inline(always)]
pub(crate) fn cross<S: Simd>(a: Triple<S>, b: Triple<S>) -> Triple<S> {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

/// Scales the vector in each lane to a length of 1. Zero stays zero.
#[inline(always)]
pub(crate) fn normalise<S: Simd>([x, y, z]: Triple<S>) -> Triple<S> {
    /// Added to the squared length, so that nothing is divided by zero.
    const TINY: f32 = 1e-36;
    let scale = fma(x, x, fma(y, y, fma(z, z, TINY))).sqrt().recip();
    [x * scale, y * scale, z * scale]
}
