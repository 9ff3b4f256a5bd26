//! The splitter: cuts bands into tiles, and gives each triangle to the tiles whose samples it may cover.
//!
//! It runs before the cooker, so that a triangle is never set up for a band that it misses, nor at all
//! if it falls between samples.

use std::ops::Range;

use scanweave_scene::{Cluster, Look, Region, Triangle};

use crate::lanes::*;
use crate::transform::Screen;

/// The most pixels in a tile. Its Z-buffer and its triangles' equations then stay in the L2 cache.
pub(crate) const TILE_PIXELS: usize = 1 << 13;
/// The most rows in a tile.
pub(crate) const TILE_HEIGHT: u32 = 64;
/// The most columns in a tile, so that a column of cells fits 16 bits.
pub(crate) const TILE_WIDTH: u32 = 4096;

/// A rectangle of pixels that is drawn in one go.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tile {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Tile {
    pub fn of(Region { rows, columns }: &Region) -> Self {
        Self {
            x: columns.start as i32,
            y: rows.start as i32,
            width: columns.len() as i32,
            height: rows.len() as i32,
        }
    }

    pub fn region(&self) -> Region {
        Region {
            rows: self.y as u32..(self.y + self.height) as u32,
            columns: self.x as u32..(self.x + self.width) as u32,
        }
    }

    /// The distance between rows of the Z-buffer. A vector that starts in the tile ends in its own row.
    #[inline(always)]
    pub fn stride(&self) -> i32 {
        (self.width + 15) & !7
    }
}

/// Cuts a range into the fewest nearly equal parts of at most `most`.
fn cut(range: Range<u32>, most: u32) -> impl Iterator<Item = Range<u32>> {
    let (len, count) = (range.len() as u32, (range.len() as u32).div_ceil(most));
    (0..count).map(move |k| range.start + len * k / count..range.start + len * (k + 1) / count)
}

/// Cuts and groups some regions into pieces, each to be drawn as one band of up to about `area` pixels.
pub fn group_into_bands(
    look: &Look,
    regions: impl IntoIterator<Item = Region>,
    area: usize,
) -> Vec<Vec<Region>> {
    let (most, mut pieces, mut room) = (area.min(look.band_pixels()), Vec::<Vec<Region>>::new(), 0);
    for Region { rows, columns } in regions.into_iter().filter(|region| region.area() > 0) {
        // Thinner slices would repeat too much work on the clusters that they share.
        for rows in cut(rows, ((most / columns.len()) as u32).clamp(8, TILE_HEIGHT)) {
            let slice = Region {
                rows,
                columns: columns.clone(),
            };
            if slice.area() > room {
                pieces.push(Vec::new());
                room = most;
            }
            room = room.saturating_sub(slice.area());
            pieces
                .last_mut()
                .into_iter()
                .for_each(|piece| piece.push(slice.clone()));
        }
    }
    pieces
}

/// The rows of tiles that cover some rows of a picture.
pub(crate) fn tile_rows(rows: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    cut(rows, TILE_HEIGHT)
}

/// One row of tiles, from left to right. Thin bands get wide tiles.
pub(crate) fn tiles(rows: Range<u32>, columns: Range<u32>) -> impl Iterator<Item = Tile> {
    let height = rows.len() as u32;
    let most = (TILE_PIXELS as u32 / height - 8).min(TILE_WIDTH) / 8;
    cut(columns.start / 8..columns.end.div_ceil(8), most).map(move |groups| Tile {
        x: groups.start as i32 * 8,
        y: rows.start as i32,
        width: ((groups.end * 8).min(columns.end) - groups.start * 8) as i32,
        height: height as i32,
    })
}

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
    /// Keeps the triangles whose bounds hold the centre of some cell of the tile.
    #[inline(always)]
    pub fn split<S: Simd>(&mut self, simd: S, screen: &Screen, triangles: &[Triangle]) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_cover_a_band_once_and_fit_the_buffer() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let (width, height) = (random.u32(1..=16384), random.u32(1..=TILE_HEIGHT));
            let mut next = 0;
            for tile in tiles(5..5 + height, 0..width) {
                assert!(tile.x == next && tile.width > 0);
                assert!(
                    (tile.stride() * tile.height) as usize <= TILE_PIXELS,
                    "{tile:?}"
                );
                next += tile.width;
            }
            assert_eq!(next as u32, width);
        }
    }
}
