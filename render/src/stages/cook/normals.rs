//! Decodes a cluster's octahedral normals, and turns them to the world's axes.

use scanweave_scene::Cluster;

use super::attributes::ClusterSource;
use crate::simd::lanes::*;
use crate::stages::transform::MAX_BLOCKS;

/// An encoded normal lies on the octahedron where |x| + |y| + |z| is this.
const OCTAHEDRON_RADIUS: f32 = i16::MAX as f32;

/// The unit normals of a cluster's vertices, in world space. The fourth value of each is zero.
pub(crate) struct Normals([Quad; Cluster::MAX_VERTICES]);

impl Default for Normals {
    fn default() -> Self {
        Self([[0.0; 4]; Cluster::MAX_VERTICES])
    }
}

impl Normals {
    /// One vertex's normal. It is stale unless its block has been decoded.
    #[inline(always)]
    pub fn get(&self, vertex: usize) -> &Quad {
        &self.0[vertex]
    }

    /// Decodes all of a cluster's normals.
    #[inline(always)]
    pub(super) fn decode<S: Simd>(&mut self, simd: S, source: &ClusterSource) {
        for block in 0..source.cluster.normals.len() {
            self.decode_block(simd, source, block);
        }
    }

    /// Decodes the normals of one block of eight vertices.
    #[inline(always)]
    pub fn decode_block<S: Simd>(&mut self, simd: S, source: &ClusterSource, block: usize) {
        // Each word is two `i16`, with x lowest.
        let packed = Ints::load_array_ref(simd, bytemuck::cast_ref(&source.cluster.normals[block]));
        let x = to_float((packed << 16) >> 16);
        let y = to_float(packed >> 16);
        let z = floats(simd, OCTAHEDRON_RADIUS) - x.abs() - y.abs();

        // The octahedron's lower half is stored folded outwards, in the corners of the square.
        let fold = zero_unless(z.simd_lt(0.0), z);
        let in_mesh = [x - fold.copysign(x), y - fold.copysign(y), z];

        let world_from_normal = &source.placement.world_from_normal;
        let [x, y, z] = normalise(each!(row in [0, 1, 2] => dot(in_mesh, &world_from_normal[row])));

        let (blocks, _) = self.0.as_chunks_mut();
        let quads = &mut blocks[block % MAX_BLOCKS];
        scatter(simd, [x, y, z, floats(simd, 0.0)], quads);
    }
}
