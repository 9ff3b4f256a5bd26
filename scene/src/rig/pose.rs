//! Poses a scene: moves what the bones carry, and gives each deformed instance a mesh of its own.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::deform::Deformation;
use super::{Animation, Pose};
use crate::arrangement::Arrangement;
use crate::{Geometry, Invalid, Light, Part, Scene, require};

/// Each deformed instance gets geometry of its own, so this bounds a frame's memory.
const MAX_DEFORMED_BYTES: usize = 1 << 30;

impl Scene {
    /// Whether the rig carries or deforms any instance or light.
    #[doc(hidden)]
    pub fn is_rigged(&self) -> bool {
        !self.rig().bindings.is_empty() || self.lights().iter().any(|light| light.bone.is_some())
    }

    /// The scene as it is `time` seconds into one of its animations, or at rest if `animation` is
    /// `None` or does not exist. The posed scene has no rig.
    ///
    /// Returns `None` if the rig moves no instance and no light, so that this scene will do.
    ///
    /// # Errors
    ///
    /// Fails if the skinned and morphed instances would take over 1 GiB, or if the pose puts
    /// something at a place that is not finite or is out of range.
    pub fn posed(&self, animation: Option<u32>, time: f64) -> Result<Option<Self>, Invalid> {
        if !self.is_rigged() {
            return Ok(None);
        }

        let rig = self.rig();
        let pose = rig.pose(animation, time);
        let skins: Vec<_> = rig
            .skins
            .iter()
            .map(|joints| PosedSkin::new(joints, &pose))
            .collect();

        let mut arrangement = Arrangement::clone(&self.arrangement);
        arrangement.rig = Arc::default();
        pose_lights(&mut arrangement.lights, &pose);
        let tasks = self.pose_instances(&mut arrangement, &pose, &skins)?;

        // Every result is collected, so that the error reported does not depend on the threads.
        let deformed: Vec<_> = tasks.par_iter().map(DeformTask::run).collect();
        let mut geometry = self.geometry.clone();
        for chunk in deformed {
            geometry.push(chunk?);
        }

        let posed = Self::possibly_empty(
            geometry,
            self.textures.clone(),
            Arc::new(arrangement),
            self.features(),
        )?;
        Ok(Some(posed))
    }

    /// Moves the bound instances in a copy of this scene's arrangement, and gives each that is
    /// skinned or morphed a new mesh.
    ///
    /// Returns the tasks that make those meshes' chunks, which must follow this scene's geometry.
    fn pose_instances<'a>(
        &'a self,
        arrangement: &mut Arrangement,
        pose: &'a Pose,
        skins: &'a [PosedSkin],
    ) -> Result<Vec<DeformTask<'a>>, Invalid> {
        let mut tasks = Vec::new();
        let mut deformed_bytes = 0;
        for binding in &self.rig().bindings {
            let instance = &mut arrangement.instances[binding.instance as usize];
            let bone = binding.bone as usize;
            if binding.follows {
                instance.world_from_mesh = pose.world_from_bone[bone];
            }

            let mut deformation = Deformation {
                morph_weights: &pose.bones[bone].weights,
                joints: &[],
            };
            if let Some(skin) = binding.skin {
                let skin = &skins[skin as usize];
                instance.world_from_mesh *= skin.mirror;
                deformation.joints = &skin.joints;
            }
            if deformation.changes_nothing() {
                continue;
            }

            let mut parts = Vec::new();
            for part in self.parts(instance.mesh) {
                let at_rest = self.geometry(part);
                deformed_bytes += at_rest.memory();
                require!(
                    deformed_bytes <= MAX_DEFORMED_BYTES,
                    "the skinned and morphed instances take over 1 GB"
                );
                parts.push(Part {
                    geometry: (self.geometry.len() + tasks.len()) as u32,
                    material: part.material,
                });
                tasks.push(DeformTask {
                    at_rest,
                    deformation,
                });
            }
            instance.mesh = arrangement.meshes.len() as u32;
            arrangement.meshes.push(parts);
        }
        Ok(tasks)
    }

    /// The scene [posed](Scene::posed) at evenly spaced times from the start of an animation to its
    /// end. There are no poses if the rig moves nothing.
    ///
    /// The animation is divided into as many intervals as it takes steps of `step` seconds to cover
    /// it, but at most `max_intervals`. There is one more pose than there are intervals.
    pub fn poses(
        &self,
        animation: u32,
        step: f64,
        max_intervals: u32,
    ) -> impl Iterator<Item = Result<Self, Invalid>> {
        let chosen = self.rig().animations.get(animation as usize);
        let duration = chosen.map_or(0.0, Animation::duration);
        let intervals = ((duration / step).ceil() as u32).min(max_intervals);

        (0..=intervals).filter_map(move |index| {
            let time = duration * f64::from(index) / f64::from(intervals.max(1));
            self.posed(Some(animation), time).transpose()
        })
    }

    /// The scene with its bones at rest, or `None` if the rig moves nothing or cannot be posed.
    pub(crate) fn at_rest(&self) -> Option<Self> {
        self.posed(None, 0.0).ok().flatten()
    }
}

/// Puts each light that a bone carries where the bone is, and detaches it.
fn pose_lights(lights: &mut [Light], pose: &Pose) {
    for light in lights {
        if let Some(bone) = light.bone.take()
            && let Some(&world_from_bone) = pose.world_from_bone.get(bone as usize)
        {
            light.world_from_light = world_from_bone;
        }
    }
}

/// A skin's joints at one moment.
///
/// If most of the joints are reflections, the reflection is moved out of them and into the skinned
/// instances, because the renderer knows how to show the fronts of a mirrored instance.
struct PosedSkin {
    /// The reflection that was moved out of the joints, or the identity.
    mirror: DAffine3,
    /// Each joint's transform from the mesh at rest to the posed mesh.
    joints: Vec<DAffine3>,
}

impl PosedSkin {
    fn new(skin: &[(u32, DAffine3)], pose: &Pose) -> Self {
        let mut joints: Vec<DAffine3> = skin
            .iter()
            .map(|&(bone, bone_from_mesh)| pose.world_from_bone[bone as usize] * bone_from_mesh)
            .collect();

        let reflection_count = joints
            .iter()
            .filter(|joint| joint.matrix3.determinant() < 0.0)
            .count();
        let is_mirrored = 2 * reflection_count > joints.len();
        let x_scale = if is_mirrored { -1.0 } else { 1.0 };
        let mirror = DAffine3::from_scale(DVec3::new(x_scale, 1.0, 1.0));

        for joint in &mut joints {
            *joint = mirror * *joint;
        }
        Self { mirror, joints }
    }
}

/// One chunk of one instance, which is yet to be deformed.
struct DeformTask<'a> {
    at_rest: &'a Geometry,
    deformation: Deformation<'a>,
}

impl DeformTask<'_> {
    fn run(&self) -> Result<Arc<Geometry>, Invalid> {
        self.deformation.apply(self.at_rest).map(Arc::new)
    }
}
