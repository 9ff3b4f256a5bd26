//! Primitives in clusters, laid out for vector kernels.

mod arrays;
mod cluster;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::{Bounds, Chunk, Invalid, Node, hierarchy, in_range, require};
pub(crate) use arrays::{Arrays, ClusterEnd, Extras, is_empty_or_has_len};
pub use cluster::{Cluster, Triangle};

/// The vertices in a block: one for each vector lane.
pub(crate) const BLOCK_VERTICES: usize = 8;

/// What 1 becomes when a component of a normal or a tangent is stored as an `i16`.
pub(crate) const SNORM16_ONE: f64 = 32767.0;

/// More than the bytes that an encoded chunk of geometry takes besides its arrays' items.
const ENCODING_OVERHEAD: usize = 256;

/// The kind of primitive that a surface is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Primitive {
    /// Triangles, each between three vertices.
    #[default]
    Triangles,
    /// Straight lines. Each is kept as a triangle whose last two corners are the same vertex.
    Lines,
    /// Vertices, drawn as squares of one size on the screen.
    Points,
    /// Vertices, each drawn as a sphere with its own radius. Under an uneven scale they stay round.
    Spheres,
}

impl Primitive {
    /// Every kind of primitive.
    pub const ALL: [Self; 4] = [Self::Triangles, Self::Lines, Self::Points, Self::Spheres];

    /// Whether a primitive of this kind is a single vertex, as a point or a sphere is.
    pub fn is_dot(self) -> bool {
        matches!(self, Self::Points | Self::Spheres)
    }
}

/// How strongly one joint of a skin moves one vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Influence {
    /// The joint's index in the instance's skin, which is one of [`Rig::skins`](crate::Rig::skins).
    pub joint: u32,
    /// The joint's weight. A vertex's weights are divided by their sum, so that need not be 1.
    pub weight: f32,
}

/// The clusters of one chunk, under a hierarchy of boxes and normal cones.
#[derive(Debug, PartialEq)]
pub struct Geometry {
    origin: DVec3,
    arrays: Arrays,
    /// The hierarchy, with its root last. It is derived from the arrays wherever they arrive, so it
    /// is neither stored nor trusted.
    nodes: Vec<Node>,
    bounds: Bounds,
}

impl Geometry {
    /// Checks some arrays, and builds the hierarchy over them.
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
            geometry.memory() < Chunk::MAX_BYTES - ENCODING_OVERHEAD,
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

    /// The number of clusters in the chunk.
    pub fn cluster_count(&self) -> usize {
        self.arrays.cluster_ends.len()
    }

    /// The kind of primitive that the chunk is made of.
    #[inline]
    pub fn primitive(&self) -> Primitive {
        self.arrays.primitive
    }

    /// The number of primitives in the chunk.
    pub fn primitive_count(&self) -> usize {
        self.arrays.faces.len()
    }

    /// The bytes that the chunk's arrays and hierarchy take in memory.
    pub fn memory(&self) -> usize {
        let arrays = self.arrays.as_bytes();
        let array_bytes: usize = arrays.iter().map(|bytes| bytes.len()).sum();
        array_bytes + size_of_val(&self.nodes[..])
    }
}
