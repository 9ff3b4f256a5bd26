//! Where samples lie.
//!
//! With `N` samples in a pixel, the picture is a grid of cells `N` times finer each way. Each row of
//! cells has one sample in each pixel, at a cell's centre, so anti-aliasing is `N` times as many rows,
//! each shifted sideways by its own amount. In memory a pixel's samples lie together, so a vector holds
//! eight pixels, or two.

use crate::simd::lanes::*;

/// Vertices snap to this many bits below the pixel.
pub(crate) const SUBPIXEL_BITS: u32 = 8;
/// One pixel, in subpixels.
pub(crate) const PIXEL: i32 = 1 << SUBPIXEL_BITS;
/// How far the guard band reaches from the picture's centre, in subpixels: twice the largest
/// half-picture. Coordinates and their differences are then exact in `f32`, and their products in `f64`.
pub(crate) const GUARD: f32 = (16384 * PIXEL) as f32;

/// The column of the sample in each of a pixel's four rows of cells, two bits each: a rotated grid.
const COLUMNS: i32 = 0b10_00_11_01;

/// The sample pattern with `N` samples in a pixel, where `N` is 1 or 4.
pub(crate) struct Grid<const N: usize>;

impl<const N: usize> Grid<N> {
    /// Cells to pixels.
    pub const SHIFT: u32 = N.ilog2();
    /// A cell's side, in subpixels.
    pub const CELL: i32 = PIXEL >> Self::SHIFT;

    /// The pixels in a vector of samples.
    pub const RUN: i32 = 8 / N as i32;

    /// Each lane's pixel in a vector of samples.
    #[inline(always)]
    pub fn lane_pixels<S: Simd>(simd: S) -> Ints<S> {
        lane_numbers(simd) >> Self::SHIFT
    }

    /// The first and one past the last pixel that hold some cells.
    #[inline(always)]
    pub fn pixels(first: i32, end: i32) -> (i32, i32) {
        (first >> Self::SHIFT, (end + N as i32 - 1) >> Self::SHIFT)
    }

    /// Which of each pixel's columns of cells holds the sample of this row of cells.
    #[inline(always)]
    pub fn column(row: i32) -> i32 {
        if N == 1 {
            0
        } else {
            COLUMNS >> ((row & 3) * 2) & 3
        }
    }

    /// A sample's place in its pixel, in subpixels across and down.
    #[inline(always)]
    pub fn sample_position(sample: i32) -> (i32, i32) {
        (
            Self::column(sample) * Self::CELL + Self::CELL / 2,
            sample * Self::CELL + Self::CELL / 2,
        )
    }

    /// [`Grid::column`] for a row in each lane.
    #[inline(always)]
    pub fn columns<S: Simd>(simd: S, rows: Ints<S>) -> Ints<S> {
        if N == 1 {
            ints(simd, 0)
        } else {
            ints(simd, COLUMNS) >> ((rows & 3) << 1) & 3
        }
    }

    /// The centres of cells, in subpixels.
    #[inline(always)]
    pub fn centres<S: Simd>(cells: Ints<S>) -> Ints<S> {
        (cells << (SUBPIXEL_BITS - Self::SHIFT)) + Self::CELL / 2
    }

    /// The first cell whose centre is at or after a position. By the top-left fill rule, a shape can
    /// cover only cells from that of its least coordinate up to, not including, that of its greatest.
    #[inline(always)]
    pub fn cells<S: Simd>(subpixels: Ints<S>) -> Ints<S> {
        (subpixels + (Self::CELL / 2 - 1)) >> (SUBPIXEL_BITS - Self::SHIFT)
    }
}

/// A rectangle of pixels in a bucket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    pub const EMPTY: Self = Self {
        left: i32::MAX,
        top: i32::MAX,
        right: 0,
        bottom: 0,
    };

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.left >= self.right || self.top >= self.bottom
    }
}
