//! Prefetching, and the moves between "a value in each lane" and "a record for each item".

use fearless_simd::f32x4;
use fearless_simd::prelude::*;

use super::lanes::{Floats, Quad, each};

/// Makes the compiler read single values from memory. It would rather pick them out of a vector
/// that it holds, which costs twice as much.
#[inline(always)]
pub(crate) fn in_memory<T>(values: &T) -> &T {
    std::hint::black_box(values)
}

/// Asks the processor to fetch some memory that will be read soon. Only x86 does so.
#[inline(always)]
pub(crate) fn prefetch<S: Simd, T>(simd: S, items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = simd.level().as_sse4_2() {
        for offset in (0..size_of_val(items)).step_by(x86::CACHE_LINE) {
            x86::prefetch(sse, items.as_ptr().cast::<i8>().wrapping_add(offset));
        }
    }
    // Other processors have no use for the arguments.
    let _ = (simd, items);
}

/// Asks the processor to fetch one item that will be read soon. The index may be out of range.
#[inline(always)]
pub(crate) fn prefetch_at<S: Simd, T>(simd: S, items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = simd.level().as_sse4_2() {
        x86::prefetch(sse, items.as_ptr().wrapping_add(index).cast());
    }
    // Other processors have no use for the arguments.
    let _ = (simd, items, index);
}

/// Loads eight quads as four vectors: their first values, their second values, and so on.
#[inline(always)]
pub(crate) fn gather<S: Simd>(simd: S, quads: [&Quad; 8]) -> [Floats<S>; 4] {
    let pairs = each!(k in [0, 1, 2, 3] => {
        let low = f32x4::load_array_ref(simd, quads[k]);
        let high = f32x4::load_array_ref(simd, quads[k + 4]);
        low.combine(high)
    });
    transpose_halves(simd, pairs)
}

/// Stores four vectors as eight quads, one for each lane.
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

/// Transposes a 4×4 matrix.
#[inline(always)]
fn transpose<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let (ac_low, ac_high) = a.interleave(c);
    let (bd_low, bd_high) = b.interleave(d);
    let (x, y) = ac_low.interleave(bd_low);
    let (z, w) = ac_high.interleave(bd_high);
    [x, y, z, w]
}

/// What the portable vectors lack: a prefetch, and a shuffle that stays within each half.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    /// The bytes that one prefetch brings.
    pub const CACHE_LINE: usize = 64;
    /// The shuffle that takes values 0 and 1 of each operand.
    const FIRST_PAIRS: i32 = 0x44;
    /// The shuffle that takes values 2 and 3 of each operand.
    const SECOND_PAIRS: i32 = 0xee;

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
            let ab_low = _mm256_unpacklo_ps(a, b);
            let ab_high = _mm256_unpackhi_ps(a, b);
            let cd_low = _mm256_unpacklo_ps(c, d);
            let cd_high = _mm256_unpackhi_ps(c, d);
            [
                _mm256_shuffle_ps::<FIRST_PAIRS>(ab_low, cd_low),
                _mm256_shuffle_ps::<SECOND_PAIRS>(ab_low, cd_low),
                _mm256_shuffle_ps::<FIRST_PAIRS>(ab_high, cd_high),
                _mm256_shuffle_ps::<SECOND_PAIRS>(ab_high, cd_high),
            ]
        }
    );
}
