//! Triangles in clusters, laid out for vector kernels.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;

use crate::{Bounds, Invalid, MAX_COORDINATE, Node, hierarchy, in_range, require};

/// A triangle of a [`Cluster`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Triangle {
    /// Its vertices in the cluster, anticlockwise from the front.
    pub corners: [u8; 3],
    /// [`Triangle::TWO_SIDED`], [`Triangle::FACETED`] and [`Triangle::ORDINAL`].
    pub flags: u8,
}

impl Triangle {
    /// The back shows too.
    pub const TWO_SIDED: u8 = 0x80;
    /// The normal is the face's own, so the vertices need none and can be shared across creases.
    pub const FACETED: u8 = 0x40;
    /// The low bits of its place in the source, which order the triangles of one face.
    pub const ORDINAL: u8 = 0x1f;
}

/// Up to [`Cluster::MAX_TRIANGLES`] neighbouring triangles and their vertices.
///
/// Vertices come in blocks of eight; the last block is filled with copies of the last vertex.
#[derive(Clone, Copy, Debug)]
pub struct Cluster<'a> {
    /// For each block: eight x, eight y and eight z, relative to [`Geometry::origin`].
    pub positions: &'a [[[f32; 8]; 3]],
    /// For each block: eight octahedral normals, each two `i16` with x lowest.
    pub normals: &'a [[u32; 8]],
    /// For each vertex: its texture coordinates, with (0, 0) at the top left. May be empty.
    pub uvs: &'a [[f32; 2]],
    /// For each vertex: its linear colour, from 0 to 65535. May be empty.
    pub colours: &'a [[u16; 3]],
    /// The triangles.
    pub triangles: &'a [Triangle],
    /// For each triangle: the number of its face in the source file.
    pub faces: &'a [u32],
}

impl Cluster<'_> {
    /// The most triangles in a cluster.
    pub const MAX_TRIANGLES: usize = 128;
    /// The most vertices in a cluster.
    pub const MAX_VERTICES: usize = 256;

    /// The number of vertices, with the last block's filling.
    pub fn vertex_count(&self) -> usize {
        self.positions.len() * 8
    }

    /// One vertex's position.
    #[inline]
    pub fn position(&self, vertex: usize) -> [f32; 3] {
        let [x, y, z] = &self.positions[vertex / 8];
        [x[vertex % 8], y[vertex % 8], z[vertex % 8]]
    }
}

/// Where a cluster ends in the arrays of its [`Geometry`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ClusterEnd {
    pub blocks: u32,
    pub triangles: u32,
}

/// The arrays of a [`Geometry`]: its clusters, end to end.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Arrays {
    pub ends: Vec<ClusterEnd>,
    pub positions: Vec<[[f32; 8]; 3]>,
    pub normals: Vec<[u32; 8]>,
    pub uvs: Vec<[f32; 2]>,
    pub colours: Vec<[u16; 3]>,
    pub triangles: Vec<Triangle>,
    pub faces: Vec<u32>,
}

impl Arrays {
    #[inline(always)]
    pub fn cluster(&self, index: usize) -> Cluster<'_> {
        let start = index.checked_sub(1).map_or_else(ClusterEnd::default, |before| self.ends[before]);
        let end = self.ends[index];
        let blocks = start.blocks as usize..end.blocks as usize;
        let vertices = blocks.start * 8..blocks.end * 8;
        let triangles = start.triangles as usize..end.triangles as usize;
        Cluster {
            positions: &self.positions[blocks.clone()],
            normals: &self.normals[blocks],
            uvs: self.uvs.get(vertices.clone()).unwrap_or_default(),
            colours: self.colours.get(vertices).unwrap_or_default(),
            triangles: &self.triangles[triangles.clone()],
            faces: &self.faces[triangles],
        }
    }

    fn check(&self) -> Result<(), Invalid> {
        let (blocks, triangles) = (self.positions.len(), self.triangles.len());
        require!(
            self.ends
                .last()
                .is_some_and(|end| (end.blocks as usize, end.triangles as usize) == (blocks, triangles))
                && (self.normals.len(), self.faces.len()) == (blocks, triangles)
                && [self.uvs.len(), self.colours.len()].iter().all(|len| [0, blocks * 8].contains(len)),
            "the arrays of a geometry chunk disagree in length"
        );
        let mut start = ClusterEnd::default();
        for end in &self.ends {
            let fits = |start: u32, end: u32, most| end > start && (end - start) as usize <= most;
            require!(
                fits(start.blocks, end.blocks, Cluster::MAX_VERTICES / 8)
                    && fits(start.triangles, end.triangles, Cluster::MAX_TRIANGLES),
                "a cluster is empty or too large"
            );
            start = *end;
        }
        for index in 0..self.ends.len() {
            let cluster = self.cluster(index);
            let highest = cluster.triangles.iter().flat_map(|triangle| triangle.corners).fold(0, u8::max);
            require!(usize::from(highest) < cluster.vertex_count(), "a triangle names a missing vertex");
        }
        let numbers = [self.positions.as_flattened().as_flattened(), self.uvs.as_flattened()];
        let sound = |all: bool, number: &f32| all & (number.abs() <= 2.0 * MAX_COORDINATE as f32);
        require!(numbers.iter().all(|numbers| numbers.iter().fold(true, sound)), "a vertex is not finite");
        Ok(())
    }
}

/// The clusters of one chunk, under a hierarchy of boxes and normal cones.
#[derive(Debug, PartialEq)]
pub struct Geometry {
    origin: DVec3,
    arrays: Arrays,
    /// Derived from the arrays wherever they arrive, so it is neither stored nor trusted.
    nodes: Vec<Node>,
    bounds: Bounds,
}

impl Geometry {
    pub(crate) fn new(origin: DVec3, arrays: Arrays) -> Result<Self, Invalid> {
        require!(in_range(origin), "a geometry chunk's origin is not finite");
        arrays.check()?;
        let (nodes, bounds) = hierarchy::build(&arrays);
        Ok(Self { origin, arrays, nodes, bounds })
    }

    pub(crate) fn arrays(&self) -> &Arrays {
        &self.arrays
    }

    /// The point of the mesh that positions are relative to.
    pub fn origin(&self) -> DVec3 {
        self.origin
    }

    /// The box around the positions, relative to the origin.
    pub fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    /// The top of the hierarchy.
    pub fn root(&self) -> &Node {
        &self.nodes[self.nodes.len() - 1]
    }

    /// The node that a [`Child::Node`](crate::Child::Node) names.
    #[inline]
    pub fn node(&self, index: usize) -> &Node {
        &self.nodes[index]
    }

    /// The cluster that a [`Child::Cluster`](crate::Child::Cluster) names.
    #[inline(always)]
    pub fn cluster(&self, index: usize) -> Cluster<'_> {
        self.arrays.cluster(index)
    }

    /// The number of clusters.
    pub fn cluster_count(&self) -> usize {
        self.arrays.ends.len()
    }

    /// The number of triangles.
    pub fn triangle_count(&self) -> usize {
        self.arrays.triangles.len()
    }

    /// Whether the vertices have colours.
    pub fn has_colours(&self) -> bool {
        !self.arrays.colours.is_empty()
    }

    /// The bytes that this takes in memory.
    pub fn memory(&self) -> usize {
        let Arrays { ends, positions, normals, uvs, colours, triangles, faces } = &self.arrays;
        size_of_val(&ends[..])
            + size_of_val(&positions[..])
            + size_of_val(&normals[..])
            + size_of_val(&uvs[..])
            + size_of_val(&colours[..])
            + size_of_val(&triangles[..])
            + size_of_val(&faces[..])
            + size_of_val(&self.nodes[..])
    }
}
