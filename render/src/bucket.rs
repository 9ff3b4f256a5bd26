//! Cuts the picture into the pieces that are drawn at one time.

use std::ops::Range;

use scanweave_scene::{Look, Region};

use crate::grid::Rect;

/// The most pixels in a bucket. Its Z-buffer and its triangles' equations then stay in the L2 cache.
pub(crate) const BUCKET_PIXELS: usize = 1 << 13;
/// The most rows in a bucket.
pub(crate) const BUCKET_HEIGHT: u32 = 64;
/// The most columns in a bucket, so that a column of cells fits 16 bits.
pub(crate) const BUCKET_WIDTH: u32 = 4096;

/// A rectangle of pixels that is drawn in one go.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bucket {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Bucket {
    pub fn from_region(Region { rows, columns }: &Region) -> Self {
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

    /// All of its pixels.
    pub fn rect(&self) -> Rect {
        Rect {
            left: 0,
            top: 0,
            right: self.width,
            bottom: self.height,
        }
    }

    /// The distance between rows of the Z-buffer. A vector that starts in the bucket ends in its own row.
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
        for rows in cut(
            rows,
            ((most / columns.len()) as u32).clamp(8, BUCKET_HEIGHT),
        ) {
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

/// The rows of buckets that cover some rows of a picture.
pub(crate) fn bucket_rows(rows: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    cut(rows, BUCKET_HEIGHT)
}

/// One row of buckets, from left to right. Thin bands get wide buckets.
pub(crate) fn buckets(rows: Range<u32>, columns: Range<u32>) -> impl Iterator<Item = Bucket> {
    let height = rows.len() as u32;
    let most = (BUCKET_PIXELS as u32 / height - 8).min(BUCKET_WIDTH) / 8;
    cut(columns.start / 8..columns.end.div_ceil(8), most).map(move |groups| Bucket {
        x: groups.start as i32 * 8,
        y: rows.start as i32,
        width: ((groups.end * 8).min(columns.end) - groups.start * 8) as i32,
        height: height as i32,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_cover_a_band_once_and_fit_the_buffer() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let (width, height) = (random.u32(1..=16384), random.u32(1..=BUCKET_HEIGHT));
            let mut next = 0;
            for bucket in buckets(5..5 + height, 0..width) {
                assert!(bucket.x == next && bucket.width > 0);
                assert!(
                    (bucket.stride() * bucket.height) as usize <= BUCKET_PIXELS,
                    "{bucket:?}"
                );
                next += bucket.width;
            }
            assert_eq!(next as u32, width);
        }
    }
}
