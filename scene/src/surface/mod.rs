//! Meshes as files hold them, and their way into clusters.

pub(crate) mod normals;
mod pack;
mod partition;
mod seams;
mod topology;

use glam::DVec3;
use rayon::prelude::*;

use crate::{
    Bounds, Geometry, Influence, Invalid, MAX_COORDINATE, Material, Primitive, Sides, in_range,
    require, widen,
};
use normals::Normals;

/// Values at the corners of a [`Surface`]'s triangles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attribute<T> {
    /// The values. Empty if the surface has none.
    pub values: Vec<T>,
    /// For each triangle, the indices of its corners' values; one past the end means "none".
    /// Empty if values are indexed as positions are.
    pub corners: Vec<[u32; 3]>,
}

impl<T: Copy> Attribute<T> {
    /// One value for each position.
    pub fn per_vertex(values: Vec<T>) -> Self {
        Self {
            values,
            corners: Vec::new(),
        }
    }

    fn get(&self, surface: &Surface, triangle: usize) -> [Option<T>; 3] {
        let corners = self
            .corners
            .get(triangle)
            .copied()
            .unwrap_or_else(|| surface.indices(triangle));
        corners.map(|index| self.values.get(index as usize).copied())
    }
}

/// An indexed mesh of one kind of primitive. What is said of triangles holds for the other kinds too.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    /// What it is made of.
    pub primitive: Primitive,
    /// The point that positions are relative to.
    pub origin: DVec3,
    /// The vertices.
    pub positions: Vec<[f32; 3]>,
    /// Indices into `positions`, anticlockwise from the front. A line is `[from, to, to]`. A point or a sphere is
    /// the first of its three; if this is empty, every vertex is one.
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle, its face's number in the source. Empty if each triangle is a face.
    pub faces: Vec<u32>,
    /// For each triangle, its material; or just one entry, for all of them.
    pub materials: Vec<u32>,
    /// Normals. Those that are missing, zero or not finite are made, keeping creases sharp.
    pub normals: Attribute<[f32; 3]>,
    /// Whether a triangle that lacks normals is flat instead.
    pub is_faceted: bool,
    /// Texture coordinates, with (0, 0) at the top left.
    pub uvs: Attribute<[f32; 2]>,
    /// Colours, in linear light.
    pub colours: Attribute<[f32; 3]>,
    /// For each vertex, its alpha. This and the rest may be empty.
    pub alphas: Vec<f32>,
    /// For each vertex, its second texture coordinates.
    pub second_uvs: Vec<[f32; 2]>,
    /// For each vertex, its unit tangent, and 1 or −1 for its handedness, or 0 if it has none.
    pub tangents: Vec<[f32; 4]>,
    /// For each vertex, the radius of its sphere.
    pub radii: Vec<f32>,
    /// Equally many for each vertex.
    pub influences: Vec<Influence>,
    /// For each morph target, and each vertex: the change in position, and in normal.
    pub targets: Vec<Vec<[[f32; 3]; 2]>>,
}

impl Surface {
    /// The most triangles in one surface.
    pub const MAX_TRIANGLES: usize = 1 << 30;

    /// Sets the positions, re-centred before they are narrowed so that distant models keep their detail.
    pub fn set_points<P: Into<DVec3> + Copy + Sync>(
        &mut self,
        points: &[P],
    ) -> Result<(), Invalid> {
        if let Some(at) = points
            .par_iter()
            .position_first(|point| !in_range((*point).into()))
        {
            return Err(Invalid(format!(
                "vertex {at} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
            )));
        }
        let boxes = points
            .par_chunks(1 << 16)
            .map(|block| Bounds::around(block.iter().map(|point| (*point).into())));
        let bounds = boxes.reduce(|| Bounds::EMPTY, Bounds::union);
        // A model around its own origin gains nothing, and its numbers stay exactly the file's.
        let distant = bounds.centre().abs().max_element() > bounds.size().max_element();
        let origin = if distant && !points.is_empty() {
            bounds.centre()
        } else {
            DVec3::ZERO
        };
        self.positions = points
            .par_iter()
            .map(|point| ((*point).into() - origin).as_vec3().to_array())
            .collect();
        self.origin = origin;
        Ok(())
    }

    /// The chunks of this surface, each with its material.
    pub(crate) fn cut(self, materials: &[Material]) -> Result<Vec<(Geometry, u32)>, Invalid> {
        self.check(materials)?;
        let loose = materials
            .iter()
            .any(|material| material.sides == Sides::Loose);
        let has_faces = self.primitive == Primitive::Triangles;
        let ((normals, seams), order) = rayon::join(
            || {
                has_faces
                    .then(|| (Normals::new(&self, loose), seams::find(&self)))
                    .unzip()
            },
            || partition::order(&self),
        );
        let chunks: Vec<_> = partition::chunks(&self, &order).collect();
        let pack = |triangles: &[u32]| {
            let number = self.material(triangles[0]);
            let arrays = pack::pack(
                &self,
                normals.as_ref(),
                seams.as_deref().unwrap_or_default(),
                &materials[number as usize],
                triangles,
            );
            Ok((Geometry::new(self.origin, arrays)?, number))
        };
        chunks.into_par_iter().map(pack).collect()
    }

    fn check(&self, materials: &[Material]) -> Result<(), Invalid> {
        let (count, vertices) = (self.count(), self.positions.len());
        require!(
            count <= Self::MAX_TRIANGLES,
            "a mesh has over {} triangles",
            Self::MAX_TRIANGLES
        );
        let optional = [
            &self.normals.corners,
            &self.uvs.corners,
            &self.colours.corners,
        ]
        .map(Vec::len);
        require!(
            optional
                .iter()
                .chain([&self.faces.len()])
                .all(|len| [0, count].contains(len))
                && [1, count].contains(&self.materials.len()),
            "a mesh's arrays disagree in length"
        );
        let extras = [
            self.alphas.len(),
            self.second_uvs.len(),
            self.tangents.len(),
        ];
        require!(
            extras.iter().all(|len| [0, vertices].contains(len))
                && self.targets.iter().all(|target| target.len() == vertices)
                && self.influences.len().is_multiple_of(vertices)
                && (self.primitive != Primitive::Spheres || self.radii.len() == vertices),
            "a mesh's arrays disagree in length"
        );
        require!(
            self.materials
                .iter()
                .all(|&at| (at as usize) < materials.len()),
            "a material is missing"
        );
        require!(
            self.positions
                .par_iter()
                .all(|point| in_range(widen(*point) / 2.0)),
            "a vertex is not finite"
        );
        if let Some(&highest) = self.triangles.as_flattened().par_iter().max() {
            require!(
                (highest as usize) < vertices,
                "a face uses vertex {highest}, and there are only {vertices}"
            );
        }
        Ok(())
    }

    /// The number of primitives.
    pub fn count(&self) -> usize {
        if self.primitive.is_dot() && self.triangles.is_empty() {
            self.positions.len()
        } else {
            self.triangles.len()
        }
    }

    fn indices(&self, triangle: usize) -> [u32; 3] {
        self.triangles
            .get(triangle)
            .copied()
            .unwrap_or([triangle as u32; 3])
    }

    fn material(&self, triangle: u32) -> u32 {
        self.materials
            .get(triangle as usize)
            .copied()
            .unwrap_or(self.materials[0])
    }

    #[inline(always)]
    fn corners(&self, triangle: u32) -> [DVec3; 3] {
        let [a, b, c] = self.indices(triangle as usize);
        let at = |index: u32| widen(self.positions[index as usize]);
        [at(a), at(b), at(c)]
    }
}
