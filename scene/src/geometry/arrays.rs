//! The arrays that hold a chunk of geometry, and the checks that make them safe to index.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::{BLOCK_VERTICES, Cluster, Influence, Primitive, Triangle};
use crate::{Invalid, MAX_COORDINATE, require};

/// Where a cluster ends in the [`Arrays`] of its chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ClusterEnd {
    /// The number of vertex blocks in this cluster and those before it.
    pub blocks: u32,
    /// The number of primitives in this cluster and those before it.
    pub primitives: u32,
}

/// The arrays that most geometry lacks. Each is empty if it is not used.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extras {
    /// For each vertex: its second texture coordinates.
    pub second_uvs: Vec<[f32; 2]>,
    /// For each vertex: its tangent and handedness.
    pub tangents: Vec<[i16; 4]>,
    /// For each vertex: the radius of its sphere.
    pub radii: Vec<f32>,
    /// For each triangle: its [`Cluster::seams`].
    pub seams: Vec<u8>,
    /// The joints that move the vertices, equally many for each vertex.
    pub influences: Vec<Influence>,
    /// For each vertex, and each of its morph targets: the change in position, and in normal.
    pub morph_targets: Vec<[[f32; 3]; 2]>,
}

/// The clusters of one chunk, end to end. [`Cluster`]'s fields say what each array holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Arrays {
    pub primitive: Primitive,
    pub cluster_ends: Vec<ClusterEnd>,
    pub positions: Vec<[[f32; 8]; 3]>,
    pub normals: Vec<[u32; 8]>,
    pub uvs: Vec<[f32; 2]>,
    pub colours: Vec<[u16; 4]>,
    pub triangles: Vec<Triangle>,
    pub faces: Vec<u32>,
    pub extras: Extras,
}

impl Arrays {
    /// One cluster's slices of the arrays. An array that is not used gives an empty slice.
    #[inline(always)]
    pub fn cluster(&self, index: usize) -> Cluster<'_> {
        let start = match index.checked_sub(1) {
            Some(previous) => self.cluster_ends[previous],
            None => ClusterEnd::default(),
        };
        let end = self.cluster_ends[index];

        let blocks = start.blocks as usize..end.blocks as usize;
        let vertices = blocks.start * BLOCK_VERTICES..blocks.end * BLOCK_VERTICES;
        let primitives = start.primitives as usize..end.primitives as usize;
        Cluster {
            positions: &self.positions[blocks.clone()],
            normals: self.normals.get(blocks).unwrap_or_default(),
            uvs: self.uvs.get(vertices.clone()).unwrap_or_default(),
            colours: self.colours.get(vertices).unwrap_or_default(),
            triangles: self.triangles.get(primitives.clone()).unwrap_or_default(),
            faces: &self.faces[primitives],
            extras: &self.extras,
            start,
        }
    }

    /// The number of vertices, including the padding of each cluster's last block.
    pub fn vertex_count(&self) -> usize {
        self.positions.len() * BLOCK_VERTICES
    }

    /// The bytes of every array, in the order in which a chunk stores them.
    pub fn as_bytes(&self) -> [&[u8]; 13] {
        // The patterns name every field, so that a new array cannot be left out.
        let Self {
            primitive: _,
            cluster_ends,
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
            morph_targets,
        } = extras;

        [
            cast_slice(cluster_ends),
            cast_slice(positions),
            cast_slice(normals),
            cast_slice(uvs),
            cast_slice(colours),
            cast_slice(triangles),
            cast_slice(faces),
            cast_slice(second_uvs),
            cast_slice(tangents),
            cast_slice(radii),
            seams,
            cast_slice(influences),
            cast_slice(morph_targets),
        ]
    }

    /// Checks everything that the renderer relies on. Each step relies on those before it.
    pub(super) fn check(&self) -> Result<(), Invalid> {
        require!(
            self.primitive_arrays_agree() && self.vertex_arrays_agree(),
            "the arrays of a geometry chunk disagree in length"
        );
        self.check_cluster_sizes()?;
        self.check_cluster_vertices()?;
        self.check_numbers()
    }

    /// Whether the last cluster ends where the arrays do, and every array that has an entry for
    /// each primitive has the right length.
    fn primitive_arrays_agree(&self) -> bool {
        let Some(end) = self.cluster_ends.last() else {
            return false;
        };
        let primitive_count = self.faces.len();
        let triangle_count = match self.primitive {
            Primitive::Triangles | Primitive::Lines => primitive_count,
            Primitive::Points | Primitive::Spheres => 0,
        };

        end.blocks as usize == self.positions.len()
            && end.primitives as usize == primitive_count
            && self.triangles.len() == triangle_count
            && is_empty_or_has_len(&self.extras.seams, primitive_count)
    }

    /// Whether every array that has entries for each vertex has the right length.
    fn vertex_arrays_agree(&self) -> bool {
        let extras = &self.extras;
        let block_count = self.positions.len();
        let vertex_count = self.vertex_count();

        let normals_agree = match self.primitive {
            Primitive::Triangles => self.normals.len() == block_count,
            _ => is_empty_or_has_len(&self.normals, block_count),
        };
        let radii_agree = match self.primitive {
            Primitive::Spheres => extras.radii.len() == vertex_count,
            _ => extras.radii.is_empty(),
        };

        normals_agree
            && radii_agree
            && is_empty_or_has_len(&self.uvs, vertex_count)
            && is_empty_or_has_len(&self.colours, vertex_count)
            && is_empty_or_has_len(&extras.second_uvs, vertex_count)
            && is_empty_or_has_len(&extras.tangents, vertex_count)
            && extras.influences.len().is_multiple_of(vertex_count)
            && extras.morph_targets.len().is_multiple_of(vertex_count)
    }

    fn check_cluster_sizes(&self) -> Result<(), Invalid> {
        let max_blocks = Cluster::MAX_VERTICES / BLOCK_VERTICES;
        let fits = |start: u32, end: u32, max: usize| end > start && (end - start) as usize <= max;

        let mut start = ClusterEnd::default();
        for &end in &self.cluster_ends {
            require!(
                fits(start.blocks, end.blocks, max_blocks)
                    && fits(start.primitives, end.primitives, Cluster::MAX_TRIANGLES),
                "a cluster is empty or too large"
            );
            start = end;
        }
        Ok(())
    }

    /// Checks that each cluster has the vertices that its primitives need.
    fn check_cluster_vertices(&self) -> Result<(), Invalid> {
        for index in 0..self.cluster_ends.len() {
            let cluster = self.cluster(index);
            let highest_corner = cluster
                .triangles
                .iter()
                .flat_map(|triangle| triangle.corners)
                .fold(0, u8::max);
            require!(
                usize::from(highest_corner) < cluster.vertex_count(),
                "a triangle names a missing vertex"
            );

            if self.primitive.is_dot() {
                require!(
                    cluster.faces.len().div_ceil(BLOCK_VERTICES) == cluster.positions.len(),
                    "a cluster has too few or too many points"
                );
            }
        }
        Ok(())
    }

    fn check_numbers(&self) -> Result<(), Invalid> {
        let coordinates = [
            self.positions.as_flattened().as_flattened(),
            self.uvs.as_flattened(),
            self.extras.second_uvs.as_flattened(),
            &self.extras.radii,
        ];
        require!(
            coordinates.into_iter().all(are_all_in_range),
            "a vertex is not finite"
        );
        require!(
            self.extras.radii.iter().all(|radius| *radius >= 0.0),
            "a sphere has a negative radius"
        );
        Ok(())
    }
}

/// Whether an optional array is either unused or complete.
pub(crate) fn is_empty_or_has_len<T>(array: &[T], len: usize) -> bool {
    array.is_empty() || array.len() == len
}

/// Whether every number is finite and no larger than the difference of two coordinates can be.
fn are_all_in_range(numbers: &[f32]) -> bool {
    // With no early exit, the compiler can vectorise the loop.
    let mut all_in_range = true;
    for number in numbers {
        all_in_range &= number.abs() <= 2.0 * MAX_COORDINATE as f32;
    }
    all_in_range
}
