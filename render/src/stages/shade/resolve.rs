//! From a bucket's samples to fragments, and from their colours to pixels.
//!
//! With four samples, each primitive in a pixel is shaded once, at the centre of the samples that
//! it covers, and the colours are averaged in linear light.
//!
//! Pixels are taken in *groups* of eight. Most pixels have one fragment, so a group's *first*
//! fragments, those of its pixels' first samples, stay in their own lanes. The *extra* fragments of
//! a whole batch of groups are packed together, so that no lanes are wasted in shading them.

use super::blend::Blender;
use super::data_channels::write_data_channels;
use super::fragments::Fragments;
use super::{Canvas, shade};
use crate::Frame;
use crate::grid::{Grid, PIXEL, Rect, SUBPIXEL_BITS};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;

/// The groups in one batch. Their fragments stay in the L1 cache.
const MAX_GROUPS: usize = 24;
/// The most extra fragments in a batch: three in each pixel.
const MAX_EXTRAS: usize = 3 * MAX_GROUPS * 8;

/// Eight pixels in a row.
#[derive(Clone, Copy, Default)]
struct Group {
    /// For each sample that is the first of its primitive in its pixel: that primitive's share of
    /// the pixel. It is zero for other samples, and is stale unless the group is mixed.
    shares: [Lanes<f32>; 4],
    /// Whether any pixel's samples differ in their primitives.
    is_mixed: bool,
    /// How many of the pixels are in the picture.
    len: usize,
}

/// The shade stage's buffers, which hold one batch of groups.
pub(crate) struct Resolver {
    groups: [Group; MAX_GROUPS],
    group_count: usize,
    /// What is shaded: each group's first fragments, and after them the extra ones.
    fragments: [Fragments; 4 * MAX_GROUPS],
    extras: Extras,
    /// The batch's pixels that have translucent fragments.
    blender: Blender,
}

impl Default for Resolver {
    fn default() -> Self {
        Self {
            groups: [Group::default(); MAX_GROUPS],
            group_count: 0,
            fragments: [Fragments::default(); 4 * MAX_GROUPS],
            extras: Extras::default(),
            blender: Blender::default(),
        }
    }
}

impl Resolver {
    /// Shades the `drawn` part of a bucket onto the canvas, and leaves the Z-buffer empty. Each run
    /// of groups in which anything is drawn becomes a span.
    #[simd]
    #[inline(never)]
    pub fn resolve<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        pipeline: &mut Pipeline,
        drawn: Rect,
        canvas: &mut Canvas,
    ) {
        let bucket = pipeline.bucket;
        let stride = pipeline.zbuffer.stride;
        let has_data = frame.look.data.words() > 0;

        for y in drawn.top..drawn.bottom {
            let row_offset = y * stride;
            let mut x = drawn.left & !7;
            while x < drawn.right {
                // Take groups until one is empty.
                let span_start = x;
                while x < drawn.right {
                    let offset = row_offset + x * N as i32;
                    let len = (bucket.width - x).min(8) as usize;
                    if pipeline.translucent.any_over(offset, 8 * N) {
                        self.blender
                            .add::<N>(pipeline, [x, y], len, canvas.pixel_count);
                    } else if !pipeline.zbuffer.holds_any::<S, N>(simd, offset) {
                        break;
                    }
                    if has_data {
                        write_data_channels::<S, N>(simd, frame, pipeline, [x, y], len, canvas);
                    }
                    canvas.pixel_count += len;

                    let ids = pipeline.zbuffer.take_pixels::<S, N>(simd, offset);
                    self.add_group::<S, N>(simd, ids, [bucket.x + x, bucket.y + y], len);
                    if self.group_count == MAX_GROUPS {
                        self.flush::<S, N>(simd, frame, pipeline, canvas);
                    }
                    x += 8;
                }

                if x > span_start {
                    let span_end = x.min(bucket.width);
                    canvas.add_span(bucket.y + y, bucket.x + span_start..bucket.x + span_end);
                }
                // Skip the empty group.
                x += 8;
            }

            // A triangle that crosses the bucket's right edge is drawn on into the padding, so that
            // is emptied too.
            let padding_offset = row_offset + stride - 8 * N as i32;
            pipeline.zbuffer.take_pixels::<S, N>(simd, padding_offset);
        }
        self.flush::<S, N>(simd, frame, pipeline, canvas);
    }

    /// Adds to the batch a group that starts at (x, y) in the picture, given the ids of each of its
    /// four samples.
    #[inline(always)]
    fn add_group<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        ids: [Ints<S>; 4],
        [x, y]: [i32; 2],
        len: usize,
    ) {
        let group = &mut self.groups[self.group_count];
        let first = &mut self.fragments[self.group_count];
        self.group_count += 1;
        group.len = len;

        let centre_x = to_float((lane_numbers(simd) + x) << SUBPIXEL_BITS) + (PIXEL / 2) as f32;
        let centre_y = floats(simd, (y * PIXEL + PIXEL / 2) as f32);
        first.ids = ids[0].into();
        first.position = [centre_x.into(), centre_y.into()];

        group.is_mixed = N > 1 && !samples_agree(&ids).all_true();
        if !group.is_mixed {
            return;
        }

        let coverages =
            each!(sample in [0, 1, 2, 3] => Coverage::new(&ids, sample, [centre_x, centre_y]));
        group.shares = each!(sample in [0, 1, 2, 3] => coverages[sample].share.into());
        first.position = each!(axis in [0, 1] => coverages[0].centroid[axis].into());
        for sample in 1..4 {
            self.extras.push(ids[sample], &coverages[sample]);
        }
    }

    /// Shades the batch, writes its pixels to the canvas, and empties it.
    #[simd]
    #[inline(never)]
    fn flush<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        pipeline: &Pipeline,
        canvas: &mut Canvas,
    ) {
        let group_count = std::mem::take(&mut self.group_count);
        let batch = &mut self.fragments[..group_count + self.extras.len.div_ceil(8)];

        self.extras.drain_into(simd, &mut batch[group_count..]);
        let view = frame.view_at(pipeline.bucket.x);
        shade(simd, frame, view, &pipeline.records, batch);
        self.extras.store_colours(&batch[group_count..]);

        // A wireframe's fragments cover their pixels only as far as their alpha.
        let is_wireframe = frame.look.wireframe;
        let backdrop = &frame.shader.backdrop;
        let mut next_extra = 0;
        for (group, first) in self.groups.iter().zip(&batch[..group_count]) {
            let mut colour = each!(k in [0, 1, 2] => first.colour[k].load(simd));
            if is_wireframe && !group.is_mixed {
                let cover = first.alpha.load(simd);
                colour = each!(k in [0, 1, 2] => colour[k] * cover);
                canvas.add_pixels(backdrop.composite(colour, cover), group.len);
                continue;
            }
            if N == 1 || !group.is_mixed {
                let is_covered = first.ids.load(simd).simd_gt(0);
                canvas.add_pixels(backdrop.select(is_covered, colour), group.len);
                continue;
            }

            // Add up the fragments by their shares. The extra ones come in the order in which they
            // were pushed, and go back to their pixels' lanes.
            let mut cover = group.shares[0].load(simd);
            if is_wireframe {
                cover *= first.alpha.load(simd);
            }
            colour = each!(k in [0, 1, 2] => colour[k] * cover);
            for share in &group.shares[1..] {
                let mut share = share.load(simd);
                let lanes = share.simd_gt(0.0);
                if is_wireframe {
                    share *= self.extras.expand(Extras::ALPHA, next_extra, lanes);
                }
                colour = each!(k in [0, 1, 2] => {
                    fma(self.extras.expand(k, next_extra, lanes), share, colour[k])
                });
                cover += share;
                next_extra += count_lanes(lanes);
            }
            canvas.add_pixels(backdrop.composite(colour, cover), group.len);
        }

        if !self.blender.is_empty() {
            self.blender.flush::<S, N>(simd, frame, pipeline, canvas);
        }
    }
}

/// The pixels whose four samples all have one id.
#[inline(always)]
fn samples_agree<S: Simd>(ids: &[Ints<S>; 4]) -> Mask<S> {
    ids[0].simd_eq(ids[1]) & ids[0].simd_eq(ids[2]) & ids[0].simd_eq(ids[3])
}

/// A batch's extra fragments, packed without gaps.
struct Extras {
    /// Before shading: the bits of their ids, their x and their y. After it: their red, green, blue
    /// and alpha. Each has space for one more vector, since whole ones are stored and loaded.
    channels: [[f32; MAX_EXTRAS + 8]; 4],
    /// How many wait to be shaded.
    len: usize,
}

impl Default for Extras {
    fn default() -> Self {
        Self {
            channels: [[0.0; MAX_EXTRAS + 8]; 4],
            len: 0,
        }
    }
}

impl Extras {
    /// The channel that holds the ids before shading.
    const IDS: usize = 0;
    /// The channel that holds the alphas after shading.
    const ALPHA: usize = 3;

    /// Appends the fragments that start at one sample of a group.
    #[inline(always)]
    fn push<S: Simd>(&mut self, ids: Ints<S>, coverage: &Coverage<S>) {
        // The length is always in range; limiting it lets the compiler see that.
        let end = self.len.min(MAX_EXTRAS);
        let [x, y] = coverage.centroid;
        for (channel, values) in self.channels.iter_mut().zip([from_bits(ids), x, y]) {
            let packed = values.compress(coverage.is_first);
            packed.store_slice(&mut channel[end..end + 8]);
        }
        self.len += count_lanes(coverage.is_first);
    }

    /// Moves the ids and positions into just enough blocks of fragments, to be shaded.
    #[inline(always)]
    fn drain_into<S: Simd>(&mut self, simd: S, blocks: &mut [Fragments]) {
        // The last block is filled with the id of nothing.
        let len = std::mem::take(&mut self.len);
        self.channels[Self::IDS][len..][..8].fill(0.0);

        for (block, fragments) in blocks.iter_mut().enumerate() {
            let [ids, x, y] = each!(k in [0, 1, 2] => {
                Floats::from_slice(simd, &self.channels[k][block * 8..][..8])
            });
            fragments.ids = bits(ids).into();
            fragments.position = [x.into(), y.into()];
        }
    }

    /// Takes the colours and alphas of the blocks that were shaded.
    #[inline(always)]
    fn store_colours(&mut self, blocks: &[Fragments]) {
        for (block, fragments) in blocks.iter().enumerate() {
            let rgba = fragments.colour.iter().chain([&fragments.alpha]);
            for (channel, Lanes(values)) in self.channels.iter_mut().zip(rgba) {
                channel[block * 8..][..8].copy_from_slice(values);
            }
        }
    }

    /// Spreads one channel of the fragments from `start` onwards over some lanes, in order.
    #[inline(always)]
    fn expand<S: Simd>(&self, channel: usize, start: usize, lanes: Mask<S>) -> Floats<S> {
        let start = start.min(MAX_EXTRAS);
        let packed = Floats::from_slice(lanes.token(), &self.channels[channel][start..start + 8]);
        packed.expand(lanes)
    }
}

/// What the primitive at one of the four samples covers of each of eight pixels.
#[derive(Clone, Copy)]
struct Coverage<S: Simd> {
    /// The pixels in which this sample is drawn, and is the first of its primitive's.
    is_first: Mask<S>,
    /// In those pixels, the primitive's share of the samples; zero in the others.
    share: Floats<S>,
    /// The centre of its samples, in subpixels from the picture's top left.
    centroid: Pair<S>,
}

impl<S: Simd> Coverage<S> {
    #[inline(always)]
    fn new(ids: &[Ints<S>; 4], sample: usize, pixel_centre: Pair<S>) -> Self {
        let simd = ids[0].token();
        let mut is_first = ids[sample].simd_gt(0);
        let mut sums = ints(simd, tally(sample));
        for other in 0..4 {
            let is_same = ids[other].simd_eq(ids[sample]);
            if other < sample {
                is_first &= !is_same;
            } else if other > sample {
                sums += is_same.to_vector() & tally(other);
            }
        }

        // The mean column and row count from the first cell's centre, which is a cell and a half
        // before the pixel's.
        let count = to_float(sums >> 16);
        let cell = Grid::<4>::CELL as f32;
        let scale = floats(simd, cell) / count;
        let centroid = each!(axis in [0, 1] => {
            let sum = to_float((sums >> (8 * axis as u32)) & 0xff);
            fma(sum, scale, pixel_centre[axis] - 1.5 * cell)
        });
        Self {
            is_first,
            share: zero_unless(is_first, count * 0.25),
            centroid,
        }
    }
}

/// A sample's column of cells in its pixel, its row, and a count of one, as the bytes of one number
/// from the lowest up. So one addition sums all three.
#[inline(always)]
fn tally(sample: usize) -> i32 {
    let row = sample as i32;
    (1 << 16) | (row << 8) | Grid::<4>::sample_column(row)
}
