//! Passes the clusters of one bucket through the stages, from near to far, as far as the Z-buffer.

use scanweave_scene::{Alpha, Child, Cluster, Primitive, Stage, Triangle};

use crate::Frame;
use crate::bucket::Bucket;
use crate::clock::StageClock;
use crate::grid::Rect;
use crate::primitives::Marks;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::{Clipper, Pieces};
use crate::stages::cook::attributes::{self, ClusterSource, Normals};
use crate::stages::cook::records::Records;
use crate::stages::cull::{self, Candidate, DrawItem};
use crate::stages::scan::{Scanner, Target};
use crate::stages::transform::{self, Placement, ScreenVertices};
use crate::stages::zbuffer::ZBuffer;
use crate::stages::zbuffer::translucency::TranslucencyBuffer;

pub(crate) struct Pipeline {
    pub bucket: Bucket,
    pub zbuffer: Box<ZBuffer>,
    pub translucent: TranslucencyBuffer,
    pub records: Records,
    pub clock: StageClock,
    pub cull_stack: Vec<Candidate>,
    pub screen: ScreenVertices,
    pub clipper: Option<Box<Clipper>>,
    pub scanner: Scanner,
    pub normals: Normals,
    pub marks: Marks,
}

impl Default for Pipeline {
    fn default() -> Self {
        Self {
            bucket: Bucket::default(),
            zbuffer: bytemuck::zeroed_box(),
            records: Records::default(),
            clock: StageClock::default(),
            cull_stack: Vec::new(),
            screen: ScreenVertices::default(),
            clipper: None,
            scanner: Scanner::default(),
            normals: Normals::default(),
            marks: Marks::default(),
            translucent: TranslucencyBuffer::default(),
        }
    }
}

impl Pipeline {
    /// Turns to a bucket. The Z-buffer is empty.
    #[inline(always)]
    pub fn begin_bucket<const N: usize>(&mut self, frame: &Frame, bucket: Bucket) {
        self.bucket = bucket;
        self.zbuffer.stride = bucket.stride() * N as i32;
        self.records.reset(frame.shader.plane_sets);
        self.translucent.clear();
        self.clock.start_bucket();
    }

    /// Draws into the Z-buffer, and returns a rectangle around what was drawn.
    #[simd]
    #[inline(never)]
    pub fn draw_items<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        items: &[&DrawItem],
    ) -> Rect {
        let bucket = self.bucket;
        let mut drawn = Rect::EMPTY;
        for item in items {
            let rect = item.rect(&bucket);
            if !rect.is_empty() && !self.zbuffer.hides::<S, N>(simd, rect, item.nearest) {
                drawn = drawn.union(self.draw_item::<S, N>(simd, frame, item));
            }
        }
        self.clock.lap(Stage::Cull);
        drawn
    }

    #[inline(always)]
    fn draw_item<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        item: &DrawItem,
    ) -> Rect {
        let instance = &frame.scene.instances()[item.instance as usize];
        let part = &frame.scene.parts(instance.mesh)[item.part as usize];
        let (geometry, view) = (frame.scene.geometry(part), frame.view_at(self.bucket.x));
        let placement = &Placement::new(view, &instance.world_from_mesh, geometry);
        let mut drawn = Rect::EMPTY;
        cull::push_children::<S, N>(
            simd,
            view,
            placement,
            &self.bucket,
            geometry.root(),
            &mut self.cull_stack,
        );
        while let Some(candidate) = self.cull_stack.pop() {
            if self
                .zbuffer
                .hides::<S, N>(simd, candidate.rect, candidate.nearest)
            {
                continue;
            }
            match candidate.child {
                Child::Node(index) => {
                    cull::push_children::<S, N>(
                        simd,
                        view,
                        placement,
                        &self.bucket,
                        geometry.node(index),
                        &mut self.cull_stack,
                    );
                }
                Child::Cluster(index) => {
                    let (cluster, instance, primitive) =
                        (&geometry.cluster(index), item.instance, item.primitive);
                    let source = ClusterSource {
                        frame,
                        view,
                        cluster,
                        primitive,
                        placement,
                        instance,
                        material: part.material,
                    };
                    let next = match self.cull_stack.last() {
                        Some(&Candidate {
                            child: Child::Cluster(next),
                            ..
                        }) => Some(geometry.cluster(next)),
                        _ => None,
                    };
                    if primitive != Primitive::Points {
                        prefetch_for(simd, cluster, next.as_ref());
                    }
                    self.clock.lap(Stage::Cull);
                    match primitive {
                        Primitive::Triangles => {
                            self.draw_mesh::<S, N>(simd, &source, candidate.needs_clipping)
                        }
                        Primitive::Lines => self.draw_lines::<S, N>(simd, &source),
                        Primitive::Points => self.draw_points::<S, N>(
                            simd,
                            &source,
                            next.map_or(&[], |it| it.positions),
                        ),
                        Primitive::Spheres => self.draw_spheres::<S, N>(simd, &source),
                    }
                    drawn = drawn.union(candidate.rect);
                }
            }
        }
        drawn
    }

    #[inline(always)]
    fn draw_mesh<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        needs_clipping: bool,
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
        if needs_clipping {
            self.draw_clipped::<S, N>(simd, source);
        } else {
            self.draw_triangles::<S, N>(simd, source, source.cluster.triangles, None);
        }
    }

    #[simd]
    #[inline(never)]
    fn draw_clipped<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let mut clipper = self.clipper.take().unwrap_or_default();
        let batches = clipper.clip(simd, source.view, source.placement, source.cluster);
        self.clock.lap(Stage::Clip);
        self.draw_triangles::<S, N>(simd, source, &clipper.whole, None);
        for batch in 0..batches {
            clipper.triangulate(batch, source.cluster);
            clipper
                .pieces
                .project::<S, N>(simd, source.view, &self.bucket, &mut self.screen);
            self.clock.lap(Stage::Clip);
            self.draw_triangles::<S, N>(
                simd,
                source,
                &clipper.pieces.triangles,
                Some(&clipper.pieces),
            );
        }
        self.clipper = Some(clipper);
    }

    /// Draws triangles whose vertices are in `screen`.
    #[inline(always)]
    pub fn draw_triangles<S: Simd, const N: usize>(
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
        if scanner.cook(simd, screen, triangles, source.placement.winding, clock) {
            records.reserve(zbuffer, translucent);
            if source.frame.shader.has_transparency
                && source.frame.shader.alpha(source.material()) != Alpha::Opaque
            {
                let slots = scanner.assign_ids_to_all(&mut records.next_id);
                attributes::record(simd, source, pieces, scanner, normals, records);
                clock.lap(Stage::Cook);
                self.scan_translucent::<S, N>(simd, source.frame, slots);
                return self.clock.lap(Stage::Scan);
            }
            scanner.scan::<S, N>(
                simd,
                Target {
                    bucket,
                    zbuffer,
                    next_id: &mut records.next_id,
                },
            );
            clock.lap(Stage::Scan);
            attributes::record(simd, source, pieces, scanner, normals, records);
            scanner.settle_ties::<S, N>(simd, bucket, records, zbuffer);
            clock.lap(Stage::Cook);
        }
    }
}

/// A large mesh comes from main memory: asks for what this cluster needs last, and the next one first.
#[inline(always)]
fn prefetch_for<S: Simd>(simd: S, cluster: &Cluster, next: Option<&Cluster>) {
    prefetch(simd, cluster.normals);
    prefetch(simd, cluster.faces);
    if let Some(next) = next {
        prefetch(simd, next.positions);
        prefetch(simd, next.triangles);
    }
}
