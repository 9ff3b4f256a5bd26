//! The scan stage: finds the samples that each triangle covers, and passes them through the
//! Z-buffer.
//!
//! There are three converters, for three sizes of triangle. All test the same exact edge functions
//! with the same fill rule, so the choice among them changes only the speed.
//!
//! | Converter | A lane holds | It visits |
//! | --- | --- | --- |
//! | [`tiny`] | A triangle | Every sample in the bounds |
//! | [`small`] | A sample | Every sample in the bounds |
//! | [`large`] | A sample | Only the span between each row's ends |
//!
//! Triangles that may be seen through go to [`translucent`], whatever their size.

mod large;
mod small;
mod tiny;
mod translucent;

use fearless_simd::u8x64;
use scanweave_scene::{Cluster, Stage, Triangle};

use crate::bucket::Bucket;
use crate::clock::StageClock;
use crate::simd::lanes::*;
use crate::stages::cook::Cooked;
use crate::stages::cook::records::Records;
use crate::stages::split::Selection;
use crate::stages::transform::{ScreenVertices, Winding};
use crate::stages::zbuffer::{Outcome, ZBuffer};

/// The most batches of eight triangles in a cluster.
const MAX_BATCHES: usize = Cluster::MAX_TRIANGLES / 8;

/// The flag of a triangle that had a sample nearer than the Z-buffer's.
const WON: u8 = 1;
/// The flag of a triangle that had a sample exactly as near as the Z-buffer's.
const TIED: u8 = 2;

/// Cooks and scan-converts one cluster at a time. A triangle's *slot* is its place in the
/// selection: slot 8b + l is lane l of batch b.
pub(crate) struct Scanner {
    /// The triangles that the splitter kept.
    pub selection: Selection,
    /// The equations of each batch of them.
    cooked: [Cooked; MAX_BATCHES],
    /// For each slot, the id that it was drawn with.
    ids: [Lanes<i32>; MAX_BATCHES],
    /// For each slot, the flags [`WON`] and [`TIED`].
    outcomes: [u8; Cluster::MAX_TRIANGLES],
    /// The tiny triangles' samples.
    hits: tiny::Hits,
}

impl Default for Scanner {
    fn default() -> Self {
        Self {
            selection: Selection::default(),
            cooked: [Cooked::default(); MAX_BATCHES],
            ids: [Lanes::default(); MAX_BATCHES],
            outcomes: [0; Cluster::MAX_TRIANGLES],
            hits: tiny::Hits::default(),
        }
    }
}

/// Where a [`Scanner`] draws.
pub(crate) struct Target<'a> {
    pub bucket: &'a Bucket,
    pub zbuffer: &'a mut ZBuffer,
    /// The next unused id.
    pub next_id: &'a mut i32,
}

impl Scanner {
    /// Splits and cooks some triangles. Returns whether any is left to draw.
    #[simd]
    #[inline(never)]
    pub fn cook<S: Simd>(
        &mut self,
        simd: S,
        screen: &ScreenVertices,
        triangles: &[Triangle],
        winding: Winding,
        clock: &mut StageClock,
    ) -> bool {
        self.selection.split(simd, screen, triangles);
        clock.lap(Stage::Split);

        let mut live = 0;
        for (cooked, batch) in self.cooked.iter_mut().zip(self.selection.batches()) {
            cooked.cook(simd, screen, batch, winding);
            live |= cooked.live;
        }
        clock.lap(Stage::Cook);
        live != 0
    }

    /// Draws the cooked triangles, and gives an id to each that may show. Their records must be
    /// written next, and then their [ties settled](Scanner::settle_ties).
    #[simd]
    #[inline(never)]
    pub fn scan<S: Simd, const N: usize>(&mut self, simd: S, target: Target) {
        let Target {
            bucket,
            zbuffer,
            next_id,
        } = target;
        self.outcomes.fill(0);

        let batch_count = self.selection.batches().len();
        for (batch, cooked) in self.cooked.iter().enumerate().take(batch_count) {
            let first_slot = batch * 8;

            // Tiny triangles' samples are only collected here. Each that has any takes an id.
            let tiny_lanes = tiny::suitable_lanes::<S, N>(simd, cooked);
            if tiny_lanes != 0 {
                let hits = &mut self.hits;
                let covering = hits.collect::<S, N>(simd, bucket, cooked, tiny_lanes, first_slot);
                self.ids[batch] = (lane_numbers(simd) + *next_id).expand(covering).into();
                *next_id += count_lanes(covering) as i32;
            }
            if cooked.live == tiny_lanes {
                continue;
            }

            // The others are drawn one by one. One that is wholly hidden leaves its id to the next.
            let edges = small::IntegerEdges::new::<S, N>(simd, bucket, cooked);
            for lane in set_bits(cooked.live & !tiny_lanes) {
                let outcome = if edges.suits(lane) {
                    edges.draw::<S, N>(simd, cooked, lane, *next_id, zbuffer)
                } else {
                    large::draw::<S, N>(simd, bucket, cooked, lane, *next_id, zbuffer)
                };
                let flags = outcome_flags(outcome);
                self.outcomes[first_slot + lane % 8] = flags;
                self.ids[batch][lane] = *next_id;
                *next_id += i32::from(flags != 0);
            }
        }

        self.hits.write(zbuffer, &self.ids, &mut self.outcomes);
    }

    /// In place of a scan: gives every slot an id, and takes every cooked triangle to show. Returns
    /// those triangles' slots.
    pub fn assign_ids_to_all(
        &mut self,
        next_id: &mut i32,
    ) -> impl Iterator<Item = usize> + Clone + use<> {
        let mut live_slots = 0;
        let batch_count = self.selection.batches().len();
        for (batch, cooked) in self.cooked.iter().enumerate().take(batch_count) {
            live_slots |= u128::from(cooked.live) << (batch * 8);
            self.ids[batch] = Lanes(std::array::from_fn(|lane| *next_id + lane as i32));
            *next_id += 8;
        }
        self.outcomes = std::array::from_fn(|slot| ((live_slots >> slot) & 1) as u8 * WON);

        let low_slots = set_bits(live_slots as u64);
        let high_slots = set_bits((live_slots >> 64) as u64).map(|bit| bit + 64);
        low_slots.chain(high_slots)
    }

    /// The slots whose triangles may show, and so need a record: a bit for each, 64 to a word.
    #[inline(always)]
    pub fn shown_slots<S: Simd>(&self, simd: S) -> [u64; 2] {
        self.slots_with(simd, WON | TIED)
    }

    /// The slots whose outcomes have any of some flags: a bit for each, 64 to a word.
    #[inline(always)]
    fn slots_with<S: Simd>(&self, simd: S, flags: u8) -> [u64; 2] {
        each!(first in [0, 64] => {
            let outcomes = u8x64::from_slice(simd, &self.outcomes[first..first + 64]);
            !(outcomes & flags).simd_eq(0).to_bitmask()
        })
    }

    /// A slot's batch and id. Its lane in the batch is the slot modulo 8.
    #[inline(always)]
    pub fn slot(&self, slot: usize) -> (&Cooked, i32) {
        let batch = slot / 8 % MAX_BATCHES;
        (&self.cooked[batch], self.ids[batch][slot])
    }

    /// Gives each tied sample to the triangle with the lower primitive number, so that the order of
    /// drawing never shows. The triangles' records must be written already.
    #[inline(always)]
    pub fn settle_ties<S: Simd, const N: usize>(
        &self,
        simd: S,
        bucket: &Bucket,
        records: &Records,
        zbuffer: &mut ZBuffer,
    ) {
        for (half, slot_bits) in self.slots_with(simd, TIED).into_iter().enumerate() {
            for bit in set_bits(slot_bits) {
                let (cooked, id) = self.slot(half * 64 + bit);
                large::settle_ties::<S, N>(simd, bucket, cooked, bit % 8, id, records, zbuffer);
            }
        }
    }
}

/// A triangle's outcome as the flags [`WON`] and [`TIED`].
#[inline(always)]
fn outcome_flags<S: Simd>(outcome: Outcome<S>) -> u8 {
    let won = u8::from(outcome.won.any_true()) * WON;
    let tied = u8::from(outcome.tied.any_true()) * TIED;
    won | tied
}
