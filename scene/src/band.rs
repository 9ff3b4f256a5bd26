//! Finished pixels on their way from a worker to the display.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;

use crate::{Invalid, Look, require};

/// A run of pixels in one row.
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

/// Some whole rows of a frame. Only spans travel: the rest of each row is background.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Band {
    /// The rows that this band completes.
    pub rows: Range<u32>,
    /// The spans. Within one row they run from left to right; rows may be mixed.
    pub spans: Vec<Span>,
    /// The spans' sRGB pixels, end to end, of [`Look::channels`] bytes each.
    pub pixels: Bytes,
    /// The same pixels' distances as little-endian `f32`, if [`Look::depth`] is set.
    pub depth: Bytes,
}

impl Band {
    /// No band has more pixels than this, which bounds its message at about 4 MiB.
    pub const MAX_PIXELS: usize = 1 << 19;

    /// Checks that the band fits a picture, and that its parts agree.
    pub fn check(&self, look: &Look) -> Result<(), Invalid> {
        let (rows, size) = (&self.rows, look.size);
        require!(
            !rows.is_empty()
                && rows.end <= size.height
                && rows.len() * size.width as usize <= Self::MAX_PIXELS,
            "rows {rows:?} are not a band of a {}x{} picture",
            size.width,
            size.height
        );
        let mut filled = vec![0; rows.len()];
        let mut count = 0;
        for span in &self.spans {
            let (y, x, len) = (u32::from(span.y), u32::from(span.x), u32::from(span.len));
            require!(rows.contains(&y) && x + len <= size.width, "{span:?} lies outside its band");
            let filled = &mut filled[(y - rows.start) as usize];
            require!(x >= *filled, "{span:?} is out of order");
            *filled = x + len;
            count += len as usize;
        }
        require!(
            self.pixels.len() == count * look.channels()
                && self.depth.len() == count * 4 * usize::from(look.depth),
            "a band's data does not match its spans"
        );
        Ok(())
    }
}
