//! Eight-lane vectors, and the moves between "a value per lane" and "a record per item".
//!
//! Kernels use only operations that give the same bits on every level: arithmetic, [`fma`], `sqrt`, rounding,
//! and compare-and-select. `min`, `max` and `to_int` qualify only where no NaN or overflow can reach them.

pub(crate) use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, i32x8, mask32x8};
pub(crate) use fearless_simd_macros::simd;

pub(crate) type Floats<S> = f32x8<S>;
/// A vector or a colour in each lane.
pub(crate) type Triple<S> = [Floats<S>; 3];
pub(crate) type Ints<S> = i32x8<S>;
pub(crate) type Mask<S> = mask32x8<S>;
/// Four floats that belong together, such as one vertex.
pub(crate) type Quad = [f32; 4];

/// Eight values in memory, aligned so that no load or store crosses a cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(crate) struct Lanes<T>(pub [T; 8]);

impl<T> std::ops::Index<usize> for Lanes<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, lane: usize) -> &T {
        &self.0[lane % 8]
    }
}

impl Lanes<f32> {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Floats<S> {
        Floats::load_array_ref(simd, &self.0)
    }
}

impl Lanes<i32> {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Ints<S> {
        Ints::load_array_ref(simd, &self.0)
    }
}

impl<S: Simd> From<Floats<S>> for Lanes<f32> {
    #[inline(always)]
    fn from(vector: Floats<S>) -> Self {
        Self(vector.to_array())
    }
}

impl<S: Simd> From<Ints<S>> for Lanes<i32> {
    #[inline(always)]
    fn from(vector: Ints<S>) -> Self {
        Self(vector.to_array())
    }
}

/// Evaluates an expression for each of a few indices, into an array. A closure would do the same,
/// but if it were not inlined it would lose the caller's instruction set.
macro_rules! each {
    ($index:ident in [$($value:expr),+] => $work:expr) => {
        [$({
            let $index = $value;
            $work
        }),+]
    };
}
pub(crate) use each;

#[inline(always)]
pub(crate) fn floats<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::splat(simd, value)
}

#[inline(always)]
pub(crate) fn ints<S: Simd>(simd: S, value: i32) -> Ints<S> {
    Ints::splat(simd, value)
}

/// 0 to 7.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> Ints<S> {
    Ints::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7])
}

#[inline(always)]
pub(crate) fn float<S: Simd>(value: Ints<S>) -> Floats<S> {
    value.to_float()
}

/// Rounds towards zero. The value must fit.
#[inline(always)]
pub(crate) fn int<S: Simd>(value: Floats<S>) -> Ints<S> {
    value.to_int()
}

#[inline(always)]
pub(crate) fn bits<S: Simd>(value: Floats<S>) -> Ints<S> {
    value.bitcast()
}

#[inline(always)]
pub(crate) fn from_bits<S: Simd>(value: Ints<S>) -> Floats<S> {
    value.bitcast()
}

/// The value where the mask is set, and zero elsewhere.
#[inline(always)]
pub(crate) fn only<S: Simd>(mask: Mask<S>, value: Floats<S>) -> Floats<S> {
    from_bits(mask.to_vector() & bits(value))
}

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

#[inline(always)]
fn is_x86<S: Simd>(_simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _simd.level().as_sse4_2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// `a × b + c`, rounded once. Levels without the instruction emulate it, slowly, to get the same bits.
#[inline(always)]
pub(crate) fn fma<S: Simd>(
    a: Floats<S>,
    b: impl SimdInto<Floats<S>, S>,
    c: impl SimdInto<Floats<S>, S>,
) -> Floats<S> {
    let simd = a.token();
    let (b, c) = (b.simd_into(simd), c.simd_into(simd));
    #[cfg(target_arch = "x86_64")]
    if simd.level().as_avx2().is_none() {
        return emulate_fma(simd, a, b, c);
    }
    a.mul_add_precise(b, c)
}

#[cfg(target_arch = "x86_64")]
#[simd]
#[inline(never)]
fn emulate_fma<S: Simd>(simd: S, a: Floats<S>, b: Floats<S>, c: Floats<S>) -> Floats<S> {
    simd.mul_add_precise_f32x8(a, b, c)
}

/// The dot product of a vector in each lane with one constant vector.
#[inline(always)]
pub(crate) fn dot<S: Simd>([x, y, z]: [Floats<S>; 3], with: &[f32]) -> Floats<S> {
    x * with[0] + y * with[1] + z * with[2]
}

/// The dot product of two vectors in each lane.
#[inline(always)]
pub(crate) fn inner<S: Simd>(a: Triple<S>, b: Triple<S>) -> Floats<S> {
    fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))
}

/// The value held from 0 to 1; 0 if it is NaN.
#[inline(always)]
pub(crate) fn saturate<S: Simd>(value: Floats<S>) -> Floats<S> {
    at_least(value, floats(value.token(), 0.0)).min(1.0)
}

/// Unit vectors; zero stays zero.
#[inline(always)]
pub(crate) fn normalise<S: Simd>([x, y, z]: [Floats<S>; 3]) -> [Floats<S>; 3] {
    let scale = fma(x, x, fma(y, y, fma(z, z, 1e-36))).sqrt().recip();
    [x * scale, y * scale, z * scale]
}

/// The indices of the set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let index = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        index
    })
}

/// Makes the compiler read single values from memory. It would rather pick them out of a vector that it
/// holds, which costs twice as much.
#[inline(always)]
pub(crate) fn in_memory<T>(values: &T) -> &T {
    std::hint::black_box(values)
}

/// Asks for some memory that will be read soon.
#[inline(always)]
pub(crate) fn prefetch<S: Simd, T>(simd: S, items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = simd.level().as_sse4_2() {
        for offset in (0..size_of_val(items)).step_by(64) {
            x86::prefetch(sse, items.as_ptr().cast::<i8>().wrapping_add(offset));
        }
    }
    let _ = (simd, items);
}

/// The same for one item, which need not exist.
#[inline(always)]
pub(crate) fn prefetch_at<S: Simd, T>(simd: S, items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = simd.level().as_sse4_2() {
        x86::prefetch(sse, items.as_ptr().wrapping_add(at).cast());
    }
    let _ = (simd, items, at);
}

/// Eight quads as four vectors.
#[inline(always)]
pub(crate) fn gather<S: Simd>(simd: S, quads: [&Quad; 8]) -> [Floats<S>; 4] {
    let pairs = each!(k in [0, 1, 2, 3] => {
        f32x4::load_array_ref(simd, quads[k]).combine(f32x4::load_array_ref(simd, quads[k + 4]))
    });
    transpose_halves(simd, pairs)
}

/// Four vectors as eight quads.
#[inline(always)]
pub(crate) fn scatter<S: Simd>(simd: S, vectors: [Floats<S>; 4], quads: &mut [Quad; 8]) {
    let pairs = transpose_halves(simd, vectors);
    for k in 0..4 {
        let (low, high) = pairs[k].split();
        low.store_array(&mut quads[k]);
        high.store_array(&mut quads[k + 4]);
    }
}

/// Transposes the low halves of four vectors as one 4×4 matrix, and the high halves as another.
#[inline(always)]
fn transpose_halves<S: Simd>(simd: S, rows: [Floats<S>; 4]) -> [Floats<S>; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        let columns = x86::transpose_halves(avx2, each!(k in [0, 1, 2, 3] => rows[k].into()));
        return each!(k in [0, 1, 2, 3] => Floats::simd_from(simd, columns[k]));
    }
    let halves = each!(k in [0, 1, 2, 3] => rows[k].split());
    let low = transpose(each!(k in [0, 1, 2, 3] => halves[k].0));
    let high = transpose(each!(k in [0, 1, 2, 3] => halves[k].1));
    each!(k in [0, 1, 2, 3] => simd.combine_f32x4(low[k], high[k]))
}

#[inline(always)]
fn transpose<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    let ((x, y), (z, w)) = (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
    [x, y, z, w]
}

/// The portable vectors have no prefetch, and no shuffle that stays within each half.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn prefetch(sse: Sse4_2, line: *const i8) {
            _mm_prefetch::<_MM_HINT_T1>(line);
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn transpose_halves(avx2: Avx2, rows: [__m256; 4]) -> [__m256; 4] {
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            [
                _mm256_shuffle_ps::<0x44>(ab_low, cd_low),
                _mm256_shuffle_ps::<0xee>(ab_low, cd_low),
                _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
                _mm256_shuffle_ps::<0xee>(ab_high, cd_high),
            ]
        }
    );
}
