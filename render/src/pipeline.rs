//! Passes the clusters of one bucket through the stages, from near to far, as far as the Z-buffer.
//!
//! Here and in the stages, `S` is the instruction set and `N` is the number of samples in a pixel.

use scanweave_scene::{Alpha, Child, Cluster, Geometry, Primitive, Stage, Triangle};

use crate::Frame;
use crate::bucket::Bucket;
use crate::clock::StageClock;
use crate::grid::Rect;
use crate::primitives::PointHits;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::{Clipper, Pieces};
use crate::stages::cook::attributes::{self, ClusterSource};
use crate::stages::cook::normals::Normals;
use crate::stages::cook::records::Records;
use crate::stages::cull::{self, Candidate, DrawItem, ItemFilter, ViewNode};
use crate::stages::scan::{Scanner, Target};
use crate::stages::transform::{self, Placement, ScreenVertices};
use crate::stages::zbuffer::ZBuffer;
use crate::stages::zbuffer::translucency::TranslucencyBuffer;

/// What has been drawn in the current bucket, and the stages' working memory.
pub(crate) struct Pipeline {
    /// The bucket that is being drawn.
    pub bucket: Bucket,
    /// The nearest opaque primitive at each sample.
    pub zbuffer: Box<ZBuffer>,
    /// The translucent primitives over each sample.
    pub translucent: TranslucencyBuffer,
    /// What the shader needs of each primitive that those two buffers name.
    pub records: Records,
    pub clock: StageClock,

    /// The nodes and clusters that the cull stage has yet to visit, with the nearest on top.
    pub cull_stack: Vec<Candidate>,
    /// The current cluster's vertices, or those of its clipped pieces.
    pub screen: ScreenVertices,
    /// The clip stage's buffers. They are made when first needed, and are taken out while in use,
    /// so that the rest of the pipeline can be borrowed to draw their contents.
    pub clipper: Option<Box<Clipper>>,
    pub scanner: Scanner,
    /// The current cluster's normals.
    pub normals: Normals,
    /// The current cluster's samples, if it is made of points.
    pub point_hits: PointHits,
}

impl Default for Pipeline {
    fn default() -> Self {
        Self {
            bucket: Bucket::default(),
            zbuffer: bytemuck::zeroed_box(),
            translucent: TranslucencyBuffer::default(),
            records: Records::default(),
            clock: StageClock::default(),
            cull_stack: Vec::new(),
            screen: ScreenVertices::default(),
            clipper: None,
            scanner: Scanner::default(),
            normals: Normals::default(),
            point_hits: PointHits::default(),
        }
    }
}

impl Pipeline {
    /// Turns to a new bucket. The Z-buffer must be empty, as shading leaves it.
    #[inline(always)]
    pub fn begin_bucket<const N: usize>(&mut self, frame: &Frame, bucket: Bucket) {
        self.bucket = bucket;
        self.zbuffer.stride = bucket.stride() * N as i32;
        self.records.reset(frame.shader.plane_sets);
        self.translucent.clear();
        self.clock.start_bucket();
    }

    /// Draws a frame's items into the Z-buffer from near to far, and returns a rectangle around
    /// what was drawn.
    #[simd]
    #[inline(never)]
    pub fn draw_items<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        filter: ItemFilter,
    ) -> Rect {
        let bucket = self.bucket;
        let mut drawn = Rect::EMPTY;
        let mut walk = frame.eye_at(bucket.x).walk(bucket.region());
        while let Some(node) = walk.next_node() {
            let footprint = node.footprint();
            let rect = footprint.rect(&bucket);
            if self.zbuffer.hides::<S, N>(simd, rect, footprint.nearest) {
                continue;
            }
            match node {
                ViewNode::Group(group) => walk.enter(group),
                ViewNode::Item(item) if filter.passes(item) => {
                    drawn = drawn.union(self.draw_item::<S, N>(simd, frame, item));
                }
                ViewNode::Item(_) => {}
            }
        }
        self.clock.lap(Stage::Cull);
        drawn
    }

    /// Walks an item's hierarchy from near to far, and draws the clusters that are not yet hidden.
    /// Returns a rectangle around them.
    #[inline(always)]
    fn draw_item<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        item: &DrawItem,
    ) -> Rect {
        let instance = &frame.scene.instances()[item.chunk.instance as usize];
        let part = &frame.scene.parts(instance.mesh)[item.chunk.part as usize];
        let geometry = frame.scene.geometry(part);
        let view = frame.view_at(self.bucket.x);
        let placement = &Placement::new(view, &instance.world_from_mesh, geometry);

        let mut drawn = Rect::EMPTY;
        let stack = &mut self.cull_stack;
        cull::push_children::<S, N>(simd, view, placement, &self.bucket, geometry.root(), stack);

        while let Some(candidate) = self.cull_stack.pop() {
            let Candidate { rect, nearest, .. } = candidate;
            if self.zbuffer.hides::<S, N>(simd, rect, nearest) {
                continue;
            }
            match candidate.child {
                Child::Node(index) => {
                    let node = geometry.node(index);
                    let stack = &mut self.cull_stack;
                    cull::push_children::<S, N>(simd, view, placement, &self.bucket, node, stack);
                }
                Child::Cluster(index) => {
                    let source = ClusterSource {
                        frame,
                        view,
                        cluster: &geometry.cluster(index),
                        primitive: item.primitive,
                        placement,
                        instance: item.chunk.instance,
                        material: part.material,
                    };
                    let next = self.next_cluster(geometry);
                    self.draw_cluster::<S, N>(simd, &source, &candidate, next.as_ref());
                    drawn = drawn.union(rect);
                }
            }
        }
        drawn
    }

    /// The cluster on top of the cull stack, if a cluster is there.
    #[inline(always)]
    fn next_cluster<'a>(&self, geometry: &'a Geometry) -> Option<Cluster<'a>> {
        match self.cull_stack.last()?.child {
            Child::Cluster(index) => Some(geometry.cluster(index)),
            Child::Node(_) => None,
        }
    }

    /// Draws a cluster of any kind of primitive. `next` is only prefetched.
    #[inline(always)]
    fn draw_cluster<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        candidate: &Candidate,
        next: Option<&Cluster>,
    ) {
        let primitive = source.primitive;
        // Points prefetch for themselves, a little at a time.
        if primitive != Primitive::Points {
            prefetch_clusters(simd, source.cluster, next);
        }
        self.clock.lap(Stage::Cull);

        match primitive {
            Primitive::Triangles => self.draw_mesh::<S, N>(simd, source, candidate),
            Primitive::Lines => self.draw_lines::<S, N>(simd, source),
            Primitive::Points => {
                let next_positions = next.map_or(&[][..], |cluster| cluster.positions);
                self.draw_points::<S, N>(simd, source, next_positions);
            }
            Primitive::Spheres => self.draw_spheres::<S, N>(simd, source),
        }
    }

    /// Transforms and draws a cluster of triangles.
    #[inline(always)]
    fn draw_mesh<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        candidate: &Candidate,
    ) {
        transform::transform::<S, N>(
            simd,
            source.view,
            source.placement,
            source.cluster,
            &self.bucket,
            &mut self.screen,
        );
        self.clock.lap(Stage::Transform);

        if candidate.needs_clipping {
            self.draw_clipped::<S, N>(simd, source);
        } else {
            self.draw_triangles::<S, N>(simd, source, source.cluster.triangles, None);
        }
    }

    /// Draws a transformed cluster that may leave the clipping volume: first the triangles that are
    /// wholly inside, and then the pieces of those that are cut.
    #[simd]
    #[inline(never)]
    fn draw_clipped<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let mut clipper = self.clipper.take().unwrap_or_default();
        let batch_count = clipper.clip(simd, source.view, source.placement, source.cluster);
        self.clock.lap(Stage::Clip);

        self.draw_triangles::<S, N>(simd, source, &clipper.whole, None);
        for batch in 0..batch_count {
            clipper.triangulate(batch, source.cluster);
            self.draw_pieces::<S, N>(simd, source, &clipper.pieces);
        }
        self.clipper = Some(clipper);
    }

    /// Projects and draws triangles that were made from a cluster's primitives by clipping.
    #[inline(always)]
    pub fn draw_pieces<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        pieces: &Pieces,
    ) {
        pieces.project::<S, N>(simd, source.view, &self.bucket, &mut self.screen);
        self.clock.lap(Stage::Clip);
        self.draw_triangles::<S, N>(simd, source, &pieces.triangles, Some(pieces));
    }

    /// Splits, cooks and scans triangles whose vertices are in `self.screen`. They are those of
    /// `pieces` if it is given, and otherwise the cluster's own.
    #[inline(always)]
    fn draw_triangles<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        triangles: &[Triangle],
        pieces: Option<&Pieces>,
    ) {
        let Self {
            bucket,
            zbuffer,
            translucent,
            records,
            clock,
            screen,
            scanner,
            normals,
            ..
        } = self;
        let any_left = scanner.cook(simd, screen, triangles, source.placement.winding, clock);
        if !any_left {
            return;
        }
        records.reserve(zbuffer, translucent);

        let shader = &source.frame.shader;
        if shader.has_transparency && shader.alpha(source.material()) != Alpha::Opaque {
            // The scan looks up each sample's alpha, so it needs the records first.
            let slots = scanner.assign_ids_to_all(&mut records.next_id);
            attributes::record(simd, source, pieces, scanner, normals, records);
            clock.lap(Stage::Cook);

            self.scan_translucent::<S, N>(simd, source.frame, slots);
            self.clock.lap(Stage::Scan);
            return;
        }

        // Opaque triangles are scanned first, so that only those which show get records.
        let target = Target {
            bucket,
            zbuffer,
            next_id: &mut records.next_id,
        };
        scanner.scan::<S, N>(simd, target);
        clock.lap(Stage::Scan);

        attributes::record(simd, source, pieces, scanner, normals, records);
        scanner.settle_ties::<S, N>(simd, bucket, records, zbuffer);
        clock.lap(Stage::Cook);
    }
}

/// Prefetches what this cluster needs last, and what the next one needs first. A large mesh comes
/// from main memory.
#[inline(always)]
fn prefetch_clusters<S: Simd>(simd: S, cluster: &Cluster, next: Option<&Cluster>) {
    prefetch(simd, cluster.normals);
    prefetch(simd, cluster.faces);
    if let Some(next) = next {
        prefetch(simd, next.positions);
        prefetch(simd, next.triangles);
    }
}
