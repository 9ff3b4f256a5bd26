//! Eight-lane vectors. Kernels import everything from here, [`maths`](super::maths) and
//! [`memory`](super::memory) included.

pub(crate) use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8, mask32x8};
pub(crate) use fearless_simd_macros::simd;

pub(crate) use super::maths::*;
pub(crate) use super::memory::*;

/// An `f32` in each lane.
pub(crate) type Floats<S> = f32x8<S>;
/// An `i32` in each lane.
pub(crate) type Ints<S> = i32x8<S>;
/// A `bool` in each lane. As a vector of integers, it is −1 where it is set and 0 elsewhere.
pub(crate) type Mask<S> = mask32x8<S>;
/// An x and a y, or a u and a v, in each lane.
pub(crate) type Pair<S> = [Floats<S>; 2];
/// A vector or a colour in each lane.
pub(crate) type Triple<S> = [Floats<S>; 3];
/// Four floats that belong together, such as one vertex.
pub(crate) type Quad = [f32; 4];

/// The sign bit of an `i32`, and of the bits of an `f32`.
pub(crate) const SIGN_BIT: i32 = i32::MIN;

/// Eight values in memory, aligned so that no load or store crosses a cache line.
///
/// An index is taken modulo 8. So it needs no bounds check, and an item's index in a longer list of
/// blocks serves as its lane.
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

impl<T> std::ops::IndexMut<usize> for Lanes<T> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut T {
        &mut self.0[lane % 8]
    }
}

impl Lanes<f32> {
    /// Loads the values into a vector.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Floats<S> {
        Floats::load_array_ref(simd, &self.0)
    }
}

impl Lanes<i32> {
    /// Loads the values into a vector.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Ints<S> {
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

/// Evaluates an expression for each of a few values, into an array: `each!(k in [0, 1] => f(k))` is
/// `[f(0), f(1)]`. A closure would do the same, but if it were not inlined it would lose the
/// caller's instruction set.
macro_rules! each {
    ($index:ident in [$($value:expr),+] => $work:expr) => {
        [$({
            let $index = $value;
            $work
        }),+]
    };
}
pub(crate) use each;

/// Evaluates an expression for each lane's number, from 0 to 7, into an array.
macro_rules! each_lane {
    ($lane:ident => $work:expr) => {
        $crate::simd::lanes::each!($lane in [0, 1, 2, 3, 4, 5, 6, 7] => $work)
    };
}
pub(crate) use each_lane;

/// One `f32` in every lane.
#[inline(always)]
pub(crate) fn floats<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::splat(simd, value)
}

/// One `i32` in every lane.
#[inline(always)]
pub(crate) fn ints<S: Simd>(simd: S, value: i32) -> Ints<S> {
    Ints::splat(simd, value)
}

/// Each lane's own number, from 0 to 7.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> Ints<S> {
    Ints::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7])
}

/// The mask that is set in every lane.
#[inline(always)]
pub(crate) fn all_lanes<S: Simd>(simd: S) -> Mask<S> {
    Mask::splat(simd, true)
}

/// The mask that is set in no lane.
#[inline(always)]
pub(crate) fn no_lanes<S: Simd>(simd: S) -> Mask<S> {
    Mask::splat(simd, false)
}

/// How many lanes of a mask are set.
#[inline(always)]
pub(crate) fn count_lanes<S: Simd>(mask: Mask<S>) -> usize {
    mask.to_bitmask().count_ones() as usize
}

/// The nearest `f32` to each integer.
#[inline(always)]
pub(crate) fn to_float<S: Simd>(value: Ints<S>) -> Floats<S> {
    value.to_float()
}

/// Rounds towards zero. The value must fit.
#[inline(always)]
pub(crate) fn to_int<S: Simd>(value: Floats<S>) -> Ints<S> {
    value.to_int()
}

/// The bits of each float. Those of positive floats order as the floats do.
#[inline(always)]
pub(crate) fn bits<S: Simd>(value: Floats<S>) -> Ints<S> {
    value.bitcast()
}

/// The floats that have these bits.
#[inline(always)]
pub(crate) fn from_bits<S: Simd>(value: Ints<S>) -> Floats<S> {
    value.bitcast()
}

/// The value where the mask is set, and zero elsewhere.
#[inline(always)]
pub(crate) fn zero_unless<S: Simd>(mask: Mask<S>, value: Floats<S>) -> Floats<S> {
    from_bits(mask.to_vector() & bits(value))
}

/// The indices of the set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then_some(mask.trailing_zeros() as usize);
        // This clears the lowest set bit.
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
