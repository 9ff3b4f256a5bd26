//! Collects a band's covered spans.

use std::ops::Range;

use fearless_simd::u8x32;
use scanweave_scene::{Band, Look, Span};

use crate::simd::lanes::*;

/// Bytes past the end that a whole vector's store may touch.
const SPARE: usize = 32;
/// Drops every fourth byte of each half.
const RGB_FROM_RGBA: [u8; 32] = {
    let mut picks = [0; 32];
    let mut at = 0;
    while at < 32 {
        picks[at] = (at % 16 * 4 / 3 % 16) as u8;
        at += 1;
    }
    picks
};

#[derive(Default)]
pub(crate) struct Canvas {
    spans: Vec<Span>,
    pixels: Vec<u8>,
    pixels_len: usize,
    /// The pixels that are there, or on their way.
    pub(super) count: usize,
    pub(super) data: Vec<i32>,
    channels: usize,
}

impl Canvas {
    pub fn reset(&mut self, look: &Look, area: usize) {
        self.spans.clear();
        self.data.clear();
        (self.pixels_len, self.count) = (0, 0);
        self.channels = look.channels();
        let most = area * self.channels + SPARE;
        if self.pixels.len() < most {
            self.pixels = vec![0; most];
        }
    }

    pub fn to_band(&self, area: u32) -> Band {
        Band {
            area,
            spans: self.spans.clone(),
            pixels: self.pixels[..self.pixels_len].to_vec().into(),
            data: bytemuck::cast_slice(&self.data).to_vec().into(),
        }
    }

    /// Declares where the next pixels go.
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
        let (bytes, out): (u8x32<S>, _) =
            (rgba.bitcast(), &mut self.pixels[self.pixels_len..][..SPARE]);
        if self.channels == 4 {
            bytes.store_slice(out);
        } else {
            let (low, high) = bytes.swizzle_dyn_within_blocks(RGB_FROM_RGBA).split();
            low.store_slice(&mut out[..16]);
            high.store_slice(&mut out[12..28]);
        }
        self.pixels_len += len * self.channels;
    }

    /// Changes a pixel that is there already.
    #[inline(always)]
    pub(super) fn replace(&mut self, pixel: usize, rgba: i32) {
        self.pixels[pixel * self.channels..][..self.channels]
            .copy_from_slice(&rgba.to_le_bytes()[..self.channels]);
    }
}
