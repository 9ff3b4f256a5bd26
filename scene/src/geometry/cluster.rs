//! One cluster of a chunk of geometry, as the renderer reads it.

use bytemuck::{Pod, Zeroable};

use super::{BLOCK_VERTICES, ClusterEnd, Extras};

/// A triangle of a [`Cluster`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Triangle {
    /// The indices of its vertices in the cluster, anticlockwise from the front.
    pub corners: [u8; 3],
    /// The bits [`Triangle::TWO_SIDED`], [`Triangle::FACETED`] and [`Triangle::ORDINAL`].
    pub flags: u8,
}

impl Triangle {
    /// The flag that says that the triangle's back shows too.
    pub const TWO_SIDED: u8 = 0x80;
    /// The flag that says that the normal is the face's own, so the vertices need none and can be
    /// shared across creases.
    pub const FACETED: u8 = 0x40;
    /// The bits of the flags that hold the low bits of the triangle's index in the source. They
    /// order the triangles of one face.
    pub const ORDINAL: u8 = 0x1f;
}

/// Up to [`Cluster::MAX_TRIANGLES`] neighbouring primitives and their vertices.
///
/// Vertices come in blocks of eight; the last block is padded with copies of the last vertex.
#[derive(Clone, Copy, Debug)]
pub struct Cluster<'a> {
    /// For each block: eight x, eight y and eight z, relative to
    /// [`Geometry::origin`](crate::Geometry::origin).
    pub positions: &'a [[[f32; 8]; 3]],
    /// For each block: eight octahedral normals, each two `i16` with x lowest. Lines and spheres
    /// have none, and points may have none.
    pub normals: &'a [[u32; 8]],
    /// For each vertex: its texture coordinates, with (0, 0) at the top left. May be empty.
    pub uvs: &'a [[f32; 2]],
    /// For each vertex: its linear colour and its alpha, from 0 to 65535. May be empty.
    pub colours: &'a [[u16; 4]],
    /// The triangles or lines. Points and spheres are the vertices themselves, in order.
    pub triangles: &'a [Triangle],
    /// For each primitive: the number of its face in the source file.
    pub faces: &'a [u32],
    /// The rarer arrays of the whole chunk, which are sliced only when they are read.
    pub(super) extras: &'a Extras,
    /// Where this cluster starts in `extras`: at the end of the cluster before it.
    pub(super) start: ClusterEnd,
}

impl Cluster<'_> {
    /// The most triangles in a cluster.
    pub const MAX_TRIANGLES: usize = 128;
    /// The most vertices in a cluster.
    pub const MAX_VERTICES: usize = 256;

    /// The number of vertices, including the last block's padding.
    pub(crate) fn vertex_count(&self) -> usize {
        self.positions.len() * BLOCK_VERTICES
    }

    /// The index in the chunk of one of this cluster's vertices.
    #[inline(always)]
    fn vertex_in_chunk(&self, vertex: usize) -> usize {
        self.start.blocks as usize * BLOCK_VERTICES + vertex
    }

    /// One vertex's second texture coordinates, if the chunk has them.
    #[inline]
    pub fn second_uv(&self, vertex: usize) -> Option<[f32; 2]> {
        let index = self.vertex_in_chunk(vertex);
        self.extras.second_uvs.get(index).copied()
    }

    /// One vertex's tangent and handedness, each from −32767 to 32767, if the chunk has them.
    #[inline]
    pub fn tangent(&self, vertex: usize) -> Option<[i16; 4]> {
        let index = self.vertex_in_chunk(vertex);
        self.extras.tangents.get(index).copied()
    }

    /// The radii of a block of spheres, or zeros for any other kind of primitive.
    #[inline]
    pub fn radii(&self, block: usize) -> &[f32; 8] {
        let (blocks, _) = self.extras.radii.as_chunks();
        let index = self.start.blocks as usize + block;
        blocks.get(index).unwrap_or(&[0.0; 8])
    }

    /// For each corner of a triangle, a bit that is set if the side opposite lies inside its face.
    #[inline]
    pub fn seams(&self, triangle: usize) -> u8 {
        let index = self.start.primitives as usize + triangle;
        self.extras.seams.get(index).copied().unwrap_or(0)
    }

    /// One vertex's position, relative to [`Geometry::origin`](crate::Geometry::origin).
    #[inline]
    pub fn position(&self, vertex: usize) -> [f32; 3] {
        let [x, y, z] = &self.positions[vertex / BLOCK_VERTICES];
        let lane = vertex % BLOCK_VERTICES;
        [x[lane], y[lane], z[lane]]
    }
}
