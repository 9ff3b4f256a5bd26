//! A bucket's Z-buffer. It holds each sample's depth and triangle; colour comes later, once, from the shader.

pub(crate) mod translucency;

use crate::bucket::BUCKET_PIXELS;
use crate::grid::Rect;
use crate::simd::lanes::*;
use crate::stages::cook::records::Records;

/// Enough for four samples in each pixel.
pub(crate) const SAMPLES: usize = 4 * BUCKET_PIXELS;

#[repr(C, align(64))]
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(crate) struct ZBuffer {
    /// The bits of each sample's depth, which order as the floats do. Zero where nothing is drawn.
    depths: [i32; SAMPLES + 64],
    /// Each sample's index in the bucket's [`Records`]. Zero where nothing is drawn.
    ids: [i32; SAMPLES + 64],
    /// The samples from one row of pixels to the next.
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
        Self {
            won: Mask::splat(simd, false),
            tied: Mask::splat(simd, false),
        }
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

    /// One sample's depth and id, to change.
    #[inline(always)]
    pub fn sample_mut(&mut self, offset: i32) -> (&mut i32, &mut i32) {
        (&mut self.depths[wrap(offset)], &mut self.ids[wrap(offset)])
    }

    /// Tests and writes eight samples in a row. Lanes outside the triangle have a negative `depth`.
    #[inline(always)]
    pub fn write<S: Simd>(
        &mut self,
        offset: i32,
        depth: Ints<S>,
        id: Ints<S>,
        outcome: &mut Outcome<S>,
    ) {
        let (old_depth, old_id) = (
            self.depths(id.token(), offset),
            self.ids(id.token(), offset),
        );
        let nearer = depth.simd_gt(old_depth);
        outcome.won |= nearer;
        outcome.tied |= depth.simd_eq(old_depth);
        depth
            .max(old_depth)
            .store_slice(&mut self.depths[wrap(offset)..][..8]);
        nearer
            .select(id, old_id)
            .store_slice(&mut self.ids[wrap(offset)..][..8]);
    }

    /// Tests and writes some of eight samples of a primitive that has its record, and settles ties at once.
    #[inline(always)]
    pub fn put<S: Simd>(
        &mut self,
        offset: i32,
        depth: Ints<S>,
        lanes: Mask<S>,
        id: i32,
        records: &Records,
    ) {
        let (simd, mut outcome) = (depth.token(), Outcome::none(depth.token()));
        self.write(
            offset,
            lanes.select(depth, ints(simd, -1)),
            ints(simd, id),
            &mut outcome,
        );
        for lane in set_bits(outcome.tied.to_bitmask()) {
            let (_, held) = self.sample_mut(offset + lane as i32);
            if records.number(id) < records.number(*held) {
                *held = id;
            }
        }
    }

    /// The bits of one sample's depth.
    #[inline(always)]
    pub fn depth(&self, offset: i32) -> i32 {
        self.depths[wrap(offset)]
    }

    /// One sample's depth and id.
    #[inline(always)]
    pub fn get(&self, offset: i32) -> (i32, i32) {
        (self.depths[wrap(offset)], self.ids[wrap(offset)])
    }

    /// Whether every sample in a rectangle is strictly nearer than a depth.
    #[inline(always)]
    pub fn hides<S: Simd, const N: usize>(&self, simd: S, rect: Rect, depth: f32) -> bool {
        let depth = bits(floats(simd, depth));
        let (left, right) = (rect.left * N as i32, rect.right * N as i32);
        let last = left + ((right - left - 1) & !7);
        let beyond = lane_numbers(simd).simd_ge(right - last);
        for row in rect.top..rect.bottom {
            let start = row * self.stride;
            let mut hidden = self.depths(simd, start + last).simd_gt(depth) | beyond;
            let mut x = left;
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

    /// Whether anything is drawn in eight pixels.
    #[inline(always)]
    pub fn holds_any<S: Simd, const N: usize>(&self, simd: S, offset: i32) -> bool {
        let mut ids = ints(simd, 0);
        for run in self.ids[wrap(offset)..][..8 * N].as_chunks().0 {
            ids |= Ints::load_array_ref(simd, run);
        }
        ids.simd_gt(0).any_true()
    }

    /// The bits of the greatest depth in each of eight pixels.
    #[inline(always)]
    pub fn nearest<S: Simd, const N: usize>(&self, simd: S, offset: i32) -> Ints<S> {
        let [a, b, c, d] = samples::<S, N>(simd, &self.depths[wrap(offset)..]);
        a.max(b).max(c.max(d))
    }

    /// Empties eight pixels, and returns the ids of each of their samples.
    #[inline(always)]
    pub fn take<S: Simd, const N: usize>(&mut self, simd: S, offset: i32) -> [Ints<S>; 4] {
        let ids = samples::<S, N>(simd, &self.ids[wrap(offset)..]);
        self.ids[wrap(offset)..][..8 * N].fill(0);
        self.depths[wrap(offset)..][..8 * N].fill(0);
        ids
    }

    /// Empties a vector of samples, and returns its depths and ids if it held any.
    pub fn take_vector(&mut self, offset: i32) -> Option<[[i32; 8]; 2]> {
        let at = wrap(offset) / 8;
        let planes =
            [&mut self.depths, &mut self.ids].map(|plane| &mut plane.as_chunks_mut::<8>().0[at]);
        (*planes[1] != [0; 8]).then(|| planes.map(std::mem::take))
    }

    /// The ids of all drawn samples.
    pub fn drawn_ids(&mut self) -> impl Iterator<Item = &mut i32> {
        self.ids.iter_mut().filter(|id| **id != 0)
    }
}

/// A vector for each sample of eight pixels. A single sample stands for all four.
#[inline(always)]
fn samples<S: Simd, const N: usize>(simd: S, plane: &[i32]) -> [Ints<S>; 4] {
    if N == 1 {
        return [Ints::from_slice(simd, &plane[..8]); 4];
    }
    let pixels: &[Quad] = bytemuck::cast_slice(&plane[..32]);
    let samples = gather(simd, each!(k in [0, 1, 2, 3, 4, 5, 6, 7] => &pixels[k]));
    each!(k in [0, 1, 2, 3] => bits(samples[k]))
}
