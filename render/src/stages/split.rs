//! The splitter: cuts bands into buckets, and gives each triangle to the buckets whose samples it may cover.
//!
//! It runs before the cooker, so that a triangle is never set up for a band that it misses, nor at all
//! if it falls between samples.

use scanweave_scene::{Cluster, Triangle};

use crate::simd::lanes::*;
use crate::stages::transform::ScreenVertices;

/// Some of a cluster's triangles. Each is its three corners, and then a byte that holds its index in the
/// cluster under its [`Triangle::TWO_SIDED`] flag.
#[repr(C, align(32))]
pub(crate) struct Selection {
    /// The last batch is filled with triangles that have no area.
    slots: [[u8; 4]; Cluster::MAX_TRIANGLES + 8],
    len: usize,
}

const INDEX_BITS: u8 = !Triangle::TWO_SIDED;

impl Default for Selection {
    fn default() -> Self {
        Self {
            slots: [[0; 4]; Cluster::MAX_TRIANGLES + 8],
            len: 0,
        }
    }
}

impl Selection {
    /// Keeps the triangles whose bounds hold the centre of some cell of the bucket.
    #[inline(always)]
    pub fn split<S: Simd>(&mut self, simd: S, screen: &ScreenVertices, triangles: &[Triangle]) {
        let (batches, rest) = triangles.as_chunks();
        let (mut len, mut indices) = (0, lane_numbers(simd) << 24);
        let mut last = [Triangle::default(); 8];
        rest.iter()
            .zip(&mut last)
            .for_each(|(triangle, slot)| *slot = *triangle);
        for batch in batches.iter().chain((!rest.is_empty()).then_some(&last)) {
            let [a, b, c] = each!(corner in [0, 1, 2] => Ints::load_array(
                simd,
                each!(k in [0, 1, 2, 3, 4, 5, 6, 7] => screen.cells[usize::from(batch[k].corners[corner])]),
            ));
            let differences = (a ^ b) | (a ^ c);
            let kept = (differences & 0xffff).simd_gt(0) & differences.simd_gt(0xffff);
            let words = Ints::load_array_ref(simd, bytemuck::cast_ref(in_memory(batch)))
                & !(i32::from(INDEX_BITS) << 24)
                | indices;
            words.compress(kept).store_slice(bytemuck::cast_slice_mut(
                &mut self.slots[len % Cluster::MAX_TRIANGLES..][..8],
            ));
            len += kept.to_bitmask().count_ones() as usize;
            indices += 8 << 24;
        }
        self.slots[len..][..8].fill([0; 4]);
        self.len = len;
    }

    /// The slots, eight at a time.
    #[inline(always)]
    pub fn batches(&self) -> &[[[u8; 4]; 8]] {
        &self.slots.as_chunks().0[..self.len.div_ceil(8)]
    }

    /// The index of the triangle in one slot.
    #[inline(always)]
    pub fn index(&self, slot: usize) -> usize {
        usize::from(self.slots[slot % Cluster::MAX_TRIANGLES][3] & INDEX_BITS)
    }
}
