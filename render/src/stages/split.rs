//! The splitter: gives a bucket only the triangles that may cover its samples.
//!
//! It runs before the cooker, so that a triangle is never set up for a bucket that it misses, nor
//! at all if it falls between samples.
//!
//! The test is cheap, because the transform stage has found each vertex's cell and held it within
//! the bucket. A triangle whose corners all have one column, or all have one row, is either off the
//! bucket or between two cells' centres.

use scanweave_scene::{Cluster, Triangle};

use crate::simd::lanes::*;
use crate::stages::transform::{CELL_COLUMN_MASK, ScreenVertices};

/// A triangle that was kept: its three corners, and then a byte that holds its index in the cluster
/// under its [`Triangle::TWO_SIDED`] flag.
pub(crate) type SelectedTriangle = [u8; 4];

/// The bits of a [`SelectedTriangle`]'s last byte that hold its index.
const INDEX_MASK: u8 = !Triangle::TWO_SIDED;
/// Where that byte starts, when the triangle is read as a little-endian word.
const INDEX_SHIFT: u32 = 24;

/// The triangles of a cluster that the splitter kept, packed together. A triangle's *slot* is its
/// position here.
#[repr(C, align(32))]
pub(crate) struct Selection {
    /// The triangles. The last batch of eight is filled with triangles that have no area.
    slots: [SelectedTriangle; Cluster::MAX_TRIANGLES + 8],
    len: usize,
}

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
        let (full_batches, rest) = triangles.as_chunks();
        let mut padded_rest = [Triangle::default(); 8];
        for (triangle, slot) in rest.iter().zip(&mut padded_rest) {
            *slot = *triangle;
        }
        let last_batch = (!rest.is_empty()).then_some(&padded_rest);

        let mut len = 0;
        let mut indices = lane_numbers(simd) << INDEX_SHIFT;
        for batch in full_batches.iter().chain(last_batch) {
            let kept = may_cover_a_cell(simd, screen, batch);

            // Each triangle is one word, in which its index replaces the flags that are not needed.
            let words = Ints::load_array_ref(simd, bytemuck::cast_ref(in_memory(batch)));
            let selected = (words & !(i32::from(INDEX_MASK) << INDEX_SHIFT)) | indices;
            let free_slots = &mut self.slots[len % Cluster::MAX_TRIANGLES..][..8];
            selected
                .compress(kept)
                .store_slice(bytemuck::cast_slice_mut(free_slots));

            len += count_lanes(kept);
            indices += 8 << INDEX_SHIFT;
        }

        self.slots[len..][..8].fill([0; 4]);
        self.len = len;
    }

    /// The triangles, eight at a time.
    #[inline(always)]
    pub fn batches(&self) -> &[[SelectedTriangle; 8]] {
        let (batches, _) = self.slots.as_chunks();
        &batches[..self.len.div_ceil(8)]
    }

    /// The index that the triangle in a slot had before the split.
    #[inline(always)]
    pub fn index(&self, slot: usize) -> usize {
        let [.., last_byte] = &self.slots[slot % Cluster::MAX_TRIANGLES];
        usize::from(last_byte & INDEX_MASK)
    }
}

/// Which of eight triangles have corners in more than one column of cells, and in more than one
/// row.
#[inline(always)]
fn may_cover_a_cell<S: Simd>(simd: S, screen: &ScreenVertices, batch: &[Triangle; 8]) -> Mask<S> {
    let [a, b, c] = each!(corner in [0, 1, 2] => {
        let cells = each_lane!(lane => screen.cells[usize::from(batch[lane].corners[corner])]);
        Ints::load_array(simd, cells)
    });
    let differences = (a ^ b) | (a ^ c);
    let columns_differ = (differences & CELL_COLUMN_MASK).simd_gt(0);
    let rows_differ = differences.simd_gt(CELL_COLUMN_MASK);
    columns_differ & rows_differ
}
