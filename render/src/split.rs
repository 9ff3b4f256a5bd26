//! The splitter: cuts bands into tiles, and gives each triangle to the tiles whose samples it may cover.
//!
//! It runs before the cooker, so that a triangle is never set up for a band that it misses, nor at all
//! if it falls between samples.

use std::ops::Range;

use scanweave_scene::{Band, Cluster, Triangle};

use crate::transform::Screen;

/// The most pixels in a tile. Its Z-buffer and its triangles' equations then stay in the L2 cache.
pub(crate) const TILE_PIXELS: usize = 1 << 14;
/// The most rows in a tile.
pub(crate) const TILE_HEIGHT: u32 = 64;
/// The most columns in a tile, so that a column of cells fits 16 bits.
const TILE_WIDTH: u32 = 4096;

/// A rectangle of pixels that is drawn in one go.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tile {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Tile {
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

/// Cuts some rows of a picture into pieces that each fit one [`Band`], and are at most `most` rows high.
pub fn pieces(rows: Range<u32>, width: u32, most: u32) -> impl Iterator<Item = Range<u32>> {
    cut(rows, most.clamp(1, TILE_HEIGHT).min(Band::MAX_PIXELS as u32 / width.max(1)))
}

/// The rows of tiles that cover some rows of a picture.
pub(crate) fn tile_rows(rows: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    cut(rows, TILE_HEIGHT)
}

/// One row of tiles, from left to right. Thin bands get wide tiles.
pub(crate) fn tiles(rows: Range<u32>, width: u32) -> impl Iterator<Item = Tile> {
    let height = rows.len() as u32;
    let most = (TILE_PIXELS as u32 / height - 8).min(TILE_WIDTH) / 8;
    cut(0..width.div_ceil(8), most).map(move |groups| Tile {
        x: groups.start as i32 * 8,
        y: rows.start as i32,
        width: ((groups.end * 8).min(width) - groups.start * 8) as i32,
        height: height as i32,
    })
}

/// Some of a cluster's triangles, by their indices.
pub(crate) struct Selection {
    indices: [u8; Cluster::MAX_TRIANGLES],
    len: usize,
}

impl Default for Selection {
    fn default() -> Self {
        Self { indices: [0; Cluster::MAX_TRIANGLES], len: 0 }
    }
}

impl Selection {
    /// Keeps the triangles whose bounds hold the centre of some cell of the tile.
    #[inline(always)]
    pub fn split(&mut self, screen: &Screen, triangles: &[Triangle]) {
        let mut len = 0;
        for (index, triangle) in triangles.iter().enumerate() {
            let [a, b, c] =
                triangle.corners.map(|corner| screen.cells[usize::from(corner) / 8][corner.into()]);
            let differences = (a ^ b) | (a ^ c);
            self.indices[len % Cluster::MAX_TRIANGLES] = index as u8;
            len += usize::from((differences & 0xffff != 0) & (differences >> 16 != 0));
        }
        self.len = len;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The index of the triangle in one slot of the selection.
    #[inline(always)]
    pub fn index(&self, slot: usize) -> usize {
        usize::from(self.indices[slot % Cluster::MAX_TRIANGLES])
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
            for tile in tiles(5..5 + height, width) {
                assert!(tile.x == next && tile.width > 0);
                assert!((tile.stride() * tile.height) as usize <= TILE_PIXELS, "{tile:?}");
                next += tile.width;
            }
            assert_eq!(next as u32, width);
        }
    }
}
