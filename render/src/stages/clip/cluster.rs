//! Clips a cluster: sorts its triangles into inside, outside and cut, and turns what is left of the
//! cut ones back into triangles.

use scanweave_scene::{Cluster, Triangle};

use super::{Polygon, Vertex, W, X, Y, parallel};
use crate::bucket::Bucket;
use crate::grid::GUARD;
use crate::simd::lanes::*;
use crate::stages::transform::{Placement, ScreenVertices, load_block};
use crate::view::View;

/// The pieces of this many polygons always fit the limits of a cluster.
const POLYGONS_PER_BATCH: usize = Cluster::MAX_TRIANGLES / (Polygon::CAPACITY - 2);

/// The clip stage's buffers, for one cluster at a time.
#[derive(Default)]
pub(crate) struct Clipper {
    /// The cluster's triangles, with those that are cut or outside shrunk to a point. So those that
    /// are wholly inside keep their indices.
    pub whole: Vec<Triangle>,
    /// The cluster's vertices in clip space, in blocks of eight.
    positions: Vec<[Lanes<f32>; 3]>,
    /// For each vertex, a bit for each plane that it is outside.
    outcodes: Vec<Lanes<i32>>,
    /// What is left of the triangles that are cut.
    polygons: Vec<Polygon>,
    /// For each polygon, the index of its triangle in the cluster.
    sources: Vec<u8>,
    /// The batch of polygons that was last [triangulated](Clipper::triangulate).
    pub pieces: Pieces,
}

/// What is left of one of a cluster's triangles, after some planes have cut it.
pub(crate) struct CutTriangle {
    /// The triangle's index in the cluster.
    pub index: u8,
    pub polygon: Polygon,
}

/// A batch of clipped polygons, as fans of triangles.
#[derive(Default)]
pub(crate) struct Pieces {
    /// The triangles, whose corners are indices in `vertices`.
    pub triangles: Vec<Triangle>,
    /// Where each triangle came from.
    pub sources: Vec<PieceSource>,
    pub vertices: Vec<Vertex>,
}

/// Where one triangle of a fan came from.
#[derive(Clone, Copy)]
pub(crate) struct PieceSource {
    /// The index in the cluster of the triangle that was cut.
    pub triangle: u8,
    /// The piece's place in the fan.
    pub piece: u8,
}

impl Clipper {
    /// Fills `whole`, clips the rest, and returns the number of batches of pieces.
    #[simd]
    #[inline(never)]
    pub fn clip<S: Simd>(
        &mut self,
        simd: S,
        view: &View,
        placement: &Placement,
        cluster: &Cluster,
    ) -> usize {
        self.classify_vertices(simd, view, placement, cluster);
        self.classify_triangles(cluster);

        match &mut self.polygons[..] {
            [] => {}
            [only] => *only = view.volume.clip(only),
            many => parallel::clip(simd, &view.volume, many),
        }
        self.polygons.len().div_ceil(POLYGONS_PER_BATCH)
    }

    /// Fills `positions` and `outcodes`.
    #[inline(always)]
    fn classify_vertices<S: Simd>(
        &mut self,
        simd: S,
        view: &View,
        placement: &Placement,
        cluster: &Cluster,
    ) {
        self.positions.clear();
        self.outcodes.clear();

        let planes = view.volume.planes();
        for block in cluster.positions {
            let position = placement.to_clip(load_block(simd, block));
            let mut outcodes = ints(simd, 0);
            for (bit, plane) in planes.iter().enumerate() {
                let is_inside = parallel::is_inside(plane, &position);
                outcodes |= !is_inside.to_vector() & (1 << bit);
            }
            self.positions
                .push(each!(axis in [0, 1, 2] => position[axis].into()));
            self.outcodes.push(outcodes.into());
        }
    }

    /// Fills `whole`, and puts the triangles that need cutting in `polygons`.
    #[inline(always)]
    fn classify_triangles(&mut self, cluster: &Cluster) {
        self.whole.clear();
        self.polygons.clear();
        self.sources.clear();

        for (index, triangle) in cluster.triangles.iter().enumerate() {
            let corners = triangle.corners.map(usize::from);
            let [a, b, c] = corners.map(|vertex| self.outcodes[vertex / 8][vertex]);
            let is_inside = a | b | c == 0;
            let is_outside_one_plane = a & b & c != 0;

            self.whole.push(if is_inside {
                *triangle
            } else {
                Triangle::default()
            });
            if !is_inside && !is_outside_one_plane {
                let position = |vertex: usize| self.positions[vertex / 8].map(|axis| axis[vertex]);
                self.polygons.push(Polygon::triangle(corners.map(position)));
                self.sources.push(index as u8);
            }
        }
    }

    /// Takes triangles that were clipped elsewhere, and returns the number of batches of pieces.
    pub fn adopt(&mut self, cut: &[CutTriangle]) -> usize {
        self.sources.clear();
        self.polygons.clear();
        for CutTriangle { index, polygon } in cut {
            self.sources.push(*index);
            self.polygons.push(*polygon);
        }
        cut.len().div_ceil(POLYGONS_PER_BATCH)
    }

    /// Fills `pieces` with one batch of the clipped polygons.
    pub fn triangulate(&mut self, batch: usize, cluster: &Cluster) {
        self.pieces.clear();

        let all = self.polygons.iter().zip(&self.sources);
        let in_batch = all
            .skip(batch * POLYGONS_PER_BATCH)
            .take(POLYGONS_PER_BATCH);
        for (polygon, &source) in in_batch {
            // Only coordinates near the limits of f32 overflow, and nothing sound can be drawn of
            // them.
            if polygon.vertices().iter().all(can_be_projected) {
                let flags = cluster.triangles[usize::from(source)].flags;
                self.pieces.push_fan(polygon.vertices(), source, flags);
            }
        }
    }
}

#[inline]
fn can_be_projected(vertex: &Vertex) -> bool {
    vertex[W] > 0.0 && vertex.iter().all(|value| value.is_finite())
}

impl Pieces {
    pub fn clear(&mut self) {
        self.triangles.clear();
        self.sources.clear();
        self.vertices.clear();
    }

    /// The vertices of one of the triangles.
    #[inline(always)]
    pub fn corners(&self, triangle: usize) -> [&Vertex; 3] {
        let corners = self.triangles[triangle].corners;
        corners.map(|vertex| &self.vertices[usize::from(vertex)])
    }

    /// Adds a convex polygon as a fan of triangles with some flags. `source` is the index in the
    /// cluster of the primitive that it was made from.
    #[inline(always)]
    pub fn push_fan(&mut self, vertices: &[Vertex], source: u8, flags: u8) {
        let first = self.vertices.len() as u8;
        self.vertices.extend_from_slice(vertices);
        for corner in 2..vertices.len() as u8 {
            self.triangles.push(Triangle {
                corners: [first, first + corner - 1, first + corner],
                flags,
            });
            self.sources.push(PieceSource {
                triangle: source,
                piece: corner - 2,
            });
        }
    }

    /// Takes the vertices to the screen.
    #[simd]
    #[inline(never)]
    pub fn project<S: Simd, const N: usize>(
        &self,
        simd: S,
        view: &View,
        bucket: &Bucket,
        screen: &mut ScreenVertices,
    ) {
        for (block, vertices) in self.vertices.chunks(8).enumerate() {
            let mut position = [Lanes([1.0; 8]); 3];
            for (lane, &[x, y, w, ..]) in vertices.iter().enumerate() {
                // A later plane's rounding may have left it just outside an earlier one.
                let guard = if view.volume.orthographic {
                    GUARD
                } else {
                    GUARD * w
                };
                position[X][lane] = x.clamp(-guard, guard);
                position[Y][lane] = y.clamp(-guard, guard);
                position[W][lane] = w;
            }
            let position = each!(axis in [X, Y, W] => position[axis].load(simd));
            screen.project::<S, N>(simd, view, bucket, block, position);
        }
    }
}
