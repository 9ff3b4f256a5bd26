//! Meshes as files hold them, and their way into clusters.
//!
//! [`partition`] orders a surface's triangles so that neighbours are together. Meanwhile
//! [`normals`] makes the normals that are missing, and [`seams`] finds the edges inside faces. Then
//! [`pack`] writes each run of the triangles as the clusters of one chunk.

mod normals;
pub(crate) mod octahedral;
mod pack;
mod partition;
mod seams;
mod topology;

use glam::DVec3;
use rayon::prelude::*;

use crate::geometry::is_empty_or_has_len;
use crate::{
    Bounds, Geometry, Influence, Invalid, MAX_COORDINATE, Material, Primitive, in_range, require,
    to_dvec3,
};
use normals::Normals;

/// How many points one thread measures at a time.
const POINTS_PER_TASK: usize = 1 << 16;

/// Values at the corners of a [`Surface`]'s triangles, such as normals or colours.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attribute<T> {
    /// The values that the corners choose from. Empty if the surface lacks this attribute.
    pub values: Vec<T>,
    /// For each triangle, the indices in `values` of its three corners. An index past the end means
    /// that the corner has no value. Empty if the values are indexed as the positions are.
    pub corners: Vec<[u32; 3]>,
}

impl<T: Copy> Attribute<T> {
    /// An attribute with one value for each of [`Surface::positions`].
    pub fn per_vertex(values: Vec<T>) -> Self {
        Self {
            values,
            corners: Vec::new(),
        }
    }

    /// The value at each corner of one of a surface's triangles, where it has one.
    fn at_corners(&self, surface: &Surface, triangle: usize) -> [Option<T>; 3] {
        let indices = match self.corners.get(triangle) {
            Some(&indices) => indices,
            None => surface.vertex_indices(triangle),
        };
        indices.map(|index| self.values.get(index as usize).copied())
    }
}

/// An indexed mesh of one kind of primitive, for a [`SceneBuilder`](crate::SceneBuilder).
///
/// Where the fields speak of triangles, the same holds for lines, points and spheres.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    /// The kind of primitive that the surface is made of.
    pub primitive: Primitive,
    /// The point that the positions are relative to.
    pub origin: DVec3,
    /// The position of each vertex, relative to `origin`.
    pub positions: Vec<[f32; 3]>,
    /// Each triangle's indices into `positions`, anticlockwise from the front.
    ///
    /// A line is `[from, to, to]`. A point or a sphere is at the first of its three indices; if
    /// this is empty, there is one at every vertex.
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle, the number of its face in the source. Empty if each triangle is a face.
    pub faces: Vec<u32>,
    /// For each triangle, the number of its material; or just one entry, for all of them. The
    /// numbers come from [`SceneBuilder::add_material`](crate::SceneBuilder::add_material).
    pub materials: Vec<u32>,
    /// The normals. Those that are missing, zero or not finite are computed, keeping creases sharp.
    pub normals: Attribute<[f32; 3]>,
    /// Whether a triangle that lacks normals is shaded flat, instead of having them computed.
    pub is_faceted: bool,
    /// The texture coordinates, with (0, 0) at the top left of a texture.
    pub uvs: Attribute<[f32; 2]>,
    /// The vertex colours, in linear light.
    pub colours: Attribute<[f32; 3]>,
    /// For each vertex, its alpha. May be empty.
    pub alphas: Vec<f32>,
    /// For each vertex, its second texture coordinates. May be empty.
    pub second_uvs: Vec<[f32; 2]>,
    /// For each vertex, its unit tangent, and then 1 or −1 for its handedness, or 0 if it has no
    /// tangent. May be empty.
    pub tangents: Vec<[f32; 4]>,
    /// For each vertex, the radius of its sphere. Only [`Primitive::Spheres`] needs these.
    pub radii: Vec<f32>,
    /// The joints that move each vertex in turn, equally many for every vertex. May be empty.
    pub influences: Vec<Influence>,
    /// For each morph target, and each vertex: the change in position, and in normal. May be empty.
    pub targets: Vec<Vec<[[f32; 3]; 2]>>,
}

/// Some of a surface's primitives, which all have one material.
pub(crate) struct SurfaceChunk {
    pub geometry: Geometry,
    /// The material's number in the scene.
    pub material: u32,
}

impl Surface {
    /// The most triangles in one surface.
    pub const MAX_TRIANGLES: usize = 1 << 30;

    /// Sets [`Surface::positions`] and [`Surface::origin`] from points in double precision.
    ///
    /// A model that is far from the origin is re-centred before its points are narrowed to `f32`,
    /// so that it keeps its detail.
    ///
    /// # Errors
    ///
    /// Fails if a point is not finite, or lies beyond [`MAX_COORDINATE`].
    pub fn set_points<P: Into<DVec3> + Copy + Sync>(
        &mut self,
        points: &[P],
    ) -> Result<(), Invalid> {
        let to_vector = |point: &P| -> DVec3 { (*point).into() };

        let first_invalid = points
            .par_iter()
            .position_first(|point| !in_range(to_vector(point)));
        if let Some(index) = first_invalid {
            return Err(Invalid(format!(
                "vertex {index} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
            )));
        }

        let bounds = points
            .par_chunks(POINTS_PER_TASK)
            .map(|points| Bounds::around(points.iter().map(to_vector)))
            .reduce(|| Bounds::EMPTY, Bounds::union);

        // A model around its own origin gains nothing, and its numbers stay exactly the file's.
        let is_distant = bounds.centre().abs().max_element() > bounds.size().max_element();
        let origin = if is_distant && !points.is_empty() {
            bounds.centre()
        } else {
            DVec3::ZERO
        };

        self.positions = points
            .par_iter()
            .map(|point| (to_vector(point) - origin).as_vec3().to_array())
            .collect();
        self.origin = origin;
        Ok(())
    }

    /// The number of primitives in the surface.
    pub fn count(&self) -> usize {
        if self.primitive.is_dot() && self.triangles.is_empty() {
            self.positions.len()
        } else {
            self.triangles.len()
        }
    }

    /// Checks the surface against the scene's materials, and cuts it into chunks of clusters.
    pub(crate) fn into_chunks(self, materials: &[Material]) -> Result<Vec<SurfaceChunk>, Invalid> {
        self.check(materials)?;

        let find_normals_and_seams = || match self.primitive {
            Primitive::Triangles => (Some(Normals::new(&self, materials)), seams::find(&self)),
            Primitive::Lines | Primitive::Points | Primitive::Spheres => (None, Vec::new()),
        };
        let ((normals, seams), order) =
            rayon::join(find_normals_and_seams, || partition::spatial_order(&self));

        let make_chunk = |triangles: &[u32]| {
            let number = self.material_of(triangles[0]);
            let material = &materials[number as usize];
            let arrays = pack::pack(&self, normals.as_ref(), &seams, material, triangles);
            Ok(SurfaceChunk {
                geometry: Geometry::new(self.origin, arrays)?,
                material: number,
            })
        };
        let runs: Vec<_> = partition::chunk_runs(&self, &order).collect();
        runs.into_par_iter().map(make_chunk).collect()
    }

    fn check(&self, materials: &[Material]) -> Result<(), Invalid> {
        require!(
            self.count() <= Self::MAX_TRIANGLES,
            "a mesh has over {} triangles",
            Self::MAX_TRIANGLES
        );
        self.check_lengths()?;

        let material_exists = |number: &u32| (*number as usize) < materials.len();
        require!(
            self.materials.iter().all(material_exists),
            "a material is missing"
        );

        // A position is relative to the origin, so it may be twice as large as a coordinate.
        let is_in_range = |position: &[f32; 3]| in_range(to_dvec3(*position) / 2.0);
        require!(
            self.positions.par_iter().all(is_in_range),
            "a vertex is not finite"
        );

        let vertex_count = self.positions.len();
        if let Some(&highest) = self.triangles.as_flattened().par_iter().max() {
            require!(
                (highest as usize) < vertex_count,
                "a face uses vertex {highest}, and there are only {vertex_count}"
            );
        }
        Ok(())
    }

    /// Checks that every array has as many entries as there are primitives, or vertices.
    fn check_lengths(&self) -> Result<(), Invalid> {
        let primitives = self.count();
        let vertices = self.positions.len();
        let arrays_fit = [
            (
                "normals.corners",
                is_empty_or_has_len(&self.normals.corners, primitives),
            ),
            (
                "uvs.corners",
                is_empty_or_has_len(&self.uvs.corners, primitives),
            ),
            (
                "colours.corners",
                is_empty_or_has_len(&self.colours.corners, primitives),
            ),
            ("faces", is_empty_or_has_len(&self.faces, primitives)),
            ("materials", [1, primitives].contains(&self.materials.len())),
            ("alphas", is_empty_or_has_len(&self.alphas, vertices)),
            (
                "second_uvs",
                is_empty_or_has_len(&self.second_uvs, vertices),
            ),
            ("tangents", is_empty_or_has_len(&self.tangents, vertices)),
            (
                "targets",
                self.targets.iter().all(|target| target.len() == vertices),
            ),
            ("influences", self.influences.len().is_multiple_of(vertices)),
            (
                "radii",
                self.primitive != Primitive::Spheres || self.radii.len() == vertices,
            ),
        ];

        for (name, fits) in arrays_fit {
            require!(
                fits,
                "a mesh's arrays disagree in length: `{name}` does not fit its {primitives} \
                 primitives and {vertices} vertices"
            );
        }
        Ok(())
    }

    /// Whether the surface has neither joints nor morph targets to deform it.
    #[inline]
    fn is_rigid(&self) -> bool {
        self.influences.is_empty() && self.targets.is_empty()
    }

    /// The indices in `positions` of a primitive's corners. Where points or spheres have no
    /// indices, all three are the primitive's own number.
    fn vertex_indices(&self, triangle: usize) -> [u32; 3] {
        self.triangles
            .get(triangle)
            .copied()
            .unwrap_or([triangle as u32; 3])
    }

    /// The number of a primitive's material.
    fn material_of(&self, triangle: u32) -> u32 {
        self.materials
            .get(triangle as usize)
            .copied()
            .unwrap_or(self.materials[0])
    }

    /// The positions of a primitive's corners, relative to the origin.
    #[inline(always)]
    fn corner_positions(&self, triangle: u32) -> [DVec3; 3] {
        let [a, b, c] = self.vertex_indices(triangle as usize);
        let position = |index: u32| to_dvec3(self.positions[index as usize]);
        [position(a), position(b), position(c)]
    }
}

/// Hashes the bits of a position, to find equal ones. The high bits are the best mixed.
fn hash_position([x, y, z]: [u32; 3]) -> u64 {
    // 2⁶⁴ divided by the golden ratio, as in Fibonacci hashing.
    let mix = |value: u64| value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let xy = (u64::from(x) << 32) | u64::from(y);
    mix(mix(xy).rotate_left(29) ^ u64::from(z))
}
