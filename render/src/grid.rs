//! Where samples lie.
//!
//! With `N` samples in a pixel, the picture is a grid of cells `N` times finer each way. Each row
//! of cells has one sample in each pixel, at a cell's centre, so anti-aliasing is `N` times as many
//! rows, each shifted sideways by its own amount. These are the cells of one pixel, with its four
//! samples:
//!
//! ```text
//! · 0 · ·
//! · · · 1
//! 2 · · ·
//! · · 3 ·
//! ```
//!
//! In memory a pixel's samples lie together, so a vector holds eight pixels, or two.

use crate::simd::lanes::*;

/// Vertices snap to this many bits below the pixel.
pub(crate) const SUBPIXEL_BITS: u32 = 8;
/// One pixel, in subpixels.
pub(crate) const PIXEL: i32 = 1 << SUBPIXEL_BITS;
/// How far the guard band reaches from the picture's centre, in subpixels: twice the largest
/// half-picture. Coordinates and their differences are then exact in `f32`, and their products in
/// `f64`.
pub(crate) const GUARD: f32 = (16384 * PIXEL) as f32;

/// The column of the sample in each of a pixel's four rows of cells, two bits each: a rotated grid.
const SAMPLE_COLUMNS: i32 = 0b10_00_11_01;

/// The sample pattern with `N` samples in a pixel, where `N` is 1 or 4.
pub(crate) struct Grid<const N: usize>;

impl<const N: usize> Grid<N> {
    /// Shifting right by this turns cells into pixels.
    pub const SHIFT: u32 = N.ilog2();
    /// A cell's side, in subpixels.
    pub const CELL: i32 = PIXEL >> Self::SHIFT;
    /// The pixels in a vector of samples.
    pub const VECTOR_PIXELS: i32 = 8 / N as i32;

    /// Each lane's pixel in a vector of samples.
    #[inline(always)]
    pub fn lane_pixels<S: Simd>(simd: S) -> Ints<S> {
        lane_numbers(simd) >> Self::SHIFT
    }

    /// Each lane's position in a vector of samples, in subpixels across and down from the corner of
    /// the vector's first pixel.
    #[inline(always)]
    pub fn lane_positions<S: Simd>(simd: S) -> [Ints<S>; 2] {
        let rows = Self::rows_in_pixel(lane_numbers(simd));
        let across = (Self::lane_pixels(simd) << SUBPIXEL_BITS)
            + Self::centres(Self::sample_columns(simd, rows));
        [across, Self::centres(rows)]
    }

    /// The first and one past the last pixel that hold a range of cells.
    #[inline(always)]
    pub fn pixel_range(first: i32, end: i32) -> (i32, i32) {
        (first >> Self::SHIFT, (end + N as i32 - 1) >> Self::SHIFT)
    }

    /// The first and one past the last pixel that hold a range of cells, with a range in each lane.
    #[inline(always)]
    pub fn pixel_ranges<S: Simd>([first, end]: [Ints<S>; 2]) -> [Ints<S>; 2] {
        [first >> Self::SHIFT, (end + (N as i32 - 1)) >> Self::SHIFT]
    }

    /// Which of its pixel's rows of cells each row is. That is also the number of its sample.
    #[inline(always)]
    fn rows_in_pixel<S: Simd>(rows: Ints<S>) -> Ints<S> {
        rows & (N as i32 - 1)
    }

    /// The offset in the Z-buffer of the first sample of each row of cells, where rows of pixels
    /// are `stride` pixels apart.
    #[inline(always)]
    pub fn row_offsets<S: Simd>(rows: Ints<S>, stride: i32) -> Ints<S> {
        let sample = Self::rows_in_pixel(rows);
        (rows - sample) * stride + sample
    }

    /// Which of each pixel's columns of cells holds the sample of this row of cells.
    #[inline(always)]
    pub fn sample_column(row: i32) -> i32 {
        if N == 1 {
            0
        } else {
            (SAMPLE_COLUMNS >> ((row & 3) * 2)) & 3
        }
    }

    /// Which of each pixel's columns of cells holds the sample, for a row of cells in each lane.
    #[inline(always)]
    pub fn sample_columns<S: Simd>(simd: S, rows: Ints<S>) -> Ints<S> {
        if N == 1 {
            ints(simd, 0)
        } else {
            (ints(simd, SAMPLE_COLUMNS) >> ((rows & 3) << 1)) & 3
        }
    }

    /// A sample's position in its pixel, in subpixels across and down.
    #[inline(always)]
    pub fn sample_position(sample: i32) -> (i32, i32) {
        let across = Self::sample_column(sample) * Self::CELL + Self::CELL / 2;
        let down = sample * Self::CELL + Self::CELL / 2;
        (across, down)
    }

    /// In a row of cells whose samples lie in `sample_column`, the first pixel whose sample is at
    /// or after a cell.
    #[inline(always)]
    pub fn first_pixel_from<S: Simd>(cell: Ints<S>, sample_column: Ints<S>) -> Ints<S> {
        (cell - sample_column + (N as i32 - 1)) >> Self::SHIFT
    }

    /// The centres of cells, in subpixels.
    #[inline(always)]
    pub fn centres<S: Simd>(cells: Ints<S>) -> Ints<S> {
        (cells << (SUBPIXEL_BITS - Self::SHIFT)) + Self::CELL / 2
    }

    /// The first cell whose centre is at or after a position, held within a side of a bucket that
    /// is `pixel_count` long. The position is in subpixels from the bucket's corner.
    ///
    /// By the top-left fill rule, a shape can cover only cells from that of its least coordinate up
    /// to, not including, that of its greatest.
    #[inline(always)]
    pub fn first_cell_from<S: Simd>(position: Ints<S>, pixel_count: i32) -> Ints<S> {
        let cell = (position + (Self::CELL / 2 - 1)) >> (SUBPIXEL_BITS - Self::SHIFT);
        cell.max(0).min(pixel_count * N as i32)
    }
}

/// A rectangle of pixels, measured from a bucket's corner. `right` and `bottom` lie just outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    /// The rectangle that adds nothing to a [union](Rect::union).
    pub const EMPTY: Self = Self {
        left: i32::MAX,
        top: i32::MAX,
        right: 0,
        bottom: 0,
    };

    /// The smallest rectangle around both.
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

/// A rectangle in each lane, of pixels or of cells. `right` and `bottom` lie just outside.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rects {
    pub left: Lanes<i32>,
    pub top: Lanes<i32>,
    pub right: Lanes<i32>,
    pub bottom: Lanes<i32>,
}

impl Rects {
    #[inline(always)]
    pub fn new<S: Simd>([left, right]: [Ints<S>; 2], [top, bottom]: [Ints<S>; 2]) -> Self {
        Self {
            left: left.into(),
            top: top.into(),
            right: right.into(),
            bottom: bottom.into(),
        }
    }

    /// The rectangle in one lane.
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Rect {
        Rect {
            left: self.left[lane],
            top: self.top[lane],
            right: self.right[lane],
            bottom: self.bottom[lane],
        }
    }
}
