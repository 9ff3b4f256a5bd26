//! Sorts a cluster's triangles into whole, gone and cut, and turns the cut ones back into triangles.

use scanweave_scene::{Cluster, Triangle};

use super::{Polygon, Vertex, parallel};
use crate::bucket::Bucket;
use crate::grid::GUARD;
use crate::simd::lanes::*;
use crate::stages::transform::{Placement, ScreenVertices, load_block};
use crate::view::View;

/// So many polygons' pieces always fit the limits of a cluster.
const BATCH: usize = Cluster::MAX_TRIANGLES / (Polygon::CAPACITY - 2);

#[derive(Default)]
pub(crate) struct Clipper {
    /// The cluster's triangles, with those that are cut or gone shrunk to a point.
    pub whole: Vec<Triangle>,
    positions: Vec<[Lanes<f32>; 3]>,
    /// For each vertex, a bit for each plane that it is outside.
    outside: Vec<Lanes<i32>>,
    polygons: Vec<Polygon>,
    /// For each polygon, the index of its triangle in the cluster.
    sources: Vec<u8>,
    pub pieces: Pieces,
}

/// A batch of clipped polygons, as fans of triangles.
#[derive(Default)]
pub(crate) struct Pieces {
    pub triangles: Vec<Triangle>,
    /// For each triangle: the index in the cluster of the one it was cut from, and its place in the fan.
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
        self.classify(simd, view, placement, cluster);
        self.whole.clear();
        self.polygons.clear();
        self.sources.clear();
        for (index, triangle) in cluster.triangles.iter().enumerate() {
            let corners = triangle.corners.map(usize::from);
            let [a, b, c] = corners.map(|corner| self.outside[corner / 8][corner]);
            self.whole.push(if a | b | c == 0 {
                *triangle
            } else {
                Triangle::default()
            });
            if a | b | c != 0 && a & b & c == 0 {
                let position = |corner: usize| self.positions[corner / 8].map(|axis| axis[corner]);
                self.polygons.push(Polygon::triangle(corners.map(position)));
                self.sources.push(index as u8);
            }
        }
        match &mut self.polygons[..] {
            [] => {}
            [alone] => *alone = view.volume.clip(alone),
            many => parallel::clip(simd, &view.volume, many),
        }
        self.polygons.len().div_ceil(BATCH)
    }

    #[inline(always)]
    fn classify<S: Simd>(
        &mut self,
        simd: S,
        view: &View,
        placement: &Placement,
        cluster: &Cluster,
    ) {
        self.positions.clear();
        self.outside.clear();
        let planes = view.volume.planes();
        for block in cluster.positions {
            let position = placement.to_clip(load_block(simd, block));
            let mut outside = ints(simd, 0);
            for (bit, plane) in planes.iter().enumerate() {
                outside |= !parallel::distance(plane, &position)
                    .simd_ge(0.0)
                    .to_vector()
                    & (1 << bit);
            }
            self.positions
                .push(each!(axis in [0, 1, 2] => position[axis].into()));
            self.outside.push(outside.into());
        }
    }

    /// Takes polygons that were clipped elsewhere, each with its triangle's index, and returns the number of batches.
    pub fn adopt(&mut self, cut: &[(u8, Polygon)]) -> usize {
        self.sources.clear();
        self.polygons.clear();
        for (source, polygon) in cut {
            self.sources.push(*source);
            self.polygons.push(*polygon);
        }
        cut.len().div_ceil(BATCH)
    }

    /// Fills `pieces` with one batch.
    pub fn triangulate(&mut self, batch: usize, cluster: &Cluster) {
        self.pieces.clear();
        let Pieces {
            triangles,
            sources,
            vertices,
        } = &mut self.pieces;

        for (polygon, &source) in self
            .polygons
            .iter()
            .zip(&self.sources)
            .skip(batch * BATCH)
            .take(BATCH)
        {
            // Only coordinates near the limits of f32 overflow, and nothing sound can be drawn of them.
            if !polygon
                .vertices()
                .iter()
                .all(|vertex| vertex[2] > 0.0 && vertex.iter().all(|at| at.is_finite()))
            {
                continue;
            }
            let (first, flags) = (
                vertices.len() as u8,
                cluster.triangles[usize::from(source)].flags,
            );
            vertices.extend(polygon.vertices());
            for corner in 2..polygon.len as u8 {
                triangles.push(Triangle {
                    corners: [first, first + corner - 1, first + corner],
                    flags,
                });
                sources.push(PieceSource {
                    triangle: source,
                    piece: corner - 2,
                });
            }
        }
    }
}

impl Pieces {
    pub fn clear(&mut self) {
        self.triangles.clear();
        self.sources.clear();
        self.vertices.clear();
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
                let [x, y] = [x, y].map(|at| at.clamp(-guard, guard));
                (
                    position[0].0[lane],
                    position[1].0[lane],
                    position[2].0[lane],
                ) = (x, y, w);
            }
            screen.project::<S, N>(
                simd,
                view,
                bucket,
                block,
                each!(axis in [0, 1, 2] => position[axis].get(simd)),
            );
        }
    }
}
