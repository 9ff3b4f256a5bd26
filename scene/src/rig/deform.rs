//! Morphs and skins a chunk of a mesh into ordinary geometry.

use glam::{DAffine3, DMat3, DVec3};

use crate::geometry::{Arrays, BLOCK_VERTICES, Extras, SNORM16_ONE};
use crate::surface::octahedral;
use crate::{Geometry, Influence, Invalid, to_dvec3};

/// How one instance's mesh is deformed at one moment: it is morphed, and then skinned.
#[derive(Clone, Copy)]
pub(super) struct Deformation<'a> {
    /// The weight of each morph target.
    pub morph_weights: &'a [f64],
    /// The transform of each joint of the skin. Empty if the instance has no skin.
    pub joints: &'a [DAffine3],
}

impl Deformation<'_> {
    pub fn changes_nothing(&self) -> bool {
        self.joints.is_empty() && self.morph_weights.iter().all(|weight| *weight == 0.0)
    }

    /// Makes a deformed copy of a chunk.
    pub fn apply(&self, at_rest: &Geometry) -> Result<Geometry, Invalid> {
        let Extras {
            morph_targets,
            influences,
            ..
        } = &at_rest.arrays().extras;
        let mut arrays = rigid_copy(at_rest.arrays());
        let vertex_count = arrays.vertex_count();
        let targets_per_vertex = morph_targets.len() / vertex_count;
        let influences_per_vertex = influences.len() / vertex_count;

        // Every chunk of a surface gets one origin, so their shared vertices still meet.
        let origin = match self.joints.first() {
            Some(joint) => joint.transform_point3(at_rest.origin()),
            None => at_rest.origin(),
        };

        for index in 0..vertex_count {
            let mut vertex = Vertex::load(&arrays, index, at_rest.origin());

            let targets = &morph_targets[index * targets_per_vertex..][..targets_per_vertex];
            vertex.morph(targets, self.morph_weights);

            let influences = &influences[index * influences_per_vertex..][..influences_per_vertex];
            let blend = JointBlend::new(influences, self.joints);
            if blend.total_weight > 0.0 {
                vertex.position = blend.transform_position(vertex.position);
                vertex.normal = blend.transform_normal(vertex.normal);
                if let Some(tangent) = arrays.extras.tangents.get_mut(index) {
                    *tangent = blend.transform_tangent(*tangent);
                }
            }

            vertex.store(&mut arrays, index, origin);
        }
        Geometry::new(origin, arrays)
    }
}

/// Copies some arrays, all but the joints' influences and the morph targets.
fn rigid_copy(arrays: &Arrays) -> Arrays {
    Arrays {
        primitive: arrays.primitive,
        cluster_ends: arrays.cluster_ends.clone(),
        positions: arrays.positions.clone(),
        normals: arrays.normals.clone(),
        uvs: arrays.uvs.clone(),
        colours: arrays.colours.clone(),
        triangles: arrays.triangles.clone(),
        faces: arrays.faces.clone(),
        extras: Extras {
            second_uvs: arrays.extras.second_uvs.clone(),
            tangents: arrays.extras.tangents.clone(),
            radii: arrays.extras.radii.clone(),
            seams: arrays.extras.seams.clone(),
            influences: Vec::new(),
            morph_targets: Vec::new(),
        },
    }
}

/// A vertex that is being deformed, in its mesh's coordinates.
struct Vertex {
    position: DVec3,
    /// The normal, which may have any length until it is stored.
    normal: DVec3,
}

impl Vertex {
    /// Reads a vertex from arrays whose positions are relative to `origin`.
    #[inline(always)]
    fn load(arrays: &Arrays, index: usize, origin: DVec3) -> Self {
        let block = index / BLOCK_VERTICES;
        let lane = index % BLOCK_VERTICES;
        Self {
            position: to_dvec3(arrays.positions[block].map(|axis| axis[lane])) + origin,
            normal: match arrays.normals.get(block) {
                Some(normals) => octahedral::decode(normals[lane]),
                None => DVec3::Z,
            },
        }
    }

    #[inline(always)]
    fn morph(&mut self, targets: &[[[f32; 3]; 2]], weights: &[f64]) {
        for ([position_change, normal_change], weight) in targets.iter().zip(weights) {
            self.position += to_dvec3(*position_change) * *weight;
            self.normal += to_dvec3(*normal_change) * *weight;
        }
    }

    /// Writes the vertex to arrays whose positions are relative to `origin`. If its normal has
    /// vanished, the arrays keep the one that they have.
    #[inline(always)]
    fn store(&self, arrays: &mut Arrays, index: usize, origin: DVec3) {
        let block = index / BLOCK_VERTICES;
        let lane = index % BLOCK_VERTICES;

        let position = self.position - origin;
        for axis in 0..3 {
            arrays.positions[block][axis][lane] = position[axis] as f32;
        }

        if let Some(normals) = arrays.normals.get_mut(block)
            && let Some(normal) = self.normal.try_normalize()
        {
            normals[lane] = octahedral::encode(normal);
        }
    }
}

/// The weighted sum of the transforms of the joints that move one vertex.
struct JointBlend {
    matrix: DMat3,
    translation: DVec3,
    total_weight: f64,
}

impl JointBlend {
    /// Sums the joints. An influence that names a missing joint is left out.
    #[inline(always)]
    fn new(influences: &[Influence], joints: &[DAffine3]) -> Self {
        let mut blend = Self {
            matrix: DMat3::ZERO,
            translation: DVec3::ZERO,
            total_weight: 0.0,
        };
        for influence in influences {
            if let Some(joint) = joints.get(influence.joint as usize) {
                let weight = f64::from(influence.weight);
                blend.matrix += joint.matrix3 * weight;
                blend.translation += joint.translation * weight;
                blend.total_weight += weight;
            }
        }
        blend
    }

    #[inline(always)]
    fn transform_position(&self, position: DVec3) -> DVec3 {
        (self.matrix * position + self.translation) / self.total_weight
    }

    /// Transforms a normal by the cofactor matrix, which is the inverse transpose but for scale.
    #[inline(always)]
    fn transform_normal(&self, normal: DVec3) -> DVec3 {
        let x = self.matrix.x_axis;
        let y = self.matrix.y_axis;
        let z = self.matrix.z_axis;
        DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * normal
    }

    #[inline(always)]
    fn transform_tangent(&self, [x, y, z, handedness]: [i16; 4]) -> [i16; 4] {
        let tangent = self.matrix * DVec3::new(x.into(), y.into(), z.into());
        let scaled = tangent.normalize_or_zero() * SNORM16_ONE;
        [
            scaled.x as i16,
            scaled.y as i16,
            scaled.z as i16,
            handedness,
        ]
    }
}
