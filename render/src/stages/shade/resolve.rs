//! From a bucket's samples to fragments, and from their colours to pixels.
//!
//! With four samples, each triangle in a pixel is shaded once, at the centre of the samples that it
//! covers, and the colours are averaged in linear light.

use scanweave_scene::{Background, linear_from_srgb};

use super::blend::Blender;
use super::data_channels::write_data_channels;
use super::{Canvas, Fragments, shade, srgb};
use crate::Frame;
use crate::grid::{Grid, PIXEL, Rect, SUBPIXEL_BITS};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;

/// Groups in one batch. Their fragments stay in the L1 cache.
const GROUPS: usize = 24;
/// The most fragments in a batch that are not their pixel's first.
const EXTRAS: usize = 3 * GROUPS * 8;

/// Eight pixels in a row.
#[derive(Clone, Copy, Default)]
struct Group {
    /// For each sample that is the first of its triangle in its pixel: that triangle's share of the pixel.
    shares: [Lanes<f32>; 4],
    /// Whether any pixel has more than the fragment of its first sample.
    mixed: bool,
    /// How many of the pixels are in the picture.
    len: usize,
}

pub(crate) struct Resolver {
    groups: [Group; GROUPS],
    count: usize,
    /// Each group's first fragments, and then the others, packed together.
    fragments: [Fragments; 4 * GROUPS],
    /// The ids and places of those others; and later their red, green, blue and alpha.
    extras: [[f32; EXTRAS + 8]; 4],
    extra_count: usize,
    blender: Blender,
}

impl Default for Resolver {
    fn default() -> Self {
        Self {
            groups: [Group::default(); GROUPS],
            count: 0,
            fragments: [Fragments::default(); 4 * GROUPS],
            extras: [[0.0; EXTRAS + 8]; 4],
            extra_count: 0,
            blender: Blender::default(),
        }
    }
}

impl Resolver {
    /// Shades the `drawn` part of a bucket onto the canvas, and leaves the Z-buffer empty.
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
        let (bucket, stride, has_data) = (
            pipeline.bucket,
            pipeline.zbuffer.stride,
            frame.look.data.words() > 0,
        );
        for y in drawn.top..drawn.bottom {
            let (mut x, row) = (drawn.left & !7, y * stride);
            while x < drawn.right {
                let start = x;
                while x < drawn.right {
                    let (offset, len) = (row + x * N as i32, (bucket.width - x).min(8) as usize);
                    if pipeline.translucent.lie_over(offset, 8 * N) {
                        self.blender.add::<N>(pipeline, [x, y], len, canvas.count);
                    } else if !pipeline.zbuffer.holds_any::<S, N>(simd, offset) {
                        break;
                    }
                    if has_data {
                        write_data_channels::<S, N>(simd, frame, pipeline, [x, y], len, canvas);
                    }
                    canvas.count += len;
                    self.add_group::<S, N>(
                        simd,
                        pipeline.zbuffer.take::<S, N>(simd, offset),
                        [bucket.x + x, bucket.y + y],
                        len,
                    );
                    if self.count == GROUPS {
                        self.flush::<S, N>(simd, frame, pipeline, canvas);
                    }
                    x += 8;
                }
                if x > start {
                    canvas.add_span(
                        bucket.y + y,
                        bucket.x + start..bucket.x + x.min(bucket.width),
                    );
                }
                x += 8;
            }
            // A triangle that crosses the bucket's right edge is drawn on into the padding.
            pipeline
                .zbuffer
                .take::<S, N>(simd, row + stride - 8 * N as i32);
        }
        self.flush::<S, N>(simd, frame, pipeline, canvas);
    }

    #[inline(always)]
    fn add_group<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        ids: [Ints<S>; 4],
        [x, y]: [i32; 2],
        len: usize,
    ) {
        let (group, first) = (
            &mut self.groups[self.count],
            &mut self.fragments[self.count],
        );
        self.count += 1;
        group.len = len;
        let centre = [
            float((lane_numbers(simd) + x) << SUBPIXEL_BITS) + (PIXEL / 2) as f32,
            floats(simd, (y * PIXEL + PIXEL / 2) as f32),
        ];
        first.ids = ids[0].into();
        first.at = [centre[0].into(), centre[1].into()];
        group.mixed = N > 1
            && !(ids[0].simd_eq(ids[1]) & ids[0].simd_eq(ids[2]) & ids[0].simd_eq(ids[3]))
                .all_true();
        if !group.mixed {
            return;
        }
        let layers = each!(sample in [0, 1, 2, 3] => Layer::new(&ids, sample, centre));
        group.shares = each!(sample in [0, 1, 2, 3] => layers[sample].share.into());
        first.at = [layers[0].at[0].into(), layers[0].at[1].into()];
        for sample in 1..4 {
            let (Layer { lanes, at, .. }, end) = (layers[sample], self.extra_count.min(EXTRAS));
            let values = [from_bits(ids[sample]), at[0], at[1]];
            for (extras, values) in self.extras.iter_mut().zip(values) {
                values
                    .compress(lanes)
                    .store_slice(&mut extras[end..end + 8]);
            }
            self.extra_count += lanes.to_bitmask().count_ones() as usize;
        }
    }

    #[simd]
    #[inline(never)]
    fn flush<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        pipeline: &Pipeline,
        canvas: &mut Canvas,
    ) {
        let (count, extra_count) = (
            std::mem::take(&mut self.count),
            std::mem::take(&mut self.extra_count),
        );
        let batch = &mut self.fragments[..count + extra_count.div_ceil(8)];
        // The last block is filled with the id of nothing.
        self.extras[0][extra_count..][..8].fill(0.0);
        for (block, fragments) in batch[count..].iter_mut().enumerate() {
            let [ids, x, y] = each!(k in [0, 1, 2] => Floats::from_slice(simd, &self.extras[k][block * 8..][..8]));
            (fragments.ids, fragments.at) = (bits(ids).into(), [x.into(), y.into()]);
        }
        shade(
            simd,
            frame,
            frame.view_at(pipeline.bucket.x),
            &pipeline.records,
            batch,
        );
        let wireframe = frame.look.wireframe;
        for (block, fragments) in batch[count..].iter().enumerate() {
            for (extras, colour) in self
                .extras
                .iter_mut()
                .zip(fragments.colour.iter().chain([&fragments.alpha]))
            {
                extras[block * 8..][..8].copy_from_slice(&colour.0);
            }
        }
        let (mut extra, backdrop) = (0, &frame.shader.backdrop);
        for (group, first) in self.groups.iter().zip(&batch[..count]) {
            let mut colour = each!(k in [0, 1, 2] => first.colour[k].get(simd));
            if wireframe && !group.mixed {
                let cover = first.alpha.get(simd);
                canvas.add_pixels(
                    backdrop.behind(each!(k in [0, 1, 2] => colour[k] * cover), cover),
                    group.len,
                );
                continue;
            }
            if N == 1 || !group.mixed {
                let pixels = first
                    .ids
                    .get(simd)
                    .simd_gt(0)
                    .select(pack(colour) | OPAQUE, ints(simd, backdrop.pixel));
                canvas.add_pixels(pixels, group.len);
                continue;
            }
            let mut cover = group.shares[0].get(simd);
            if wireframe {
                cover *= first.alpha.get(simd);
            }
            colour = each!(k in [0, 1, 2] => colour[k] * cover);
            for share in &group.shares[1..] {
                let (mut share, start) = (share.get(simd), extra.min(EXTRAS));
                let lanes = share.simd_gt(0.0);
                if wireframe {
                    share *=
                        Floats::from_slice(simd, &self.extras[3][start..start + 8]).expand(lanes);
                }
                colour = each!(k in [0, 1, 2] => {
                    fma(Floats::from_slice(simd, &self.extras[k][start..start + 8]).expand(lanes), share, colour[k])
                });
                cover += share;
                extra += lanes.to_bitmask().count_ones() as usize;
            }
            canvas.add_pixels(backdrop.behind(colour, cover), group.len);
        }
        if !self.blender.is_empty() {
            self.blender.flush::<S, N>(simd, frame, pipeline, canvas);
        }
    }
}

/// The fragments, in eight pixels, of the triangles that first show at one of the four samples.
#[derive(Clone, Copy)]
struct Layer<S: Simd> {
    lanes: Mask<S>,
    share: Floats<S>,
    at: [Floats<S>; 2],
}

impl<S: Simd> Layer<S> {
    #[inline(always)]
    fn new(ids: &[Ints<S>; 4], sample: usize, centre: [Floats<S>; 2]) -> Self {
        // A sample's offsets from the pixel's centre, and a count of one, as the bytes of one number.
        let tally =
            |sample: usize| 1 << 16 | (sample as i32) << 8 | Grid::<4>::column(sample as i32);
        let (mut lanes, mut sum) = (
            ids[sample].simd_gt(0),
            ints(centre[0].token(), tally(sample)),
        );
        for other in 0..4 {
            let same = ids[other].simd_eq(ids[sample]);
            if other < sample {
                lanes &= !same;
            } else if other > sample {
                sum += same.to_vector() & tally(other);
            }
        }
        let (count, cell) = (float(sum >> 16), Grid::<4>::CELL as f32);
        let scale = floats(count.token(), cell) / count;
        let at = each!(k in [0, 1] => fma(float(sum >> (8 * k as u32) & 0xff), scale, centre[k] - 1.5 * cell));
        Self {
            lanes,
            share: only(lanes, count * 0.25),
            at,
        }
    }
}

const OPAQUE: i32 = 0xff << 24;

#[inline(always)]
fn pack<S: Simd>([red, green, blue]: [Floats<S>; 3]) -> Ints<S> {
    srgb::encode(red) | srgb::encode(green) << 8 | srgb::encode(blue) << 16
}

/// What shows through a pixel that is not wholly covered.
pub(super) struct Backdrop {
    pixel: i32,
    linear: Option<[f32; 3]>,
}

impl Backdrop {
    pub fn new(background: Background) -> Self {
        match background {
            Background::Colour([red, green, blue]) => Self {
                pixel: i32::from_le_bytes([red, green, blue, 0xff]),
                linear: Some(
                    [red, green, blue].map(|byte| linear_from_srgb(f32::from(byte) / 255.0)),
                ),
            },
            Background::Transparent => Self {
                pixel: 0,
                linear: None,
            },
        }
    }

    /// RGBA pixels from colours that are already multiplied by their cover.
    #[inline(always)]
    pub fn behind<S: Simd>(&self, colour: [Floats<S>; 3], cover: Floats<S>) -> Ints<S> {
        match self.linear {
            Some(linear) => {
                pack(each!(k in [0, 1, 2] => fma(-cover + 1.0, linear[k], colour[k]))) | OPAQUE
            }
            None => {
                pack(each!(k in [0, 1, 2] => (colour[k] / cover.max(1e-3)).min(1.0)))
                    | int(cover * 255.0 + 0.5) << 24
            }
        }
    }
}
