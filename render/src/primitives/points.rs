//! Points: squares of one size and one depth, with a point in each lane.
//!
//! As with tiny triangles, each lane steps through its own square, and the samples are packed into
//! a list. Most of a cloud is hidden, so a sample is listed only if the Z-buffer does not hide it
//! already, and a point gets a record only if it is left showing.

use scanweave_scene::{Cluster, Stage};

use crate::bucket::Bucket;
use crate::grid::{GUARD, Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::tag;
use crate::stages::transform::load_block;
use crate::stages::zbuffer::ZBuffer;
use crate::view::View;

/// The list of hits is written to the Z-buffer whenever it grows longer than this.
const CAPACITY: usize = 1024;
/// The most points in a cluster.
const MAX_POINTS: usize = Cluster::MAX_TRIANGLES;
/// A hit's key has its point's index in this many low bits, and its offset above them.
const INDEX_BITS: u32 = MAX_POINTS.ilog2();

/// Covered samples that wait for the depth test, and what is known of their cluster's points.
pub(crate) struct PointHits {
    /// Each hit's offset in the Z-buffer, above its point's index.
    keys: [i32; CAPACITY + 8],
    /// The bits of each hit's depth.
    depths: [i32; CAPACITY + 8],
    /// Each point's w.
    distances: [Lanes<f32>; MAX_POINTS / 8],
    /// Each point's id; 0 until it has a record.
    ids: [i32; MAX_POINTS],
}

impl Default for PointHits {
    fn default() -> Self {
        Self {
            keys: [0; CAPACITY + 8],
            depths: [0; CAPACITY + 8],
            distances: Default::default(),
            ids: [0; MAX_POINTS],
        }
    }
}

impl PointHits {
    /// Stores the hits in some lanes after the first `len`.
    #[inline(always)]
    fn store<S: Simd>(&mut self, len: usize, lanes: Mask<S>, keys: Ints<S>, depths: Ints<S>) {
        keys.compress(lanes)
            .store_slice(&mut self.keys[len..len + 8]);
        depths
            .compress(lanes)
            .store_slice(&mut self.depths[len..len + 8]);
    }

    /// Writes the depths of the first `len` hits, and clears the id wherever one is nearer. Returns
    /// a bit for each block of points that has any of the hits.
    #[inline(always)]
    fn write_depths(&self, len: usize, zbuffer: &mut ZBuffer) -> u64 {
        let mut blocks = 0;
        for (&key, &depth) in self.keys[..len].iter().zip(&self.depths) {
            let (held_depth, held_id) = zbuffer.sample_mut(key >> INDEX_BITS);
            *held_id = std::hint::select_unpredictable(depth > *held_depth, 0, *held_id);
            *held_depth = depth.max(*held_depth);
            blocks |= 1 << (key as usize % MAX_POINTS / 8);
        }
        blocks
    }

    /// Of the first `len` hits, moves to the front the keys of those whose depths the Z-buffer
    /// holds. Returns their number.
    #[inline(always)]
    fn keep_nearest(&mut self, len: usize, zbuffer: &ZBuffer) -> usize {
        let mut kept = 0;
        for hit in 0..len {
            let key = self.keys[hit];
            let depth = self.depths[hit];
            // Copying every key, and counting only some, needs no branch.
            self.keys[kept] = key;
            kept += usize::from(depth == zbuffer.depth(key >> INDEX_BITS));
        }
        kept
    }
}

impl Pipeline {
    /// Draws a cluster of points. Memory sets the pace, so the next cluster's positions are
    /// prefetched a block at a time, while these are drawn.
    #[simd]
    #[inline(never)]
    pub fn draw_points<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        next_positions: &[[[f32; 8]; 3]],
    ) {
        let view = source.view;
        let bucket = self.bucket;
        self.records
            .reserve(&mut self.zbuffer, &mut self.translucent);
        self.point_hits.ids = [0; MAX_POINTS];

        let mut len = 0;
        for (block, positions) in source.cluster.positions.iter().enumerate() {
            prefetch(simd, next_positions.get(block..=block).unwrap_or_default());

            // A point is drawn whole if its centre is in the clipping volume, and otherwise not.
            let position = source.placement.to_clip(load_block(simd, positions));
            let w = position[2];
            let [x, y, depth] = view.project(position);
            let depth = bits(depth);
            self.point_hits.distances[block] = w.into();
            let is_in_view = source.used_lanes(simd, block)
                & w.simd_ge(view.volume.near)
                & w.simd_le(view.volume.far)
                & x.abs().simd_lt(GUARD)
                & y.abs().simd_lt(GUARD);

            let [left, right] = cell_range::<S, N>(view, &bucket, 0, zero_unless(is_in_view, x));
            let [top, bottom] = cell_range::<S, N>(view, &bucket, 1, zero_unless(is_in_view, y));
            let indices = lane_numbers(simd) + 8 * block as i32;

            let mut row = top;
            let mut has_row = is_in_view & top.simd_lt(bottom) & left.simd_lt(right);
            while has_row.any_true() {
                // Each lane is on one row of cells, which has one sample in each pixel.
                let sample_column = Grid::<N>::sample_columns(simd, row);
                let mut column = Grid::<N>::first_pixel_from(left, sample_column);
                let end = Grid::<N>::first_pixel_from(right, sample_column);
                let row_offset = Grid::<N>::row_offsets(row, bucket.stride());

                let mut has_sample = has_row & column.simd_lt(end);
                loop {
                    let offsets = Lanes::from(row_offset + (column << Grid::<N>::SHIFT));
                    let held = each_lane!(lane => self.zbuffer.depth(in_memory(&offsets)[lane]));
                    let may_show = has_sample & depth.simd_ge(Ints::load_array(simd, held));

                    let keys = (offsets.load(simd) << INDEX_BITS) + indices;
                    self.point_hits.store(len, may_show, keys, depth);
                    len += count_lanes(may_show);
                    if len > CAPACITY {
                        self.write_point_hits(simd, source, len);
                        len = 0;
                    }

                    column += 1;
                    has_sample &= column.simd_lt(end);
                    if !has_sample.any_true() {
                        break;
                    }
                }

                row += 1;
                has_row &= row.simd_lt(bottom);
            }
        }

        if len > 0 {
            self.write_point_hits(simd, source, len);
        }
        self.clock.lap(Stage::Scan);
    }

    /// Passes the first `len` hits through the Z-buffer. Depths go first, so that only the points
    /// left showing get records.
    #[simd]
    #[inline(never)]
    fn write_point_hits<S: Simd>(&mut self, simd: S, source: &ClusterSource, len: usize) {
        let Self {
            zbuffer,
            records,
            point_hits: hits,
            normals,
            ..
        } = self;
        let cluster = source.cluster;

        // Behind a cloud only a few points show through its gaps, so memory is asked only for what
        // they need.
        let blocks = hits.write_depths(len, zbuffer);
        for block in set_bits(blocks) {
            prefetch_attributes(simd, cluster, block);
        }
        let kept = hits.keep_nearest(len, zbuffer);

        let has_normals = !cluster.normals.is_empty();
        if has_normals {
            for block in set_bits(blocks) {
                normals.decode_block(simd, source, block);
            }
        }
        let tag_flags = if has_normals {
            tag::POINT
        } else {
            tag::POINT | tag::NO_NORMAL
        };

        // A sample that still has an id is a tie, which the lower primitive number wins.
        for &key in &hits.keys[..kept] {
            let (_, held_id) = zbuffer.sample_mut(key >> INDEX_BITS);
            let index = key as usize % MAX_POINTS;
            if *held_id == 0 || source.vertex_number(index) < records.number(*held_id) {
                if hits.ids[index] == 0 {
                    let [x, y, z, _] = *normals.get(index);
                    let centre = [0.0, 0.0, hits.distances[index / 8][index]];
                    hits.ids[index] =
                        source.record_vertex(index, centre, [x, y, z], tag_flags, records);
                }
                *held_id = hits.ids[index];
            }
        }
    }
}

/// The first and one past the last cell that points' squares cover along one axis of a bucket.
/// `centre` is in subpixels from the view's centre.
#[inline(always)]
fn cell_range<S: Simd, const N: usize>(
    view: &View,
    bucket: &Bucket,
    axis: usize,
    centre: Floats<S>,
) -> [Ints<S>; 2] {
    let to_start = view.centre[axis] - bucket.corner()[axis] * PIXEL - view.point_size / 2;
    let start = to_int(centre.round_ties_even()) + to_start;
    each!(side in [start, start + view.point_size] => {
        Grid::<N>::first_cell_from(side, bucket.size()[axis])
    })
}

/// Prefetches what the records of one block of points need.
#[inline(always)]
fn prefetch_attributes<S: Simd>(simd: S, cluster: &Cluster, block: usize) {
    let first = 8 * block;
    prefetch(simd, cluster.normals.get(block..=block).unwrap_or_default());
    let colours = cluster.colours.get(first..first + 8);
    prefetch(simd, colours.unwrap_or_default());
    prefetch(simd, &cluster.faces[first..=first]);
}
