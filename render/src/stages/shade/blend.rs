//! Lays translucent fragments over what is behind them, sample by sample, from near to far.
//!
//! Only pixels that have such fragments come here. Each primitive in one is shaded once, at the
//! centre of its samples, and the result replaces what the resolver drew there.

use super::fragments::Fragments;
use super::{Canvas, shade};
use crate::Frame;
use crate::grid::{Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;

/// The entry that ends a sample's list of layers.
const END_OF_SAMPLE: u32 = u32::MAX;
/// The bit that marks a sample's opaque layer, whose alpha does not count.
const OPAQUE_LAYER: u32 = 1 << 31;

/// The samples that one primitive has in one pixel.
#[derive(Default)]
struct SampleTally {
    /// The primitive's record.
    id: i32,
    count: i32,
    /// The sum of the samples' x, in subpixels from the picture's top left.
    x_sum: i32,
    /// The sum of the samples' y.
    y_sum: i32,
}

/// The pixels with translucent fragments that wait to be shaded and blended.
#[derive(Default)]
pub(super) struct Blender {
    /// Each pixel's index on the canvas.
    pixels: Vec<usize>,
    /// For each sample of those pixels: its layers from near to far, and then [`END_OF_SAMPLE`]. A
    /// layer is the index of a fragment, with [`OPAQUE_LAYER`] if it is the Z-buffer's.
    layers: Vec<u32>,
    /// For each fragment, the samples that it covers.
    tallies: Vec<SampleTally>,
    /// The fragments in blocks of eight, while they are shaded.
    fragments: Vec<Fragments>,
}

impl Blender {
    pub fn is_empty(&self) -> bool {
        self.pixels.is_empty()
    }

    /// Takes those of a row of `len` pixels that show a translucent fragment. The row starts at
    /// (x, y) in the bucket, and at `first_pixel` on the canvas.
    pub fn add<const N: usize>(
        &mut self,
        pipeline: &Pipeline,
        [x, y]: [i32; 2],
        len: usize,
        first_pixel: usize,
    ) {
        let Pipeline {
            bucket,
            zbuffer,
            translucent,
            ..
        } = pipeline;
        for (x, pixel) in (x..).zip(first_pixel..first_pixel + len) {
            let pixel_offset = y * zbuffer.stride + x * N as i32;
            let visible: [_; N] = std::array::from_fn(|sample| {
                let offset = pixel_offset + sample as i32;
                translucent.visible_over(offset, zbuffer.depth(offset))
            });
            if visible.iter().all(|fragments| fragments.is_empty()) {
                continue;
            }

            self.pixels.push(pixel);
            let first_tally = self.tallies.len();
            for (sample, fragments) in (0..).zip(visible) {
                let (across, down) = Grid::<N>::sample_position(sample);
                let position = [
                    (bucket.x + x) * PIXEL + across,
                    (bucket.y + y) * PIXEL + down,
                ];

                for fragment in fragments {
                    let layer = self.count_sample(first_tally, fragment.id, position);
                    self.layers.push(layer);
                }
                let opaque_id = zbuffer.id(pixel_offset + sample);
                if opaque_id != 0 {
                    let layer = self.count_sample(first_tally, opaque_id, position);
                    self.layers.push(layer | OPAQUE_LAYER);
                }
                self.layers.push(END_OF_SAMPLE);
            }
        }
    }

    /// Adds a sample to a primitive's fragment in the current pixel, whose fragments start at
    /// `first_tally`. Returns the fragment's index.
    #[inline(always)]
    fn count_sample(&mut self, first_tally: usize, id: i32, [x, y]: [i32; 2]) -> u32 {
        let in_pixel = &self.tallies[first_tally..];
        let index = match in_pixel.iter().position(|tally| tally.id == id) {
            Some(place) => first_tally + place,
            None => {
                self.tallies.push(SampleTally {
                    id,
                    ..SampleTally::default()
                });
                self.tallies.len() - 1
            }
        };

        let tally = &mut self.tallies[index];
        tally.count += 1;
        tally.x_sum += x;
        tally.y_sum += y;
        index as u32
    }

    /// Shades and blends the waiting pixels, and writes them over those on the canvas.
    #[simd]
    #[inline(never)]
    pub fn flush<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        pipeline: &Pipeline,
        canvas: &mut Canvas,
    ) {
        self.make_fragments();
        let view = frame.view_at(pipeline.bucket.x);
        shade(simd, frame, view, &pipeline.records, &mut self.fragments);

        let mut samples = self.layers.split(|layer| *layer == END_OF_SAMPLE);
        for pixels in self.pixels.chunks(8) {
            // Each pixel's red, green, blue and cover.
            let mut sums = [Lanes([0.0; 8]); 4];
            for lane in 0..pixels.len() {
                for layers in samples.by_ref().take(N) {
                    blend_sample::<N>(layers, &self.fragments, &mut sums, lane);
                }
            }

            let [red, green, blue, cover] =
                each!(k in [0, 1, 2, 3] => saturate(sums[k].load(simd)));
            let blended = frame.shader.backdrop.composite([red, green, blue], cover);
            for (&pixel, rgba) in pixels.iter().zip(blended.to_array()) {
                canvas.replace(pixel, rgba);
            }
        }

        self.pixels.clear();
        self.layers.clear();
    }

    /// Turns the tallies into fragments, each at the centre of its samples.
    #[inline(always)]
    fn make_fragments(&mut self) {
        let block_count = self.tallies.len().div_ceil(8);
        self.fragments.clear();
        self.fragments.resize(block_count, Fragments::default());

        for (index, tally) in self.tallies.drain(..).enumerate() {
            let block = &mut self.fragments[index / 8];
            block.ids[index] = tally.id;
            block.position[0][index] = tally.x_sum as f32 / tally.count as f32;
            block.position[1][index] = tally.y_sum as f32 / tally.count as f32;
        }
    }
}

/// Adds one sample's layers, from near to far, to one lane of the sums of red, green, blue and
/// cover.
#[inline(always)]
fn blend_sample<const N: usize>(
    layers: &[u32],
    fragments: &[Fragments],
    sums: &mut [Lanes<f32>; 4],
    lane: usize,
) {
    // The share of the pixel that this sample's nearer layers have let through.
    let mut uncovered = 1.0 / N as f32;
    for layer in layers {
        let index = (layer & !OPAQUE_LAYER) as usize;
        let block = &fragments[index / 8];
        let share = if layer & OPAQUE_LAYER != 0 {
            uncovered
        } else {
            uncovered * block.alpha[index]
        };

        let [red, green, blue] = &block.colour;
        let values = [red[index], green[index], blue[index], 1.0];
        for (sum, value) in sums.iter_mut().zip(values) {
            sum[lane] += value * share;
        }
        uncovered -= share;
    }
}
