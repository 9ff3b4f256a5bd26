//! What moves a scene: bones, the animations that pose them, and what they carry.
//!
//! A rig travels once, in the manifest. A frame names an animation and a time, and each worker
//! poses its own copy.

mod deform;
mod pose;
mod track;

use glam::{DAffine3, DQuat, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Invalid, Viewpoint, require};
pub use track::{Interpolation, Property, Track};

/// A mounted camera's target must be farther from its eye than this fraction of the eye's distance
/// from the origin, or rounding would spoil the direction between them.
const MIN_RELATIVE_TARGET_DISTANCE: f64 = 1e-9;

/// A scene's bones, and the skins, cameras and animations that depend on them. It is empty for most
/// scenes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rig {
    /// The bones, each after its parent. Everything else names a bone by its index here.
    pub bones: Vec<Bone>,
    /// For each skin and each of its joints: the index of the bone, and the inverse bind matrix,
    /// `bone_from_mesh`.
    pub skins: Vec<Vec<(u32, DAffine3)>>,
    /// The instances that bones move or deform, in ascending order, and each at most once.
    pub bindings: Vec<Binding>,
    /// The cameras that the scene's file brought with it.
    pub cameras: Vec<MountedCamera>,
    /// The animations, from which [`Look::animation`](crate::Look::animation) chooses by index.
    pub animations: Vec<Animation>,
}

/// A node of a transform hierarchy, at rest.
///
/// A point is scaled, then rotated, then translated, and then transformed by [`Bone::fixed`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bone {
    /// The index in [`Rig::bones`] of the bone that carries this one, if any.
    pub parent: Option<u32>,
    /// A transform that no animation changes. It applies after the scale, rotation and translation.
    pub fixed: DAffine3,
    /// The bone's translation, which applies after its scale and rotation.
    pub translation: DVec3,
    /// The bone's rotation, as a unit quaternion. It applies after the scale.
    pub rotation: DQuat,
    /// The bone's scale along each axis, which applies first.
    pub scale: DVec3,
    /// The weight of each morph target, for the meshes that are bound to this bone.
    pub weights: Vec<f64>,
}

impl Bone {
    /// The transform from the bone's space to its parent's, or to the world if it has no parent.
    pub fn parent_from_bone(&self) -> DAffine3 {
        let animated =
            DAffine3::from_scale_rotation_translation(self.scale, self.rotation, self.translation);
        self.fixed * animated
    }
}

impl Default for Bone {
    fn default() -> Self {
        Self {
            parent: None,
            fixed: DAffine3::IDENTITY,
            translation: DVec3::ZERO,
            rotation: DQuat::IDENTITY,
            scale: DVec3::ONE,
            weights: Vec::new(),
        }
    }
}

/// How a rig's bones move and deform one instance.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    /// The instance's index in [`Scene::instances`](crate::Scene::instances).
    pub instance: u32,
    /// The index of the bone whose [`Bone::weights`] morph the instance, and which it may follow.
    pub bone: u32,
    /// Whether the bone's transform takes the place of the instance's own.
    pub follows: bool,
    /// The index in [`Rig::skins`] of the skin that deforms the instance, if any. Skinning comes
    /// before the instance's transform.
    pub skin: Option<u32>,
}

/// A camera that a bone carries. It looks along the bone's −Z, with the bone's Y up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MountedCamera {
    /// The camera's name in its file, which may be empty.
    pub name: String,
    /// The index in [`Rig::bones`] of the bone that carries the camera.
    pub bone: u32,
    /// The camera's projection, and how much it takes in.
    pub lens: Lens,
    /// The distances to the near plane and to the far plane, where the file gives them.
    pub range: [Option<f64>; 2],
}

/// What a [`MountedCamera`] takes in, from the top of the picture to the bottom.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lens {
    /// A perspective camera's vertical angle of view, in degrees.
    Angle(f64),
    /// The height of an orthographic camera's picture, in the scene's units.
    Height(f64),
}

/// A set of tracks that play together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Animation {
    /// The animation's name in its file, which may be empty.
    pub name: String,
    /// The tracks, each of which animates one property of one bone.
    pub tracks: Vec<Track>,
}

impl Animation {
    /// The time of the animation's last key, in seconds.
    pub fn duration(&self) -> f64 {
        self.tracks
            .iter()
            .filter_map(|track| track.times.last())
            .fold(0.0, |latest, &time| f64::from(time).max(latest))
    }
}

/// A rig's bones at one moment.
struct Pose {
    /// The bones, with the values that the animation gives them.
    bones: Vec<Bone>,
    /// Each bone's transform, including its ancestors'.
    world_from_bone: Vec<DAffine3>,
}

impl Rig {
    /// Poses the bones at a time in an animation. They are at rest if there is no such animation.
    fn pose(&self, animation: Option<u32>, time: f64) -> Pose {
        let mut bones = self.bones.clone();
        if let Some(index) = animation
            && let Some(animation) = self.animations.get(index as usize)
        {
            for track in &animation.tracks {
                track.apply(time, &mut bones[track.bone as usize]);
            }
        }

        // Parents come before their children, so one pass is enough.
        let mut world_from_bone: Vec<DAffine3> = Vec::with_capacity(bones.len());
        for bone in &bones {
            let transform = match bone.parent {
                Some(parent) => world_from_bone[parent as usize] * bone.parent_from_bone(),
                None => bone.parent_from_bone(),
            };
            world_from_bone.push(transform);
        }

        Pose {
            bones,
            world_from_bone,
        }
    }

    /// The view from one of [`Rig::cameras`], `time` seconds into an animation, or at rest without
    /// one. Returns `None` if there is no such camera.
    ///
    /// A mounted camera has only a direction, so the target is put as far from the eye as the point
    /// `interest` is.
    ///
    /// # Panics
    ///
    /// May panic if the rig is invalid. The rig of a [`Scene`](crate::Scene) has been checked.
    pub fn viewpoint(
        &self,
        camera: usize,
        animation: Option<u32>,
        time: f64,
        interest: DVec3,
    ) -> Option<Viewpoint> {
        let camera = self.cameras.get(camera)?;
        let world_from_camera = self.pose(animation, time).world_from_bone[camera.bone as usize];
        let eye = world_from_camera.translation;
        let backward = world_from_camera.matrix3.z_axis.normalize_or_zero();

        let distance = eye.distance(interest);
        let is_usable = distance > MIN_RELATIVE_TARGET_DISTANCE * eye.length();
        let distance = if is_usable { distance } else { 1.0 };

        let [near, far] = camera.range;
        let mut viewpoint = Viewpoint {
            eye: Some(eye),
            target: Some(eye - backward * distance),
            up: Some(world_from_camera.matrix3.y_axis),
            near,
            far,
            ..Viewpoint::default()
        };
        match camera.lens {
            Lens::Angle(fov) => viewpoint.fov = Some(fov),
            Lens::Height(height) => {
                viewpoint.orthographic = true;
                viewpoint.height = Some(height);
            }
        }
        Some(viewpoint)
    }

    /// Appends the rig of another scene, whose instances are numbered from `first_instance` in the
    /// merged scene. Animations with the same index become one, and play together.
    pub fn append(&mut self, other: &Self, first_instance: u32) {
        let first_bone = self.bones.len() as u32;
        let first_skin = self.skins.len() as u32;
        let renumber_bone = |bone: u32| bone.saturating_add(first_bone);

        for bone in &other.bones {
            self.bones.push(Bone {
                parent: bone.parent.map(renumber_bone),
                ..bone.clone()
            });
        }

        for skin in &other.skins {
            let joints = skin
                .iter()
                .map(|&(bone, bone_from_mesh)| (renumber_bone(bone), bone_from_mesh));
            self.skins.push(joints.collect());
        }

        for binding in &other.bindings {
            self.bindings.push(Binding {
                instance: binding.instance.saturating_add(first_instance),
                bone: renumber_bone(binding.bone),
                follows: binding.follows,
                skin: binding.skin.map(|skin| skin.saturating_add(first_skin)),
            });
        }

        for camera in &other.cameras {
            self.cameras.push(MountedCamera {
                bone: renumber_bone(camera.bone),
                ..camera.clone()
            });
        }

        for (index, animation) in other.animations.iter().enumerate() {
            if index == self.animations.len() {
                self.animations.push(Animation {
                    name: animation.name.clone(),
                    tracks: Vec::new(),
                });
            }
            for track in &animation.tracks {
                self.animations[index].tracks.push(Track {
                    bone: renumber_bone(track.bone),
                    ..track.clone()
                });
            }
        }
    }

    /// The tracks of every animation.
    fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.animations
            .iter()
            .flat_map(|animation| &animation.tracks)
    }

    /// About how many bytes the rig takes in memory.
    pub(crate) fn memory(&self) -> usize {
        let track_bytes: usize = self.tracks().map(Track::memory).sum();
        size_of_val(&self.bones[..]) + track_bytes
    }

    /// Checks every index and every track, so that the rig can be posed without a panic.
    pub(crate) fn check(&self, instance_count: usize) -> Result<(), Invalid> {
        for (index, bone) in self.bones.iter().enumerate() {
            require!(
                bone.parent.is_none_or(|parent| (parent as usize) < index),
                "a bone comes before its parent"
            );
        }

        for bone in self.referenced_bones() {
            require!(
                (bone as usize) < self.bones.len(),
                "a rig names a missing bone"
            );
        }

        let skin_exists = |skin: u32| (skin as usize) < self.skins.len();
        for binding in &self.bindings {
            let instance_exists = (binding.instance as usize) < instance_count;
            require!(
                instance_exists && binding.skin.is_none_or(skin_exists),
                "a rig names a missing instance or skin"
            );
        }
        require!(
            self.bindings.is_sorted_by(|a, b| a.instance < b.instance),
            "a rig's bindings are out of order"
        );

        for track in self.tracks() {
            track.check()?;
        }
        Ok(())
    }

    /// The index of each bone that a joint, a binding, a camera or a track names.
    fn referenced_bones(&self) -> impl Iterator<Item = u32> {
        let joints = self.skins.iter().flatten().map(|&(bone, _)| bone);
        let bindings = self.bindings.iter().map(|binding| binding.bone);
        let cameras = self.cameras.iter().map(|camera| camera.bone);
        let tracks = self.tracks().map(|track| track.bone);
        joints.chain(bindings).chain(cameras).chain(tracks)
    }
}
