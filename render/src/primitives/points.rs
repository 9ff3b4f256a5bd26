//! Points: squares of one size and one depth, with a point in each lane.

use scanweave_scene::{Cluster, Stage};

use crate::grid::{GUARD, Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::tag;
use crate::stages::transform::load_block;

const CAPACITY: usize = 1024;
const SLOTS: usize = Cluster::MAX_TRIANGLES;

/// Covered samples that wait for the depth test, and what is known of their cluster.
pub(crate) struct Marks {
    /// Each one's offset, above its point's index.
    places: [i32; CAPACITY + 8],
    depths: [i32; CAPACITY + 8],
    /// Each point's w.
    distances: [Lanes<f32>; SLOTS / 8],
    /// Each point's id, once it has a record.
    ids: [i32; SLOTS],
}

impl Default for Marks {
    fn default() -> Self {
        let (places, depths) = ([0; CAPACITY + 8], [0; CAPACITY + 8]);
        Self {
            places,
            depths,
            distances: Default::default(),
            ids: [0; SLOTS],
        }
    }
}

impl Pipeline {
    /// Memory sets the pace, so the `next` positions are asked for a block at a time, while these are drawn.
    #[simd]
    #[inline(never)]
    pub fn draw_points<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        next: &[[[f32; 8]; 3]],
    ) {
        let (view, bucket, mut len) = (source.view, self.bucket, 0);
        self.records
            .reserve(&mut self.zbuffer, &mut self.translucent);
        self.marks.ids = [0; SLOTS];
        for (block, positions) in source.cluster.positions.iter().enumerate() {
            prefetch(simd, next.get(block..=block).unwrap_or_default());
            let position = source.placement.to_clip(load_block(simd, positions));
            let [x, y, depth] = view.project(position);
            self.marks.distances[block] = position[2].into();
            let shows = source.lanes(simd, block)
                & position[2].simd_ge(view.volume.near)
                & position[2].simd_le(view.volume.far)
                & x.abs().simd_lt(GUARD)
                & y.abs().simd_lt(GUARD);
            let [[left, right], [mut row, bottom]] = each!(k in [0, 1] => {
                let corner = view.centre[k] - [bucket.x, bucket.y][k] * PIXEL - view.point_size / 2;
                let start = int(only(shows, [x, y][k]).round_ties_even()) + corner;
                each!(side in [start, start + view.point_size] => Grid::<N>::cells(side).max(0).min([bucket.width, bucket.height][k] * N as i32))
            });
            let (slots, mut rows) = (
                lane_numbers(simd) + 8 * block as i32,
                shows & row.simd_lt(bottom) & left.simd_lt(right),
            );
            while rows.any_true() {
                let (column, in_pixel) = (Grid::<N>::columns(simd, row), row & (N as i32 - 1));
                let [mut x, end] = each!(side in [left, right] => (side - column + (N as i32 - 1)) >> Grid::<N>::SHIFT);
                let (start, mut columns) = (
                    (row - in_pixel) * bucket.stride() + in_pixel,
                    rows & x.simd_lt(end),
                );
                loop {
                    let offsets = Lanes::from(start + (x << Grid::<N>::SHIFT));
                    let held = each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => self.zbuffer.depth(in_memory(&offsets)[lane]));
                    let open = columns & bits(depth).simd_ge(Ints::load_array(simd, held));
                    ((offsets.get(simd) << SLOTS.ilog2()) + slots)
                        .compress(open)
                        .store_slice(&mut self.marks.places[len..len + 8]);
                    bits(depth)
                        .compress(open)
                        .store_slice(&mut self.marks.depths[len..len + 8]);
                    len += open.to_bitmask().count_ones() as usize;
                    if len > CAPACITY {
                        self.settle(simd, source, std::mem::take(&mut len));
                    }
                    x += 1;
                    columns &= x.simd_lt(end);
                    if !columns.any_true() {
                        break;
                    }
                }
                row += 1;
                rows &= row.simd_lt(bottom);
            }
        }
        if len > 0 {
            self.settle(simd, source, len);
        }
        self.clock.lap(Stage::Scan);
    }

    /// Passes marks through the Z-buffer. Depths go first, so that only the points left showing get records.
    #[simd]
    #[inline(never)]
    fn settle<S: Simd>(&mut self, simd: S, source: &ClusterSource, len: usize) {
        let Self {
            zbuffer,
            records,
            marks,
            normals,
            ..
        } = self;
        let (cluster, mut blocks) = (source.cluster, 0);
        for (place, &depth) in marks.places[..len].iter().zip(&marks.depths) {
            let (held_depth, held_id) = zbuffer.sample_mut(place >> SLOTS.ilog2());
            *held_id = std::hint::select_unpredictable(depth > *held_depth, 0, *held_id);
            *held_depth = depth.max(*held_depth);
            blocks |= 1 << (*place as usize % SLOTS / 8);
        }
        // Behind a cloud only a few points show through its gaps, so memory is asked only for what they need.
        for block in set_bits(blocks) {
            prefetch(simd, cluster.normals.get(block..=block).unwrap_or_default());
            prefetch(
                simd,
                cluster
                    .colours
                    .get(8 * block..8 * block + 8)
                    .unwrap_or_default(),
            );
            prefetch(simd, &cluster.faces[8 * block..=8 * block]);
        }
        let mut kept = 0;
        for at in 0..len {
            let (place, depth) = (marks.places[at], marks.depths[at]);
            marks.places[kept] = place;
            kept += usize::from(depth == zbuffer.depth(place >> SLOTS.ilog2()));
        }
        let is_lit = !cluster.normals.is_empty();
        for block in set_bits(if is_lit { blocks } else { 0 }) {
            normals.decode_block(simd, source, block);
        }
        for &place in &marks.places[..kept] {
            let ((_, held_id), index) = (
                zbuffer.sample_mut(place >> SLOTS.ilog2()),
                place as usize % SLOTS,
            );
            if *held_id == 0 || source.dot_number(index) < records.number(*held_id) {
                if marks.ids[index] == 0 {
                    let ([x, y, z, _], w) = (normals.get(index), marks.distances[index / 8][index]);
                    let kind = if is_lit {
                        tag::POINT
                    } else {
                        tag::POINT | tag::BARE
                    };
                    marks.ids[index] =
                        source.record_dot(index, [0.0, 0.0, w], [x, y, z], kind, records);
                }
                *held_id = marks.ids[index];
            }
        }
    }
}
