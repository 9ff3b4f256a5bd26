//! The primitives other than triangles. They share the cull stage, the Z-buffer and the shader.
//!
//! | Primitive | How it is drawn |
//! | --- | --- |
//! | [`lines`] | As two triangles each, which join the pipeline at the splitter |
//! | [`points`] | As squares, straight into the Z-buffer |
//! | [`spheres`] | By intersecting each sample's ray with the true sphere |
//!
//! Points and spheres are one vertex each. This file has what they share.

mod lines;
mod points;
mod spheres;

pub(crate) use points::PointHits;
pub(crate) use spheres::intersect_spheres;

use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::{Record, Records, primitive_number};

impl ClusterSource<'_> {
    /// The lanes of a block of vertices that hold a point or a sphere, and not the last block's
    /// filling.
    #[inline(always)]
    fn used_lanes<S: Simd>(&self, simd: S, block: usize) -> Mask<S> {
        let remaining = self.cluster.faces.len() as i32 - 8 * block as i32;
        lane_numbers(simd).simd_lt(remaining)
    }

    /// The [`primitive_number`] of the point or sphere at a vertex.
    #[inline(always)]
    fn vertex_number(&self, vertex: usize) -> u64 {
        let face = self.cluster.faces[vertex];
        primitive_number(self.instance, face, self.primitive, vertex as u8, 0)
    }

    /// Writes the record of the point or sphere at a vertex, and returns its id. `centre` is in
    /// clip space, and `shape` is a point's normal or a sphere's radius.
    #[inline(always)]
    fn record_vertex(
        &self,
        vertex: usize,
        centre: [f32; 3],
        shape: [f32; 3],
        tag_flags: u32,
        records: &mut Records,
    ) -> i32 {
        let [red, green, blue, _] = self.colour(vertex);
        let id = records.next_id;
        *records.get_mut(id) = Record::of_point_or_sphere(
            centre,
            [red, green, blue],
            shape,
            self.material | tag_flags,
            self.vertex_number(vertex),
        );
        records.next_id += 1;
        id
    }
}
