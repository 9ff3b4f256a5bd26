//! Primitives in clusters, laid out for vector kernels.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::{Bounds, Chunk, Invalid, MAX_COORDINATE, Node, hierarchy, in_range, require};

/// What a chunk of geometry is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Primitive {
    /// Triangles.
    #[default]
    Triangles,
    /// Straight lines. Each is kept as a triangle whose last two corners are one.
    Lines,
    /// Vertices, drawn as squares of one size on the screen.
    Points,
    /// Vertices, each with a radius. Under an uneven scale they stay round.
    Spheres,
}

impl Primitive {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Triangles, Self::Lines, Self::Points, Self::Spheres];

    /// Whether each is one vertex.
    pub fn is_dot(self) -> bool {
        matches!(self, Self::Points | Self::Spheres)
    }
}

/// One joint's pull on a vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Influence {
    /// Its index in the instance's skin.
    pub joint: u32,
    /// Its share.
    pub weight: f32,
}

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

/// Up to [`Cluster::MAX_TRIANGLES`] neighbouring primitives and their vertices.
///
/// Vertices come in blocks of eight; the last block is filled with copies of the last vertex.
#[derive(Clone, Copy, Debug)]
pub struct Cluster<'a> {
    /// For each block: eight x, eight y and eight z, relative to [`Geometry::origin`].
    pub positions: &'a [[[f32; 8]; 3]],
    /// For each block: eight octahedral normals, each two `i16` with x lowest. Lines and spheres have none,
    /// and points may have none.
    pub normals: &'a [[u32; 8]],
    /// For each vertex: its texture coordinates, with (0, 0) at the top left. May be empty.
    pub uvs: &'a [[f32; 2]],
    /// For each vertex: its linear colour and its alpha, from 0 to 65535. May be empty.
    pub colours: &'a [[u16; 4]],
    /// The triangles or lines. Points and spheres are the vertices themselves, in order.
    pub triangles: &'a [Triangle],
    /// For each primitive: the number of its face in the source file.
    pub faces: &'a [u32],
    extras: &'a Extras,
    start: ClusterEnd,
}

impl Cluster<'_> {
    /// The most triangles in a cluster.
    pub const MAX_TRIANGLES: usize = 128;
    /// The most vertices in a cluster.
    pub const MAX_VERTICES: usize = 256;

    /// The number of vertices, with the last block's filling.
    pub(crate) fn vertex_count(&self) -> usize {
        self.positions.len() * 8
    }

    /// One vertex's second texture coordinates.
    #[inline]
    pub fn second_uv(&self, vertex: usize) -> Option<[f32; 2]> {
        self.extras
            .second_uvs
            .get(self.start.blocks as usize * 8 + vertex)
            .copied()
    }

    /// One vertex's tangent and handedness, each from −32767 to 32767.
    #[inline]
    pub fn tangent(&self, vertex: usize) -> Option<[i16; 4]> {
        self.extras
            .tangents
            .get(self.start.blocks as usize * 8 + vertex)
            .copied()
    }

    /// The radii of a block of spheres.
    #[inline]
    pub fn radii(&self, block: usize) -> &[f32; 8] {
        self.extras
            .radii
            .as_chunks()
            .0
            .get(self.start.blocks as usize + block)
            .unwrap_or(&[0.0; 8])
    }

    /// For each corner of a triangle, a bit that is set if the side opposite lies inside its face.
    #[inline]
    pub fn seams(&self, triangle: usize) -> u8 {
        self.extras
            .seams
            .get(self.start.faces as usize + triangle)
            .copied()
            .unwrap_or(0)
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
    pub faces: u32,
}

/// The arrays that most geometry lacks.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extras {
    pub second_uvs: Vec<[f32; 2]>,
    pub tangents: Vec<[i16; 4]>,
    pub radii: Vec<f32>,
    /// One for each triangle.
    pub seams: Vec<u8>,
    /// Equally many for each vertex.
    pub influences: Vec<Influence>,
    /// For each vertex, and each of its morph targets: the change in position, and in normal.
    pub targets: Vec<[[f32; 3]; 2]>,
}

/// The arrays of a [`Geometry`]: its clusters, end to end.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Arrays {
    pub primitive: Primitive,
    pub ends: Vec<ClusterEnd>,
    pub positions: Vec<[[f32; 8]; 3]>,
    pub normals: Vec<[u32; 8]>,
    pub uvs: Vec<[f32; 2]>,
    pub colours: Vec<[u16; 4]>,
    pub triangles: Vec<Triangle>,
    pub faces: Vec<u32>,
    pub extras: Extras,
}

impl Arrays {
    #[inline(always)]
    pub fn cluster(&self, index: usize) -> Cluster<'_> {
        let start = index
            .checked_sub(1)
            .map_or_else(ClusterEnd::default, |before| self.ends[before]);
        let end = self.ends[index];
        let blocks = start.blocks as usize..end.blocks as usize;
        let vertices = blocks.start * 8..blocks.end * 8;
        let faces = start.faces as usize..end.faces as usize;
        Cluster {
            positions: &self.positions[blocks.clone()],
            normals: self.normals.get(blocks).unwrap_or_default(),
            uvs: self.uvs.get(vertices.clone()).unwrap_or_default(),
            colours: self.colours.get(vertices).unwrap_or_default(),
            triangles: self.triangles.get(faces.clone()).unwrap_or_default(),
            faces: &self.faces[faces],
            extras: &self.extras,
            start,
        }
    }

    /// Every array, in the order of the fields.
    pub fn as_bytes(&self) -> [&[u8]; 13] {
        use bytemuck::cast_slice as bytes;
        let Self {
            primitive: _,
            ends,
            positions,
            normals,
            uvs,
            colours,
            triangles,
            faces,
            extras,
        } = self;
        let Extras {
            second_uvs,
            tangents,
            radii,
            seams,
            influences,
            targets,
        } = extras;
        [
            bytes(ends),
            bytes(positions),
            bytes(normals),
            bytes(uvs),
            bytes(colours),
            bytes(triangles),
            bytes(faces),
            bytes(second_uvs),
            bytes(tangents),
            bytes(radii),
            seams,
            bytes(influences),
            bytes(targets),
        ]
    }

    fn check(&self) -> Result<(), Invalid> {
        let (blocks, faces, vertices) = (
            self.positions.len(),
            self.faces.len(),
            self.positions.len() * 8,
        );
        let Extras {
            second_uvs,
            tangents,
            radii,
            seams,
            influences,
            targets,
        } = &self.extras;
        let optional = [
            self.uvs.len(),
            self.colours.len(),
            second_uvs.len(),
            tangents.len(),
        ];
        require!(
            self.ends
                .last()
                .is_some_and(|end| (end.blocks as usize, end.faces as usize) == (blocks, faces))
                && self.triangles.len() == if self.primitive.is_dot() { 0 } else { faces }
                && (self.normals.len() == blocks
                    || self.normals.is_empty() && self.primitive != Primitive::Triangles)
                && radii.len()
                    == if self.primitive == Primitive::Spheres {
                        vertices
                    } else {
                        0
                    }
                && optional.iter().all(|len| [0, vertices].contains(len))
                && [0, faces].contains(&seams.len())
                && [influences.len(), targets.len()]
                    .iter()
                    .all(|len| len.is_multiple_of(vertices)),
            "the arrays of a geometry chunk disagree in length"
        );
        let mut start = ClusterEnd::default();
        for end in &self.ends {
            let fits = |start: u32, end: u32, most| end > start && (end - start) as usize <= most;
            require!(
                fits(start.blocks, end.blocks, Cluster::MAX_VERTICES / 8)
                    && fits(start.faces, end.faces, Cluster::MAX_TRIANGLES),
                "a cluster is empty or too large"
            );
            start = *end;
        }
        for index in 0..self.ends.len() {
            let cluster = self.cluster(index);
            let highest = cluster
                .triangles
                .iter()
                .flat_map(|triangle| triangle.corners)
                .fold(0, u8::max);
            require!(
                usize::from(highest) < cluster.vertex_count(),
                "a triangle names a missing vertex"
            );
            require!(
                !self.primitive.is_dot()
                    || cluster.faces.len().div_ceil(8) == cluster.positions.len(),
                "a cluster has too few or too many points"
            );
        }
        let numbers = [
            self.positions.as_flattened().as_flattened(),
            self.uvs.as_flattened(),
            second_uvs.as_flattened(),
            radii,
        ];
        let sound = |all: bool, number: &f32| all & (number.abs() <= 2.0 * MAX_COORDINATE as f32);
        require!(
            numbers
                .iter()
                .all(|numbers| numbers.iter().fold(true, sound)),
            "a vertex is not finite"
        );
        require!(
            radii.iter().all(|radius| *radius >= 0.0),
            "a sphere has a negative radius"
        );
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
        let geometry = Self {
            origin,
            arrays,
            nodes,
            bounds,
        };
        require!(
            geometry.memory() < Chunk::MAX_BYTES - 256,
            "a mesh has too many morph targets"
        );
        Ok(geometry)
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

    /// What it is made of.
    #[inline]
    pub fn primitive(&self) -> Primitive {
        self.arrays.primitive
    }

    /// The number of primitives.
    pub fn count(&self) -> usize {
        self.arrays.faces.len()
    }

    /// The bytes that this takes in memory.
    pub fn memory(&self) -> usize {
        self.arrays
            .as_bytes()
            .iter()
            .map(|bytes| bytes.len())
            .sum::<usize>()
            + size_of_val(&self.nodes[..])
    }
}
