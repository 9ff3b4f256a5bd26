//! Reads and weighs the four texels around a point.
//!
//! A texel holds the square roots of linear red, green and blue, so squaring decodes it.

use fearless_simd::u64x4;
use scanweave_scene::Texture;

use crate::simd::lanes::*;

/// The bits of red, green and blue in a texel.
const CHANNEL_MASKS: [i32; 3] = {
    let red = Texture::CHANNEL_MAX as i32;
    [red, red << 10, red << 20]
};

/// Where each lane's four texels lie in one mipmap level, and how much each counts.
pub(super) struct TexelQuad<'a> {
    /// The texels of all of the texture's levels.
    pub texels: &'a [u32],
    /// The distance between this level's rows.
    pub stride: usize,
    /// The index of the top left texel.
    pub top_left: Lanes<i32>,
    /// The weights of the top left, top right, bottom left and bottom right texels.
    pub weights: [Lanes<f32>; 4],
}

impl TexelQuad<'_> {
    /// Prefetches the texels of three lanes. Those between nearly always share their cache lines.
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S) {
        for lane in [0, 3, 7] {
            let index = self.top_left[lane] as u32 as usize;
            prefetch_at(simd, self.texels, index);
            prefetch_at(simd, self.texels, index + self.stride);
        }
    }

    /// Reads the four texels, in the order of their weights.
    #[inline(always)]
    pub fn fetch<S: Simd>(&self, simd: S) -> [Ints<S>; 4] {
        // Both rows' slices have one length, so one check of an index serves for all four texels.
        let len = self.texels.len() - self.stride;
        let top_rows = &self.texels[..len];
        let bottom_rows = &self.texels[self.stride..][..len];

        let [top, bottom] = each!(rows in [top_rows, bottom_rows] => {
            let pairs = each_lane!(lane => {
                let index = self.top_left[lane] as u32 as usize;
                &rows[index..index + 2]
            });
            gather_pairs(simd, pairs)
        });
        [top[0], top[1], bottom[0], bottom[1]]
    }

    /// Adds four texels' weighted, squared channels to a sum. The channels are left where they lie
    /// in the texel, and [`unit_channel`] scales the sum once.
    #[inline(always)]
    pub fn accumulate<S: Simd>(&self, texels: &[Ints<S>; 4], sum: Triple<S>) -> Triple<S> {
        let simd = sum[0].token();
        let weights = each!(corner in [0, 1, 2, 3] => self.weights[corner].load(simd));
        each!(k in [0, 1, 2] => {
            let [a, b, c, d] =
                each!(corner in [0, 1, 2, 3] => to_float(texels[corner] & CHANNEL_MASKS[k]));
            let total = fma(d * d, weights[3], sum[k]);
            let total = fma(c * c, weights[2], total);
            let total = fma(b * b, weights[1], total);
            fma(a * a, weights[0], total)
        })
    }
}

/// One channel of an [accumulated](TexelQuad::accumulate) sum, scaled to run from 0 to 1.
#[inline(always)]
pub(super) fn unit_channel<S: Simd>(sum: Triple<S>, channel: usize) -> Floats<S> {
    let full = CHANNEL_MASKS[channel] as f32;
    sum[channel] * (full * full).recip()
}

/// Loads eight pairs as a vector of their firsts and a vector of their seconds. Each pair is read
/// as one 64-bit word.
#[inline(always)]
fn gather_pairs<S: Simd>(simd: S, pairs: [&[u32]; 8]) -> [Ints<S>; 2] {
    let [low, high]: [Ints<S>; 2] = each!(first_lane in [0, 4] => {
        let words = each!(k in [0, 1, 2, 3] => {
            let pair = pairs[first_lane + k];
            u64::from(pair[0]) | (u64::from(pair[1]) << 32)
        });
        u64x4::load_array(simd, words).bitcast()
    });
    [low.unzip_low(high), low.unzip_high(high)]
}
