//! Passes the clusters of one tile through the stages, from near to far, as far as the Z-buffer.

use scanweave_scene::{Alpha, Child, Cluster, Primitive, Stage, Triangle};

use crate::Frame;
use crate::attributes::{self, Normals, Source};
use crate::clip::stage::{Clipper, Pieces};
use crate::clock::Clock;
use crate::cull::{self, Candidate, Item};
use crate::dots::Marks;
use crate::grid::Rect;
use crate::lanes::*;
use crate::records::Records;
use crate::scan::{Scanner, Target};
use crate::split::Tile;
use crate::transform::{self, Placement, Screen};
use crate::veils::Veils;
use crate::zbuffer::ZBuffer;

pub(crate) struct Pipeline {
    pub tile: Tile,
    pub zbuffer: Box<ZBuffer>,
    pub veils: Veils,
    pub records: Records,
    pub clock: Clock,
    pub stack: Vec<Candidate>,
    pub screen: Screen,
    pub clipper: Option<Box<Clipper>>,
    pub scanner: Scanner,
    pub normals: Normals,
    pub marks: Marks,
}

impl Default for Pipeline {
    fn default() -> Self {
        Self {
            tile: Tile::default(),
            zbuffer: bytemuck::zeroed_box(),
            records: Records::default(),
            clock: Clock::default(),
            stack: Vec::new(),
            screen: Screen::default(),
            clipper: None,
            scanner: Scanner::default(),
            normals: Normals::default(),
            marks: Marks::default(),
            veils: Veils::default(),
        }
    }
}

impl Pipeline {
    /// Turns to a tile. The Z-buffer is empty.
    #[inline(always)]
    pub fn begin<const N: usize>(&mut self, frame: &Frame, tile: Tile) {
        self.tile = tile;
        self.zbuffer.stride = tile.stride() * N as i32;
        self.records.reset(frame.shader.sets);
        self.veils.clear();
        self.clock.start_tile();
    }

    /// Draws into the Z-buffer, and returns a rectangle around what was drawn.
    #[simd]
    #[inline(never)]
    pub fn draw<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        items: &[&Item],
    ) -> Rect {
        let tile = self.tile;
        let mut drawn = Rect::EMPTY;
        for item in items {
            let rect = item.rect(&tile);
            if !rect.is_empty() && !self.zbuffer.hides::<S, N>(simd, rect, item.nearest) {
                drawn = drawn.union(self.draw_item::<S, N>(simd, frame, item));
            }
        }
        self.clock.lap(Stage::Cull);
        drawn
    }

    #[inline(always)]
    fn draw_item<S: Simd, const N: usize>(&mut self, simd: S, frame: &Frame, item: &Item) -> Rect {
        let instance = &frame.scene.instances()[item.instance as usize];
        let part = &frame.scene.parts(instance.mesh)[item.part as usize];
        let (geometry, view) = (frame.scene.geometry(part), frame.view(self.tile.x));
        let placement = &Placement::new(view, &instance.world_from_mesh, geometry);
        let mut drawn = Rect::EMPTY;
        cull::push_children::<S, N>(
            simd,
            view,
            placement,
            &self.tile,
            geometry.root(),
            &mut self.stack,
        );
        while let Some(candidate) = self.stack.pop() {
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
                        &self.tile,
                        geometry.node(index),
                        &mut self.stack,
                    );
                }
                Child::Cluster(index) => {
                    let (cluster, instance, primitive) =
                        (&geometry.cluster(index), item.instance, item.primitive);
                    let source = Source {
                        frame,
                        view,
                        cluster,
                        primitive,
                        placement,
                        instance,
                        material: part.material,
                    };
                    let next = match self.stack.last() {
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
        source: &Source,
        needs_clipping: bool,
    ) {
        transform::transform::<S, N>(
            simd,
            source.view,
            source.placement,
            source.cluster,
            &self.tile,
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
    fn draw_clipped<S: Simd, const N: usize>(&mut self, simd: S, source: &Source) {
        let mut clipper = self.clipper.take().unwrap_or_default();
        let batches = clipper.clip(simd, source.view, source.placement, source.cluster);
        self.clock.lap(Stage::Clip);
        self.draw_triangles::<S, N>(simd, source, &clipper.whole, None);
        for batch in 0..batches {
            clipper.triangulate(batch, source.cluster);
            clipper
                .pieces
                .project::<S, N>(simd, source.view, &self.tile, &mut self.screen);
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
        source: &Source,
        triangles: &[Triangle],
        pieces: Option<&Pieces>,
    ) {
        let Self {
            tile,
            zbuffer,
            veils,
            records,
            clock,
            screen,
            scanner,
            normals,
            ..
        } = self;
        if scanner.cook(simd, screen, triangles, source.placement.mirrored, clock) {
            records.reserve(zbuffer, veils);
            if source.frame.shader.sees_through
                && source.frame.shader.alpha(source.material()) != Alpha::Opaque
            {
                let slots = scanner.show_all(&mut records.next_id);
                attributes::record(simd, source, pieces, scanner, normals, records);
                clock.lap(Stage::Cook);
                self.sift::<S, N>(simd, source.frame, slots);
                return self.clock.lap(Stage::Scan);
            }
            scanner.scan::<S, N>(
                simd,
                Target {
                    tile,
                    zbuffer,
                    next_id: &mut records.next_id,
                },
            );
            clock.lap(Stage::Scan);
            attributes::record(simd, source, pieces, scanner, normals, records);
            scanner.settle_ties::<S, N>(simd, tile, records, zbuffer);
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
