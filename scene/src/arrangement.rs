//! The small part of a scene, which refers to the large parts (geometry and textures) by number.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Home, Invalid, Light, Material, Rig, Scene, in_range, require};

/// One chunk of a mesh's geometry, with its material.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The chunk's index in the scene's geometry.
    pub(crate) geometry: u32,
    /// The material's index in [`Scene::materials`].
    pub material: u32,
}

/// One copy of a mesh, at its place in the scene.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Instance {
    /// The number of the mesh in its scene, as [`Scene::mesh_bounds`] takes it.
    pub mesh: u32,
    /// The number by which the instance's file knows it. This is what
    /// [`Channels::instances`](crate::Channels::instances) records for each pixel.
    pub label: u32,
    /// The instance's transform, including all the transforms that it is nested in.
    pub world_from_mesh: DAffine3,
}

/// Everything in a scene but its geometry and textures. It is stored in the manifest, so its fields
/// and their order are part of the chunk format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Arrangement {
    /// The parts of each mesh.
    pub meshes: Vec<Vec<Part>>,
    pub materials: Vec<Material>,
    pub instances: Vec<Instance>,
    pub lights: Vec<Light>,
    pub rig: Arc<Rig>,
    pub up: DVec3,
    pub home: Option<Home>,
}

/// One scene's arrangement, with the numbers of chunks that it refers to.
pub(crate) struct MergeInput<'a> {
    pub arrangement: &'a Arrangement,
    pub geometry_count: usize,
    pub texture_count: usize,
}

/// Where one input's numbers start in a merged scene, for what an [`Arrangement`] does not count.
#[derive(Clone, Copy, Default)]
struct MergeOffsets {
    geometry: u32,
    texture: u32,
    label: u32,
}

impl Arrangement {
    pub fn new(up: DVec3) -> Self {
        Self {
            meshes: Vec::new(),
            materials: Vec::new(),
            instances: Vec::new(),
            lights: Vec::new(),
            rig: Arc::default(),
            up,
            home: None,
        }
    }

    /// Joins several arrangements into one. The first decides which way is up and the home view,
    /// and each one's labels follow the highest before them.
    pub fn merge<'a>(inputs: impl Iterator<Item = MergeInput<'a>>) -> Self {
        let mut inputs = inputs.peekable();
        let mut merged = Self::new(DVec3::Y);
        if let Some(first) = inputs.peek() {
            merged.up = first.arrangement.up;
            merged.home = first.arrangement.home;
        }

        let mut offsets = MergeOffsets::default();
        for input in inputs {
            merged.append(input.arrangement, offsets);
            offsets.geometry += input.geometry_count as u32;
            offsets.texture += input.texture_count as u32;
            offsets.label = offsets.label.saturating_add(input.arrangement.label_end());
        }
        merged
    }

    /// Appends everything in `other`, renumbered. It may not have been checked yet, so its indices
    /// saturate: one that is out of range must not wrap round into range.
    fn append(&mut self, other: &Self, offsets: MergeOffsets) {
        let first_mesh = self.meshes.len() as u32;
        let first_material = self.materials.len() as u32;
        let first_instance = self.instances.len() as u32;
        let first_bone = self.rig.bones.len() as u32;

        Arc::make_mut(&mut self.rig).append(&other.rig, first_instance);

        for parts in &other.meshes {
            let renumbered = parts.iter().map(|part| Part {
                geometry: part.geometry.saturating_add(offsets.geometry),
                material: part.material.saturating_add(first_material),
            });
            self.meshes.push(renumbered.collect());
        }

        let instances = other.instances.iter().map(|instance| Instance {
            mesh: instance.mesh.saturating_add(first_mesh),
            label: instance.label.saturating_add(offsets.label),
            ..*instance
        });
        self.instances.extend(instances);

        for mut material in other.materials.iter().copied() {
            for texture in material.maps.iter_mut().flatten() {
                texture.index = texture.index.saturating_add(offsets.texture);
            }
            self.materials.push(material);
        }

        let lights = other.lights.iter().map(|light| Light {
            bone: light.bone.map(|bone| bone.saturating_add(first_bone)),
            ..*light
        });
        self.lights.extend(lights);
    }

    /// One more than the highest label, or 0 if there are no instances.
    fn label_end(&self) -> u32 {
        let highest = self.instances.iter().map(|instance| instance.label).max();
        highest.map_or(0, |label| label.saturating_add(1))
    }

    /// The number of parts in all the instances together.
    fn placed_part_count(&self) -> usize {
        self.instances
            .iter()
            .filter_map(|instance| self.meshes.get(instance.mesh as usize))
            .map(Vec::len)
            .sum()
    }

    /// About how many bytes the arrangement takes in memory.
    pub fn memory(&self) -> usize {
        size_of_val(&self.instances[..]) + size_of_val(&self.materials[..]) + self.rig.memory()
    }

    /// Checks that there is something to draw, and not too much.
    pub fn check_counts(&self) -> Result<(), Invalid> {
        require!(self.placed_part_count() > 0, "there is nothing to draw");
        self.check_limits()
    }

    fn check_limits(&self) -> Result<(), Invalid> {
        require!(
            self.materials.len() <= Scene::MAX_MATERIALS,
            "there are over {} materials",
            Scene::MAX_MATERIALS
        );
        require!(
            self.lights.len() <= Light::MAX_COUNT,
            "there are over {} lights",
            Light::MAX_COUNT
        );
        require!(
            self.placed_part_count().max(self.instances.len()) <= Scene::MAX_INSTANCES,
            "the scene places over {} meshes or parts of meshes",
            Scene::MAX_INSTANCES
        );
        Ok(())
    }

    /// Checks everything but the meshes and the instances, which [`Scene`] checks against its
    /// geometry.
    pub fn check(&self, texture_count: usize) -> Result<(), Invalid> {
        self.check_limits()?;
        require!(
            in_range(self.up) && self.up.is_normalized(),
            "the scene's up axis is not a unit vector"
        );

        for material in &self.materials {
            material.check(texture_count)?;
        }
        for light in &self.lights {
            light.check()?;
        }
        self.rig.check(self.instances.len())
    }
}
