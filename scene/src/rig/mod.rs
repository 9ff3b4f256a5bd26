//! What moves a scene: bones, the animations that pose them, and what they carry.
//!
//! A rig travels once, in the manifest. A frame names an animation and a time, and each worker poses its own copy.

mod deform;
mod track;

use glam::{DAffine3, DQuat, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Invalid, Viewpoint, require};
pub use track::{Interpolation, Property, Track};

/// Bones, and all that depends on them. It is empty for most scenes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rig {
    /// The bones, each after its parent.
    pub bones: Vec<Bone>,
    /// For each skin and each of its joints: the bone, and `bone_from_mesh` at binding.
    pub skins: Vec<Vec<(u32, DAffine3)>>,
    /// The instances that bones move or deform.
    pub bindings: Vec<Binding>,
    /// The cameras.
    pub cameras: Vec<MountedCamera>,
    /// The animations.
    pub animations: Vec<Animation>,
}

/// A node of a transform hierarchy, at rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bone {
    /// The bone that carries it.
    pub parent: Option<u32>,
    /// A transform that no animation changes. The next three apply before it.
    pub fixed: DAffine3,
    /// Applied last of the three.
    pub translation: DVec3,
    /// A unit quaternion.
    pub rotation: DQuat,
    /// Applied first.
    pub scale: DVec3,
    /// The weights of its mesh's morph targets.
    pub weights: Vec<f64>,
}

impl Bone {
    /// Its own transform.
    pub fn parent_from_bone(&self) -> DAffine3 {
        self.fixed
            * DAffine3::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }
}

impl Default for Bone {
    fn default() -> Self {
        let (fixed, rotation) = (DAffine3::IDENTITY, DQuat::IDENTITY);
        Self {
            parent: None,
            fixed,
            translation: DVec3::ZERO,
            rotation,
            scale: DVec3::ONE,
            weights: Vec::new(),
        }
    }
}

/// How an instance hangs on the bones.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    /// The instance's number.
    pub instance: u32,
    /// The bone whose weights morph it.
    pub bone: u32,
    /// Whether that bone's transform takes the place of its own.
    pub follows: bool,
    /// The skin that deforms it, before its transform applies.
    pub skin: Option<u32>,
}

/// A camera of the file. It looks along its bone's −Z, with Y up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MountedCamera {
    /// Its name, which may be empty.
    pub name: String,
    /// The bone that carries it.
    pub bone: u32,
    /// What it takes in.
    pub lens: Lens,
    /// Its near and far, where it sets them.
    pub range: [Option<f64>; 2],
}

/// What a [`MountedCamera`] takes in, from top to bottom.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lens {
    /// An angle, in degrees.
    Angle(f64),
    /// A length: it is orthographic.
    Height(f64),
}

/// Tracks that play together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Animation {
    /// Its name, which may be empty.
    pub name: String,
    /// Its tracks.
    pub tracks: Vec<Track>,
}

impl Animation {
    /// The time of its last key, in seconds.
    pub fn duration(&self) -> f64 {
        self.tracks
            .iter()
            .filter_map(|track| track.times.last())
            .fold(0.0, |most, time| f64::from(*time).max(most))
    }
}

impl Rig {
    /// The bones at one moment, and each one's `world_from_bone`. They are at rest if there is no such animation.
    fn pose(&self, animation: Option<u32>, time: f64) -> (Vec<Bone>, Vec<DAffine3>) {
        let (mut bones, mut world) = (
            self.bones.clone(),
            Vec::<DAffine3>::with_capacity(self.bones.len()),
        );
        if let Some(animation) = animation.and_then(|at| self.animations.get(at as usize)) {
            animation
                .tracks
                .iter()
                .for_each(|track| track.apply(time, &mut bones[track.bone as usize]));
        }
        for bone in &bones {
            let own = bone.parent_from_bone();
            world.push(
                bone.parent
                    .map_or(own, |parent| world[parent as usize] * own),
            );
        }
        (bones, world)
    }

    /// One of the cameras of a scene's rig at one moment. Its target is as far off as `interest` is.
    pub fn viewpoint(
        &self,
        camera: usize,
        animation: Option<u32>,
        time: f64,
        interest: DVec3,
    ) -> Option<Viewpoint> {
        let MountedCamera {
            bone,
            lens,
            range: [near, far],
            ..
        } = *self.cameras.get(camera)?;
        let DAffine3 {
            matrix3,
            translation: eye,
        } = self.pose(animation, time).1[bone as usize];
        let distance = Some(eye.distance(interest))
            .filter(|it| *it > 1e-9 * eye.length())
            .unwrap_or(1.0);
        let (fov, height) = match lens {
            Lens::Angle(fov) => (Some(fov), None),
            Lens::Height(height) => (None, Some(height)),
        };
        let (target, up) = (
            Some(eye - matrix3.z_axis.normalize_or_zero() * distance),
            Some(matrix3.y_axis),
        );
        let orthographic = height.is_some();
        Some(Viewpoint {
            eye: Some(eye),
            target,
            up,
            fov,
            near,
            far,
            orthographic,
            height,
            intrinsics: None,
        })
    }

    /// Takes in the rig of another scene, whose instances start at a number. Animations of one index play together.
    pub fn append(&mut self, other: &Self, first_instance: u32) {
        let (first_bone, first_skin) = (self.bones.len() as u32, self.skins.len() as u32);
        let bone = |bone: u32| bone.saturating_add(first_bone);
        self.bones.extend(other.bones.iter().map(|it| Bone {
            parent: it.parent.map(bone),
            ..it.clone()
        }));
        self.skins.extend(
            other
                .skins
                .iter()
                .map(|skin| skin.iter().map(|(at, bind)| (bone(*at), *bind)).collect()),
        );
        self.bindings
            .extend(other.bindings.iter().map(|it| Binding {
                instance: it.instance.saturating_add(first_instance),
                bone: bone(it.bone),
                skin: it.skin.map(|skin| skin.saturating_add(first_skin)),
                follows: it.follows,
            }));
        self.cameras
            .extend(other.cameras.iter().map(|it| MountedCamera {
                bone: bone(it.bone),
                ..it.clone()
            }));
        for (at, Animation { name, tracks }) in other.animations.iter().enumerate() {
            if at == self.animations.len() {
                self.animations.push(Animation {
                    name: name.clone(),
                    tracks: Vec::new(),
                });
            }
            self.animations[at]
                .tracks
                .extend(tracks.iter().map(|it| Track {
                    bone: bone(it.bone),
                    ..it.clone()
                }));
        }
    }

    fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.animations
            .iter()
            .flat_map(|animation| &animation.tracks)
    }

    pub(crate) fn memory(&self) -> usize {
        size_of_val(&self.bones[..])
            + self
                .tracks()
                .map(|it| 4 * (it.times.len() + it.values.len()))
                .sum::<usize>()
    }

    pub(crate) fn check(&self, instances: usize) -> Result<(), Invalid> {
        let in_order =
            |(at, bone): (usize, &Bone)| bone.parent.is_none_or(|parent| (parent as usize) < at);
        require!(
            self.bones.iter().enumerate().all(in_order),
            "a bone comes before its parent"
        );
        let mut named = (self.skins.iter().flatten().map(|(bone, _)| *bone))
            .chain(self.bindings.iter().map(|it| it.bone))
            .chain(self.cameras.iter().map(|it| it.bone))
            .chain(self.tracks().map(|it| it.bone));
        require!(
            named.all(|bone| (bone as usize) < self.bones.len()),
            "a rig names a missing bone"
        );
        let is_sound = |it: &Binding| {
            (it.instance as usize) < instances
                && it.skin.is_none_or(|at| (at as usize) < self.skins.len())
        };
        require!(
            self.bindings.iter().all(is_sound),
            "a rig names a missing instance or skin"
        );
        require!(
            self.bindings.is_sorted_by(|a, b| a.instance < b.instance),
            "a rig's bindings are out of order"
        );
        self.tracks().try_for_each(Track::check)
    }
}
