//! The scan stage on its own: draws triangles that were cooked elsewhere into a bucket.

use scanweave_scene::{Cluster, Stage, Triangle};

use super::cooked::CookedTriangle;
use crate::Frame;
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::scan::Target;
use crate::stages::transform::{Winding, load_block};

/// The most triangles that are scan-converted at once. With three vertices each, they fill whole
/// blocks of eight, and stay within a cluster's limit.
pub(super) const MAX_SCANNED: usize = Cluster::MAX_VERTICES / (3 * 8) * 8;

impl Pipeline {
    /// Draws from one to [`MAX_SCANNED`] triangles. All of them must be opaque, or none.
    #[simd]
    #[inline(never)]
    pub(super) fn scan_cooked<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        cooked: &[CookedTriangle],
    ) {
        // The edge equations do not travel, and are made again from the corners.
        let mut triangles = [Triangle::default(); MAX_SCANNED];
        self.load_cooked_corners::<S, N>(simd, cooked, &mut triangles);
        let triangles = &triangles[..cooked.len()];
        let Self {
            scanner,
            screen,
            clock,
            ..
        } = self;
        if !scanner.cook(simd, screen, triangles, Winding::Normal, clock) {
            return;
        }

        self.records
            .reserve(&mut self.zbuffer, &mut self.translucent);
        if cooked[0].is_opaque(frame) {
            self.scan_cooked_opaque::<S, N>(simd, frame, cooked);
        } else {
            // Alpha is looked up during the scan, so every triangle needs its record first.
            let slots = self.scanner.assign_ids_to_all(&mut self.records.next_id);
            for slot in slots.clone() {
                self.load_cooked_record(frame, cooked, slot);
            }
            self.scan_translucent::<S, N>(simd, frame, slots);
        }
        self.clock.lap(Stage::Scan);
    }

    /// Puts cooked triangles' corners among the screen's vertices, as if they were a cluster's, and
    /// writes the `triangles` that join them.
    #[inline(always)]
    fn load_cooked_corners<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        cooked: &[CookedTriangle],
        triangles: &mut [Triangle; MAX_SCANNED],
    ) {
        let mut blocks = [[[0.0; 8]; 3]; MAX_SCANNED * 3 / 8];
        for (index, (triangle, cooked)) in triangles.iter_mut().zip(cooked).enumerate() {
            let first_vertex = 3 * index;
            *triangle = Triangle {
                corners: [0, 1, 2].map(|corner| (first_vertex + corner) as u8),
                flags: Triangle::TWO_SIDED,
            };
            for (vertex, [x, y, depth]) in (first_vertex..).zip(cooked.corners()) {
                let [xs, ys, depths] = &mut blocks[vertex / 8];
                xs[vertex % 8] = x;
                ys[vertex % 8] = y;
                depths[vertex % 8] = depth;
            }
        }

        let used_blocks = (3 * cooked.len()).div_ceil(8);
        for (index, block) in blocks.iter().enumerate().take(used_blocks) {
            let vertices = load_block(simd, block);
            self.screen
                .store_snapped::<S, N>(simd, &self.bucket, index, vertices);
        }
    }

    /// Draws the scanner's triangles, and loads the records of only those that then show.
    #[inline(always)]
    fn scan_cooked_opaque<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        cooked: &[CookedTriangle],
    ) {
        let target = Target {
            bucket: &self.bucket,
            zbuffer: &mut self.zbuffer,
            next_id: &mut self.records.next_id,
        };
        self.scanner.scan::<S, N>(simd, target);

        for (half, slots) in self.scanner.shown_slots(simd).into_iter().enumerate() {
            for slot in set_bits(slots) {
                self.load_cooked_record(frame, cooked, half * 64 + slot);
            }
        }
        self.scanner
            .settle_ties::<S, N>(simd, &self.bucket, &self.records, &mut self.zbuffer);
    }

    /// Stores the record of the triangle in one of the scanner's slots, under that slot's id.
    #[inline(always)]
    fn load_cooked_record(&mut self, frame: &Frame, cooked: &[CookedTriangle], slot: usize) {
        let triangle = cooked[self.scanner.selection.index(slot)];
        let (_, id) = self.scanner.slot(slot);
        self.records.read(id, triangle.record(frame));
    }
}
