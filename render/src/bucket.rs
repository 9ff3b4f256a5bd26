//! Cuts the picture into the pieces that are drawn at one time.
//!
//! A worker's regions are grouped into bands, each of which one thread draws. The thread cuts its
//! band into buckets, each of which fits the Z-buffer.

use std::ops::Range;

use scanweave_scene::{Look, Region};

use crate::grid::Rect;

/// The most pixels in a bucket. Its Z-buffer and its triangles' equations then stay in the L2
/// cache.
pub(crate) const BUCKET_PIXELS: usize = 1 << 13;
/// The most rows in a bucket.
pub(crate) const BUCKET_HEIGHT: u32 = 64;
/// The most columns in a bucket, so that a column of cells fits 16 bits.
pub(crate) const BUCKET_WIDTH: u32 = 4096;

/// Buckets are cut between groups of this many pixels, which the shader takes as one vector. Each
/// row of the Z-buffer ends in one more group, of padding.
const GROUP_WIDTH: u32 = 8;
/// Regions are not cut into slices much thinner than this. They would repeat too much work on the
/// clusters that they share.
const MIN_SLICE_HEIGHT: u32 = 8;

/// The rectangle of pixels that the Z-buffer holds at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bucket {
    /// Its first column in the picture.
    pub x: i32,
    /// Its first row in the picture.
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Bucket {
    pub fn from_region(region: &Region) -> Self {
        Self {
            x: region.columns.start as i32,
            y: region.rows.start as i32,
            width: region.columns.len() as i32,
            height: region.rows.len() as i32,
        }
    }

    /// The bucket's pixels, measured from the picture's corner.
    pub fn region(&self) -> Region {
        Region {
            rows: self.y as u32..(self.y + self.height) as u32,
            columns: self.x as u32..(self.x + self.width) as u32,
        }
    }

    /// The bucket's pixels, measured from its own corner.
    pub fn rect(&self) -> Rect {
        Rect {
            left: 0,
            top: 0,
            right: self.width,
            bottom: self.height,
        }
    }

    /// Its x and y, for code that treats both axes alike.
    #[inline(always)]
    pub fn corner(&self) -> [i32; 2] {
        [self.x, self.y]
    }

    /// Its width and height, for code that treats both axes alike.
    #[inline(always)]
    pub fn size(&self) -> [i32; 2] {
        [self.width, self.height]
    }

    /// The pixels from one row of the Z-buffer to the next: the width in whole groups, and a group
    /// of padding. So a vector that starts in the bucket ends in its own row.
    #[inline(always)]
    pub fn stride(&self) -> i32 {
        const GROUP: i32 = GROUP_WIDTH as i32;
        (self.width + (2 * GROUP - 1)) & !(GROUP - 1)
    }
}

/// Cuts and groups some regions into pieces, each to be drawn as one band of up to about `area`
/// pixels.
pub fn group_into_bands(
    look: &Look,
    regions: impl IntoIterator<Item = Region>,
    area: usize,
) -> Vec<Vec<Region>> {
    let max_area = area.min(look.band_pixels());
    let mut bands: Vec<Vec<Region>> = Vec::new();
    let mut space_left = 0;

    for region in regions {
        if region.area() == 0 {
            continue;
        }
        let rows_that_fit = (max_area / region.columns.len()) as u32;
        let slice_height = rows_that_fit.clamp(MIN_SLICE_HEIGHT, BUCKET_HEIGHT);

        for rows in cut_evenly(region.rows, slice_height) {
            let slice = Region {
                rows,
                columns: region.columns.clone(),
            };
            let slice_area = slice.area();
            match bands.last_mut() {
                Some(band) if slice_area <= space_left => band.push(slice),
                _ => {
                    bands.push(vec![slice]);
                    space_left = max_area;
                }
            }
            space_left = space_left.saturating_sub(slice_area);
        }
    }
    bands
}

/// The rows of buckets that cover some rows of a picture.
pub(crate) fn bucket_rows(rows: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    cut_evenly(rows, BUCKET_HEIGHT)
}

/// One row of buckets, from left to right. The fewer the rows, the wider the buckets.
pub(crate) fn buckets(rows: Range<u32>, columns: Range<u32>) -> impl Iterator<Item = Bucket> {
    let height = rows.len() as u32;
    let max_stride = BUCKET_PIXELS as u32 / height;
    let max_width = (max_stride - GROUP_WIDTH).min(BUCKET_WIDTH);
    let all_groups = columns.start / GROUP_WIDTH..columns.end.div_ceil(GROUP_WIDTH);

    cut_evenly(all_groups, max_width / GROUP_WIDTH).map(move |groups| {
        let left = groups.start * GROUP_WIDTH;
        let right = (groups.end * GROUP_WIDTH).min(columns.end);
        Bucket {
            x: left as i32,
            y: rows.start as i32,
            width: (right - left) as i32,
            height: height as i32,
        }
    })
}

/// Cuts a range into the fewest nearly equal parts that are no longer than `max_len`.
fn cut_evenly(range: Range<u32>, max_len: u32) -> impl Iterator<Item = Range<u32>> {
    let len = range.len() as u32;
    let count = len.div_ceil(max_len);
    let start_of = move |part: u32| range.start + len * part / count;
    (0..count).map(move |part| start_of(part)..start_of(part + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_cover_a_stripe_once_and_fit_the_buffer() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let width = random.u32(1..=16384);
            let height = random.u32(1..=BUCKET_HEIGHT);

            let mut next_column = 0;
            for bucket in buckets(5..5 + height, 0..width) {
                assert!(bucket.x == next_column && bucket.width > 0);
                let padded_area = (bucket.stride() * bucket.height) as usize;
                assert!(padded_area <= BUCKET_PIXELS, "{bucket:?}");
                next_column += bucket.width;
            }
            assert_eq!(next_column as u32, width);
        }
    }
}
