//! Lays translucent over what is behind them, sample by sample, from near to far.
//!
//! Only veiled pixels come here. Each primitive in one is shaded once, at the centre of its samples, and the result
//! replaces what the resolver drew there.

use super::{Canvas, Fragments, shade};
use crate::Frame;
use crate::grid::{Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;

/// Ends a sample's list of fragments.
const END: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Blender {
    /// Each pixel's place on the canvas.
    pixels: Vec<usize>,
    /// For each of their samples: its fragments from near to far, and [`END`].
    order: Vec<u32>,
    /// For each fragment: its id, and the count of its samples and the sums of their places.
    tallies: Vec<[i32; 4]>,
    fragments: Vec<Fragments>,
}

impl Blender {
    pub fn is_empty(&self) -> bool {
        self.pixels.is_empty()
    }

    /// Takes the veiled ones of a row of pixels, which starts at (x, y) in the bucket and at `first` on the canvas.
    pub fn add<const N: usize>(
        &mut self,
        pipeline: &Pipeline,
        [x, y]: [i32; 2],
        len: usize,
        first: usize,
    ) {
        let Pipeline {
            bucket,
            zbuffer,
            translucent,
            ..
        } = pipeline;
        for (x, pixel) in (x..).zip(first..first + len) {
            let offset = y * zbuffer.stride + x * N as i32;
            let over: [_; N] = std::array::from_fn(|k| {
                translucent.visible_over(offset + k as i32, zbuffer.depth(offset + k as i32))
            });
            if over.iter().all(|translucent| translucent.is_empty()) {
                continue;
            }
            self.pixels.push(pixel);
            let own = self.tallies.len();
            for (sample, translucent) in (0..).zip(over) {
                let (across, down) = Grid::<N>::sample_position(sample);
                let opaque = Some(zbuffer.get(offset + sample).1).filter(|id| *id != 0);
                for id in translucent.iter().map(|fragment| fragment.id).chain(opaque) {
                    let at = self.tallies[own..]
                        .iter()
                        .position(|tally| tally[0] == id)
                        .map_or(self.tallies.len(), |at| own + at);
                    if at == self.tallies.len() {
                        self.tallies.push([id, 0, 0, 0]);
                    }
                    let [_, count, xs, ys] = &mut self.tallies[at];
                    (*count, *xs, *ys) = (
                        *count + 1,
                        *xs + (bucket.x + x) * PIXEL + across,
                        *ys + (bucket.y + y) * PIXEL + down,
                    );
                    self.order.push(at as u32);
                }
                // The top bit marks the opaque one, whose alpha does not count.
                self.order
                    .last_mut()
                    .filter(|_| opaque.is_some())
                    .into_iter()
                    .for_each(|last| *last |= 1 << 31);
                self.order.push(END);
            }
        }
    }

    #[simd]
    #[inline(never)]
    pub fn flush<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        pipeline: &Pipeline,
        canvas: &mut Canvas,
    ) {
        self.fragments.clear();
        self.fragments
            .resize(self.tallies.len().div_ceil(8), Fragments::default());
        for (at, [id, count, xs, ys]) in self.tallies.drain(..).enumerate() {
            let Fragments {
                ids, at: [x, y], ..
            } = &mut self.fragments[at / 8];
            (ids.0[at % 8], x.0[at % 8], y.0[at % 8]) =
                (id, xs as f32 / count as f32, ys as f32 / count as f32);
        }
        shade(
            simd,
            frame,
            frame.view_at(pipeline.bucket.x),
            &pipeline.records,
            &mut self.fragments,
        );
        let mut samples = self.order.split(|at| *at == END);
        for pixels in self.pixels.chunks(8) {
            let mut sums = [Lanes([0.0; 8]); 4];
            for lane in 0..pixels.len() {
                for sample in samples.by_ref().take(N) {
                    let mut clear = 1.0 / N as f32;
                    for entry in sample {
                        let at = (entry & !(1 << 31)) as usize;
                        let Fragments {
                            colour: [red, green, blue],
                            alpha,
                            ..
                        } = &self.fragments[at / 8];
                        let share = if entry >> 31 != 0 {
                            clear
                        } else {
                            clear * alpha[at]
                        };
                        sums.iter_mut()
                            .zip([red[at], green[at], blue[at], 1.0])
                            .for_each(|(sum, value)| sum.0[lane] += value * share);
                        clear -= share;
                    }
                }
            }
            let [red, green, blue, cover] = each!(k in [0, 1, 2, 3] => saturate(sums[k].get(simd)));
            let packed = frame
                .shader
                .backdrop
                .behind([red, green, blue], cover)
                .to_array();
            pixels
                .iter()
                .zip(packed)
                .for_each(|(pixel, rgba)| canvas.replace(*pixel, rgba));
        }
        self.pixels.clear();
        self.order.clear();
    }
}
