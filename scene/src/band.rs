//! Finished pixels on their way from a worker to the display.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;

use crate::{Invalid, Look, Size, require};

/// A rectangle of a picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    /// Its rows.
    pub rows: Range<u32>,
    /// Its columns. In a worker's share they start and end as a span does.
    pub columns: Range<u32>,
}

impl Region {
    /// The number of pixels.
    pub fn area(&self) -> usize {
        self.rows.len() * self.columns.len()
    }

    /// A whole picture.
    pub fn all(size: Size) -> Self {
        Self {
            rows: 0..size.height,
            columns: 0..size.width,
        }
    }

    /// What it shares with another, if anything.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let meet = |a: &Range<u32>, b: &Range<u32>| a.start.max(b.start)..a.end.min(b.end);
        Some(Self {
            rows: meet(&self.rows, &other.rows),
            columns: meet(&self.columns, &other.columns),
        })
        .filter(|it| it.area() > 0)
    }

    /// A picture cut into regions of at most one size, in reading order.
    #[doc(hidden)]
    pub fn grid(picture: Size, most: Size) -> Vec<Self> {
        Self::all(picture).cut(most)
    }

    /// Itself, likewise.
    #[doc(hidden)]
    pub fn cut(&self, Size { width, height }: Size) -> Vec<Self> {
        let Self { rows, columns } = self;
        let row = |top: u32| {
            columns
                .clone()
                .step_by(width as usize)
                .map(move |left| Self {
                    rows: top..rows.end.min(top + height),
                    columns: left..columns.end.min(left + width),
                })
        };
        rows.clone()
            .step_by(height as usize)
            .flat_map(row)
            .collect()
    }
}

/// A run of pixels in one row. It starts at a multiple of [`Span::STEP`], and ends at one or at the
/// picture's edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    /// The row, from the top of the picture.
    pub y: u16,
    /// The first column.
    pub x: u16,
    /// The number of pixels.
    pub len: u16,
}

impl Span {
    /// Spans are made of groups of this many pixels.
    pub const STEP: u32 = 8;
}

/// Some regions of a frame. Only spans travel: the rest is background.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Band {
    /// The pixels in its regions, covered or not. A frame is whole when these add up.
    pub area: u32,
    /// The spans, in any order.
    pub spans: Vec<Span>,
    /// The spans' sRGB pixels, end to end, of [`Look::channels`] bytes each.
    pub pixels: Bytes,
    /// The same pixels' [`Look::data`], pixel after pixel, in little-endian words.
    pub data: Bytes,
}

impl Band {
    /// Checks that the band fits a picture, and that its parts agree.
    pub fn check(&self, look: &Look) -> Result<(), Invalid> {
        let (size, mut count) = (look.size, 0);
        for span in &self.spans {
            let (y, x, end) = (
                u32::from(span.y),
                u32::from(span.x),
                u32::from(span.x) + u32::from(span.len),
            );
            require!(
                y < size.height && end <= size.width,
                "{span:?} lies outside the picture"
            );
            require!(
                x % Span::STEP == 0 && (end % Span::STEP == 0 || end == size.width),
                "{span:?} is out of step"
            );
            count += usize::from(span.len);
        }
        require!(
            (count.max(1)..=look.band_pixels()).contains(&(self.area as usize)),
            "a band's area is {}",
            self.area
        );
        require!(
            self.pixels.len() == count * look.channels()
                && self.data.len() == count * 4 * look.data.words(),
            "a band's data does not match its spans"
        );
        Ok(())
    }
}
