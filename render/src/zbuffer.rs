//! A tile's Z-buffer. It holds each sample's depth and triangle; colour comes later, once, from the shader.

use crate::grid::Rect;
use crate::lanes::*;
use crate::split::TILE_PIXELS;

/// Enough for four samples in each pixel.
const SAMPLES: usize = 4 * TILE_PIXELS;

#[repr(C, align(64))]
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(crate) struct ZBuffer {
    /// The bits of each sample's depth, which order as the floats do. Zero where nothing is drawn.
    depths: [i32; SAMPLES + 64],
    /// Each drawn sample's index in the tile's [`Records`](crate::attributes::Records).
    ids: [i32; SAMPLES + 64],
    /// The distance between rows.
    pub stride: i32,
}

/// What became of a triangle's samples.
#[derive(Clone, Copy)]
pub(crate) struct Outcome<S: Simd> {
    /// Some were nearer than what was there.
    pub won: Mask<S>,
    /// Some were exactly as near. They are settled later, by primitive number.
    pub tied: Mask<S>,
}

impl<S: Simd> Outcome<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Self { won: Mask::splat(simd, false), tied: Mask::splat(simd, false) }
    }
}

/// Offsets are always in range; wrapping them lets the compiler see that.
#[inline(always)]
fn wrap(offset: i32) -> usize {
    offset as usize % SAMPLES
}

impl ZBuffer {
    #[inline(always)]
    pub fn depths<S: Simd>(&self, simd: S, offset: i32) -> Ints<S> {
        Ints::from_slice(simd, &self.depths[wrap(offset)..][..8])
    }

    #[inline(always)]
    pub fn ids<S: Simd>(&self, simd: S, offset: i32) -> Ints<S> {
        Ints::from_slice(simd, &self.ids[wrap(offset)..][..8])
    }

    /// One sample's depth and id.
    #[inline(always)]
    pub fn sample(&mut self, offset: i32) -> (&mut i32, &mut i32) {
        (&mut self.depths[wrap(offset)], &mut self.ids[wrap(offset)])
    }

    /// Tests and writes eight samples in a row. Lanes outside the triangle have a negative `depth`.
    #[inline(always)]
    pub fn write<S: Simd>(&mut self, offset: i32, depth: Ints<S>, id: Ints<S>, outcome: &mut Outcome<S>) {
        let (old_depth, old_id) = (self.depths(id.token(), offset), self.ids(id.token(), offset));
        let nearer = depth.simd_gt(old_depth);
        outcome.won |= nearer;
        outcome.tied |= depth.simd_eq(old_depth);
        depth.max(old_depth).store_slice(&mut self.depths[wrap(offset)..][..8]);
        nearer.select(id, old_id).store_slice(&mut self.ids[wrap(offset)..][..8]);
    }

    /// Whether every sample in a rectangle is strictly nearer than a depth.
    #[inline(always)]
    pub fn hides<S: Simd>(&self, simd: S, rect: Rect, depth: f32) -> bool {
        let depth = bits(floats(simd, depth));
        let last = rect.left + ((rect.right - rect.left - 1) & !7);
        let beyond = lane_numbers(simd).simd_ge(rect.right - last);
        for row in rect.top..rect.bottom {
            let start = row * self.stride;
            let mut hidden = self.depths(simd, start + last).simd_gt(depth) | beyond;
            let mut x = rect.left;
            while x < last {
                hidden &= self.depths(simd, start + x).simd_gt(depth);
                x += 8;
            }
            if !hidden.all_true() {
                return false;
            }
        }
        true
    }

    /// Empties the buffer, given a rectangle around all that was drawn.
    pub fn clear(&mut self, drawn: Rect) {
        for row in drawn.top..drawn.bottom {
            // A triangle that crosses the tile's right edge is drawn on into the padding.
            let right = (drawn.right + 8).min(self.stride);
            self.depths[wrap(row * self.stride + drawn.left)..][..(right - drawn.left) as usize].fill(0);
        }
    }

    /// The ids of all drawn samples.
    pub fn drawn_ids(&mut self) -> impl Iterator<Item = &mut i32> {
        self.ids.iter_mut().zip(&self.depths).filter(|(_, depth)| **depth != 0).map(|(id, _)| id)
    }
}
