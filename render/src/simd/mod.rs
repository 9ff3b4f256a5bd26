//! Vector arithmetic that gives the same bits on every instruction set.
//!
//! A kernel is written once, for eight [`lanes`], and is generic over a token `S: Simd` that stands
//! for an instruction set. [`level`] picks the token at run time.
//!
//! A function marked `#[simd]` is compiled with its token's target features. What it calls has
//! them only if it is inlined. So a kernel's helpers are `#[inline(always)]`, and use
//! [`each!`](lanes::each) where ordinary code would use a closure.

pub(crate) mod lanes;
pub(crate) mod level;
mod maths;
mod memory;
