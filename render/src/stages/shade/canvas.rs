//! Collects a band's covered spans.

use std::ops::Range;

use fearless_simd::u8x32;
use scanweave_scene::{Band, Look, Span};

use crate::simd::lanes::*;

/// The bytes that storing a whole vector of pixels may touch, however few of them are kept.
const VECTOR_BYTES: usize = 32;

/// The shuffle that drops every fourth byte of each half of a vector.
const RGB_FROM_RGBA: [u8; VECTOR_BYTES] = {
    let mut sources = [0; VECTOR_BYTES];
    let mut byte = 0;
    while byte < VECTOR_BYTES {
        sources[byte] = (byte % 16 * 4 / 3 % 16) as u8;
        byte += 1;
    }
    sources
};

/// A band while it is being drawn. Its spans, its pixels and its data are each appended in the same
/// order, but not at the same time.
#[derive(Default)]
pub(crate) struct Canvas {
    spans: Vec<Span>,
    /// Space for every pixel of the band. It is kept from one band to the next.
    pixels: Vec<u8>,
    /// How many bytes of `pixels` are written.
    written_bytes: usize,
    /// The number of pixels that are written, or wait to be shaded.
    pub(super) pixel_count: usize,
    /// The words of each pixel's data channels.
    pub(super) data: Vec<i32>,
    /// 3 for RGB, or 4 for RGBA.
    bytes_per_pixel: usize,
}

impl Canvas {
    /// Starts a band of up to `area` pixels.
    pub fn reset(&mut self, look: &Look, area: usize) {
        self.spans.clear();
        self.data.clear();
        self.written_bytes = 0;
        self.pixel_count = 0;
        self.bytes_per_pixel = look.channels();

        let needed_bytes = area * self.bytes_per_pixel + VECTOR_BYTES;
        if self.pixels.len() < needed_bytes {
            self.pixels = vec![0; needed_bytes];
        }
    }

    /// A copy of what has been drawn, as a band whose regions have `area` pixels.
    pub fn to_band(&self, area: u32) -> Band {
        Band {
            area,
            spans: self.spans.clone(),
            pixels: self.pixels[..self.written_bytes].to_vec().into(),
            data: bytemuck::cast_slice(&self.data).to_vec().into(),
        }
    }

    /// Declares where in the picture the next pixels go.
    #[inline(always)]
    pub(super) fn add_span(&mut self, y: i32, columns: Range<i32>) {
        self.spans.push(Span {
            y: y as u16,
            x: columns.start as u16,
            len: (columns.end - columns.start) as u16,
        });
    }

    /// Appends the first `len` of eight RGBA pixels.
    #[inline(always)]
    pub(super) fn add_pixels<S: Simd>(&mut self, rgba: Ints<S>, len: usize) {
        let bytes: u8x32<S> = rgba.bitcast();
        let out = &mut self.pixels[self.written_bytes..][..VECTOR_BYTES];
        if self.bytes_per_pixel == 4 {
            bytes.store_slice(out);
        } else {
            // Each half has 12 bytes that matter, so the second overwrites the first's tail.
            let (low, high) = bytes.swizzle_dyn_within_blocks(RGB_FROM_RGBA).split();
            low.store_slice(&mut out[..16]);
            high.store_slice(&mut out[12..28]);
        }
        self.written_bytes += len * self.bytes_per_pixel;
    }

    /// Changes a pixel that is written already, given its index in the band.
    #[inline(always)]
    pub(super) fn replace(&mut self, pixel: usize, rgba: i32) {
        let size = self.bytes_per_pixel;
        self.pixels[pixel * size..][..size].copy_from_slice(&rgba.to_le_bytes()[..size]);
    }
}
