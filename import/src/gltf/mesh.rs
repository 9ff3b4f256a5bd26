//! Joins a glTF mesh's primitives into a surface each for its triangles, its lines and its points.

use std::ops::Range;

use glam::Vec3;
use scanweave_scene::{Alpha, Influence, Invalid, Primitive as PrimitiveKind, Surface, require};

use super::accessor::Component;
use super::data::BinaryData;
use super::schema::{Material, Primitive};
use super::{lookup, materials, topology};
use crate::colours::WHITE;

/// The most sets of joints that are read for a vertex.
const MAX_JOINT_SETS: usize = 4;
/// The joints that each set gives a vertex.
const JOINTS_PER_SET: usize = 4;

// What the vertices of a primitive get if it lacks an attribute that another in its surface has.
const NO_NORMAL: [f32; 3] = [0.0; 3];
const NO_UV: [f32; 2] = [0.0; 2];
const NO_TANGENT: [f32; 4] = [0.0; 4];
const OPAQUE: f32 = 1.0;
const NO_DISPLACEMENT: [[f32; 3]; 2] = [[0.0; 3]; 2];

/// Reads a mesh's surfaces. Their materials are numbered as the file's, with the default one last.
pub(super) fn read(data: &BinaryData, index: usize) -> Result<Vec<Surface>, Invalid> {
    let primitives = &lookup(&data.document.meshes, index, "mesh")?.primitives;
    let joint_sets = count_joint_sets(primitives);
    let mut triangles = SurfaceBuilder::new(PrimitiveKind::Triangles, joint_sets);
    let mut lines = SurfaceBuilder::new(PrimitiveKind::Lines, joint_sets);
    let mut points = SurfaceBuilder::new(PrimitiveKind::Points, joint_sets);

    for primitive in primitives {
        let Some(position_accessor) = primitive.attribute("POSITION") else {
            continue;
        };
        let topology = topology::read(data, primitive, position_accessor)?;
        let builder = match topology.kind {
            PrimitiveKind::Triangles => &mut triangles,
            PrimitiveKind::Lines => &mut lines,
            PrimitiveKind::Points | PrimitiveKind::Spheres => &mut points,
        };
        builder.add_primitive(data, primitive, position_accessor, topology.corners)?;
    }

    [triangles, lines, points]
        .into_iter()
        .filter(|builder| !builder.positions.is_empty())
        .map(|builder| builder.finish(data))
        .collect()
}

/// How many sets of joints, from the first, any of a mesh's primitives has.
fn count_joint_sets(primitives: &[Primitive]) -> usize {
    let is_used = |set: &usize| {
        let name = format!("JOINTS_{set}");
        primitives
            .iter()
            .any(|primitive| primitive.attribute(&name).is_some())
    };
    (0..MAX_JOINT_SETS).take_while(is_used).count()
}

/// The vertices that one primitive uses, and where they go in its surface.
struct VertexSource<'a> {
    data: &'a BinaryData<'a>,
    primitive: &'a Primitive,
    /// The elements that the primitive uses of each of its accessors.
    range: Range<usize>,
    /// The index that the first of them has in the surface.
    first: usize,
}

impl VertexSource<'_> {
    /// The number of vertices in the surface, with these.
    fn end(&self) -> usize {
        self.first + self.range.len()
    }

    fn read<T: Component, const N: usize>(&self, accessor: usize) -> Result<Vec<[T; N]>, Invalid> {
        self.data.read(accessor, self.range.clone())
    }

    /// Adds the primitive's values of an attribute to the surface's, if it has the attribute.
    /// Earlier vertices that lack it get `filler`.
    fn append_attribute<const N: usize>(
        &self,
        name: &str,
        values: &mut Vec<[f32; N]>,
        filler: [f32; N],
    ) -> Result<(), Invalid> {
        if let Some(accessor) = self.primitive.attribute(name) {
            append_at(values, self.first, self.read(accessor)?, filler);
        }
        Ok(())
    }
}

/// A surface that a mesh's primitives of one kind are being added to.
struct SurfaceBuilder {
    /// The surface, without its positions until it is finished.
    surface: Surface,
    positions: Vec<Vec3>,
    /// The number of sets of joints that every vertex of the mesh has.
    joint_sets: usize,
}

impl SurfaceBuilder {
    fn new(primitive: PrimitiveKind, joint_sets: usize) -> Self {
        let surface = Surface {
            primitive,
            // The specification asks for flat normals where there are none.
            is_faceted: true,
            ..Surface::default()
        };
        Self {
            surface,
            positions: Vec::new(),
            joint_sets,
        }
    }

    /// Adds a primitive, whose `corners` are indices into its accessors.
    fn add_primitive(
        &mut self,
        data: &BinaryData,
        primitive: &Primitive,
        position_accessor: usize,
        mut corners: Vec<[u32; 3]>,
    ) -> Result<(), Invalid> {
        if corners.is_empty() {
            return Ok(());
        }

        // Primitives often share one accessor, so each reads only the part that it uses.
        let mut lowest = u32::MAX;
        let mut highest = 0;
        for &index in corners.as_flattened() {
            lowest = index.min(lowest);
            highest = index.max(highest);
        }
        let source = VertexSource {
            data,
            primitive,
            range: lowest as usize..highest as usize + 1,
            first: self.positions.len(),
        };
        require!(source.end() < u32::MAX as usize, "it has too many vertices");

        let positions = source.read(position_accessor)?;
        let positions = positions.into_iter().map(Vec3::from_array).collect();
        append_at(&mut self.positions, source.first, positions, Vec3::ZERO);

        for index in corners.as_flattened_mut() {
            *index = *index - lowest + source.first as u32;
        }
        let surface = &mut self.surface;
        let first_triangle = surface.triangles.len();
        append_at(&mut surface.triangles, first_triangle, corners, [0; 3]);

        let default_material = data.document.materials.len();
        let material = primitive.material.unwrap_or(default_material) as u32;
        surface.materials.resize(surface.triangles.len(), material);

        source.append_attribute("NORMAL", &mut surface.normals.values, NO_NORMAL)?;
        source.append_attribute("COLOR_0", &mut surface.colours.values, WHITE)?;
        if let Some(index) = primitive.material {
            let material = lookup(&data.document.materials, index, "material")?;
            self.add_material_attributes(&source, material)?;
        }
        self.add_joints(&source)?;
        self.add_morph_targets(&source)
    }

    /// Adds texture coordinates, tangents and alphas, each only if the material needs them.
    fn add_material_attributes(
        &mut self,
        source: &VertexSource,
        material: &Material,
    ) -> Result<(), Invalid> {
        let surface = &mut self.surface;
        let primitive = source.primitive;

        let uv_sets = materials::uv_sets(material);
        if let Some(set) = uv_sets.first {
            source.append_attribute(&format!("TEXCOORD_{set}"), &mut surface.uvs.values, NO_UV)?;
        }
        if let Some(set) = uv_sets.second {
            source.append_attribute(&format!("TEXCOORD_{set}"), &mut surface.second_uvs, NO_UV)?;
        }

        if material.normal_texture.is_some()
            && primitive.attribute("NORMAL").is_some()
            && let Some(accessor) = primitive.attribute("TANGENT")
            && source.data.element_width(accessor)? == 4
        {
            source.append_attribute("TANGENT", &mut surface.tangents, NO_TANGENT)?;
        }

        if materials::alpha_mode(material) != Alpha::Opaque
            && let Some(accessor) = primitive.attribute("COLOR_0")
            && source.data.element_width(accessor)? == 4
        {
            let colours = source.read::<f32, 4>(accessor)?;
            let alphas = colours.iter().map(|&[_, _, _, alpha]| alpha).collect();
            append_at(&mut surface.alphas, source.first, alphas, OPAQUE);
        }
        Ok(())
    }

    /// Adds the joints that move each vertex, and their weights.
    fn add_joints(&mut self, source: &VertexSource) -> Result<(), Invalid> {
        let influences = &mut self.surface.influences;
        let per_vertex = JOINTS_PER_SET * self.joint_sets;
        source
            .data
            .reserve_elements(source.range.len() * per_vertex)?;
        influences.resize(source.end() * per_vertex, Influence::default());

        for set in 0..self.joint_sets {
            let joint_accessor = source.primitive.attribute(&format!("JOINTS_{set}"));
            let weight_accessor = source.primitive.attribute(&format!("WEIGHTS_{set}"));
            let Some((joint_accessor, weight_accessor)) = joint_accessor.zip(weight_accessor)
            else {
                continue;
            };
            let joints = source.read::<u32, JOINTS_PER_SET>(joint_accessor)?;
            let weights = source.read::<f32, JOINTS_PER_SET>(weight_accessor)?;

            let vertices = influences[source.first * per_vertex..].chunks_mut(per_vertex);
            for ((vertex, joints), weights) in vertices.zip(joints).zip(weights) {
                for slot in 0..JOINTS_PER_SET {
                    vertex[JOINTS_PER_SET * set + slot] = Influence {
                        joint: joints[slot],
                        weight: weights[slot],
                    };
                }
            }
        }
        Ok(())
    }

    /// Adds each morph target's displacement of each vertex's position and normal.
    fn add_morph_targets(&mut self, source: &VertexSource) -> Result<(), Invalid> {
        let targets = &mut self.surface.targets;
        let target_count = targets.len().max(source.primitive.targets.len());
        targets.resize(target_count, Vec::new());

        for (displacements, accessors) in targets.iter_mut().zip(&source.primitive.targets) {
            pad_displacements(source.data, displacements, source.end())?;

            for (part, name) in ["POSITION", "NORMAL"].into_iter().enumerate() {
                let Some(&accessor) = accessors.get(name) else {
                    continue;
                };
                let values = source.read(accessor)?;
                for (displacement, value) in displacements[source.first..].iter_mut().zip(values) {
                    displacement[part] = value;
                }
            }
        }
        Ok(())
    }

    /// Sets the positions, and extends the optional attributes over the last vertices.
    fn finish(self, data: &BinaryData) -> Result<Surface, Invalid> {
        let mut surface = self.surface;

        // At worst, clustering gives each corner a vertex of its own, with its targets and joints.
        let per_corner = surface.targets.len() + 2 * self.joint_sets;
        data.reserve_elements(3 * surface.triangles.len().saturating_mul(per_corner))?;
        surface.set_points(&self.positions)?;

        let first_material = surface.materials[0];
        if surface.materials.iter().all(|id| *id == first_material) {
            surface.materials = vec![first_material];
        }

        let vertex_count = self.positions.len();
        pad_unless_empty(&mut surface.alphas, vertex_count, OPAQUE);
        pad_unless_empty(&mut surface.second_uvs, vertex_count, NO_UV);
        pad_unless_empty(&mut surface.tangents, vertex_count, NO_TANGENT);
        for displacements in &mut surface.targets {
            pad_displacements(data, displacements, vertex_count)?;
        }
        Ok(surface)
    }
}

/// Appends `more` so that it starts at `start`, with `filler` in any gap before it.
fn append_at<T: Clone>(values: &mut Vec<T>, start: usize, mut more: Vec<T>, filler: T) {
    if start == 0 {
        // Most meshes have one primitive, whose arrays need no copy.
        *values = more;
    } else {
        values.resize(start, filler);
        values.append(&mut more);
    }
}

fn pad_unless_empty<T: Clone>(values: &mut Vec<T>, len: usize, filler: T) {
    if !values.is_empty() {
        values.resize(len, filler);
    }
}

/// Extends a morph target to `vertex_count` vertices, which count against the file's limit.
fn pad_displacements(
    data: &BinaryData,
    displacements: &mut Vec<[[f32; 3]; 2]>,
    vertex_count: usize,
) -> Result<(), Invalid> {
    data.reserve_elements(vertex_count - displacements.len())?;
    displacements.resize(vertex_count, NO_DISPLACEMENT);
    Ok(())
}
