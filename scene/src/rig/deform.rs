//! Poses a scene: moves what bones carry, and morphs and skins meshes into ordinary geometry.

use std::sync::Arc;

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

use crate::arrangement::Arrangement;
use crate::geometry::{Arrays, Extras};
use crate::surface::normals;
use crate::{Geometry, Invalid, Part, Scene, require, widen};

/// Each deformed instance gets geometry of its own, so this bounds a frame's memory.
const MAX_DEFORMED_BYTES: usize = 1 << 30;

impl Scene {
    /// The scene at one moment of one of its animations, or at rest, with no rig. `None` if nothing in it moves.
    pub fn posed(&self, animation: Option<u32>, time: f64) -> Result<Option<Self>, Invalid> {
        let rig = self.rig();
        if rig.bindings.is_empty() && self.lights().iter().all(|light| light.bone.is_none()) {
            return Ok(None);
        }
        let (bones, world) = rig.pose(animation, time);
        let mut arrangement = Arrangement {
            rig: Arc::default(),
            ..Arrangement::clone(&self.arrangement)
        };
        for light in &mut arrangement.lights {
            let carried = light.bone.take().and_then(|bone| world.get(bone as usize));
            light.world_from_light = *carried.unwrap_or(&light.world_from_light);
        }
        // A skeleton's reflection moves to its instances, which know how to show a mirror image's fronts.
        let joints = |skin: &Vec<(u32, DAffine3)>| {
            let all = skin
                .iter()
                .map(|(bone, bind)| world[*bone as usize] * *bind);
            let is_mirrored = 2 * all
                .clone()
                .filter(|joint| joint.matrix3.determinant() < 0.0)
                .count()
                > skin.len();
            let mirror =
                DAffine3::from_scale(DVec3::new(if is_mirrored { -1.0 } else { 1.0 }, 1.0, 1.0));
            (mirror, all.map(|joint| mirror * joint).collect())
        };
        let skins: Vec<(DAffine3, Vec<DAffine3>)> = rig.skins.iter().map(joints).collect();
        let (mut work, mut bytes) = (Vec::new(), 0);
        for binding in &rig.bindings {
            let (instance, bone) = (
                &mut arrangement.instances[binding.instance as usize],
                binding.bone as usize,
            );
            if binding.follows {
                instance.world_from_mesh = world[bone];
            }
            let (weights, mut joints) = (&bones[bone].weights, &[][..]);
            if let Some((mirror, own)) = binding.skin.map(|skin| &skins[skin as usize]) {
                (instance.world_from_mesh, joints) = (instance.world_from_mesh * *mirror, own);
            }
            if joints.is_empty() && weights.iter().all(|weight| *weight == 0.0) {
                continue;
            }
            let mut parts = Vec::new();
            for part in self.parts(instance.mesh) {
                bytes += self.geometry(part).memory();
                require!(
                    bytes <= MAX_DEFORMED_BYTES,
                    "the skinned and morphed instances take over 1 GB"
                );
                parts.push(Part {
                    geometry: (self.geometry.len() + work.len()) as u32,
                    ..*part
                });
                work.push((self.geometry(part), weights, joints));
            }
            instance.mesh = arrangement.meshes.len() as u32;
            arrangement.meshes.push(parts);
        }
        let deformed: Vec<_> = work
            .par_iter()
            .map(|(rest, weights, joints)| deform(rest, weights, joints))
            .collect();
        let geometry = self
            .geometry
            .iter()
            .cloned()
            .map(Ok)
            .chain(deformed)
            .collect::<Result<_, _>>()?;
        Self::of_any_size(
            geometry,
            self.textures.clone(),
            Arc::new(arrangement),
            self.features(),
        )
        .map(Some)
    }

    /// Up to `most` poses and one more, spread over the whole of an animation, and no closer than `step` seconds.
    pub fn poses(
        &self,
        animation: u32,
        step: f64,
        most: u32,
    ) -> impl Iterator<Item = Result<Self, Invalid>> {
        let duration = self
            .rig()
            .animations
            .get(animation as usize)
            .map_or(0.0, super::Animation::duration);
        let count = ((duration / step).ceil() as u32).min(most);
        (0..=count).filter_map(move |at| {
            self.posed(
                Some(animation),
                duration * f64::from(at) / f64::from(count.max(1)),
            )
            .transpose()
        })
    }

    pub(crate) fn at_rest(&self) -> Option<Self> {
        self.posed(None, 0.0).ok()?
    }
}

fn deform(rest: &Geometry, weights: &[f64], joints: &[DAffine3]) -> Result<Arc<Geometry>, Invalid> {
    let Arrays {
        primitive,
        ends,
        positions,
        normals,
        uvs,
        colours,
        triangles,
        faces,
        extras,
    } = rest.arrays();
    let (mut positions, mut normals, mut tangents) =
        (positions.clone(), normals.clone(), extras.tangents.clone());
    let vertices = positions.len() * 8;
    let (targets, influences) = (
        extras.targets.len() / vertices,
        extras.influences.len() / vertices,
    );
    // Every chunk of a surface gets one origin, so their shared vertices still meet.
    let origin = joints
        .first()
        .map_or(rest.origin(), |joint| joint.transform_point3(rest.origin()));
    for vertex in 0..vertices {
        let (block, lane) = (vertex / 8, vertex % 8);
        let mut position = widen(positions[block].map(|axis| axis[lane])) + rest.origin();
        let mut normal = normals
            .get(block)
            .map_or(DVec3::Z, |block| normals::decode(block[lane]));
        for ([shift, turn], weight) in extras.targets[vertex * targets..][..targets]
            .iter()
            .zip(weights)
        {
            position += widen(*shift) * *weight;
            normal += widen(*turn) * *weight;
        }
        let (mut matrix, mut translation, mut total) = (DMat3::ZERO, DVec3::ZERO, 0.0);
        for influence in &extras.influences[vertex * influences..][..influences] {
            if let Some(joint) = joints.get(influence.joint as usize) {
                let weight = f64::from(influence.weight);
                (matrix, translation, total) = (
                    matrix + joint.matrix3 * weight,
                    translation + joint.translation * weight,
                    total + weight,
                );
            }
        }
        if total > 0.0 {
            position = (matrix * position + translation) / total;
            let DMat3 {
                x_axis: x,
                y_axis: y,
                z_axis: z,
            } = matrix;
            normal = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * normal;
            if let Some([x, y, z, _]) = tangents.get_mut(vertex) {
                let turned = (matrix * DVec3::from([*x, *y, *z].map(f64::from)))
                    .normalize_or_zero()
                    * 32767.0;
                [*x, *y, *z] = turned.to_array().map(|value| value as i16);
            }
        }
        (0..3).for_each(|axis| positions[block][axis][lane] = (position - origin)[axis] as f32);
        if let Some((block, normal)) = normals.get_mut(block).zip(normal.try_normalize()) {
            block[lane] = normals::encode(normal);
        }
    }
    let (second_uvs, radii, seams) = (
        extras.second_uvs.clone(),
        extras.radii.clone(),
        extras.seams.clone(),
    );
    let arrays = Arrays {
        primitive: *primitive,
        ends: ends.clone(),
        positions,
        normals,
        uvs: uvs.clone(),
        colours: colours.clone(),
        triangles: triangles.clone(),
        faces: faces.clone(),
        extras: Extras {
            second_uvs,
            tangents,
            radii,
            seams,
            ..Extras::default()
        },
    };
    Geometry::new(origin, arrays).map(Arc::new)
}
