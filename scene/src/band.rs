//! Rectangles of a picture, and finished pixels on their way from a worker to the display.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;

use crate::{Invalid, Look, Size, require};

/// A rectangle of a picture's pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    /// The rows that it covers, counted from the top of the picture.
    pub rows: Range<u32>,
    /// The columns that it covers, counted from the left. In a region that is dealt to a worker,
    /// they start at a multiple of 8, and end at one or at the picture's edge.
    pub columns: Range<u32>,
}

impl Region {
    /// The number of pixels in the region.
    pub fn area(&self) -> usize {
        self.rows.len() * self.columns.len()
    }

    /// The region that covers the whole of a picture.
    pub fn all(size: Size) -> Self {
        Self {
            rows: 0..size.height,
            columns: 0..size.width,
        }
    }

    /// The intersection of two regions, or `None` if they share no pixel.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let overlap = |a: &Range<u32>, b: &Range<u32>| a.start.max(b.start)..a.end.min(b.end);
        let intersection = Self {
            rows: overlap(&self.rows, &other.rows),
            columns: overlap(&self.columns, &other.columns),
        };
        (intersection.area() > 0).then_some(intersection)
    }

    /// Cuts a whole picture into regions of at most `max_size`, in reading order.
    #[doc(hidden)]
    pub fn grid(picture: Size, max_size: Size) -> Vec<Self> {
        Self::all(picture).split_into(max_size)
    }

    /// Cuts this region into regions of at most `max_size`, in reading order.
    #[doc(hidden)]
    pub fn split_into(&self, max_size: Size) -> Vec<Self> {
        let mut pieces = Vec::new();
        for top in self.rows.clone().step_by(max_size.height as usize) {
            for left in self.columns.clone().step_by(max_size.width as usize) {
                pieces.push(Self {
                    rows: top..self.rows.end.min(top + max_size.height),
                    columns: left..self.columns.end.min(left + max_size.width),
                });
            }
        }
        pieces
    }
}

/// A run of pixels in one row. It starts at a multiple of [`Span::STEP`], and ends at one or at the
/// picture's edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    /// The span's row, from the top of the picture.
    pub y: u16,
    /// The span's first column.
    pub x: u16,
    /// The number of pixels in the span.
    pub len: u16,
}

impl Span {
    /// Spans are made of groups of this many pixels.
    pub const STEP: u32 = 8;

    /// Checks that the span lies inside a picture, and starts and ends where a span may.
    fn check(&self, picture: Size) -> Result<(), Invalid> {
        let start = u32::from(self.x);
        let end = start + u32::from(self.len);
        require!(
            u32::from(self.y) < picture.height && end <= picture.width,
            "{self:?} lies outside the picture"
        );

        let starts_in_step = start.is_multiple_of(Self::STEP);
        let ends_in_step = end.is_multiple_of(Self::STEP) || end == picture.width;
        require!(starts_in_step && ends_in_step, "{self:?} is out of step");
        Ok(())
    }
}

/// The finished pixels of some regions of a frame, which a worker sends to the display in one
/// message. Only the spans travel: the rest of the regions is background.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Band {
    /// The number of pixels in the band's regions, covered or not. A frame is complete when its
    /// bands' areas add up to the picture's.
    pub area: u32,
    /// The runs of pixels that something covers, in any order.
    pub spans: Vec<Span>,
    /// The spans' sRGB pixels, end to end, of [`Look::channels`] bytes each.
    pub pixels: Bytes,
    /// The spans' [`Look::data`], pixel after pixel, in little-endian 32-bit words.
    pub data: Bytes,
}

impl Band {
    /// Checks that the band fits a picture, and that its parts agree.
    ///
    /// # Errors
    ///
    /// Fails if a span lies outside the picture or out of step, if the area is zero, less than the
    /// spans' or over [`Look::band_pixels`], or if the pixels or the data have the wrong length.
    pub fn check(&self, look: &Look) -> Result<(), Invalid> {
        let mut pixel_count = 0;
        for span in &self.spans {
            span.check(look.size)?;
            pixel_count += usize::from(span.len);
        }

        let possible_areas = pixel_count.max(1)..=look.band_pixels();
        require!(
            possible_areas.contains(&(self.area as usize)),
            "a band's area is {}",
            self.area
        );

        let pixel_bytes = pixel_count * look.channels();
        let data_bytes = pixel_count * size_of::<u32>() * look.data.words();
        require!(
            self.pixels.len() == pixel_bytes && self.data.len() == data_bytes,
            "a band's data does not match its spans"
        );
        Ok(())
    }
}
