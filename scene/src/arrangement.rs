//! The small part of a scene, which refers to the large parts by number.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::{Home, Invalid, Light, Material, Rig, Scene, in_range, require};

/// One chunk of a mesh, with its material.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub(crate) geometry: u32,
    /// Its index in [`Scene::materials`].
    pub material: u32,
}

/// One placing of a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Instance {
    /// The mesh; see [`Scene::parts`].
    pub mesh: u32,
    /// The number that its file knows it by.
    pub label: u32,
    /// Where it stands, with all the transforms that it is nested in.
    pub world_from_mesh: DAffine3,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Arrangement {
    pub meshes: Vec<Vec<Part>>,
    pub materials: Vec<Material>,
    pub instances: Vec<Instance>,
    pub lights: Vec<Light>,
    pub rig: Arc<Rig>,
    pub up: DVec3,
    pub home: Option<Home>,
}

impl Arrangement {
    pub fn new(up: DVec3) -> Self {
        let (meshes, materials, instances, lights, rig) = Default::default();
        Self {
            meshes,
            materials,
            instances,
            lights,
            rig,
            up,
            home: None,
        }
    }

    /// Several as one, each with its counts of geometry chunks and textures. The first decides which way is up and the view,
    /// and each one's labels follow the highest before them.
    pub fn merge<'a>(each: impl Iterator<Item = (&'a Self, [usize; 2])>) -> Self {
        let mut each = each.peekable();
        let mut all = Self::new(each.peek().map_or(DVec3::Y, |(first, _)| first.up));
        all.home = each.peek().and_then(|(first, _)| first.home);
        let [mut geometry, mut textures, mut labels] = [0u32; 3];
        for (one, counts) in each {
            let (first_mesh, first_material) =
                (all.meshes.len() as u32, all.materials.len() as u32);
            let first_bone = all.rig.bones.len() as u32;
            Arc::make_mut(&mut all.rig).append(&one.rig, all.instances.len() as u32);
            let renumber = |part: &Part| Part {
                geometry: part.geometry.saturating_add(geometry),
                material: part.material.saturating_add(first_material),
            };
            all.meshes.extend(
                one.meshes
                    .iter()
                    .map(|parts| parts.iter().map(renumber).collect()),
            );
            all.instances
                .extend(one.instances.iter().map(|at| Instance {
                    mesh: at.mesh.saturating_add(first_mesh),
                    label: at.label.saturating_add(labels),
                    ..*at
                }));
            for mut material in one.materials.iter().copied() {
                material
                    .maps
                    .iter_mut()
                    .flatten()
                    .for_each(|used| used.index = used.index.saturating_add(textures));
                all.materials.push(material);
            }
            let carried = |light: &Light| Light {
                bone: light.bone.map(|bone| bone.saturating_add(first_bone)),
                ..*light
            };
            all.lights.extend(one.lights.iter().map(carried));
            labels = labels.saturating_add(
                one.instances
                    .iter()
                    .map(|at| at.label.saturating_add(1))
                    .max()
                    .unwrap_or(0),
            );
            (geometry, textures) = (geometry + counts[0] as u32, textures + counts[1] as u32);
        }
        all
    }

    fn placed(&self) -> usize {
        self.instances
            .iter()
            .filter_map(|instance| self.meshes.get(instance.mesh as usize))
            .map(Vec::len)
            .sum()
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.instances[..]) + size_of_val(&self.materials[..]) + self.rig.memory()
    }

    /// Checks that there is something to draw, and not too much.
    pub fn check_counts(&self) -> Result<(), Invalid> {
        require!(self.placed() > 0, "there is nothing to draw");
        self.check_limits()
    }

    fn check_limits(&self) -> Result<(), Invalid> {
        let (materials, instances) = (Scene::MAX_MATERIALS, Scene::MAX_INSTANCES);
        require!(
            self.materials.len() <= materials,
            "there are over {materials} materials"
        );
        require!(
            self.lights.len() <= Light::MAX_COUNT,
            "there are over {} lights",
            Light::MAX_COUNT
        );
        require!(
            self.placed().max(self.instances.len()) <= instances,
            "the scene places over {instances} meshes or parts of meshes"
        );
        Ok(())
    }

    /// Checks all but the meshes and the instances.
    pub fn check(&self, textures: usize) -> Result<(), Invalid> {
        self.check_limits()?;
        require!(
            in_range(self.up) && self.up.is_normalized(),
            "the scene's up axis is not a unit vector"
        );
        self.materials
            .iter()
            .try_for_each(|material| material.check(textures))?;
        self.lights.iter().try_for_each(Light::check)?;
        self.rig.check(self.instances.len())
    }
}
