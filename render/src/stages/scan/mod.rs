//! The scan stage: finds the samples that each triangle covers, and passes them through the Z-buffer.
//!
//! There are three converters, for three sizes of triangle. All test the same exact edge functions with
//! the same fill rule, so the choice among them changes only the speed.

mod large;
mod small;
mod tiny;
mod translucent;

use scanweave_scene::{Cluster, Stage, Triangle};

use crate::bucket::Bucket;
use crate::clock::StageClock;
use crate::simd::lanes::*;
use crate::stages::cook::Cooked;
use crate::stages::cook::records::Records;
use crate::stages::split::Selection;
use crate::stages::transform::{ScreenVertices, Winding};
use crate::stages::zbuffer::{Outcome, ZBuffer};

pub(crate) use large::each_vector;

const BATCHES: usize = Cluster::MAX_TRIANGLES / 8;
const WON: u8 = 1;
const TIED: u8 = 2;

/// Cooks and scan-converts one cluster at a time. A triangle's slot is its place in the selection.
pub(crate) struct Scanner {
    pub selection: Selection,
    cooked: [Cooked; BATCHES],
    /// For each slot, the id that it was drawn with.
    ids: [Lanes<i32>; BATCHES],
    /// For each slot, [`WON`] and [`TIED`].
    outcomes: [u8; Cluster::MAX_TRIANGLES],
    hits: tiny::Hits,
}

impl Default for Scanner {
    fn default() -> Self {
        Self {
            selection: Selection::default(),
            cooked: [Cooked::default(); BATCHES],
            ids: [Lanes::default(); BATCHES],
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
    /// Splits and cooks some triangles. Returns whether any is left.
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

    /// Draws the cooked triangles.
    #[simd]
    #[inline(never)]
    pub fn scan<S: Simd, const N: usize>(&mut self, simd: S, target: Target) {
        let Target {
            bucket,
            zbuffer,
            next_id,
        } = target;
        self.outcomes.fill(0);
        for (batch, cooked) in self
            .cooked
            .iter()
            .enumerate()
            .take(self.selection.batches().len())
        {
            let tiny = tiny::suits::<S, N>(simd, cooked);
            if tiny != 0 {
                let covering = self
                    .hits
                    .find::<S, N>(simd, bucket, cooked, tiny, batch * 8);
                self.ids[batch] = (lane_numbers(simd) + *next_id).expand(covering).into();
                *next_id += covering.to_bitmask().count_ones() as i32;
            }
            if cooked.live == tiny {
                continue;
            }
            let edges = small::Edges::new::<S, N>(simd, bucket, cooked);
            for lane in set_bits(cooked.live & !tiny) {
                let outcome = if edges.suits(lane) {
                    edges.draw::<S, N>(simd, cooked, lane, *next_id, zbuffer)
                } else {
                    large::draw::<S, N>(simd, bucket, cooked, lane, *next_id, zbuffer)
                };
                let outcome = flags(outcome);
                self.outcomes[batch * 8 + lane % 8] = outcome;
                self.ids[batch].0[lane % 8] = *next_id;
                *next_id += i32::from(outcome != 0);
            }
        }
        self.hits.write(zbuffer, &self.ids, &mut self.outcomes);
    }

    /// In place of a scan: takes every cooked triangle to show, and gives each slot an id. Returns their slots.
    pub fn assign_ids_to_all(
        &mut self,
        next_id: &mut i32,
    ) -> impl Iterator<Item = usize> + Clone + use<> {
        let mut live = 0;
        for (batch, cooked) in self
            .cooked
            .iter()
            .enumerate()
            .take(self.selection.batches().len())
        {
            live |= u128::from(cooked.live) << (batch * 8);
            self.ids[batch] = Lanes(std::array::from_fn(|lane| *next_id + lane as i32));
            *next_id += 8;
        }
        self.outcomes = std::array::from_fn(|slot| (live >> slot & 1) as u8 * WON);
        set_bits(live as u64).chain(set_bits((live >> 64) as u64).map(|slot| slot + 64))
    }

    /// The slots whose triangles may show, and so need a record.
    #[inline(always)]
    pub fn shown_slots<S: Simd>(&self, simd: S) -> [u64; 2] {
        self.slots_with(simd, WON | TIED)
    }

    #[inline(always)]
    fn slots_with<S: Simd>(&self, simd: S, flags: u8) -> [u64; 2] {
        each!(half in [0, 64] => {
            let outcomes = fearless_simd::u8x64::from_slice(simd, &self.outcomes[half..half + 64]);
            !(outcomes & flags).simd_eq(0).to_bitmask()
        })
    }

    /// A slot's batch and id. Its lane in the batch is the slot modulo 8.
    #[inline(always)]
    pub fn slot(&self, slot: usize) -> (&Cooked, i32) {
        (
            &self.cooked[slot / 8 % BATCHES],
            self.ids[slot / 8 % BATCHES][slot],
        )
    }

    /// Gives each tied sample to the triangle with the lower number, so that the order of drawing never shows.
    #[inline(always)]
    pub fn settle_ties<S: Simd, const N: usize>(
        &self,
        simd: S,
        bucket: &Bucket,
        records: &Records,
        zbuffer: &mut ZBuffer,
    ) {
        for (half, slots) in self.slots_with(simd, TIED).into_iter().enumerate() {
            for slot in set_bits(slots) {
                let (cooked, id) = self.slot(half * 64 + slot);
                large::settle_ties::<S, N>(simd, bucket, (cooked, slot % 8), id, records, zbuffer);
            }
        }
    }
}

#[inline(always)]
fn flags<S: Simd>(outcome: Outcome<S>) -> u8 {
    (u8::from(outcome.won.any_true()) * WON) | (u8::from(outcome.tied.any_true()) * TIED)
}
