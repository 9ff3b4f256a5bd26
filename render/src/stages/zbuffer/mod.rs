//! A bucket's Z-buffer. It holds each sample's depth, and the id of its primitive's record. Colour
//! comes later, once, from the shader. What can be seen through is kept apart, in [`translucency`].
//!
//! A sample is addressed by its *offset*: `y × stride + x × N + sample`, for the pixel (x, y) of
//! the bucket. Depths are kept as the bits of positive floats, and greater is nearer.

pub(crate) mod translucency;

use crate::bucket::BUCKET_PIXELS;
use crate::grid::Rect;
use crate::simd::lanes::*;
use crate::stages::cook::records::Records;

/// The most samples in a bucket: enough for four in each pixel.
pub(crate) const SAMPLES: usize = 4 * BUCKET_PIXELS;
/// Spare samples at the end, so that eight pixels from any offset need no bounds check.
const OVERRUN: usize = 64;

/// The nearest opaque primitive at each sample of a bucket.
#[repr(C, align(64))]
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(crate) struct ZBuffer {
    /// The bits of each sample's depth, which order as the floats do. Zero where nothing is drawn.
    depths: [i32; SAMPLES + OVERRUN],
    /// Each sample's index in the bucket's [`Records`]. Zero where nothing is drawn.
    ids: [i32; SAMPLES + OVERRUN],
    /// The samples from one row of pixels to the next.
    pub stride: i32,
}

/// What a Z-buffer held at eight samples in a row.
pub(crate) struct EightSamples {
    pub depths: [i32; 8],
    pub ids: [i32; 8],
}

/// What became of a triangle's samples, gathered in each lane over all its writes.
#[derive(Clone, Copy)]
pub(crate) struct Outcome<S: Simd> {
    /// The lanes in which a sample was nearer than what was there.
    pub won: Mask<S>,
    /// The lanes in which a sample was exactly as near. Those are settled later, by primitive
    /// number.
    pub tied: Mask<S>,
}

impl<S: Simd> Outcome<S> {
    /// The outcome before any sample is tested.
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Self {
            won: no_lanes(simd),
            tied: no_lanes(simd),
        }
    }
}

/// An offset as an index. Offsets are always in range; wrapping them lets the compiler see that.
#[inline(always)]
fn wrap(offset: i32) -> usize {
    offset as usize % SAMPLES
}

impl ZBuffer {
    /// The depths of eight samples in a row.
    #[inline(always)]
    pub fn depths<S: Simd>(&self, simd: S, offset: i32) -> Ints<S> {
        Ints::from_slice(simd, &self.depths[wrap(offset)..][..8])
    }

    /// The ids of eight samples in a row.
    #[inline(always)]
    pub fn ids<S: Simd>(&self, simd: S, offset: i32) -> Ints<S> {
        Ints::from_slice(simd, &self.ids[wrap(offset)..][..8])
    }

    /// One sample's depth.
    #[inline(always)]
    pub fn depth(&self, offset: i32) -> i32 {
        self.depths[wrap(offset)]
    }

    /// One sample's id.
    #[inline(always)]
    pub fn id(&self, offset: i32) -> i32 {
        self.ids[wrap(offset)]
    }

    /// One sample's depth and id, to change.
    #[inline(always)]
    pub fn sample_mut(&mut self, offset: i32) -> (&mut i32, &mut i32) {
        (&mut self.depths[wrap(offset)], &mut self.ids[wrap(offset)])
    }

    /// Tests eight samples in a row, and writes those that are nearer. Lanes outside the primitive
    /// have a negative `depth`. Ties are left as they were, and added to `outcome`.
    #[inline(always)]
    pub fn write<S: Simd>(
        &mut self,
        offset: i32,
        depth: Ints<S>,
        id: Ints<S>,
        outcome: &mut Outcome<S>,
    ) {
        let simd = id.token();
        let old_depth = self.depths(simd, offset);
        let old_id = self.ids(simd, offset);

        let is_nearer = depth.simd_gt(old_depth);
        outcome.won |= is_nearer;
        outcome.tied |= depth.simd_eq(old_depth);

        let new_depth = depth.max(old_depth);
        new_depth.store_slice(&mut self.depths[wrap(offset)..][..8]);
        let new_id = is_nearer.select(id, old_id);
        new_id.store_slice(&mut self.ids[wrap(offset)..][..8]);
    }

    /// Tests and writes some of eight samples of a primitive that has its record already, and so
    /// settles ties at once.
    #[inline(always)]
    pub fn write_settling_ties<S: Simd>(
        &mut self,
        offset: i32,
        depth: Ints<S>,
        lanes: Mask<S>,
        id: i32,
        records: &Records,
    ) {
        let simd = depth.token();
        let depth = lanes.select(depth, ints(simd, -1));
        let mut outcome = Outcome::none(simd);
        self.write(offset, depth, ints(simd, id), &mut outcome);

        for lane in set_bits(outcome.tied.to_bitmask()) {
            let (_, held_id) = self.sample_mut(offset + lane as i32);
            if records.number(id) < records.number(*held_id) {
                *held_id = id;
            }
        }
    }

    /// Whether every sample in a rectangle is strictly nearer than a depth.
    #[inline(always)]
    pub fn hides<S: Simd, const N: usize>(&self, simd: S, rect: Rect, depth: f32) -> bool {
        let depth = bits(floats(simd, depth));
        let left = rect.left * N as i32;
        let right = rect.right * N as i32;

        // Each row's last vector may reach beyond the rectangle, and those lanes do not count.
        let last_vector = left + ((right - left - 1) & !7);
        let is_beyond = lane_numbers(simd).simd_ge(right - last_vector);

        for row in rect.top..rect.bottom {
            let row_offset = row * self.stride;
            let mut hidden = self.depths(simd, row_offset + last_vector).simd_gt(depth) | is_beyond;
            let mut x = left;
            while x < last_vector {
                hidden &= self.depths(simd, row_offset + x).simd_gt(depth);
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
        let (vectors, _) = self.ids[wrap(offset)..][..8 * N].as_chunks();
        let mut merged = ints(simd, 0);
        for ids in vectors {
            merged |= Ints::load_array_ref(simd, ids);
        }
        merged.simd_gt(0).any_true()
    }

    /// The greatest depth in each of eight pixels.
    #[inline(always)]
    pub fn nearest<S: Simd, const N: usize>(&self, simd: S, offset: i32) -> Ints<S> {
        let [a, b, c, d] = load_by_sample::<S, N>(simd, &self.depths[wrap(offset)..]);
        a.max(b).max(c.max(d))
    }

    /// Empties eight pixels, and returns their ids: a vector for each of the four samples.
    #[inline(always)]
    pub fn take_pixels<S: Simd, const N: usize>(&mut self, simd: S, offset: i32) -> [Ints<S>; 4] {
        let ids = load_by_sample::<S, N>(simd, &self.ids[wrap(offset)..]);
        self.ids[wrap(offset)..][..8 * N].fill(0);
        self.depths[wrap(offset)..][..8 * N].fill(0);
        ids
    }

    /// If any of eight samples is drawn, empties them and returns what they held. The offset is a
    /// multiple of 8.
    pub fn take_vector(&mut self, offset: i32) -> Option<EightSamples> {
        let index = wrap(offset) / 8;
        let (depths, _) = self.depths.as_chunks_mut::<8>();
        let (ids, _) = self.ids.as_chunks_mut::<8>();
        if ids[index] == [0; 8] {
            return None;
        }
        Some(EightSamples {
            depths: std::mem::take(&mut depths[index]),
            ids: std::mem::take(&mut ids[index]),
        })
    }

    /// The ids of all drawn samples, to change.
    pub fn ids_mut(&mut self) -> impl Iterator<Item = &mut i32> {
        self.ids.iter_mut().filter(|id| **id != 0)
    }
}

/// Loads the values of eight pixels as a vector for each sample, with a pixel in each lane. A
/// single sample stands for all four.
#[inline(always)]
fn load_by_sample<S: Simd, const N: usize>(simd: S, values: &[i32]) -> [Ints<S>; 4] {
    if N == 1 {
        return [Ints::from_slice(simd, &values[..8]); 4];
    }
    let pixels: &[Quad] = bytemuck::cast_slice(&values[..8 * 4]);
    let samples = gather(simd, each_lane!(lane => &pixels[lane]));
    each!(sample in [0, 1, 2, 3] => bits(samples[sample]))
}
