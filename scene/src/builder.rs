//! Puts a scene together.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use crate::scene::Arrangement;
use crate::{Instance, Invalid, Material, Part, Scene, Surface, Texture, require};

/// A mesh of a [`SceneBuilder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshId(u32);

/// Collects textures, materials, meshes and instances, and then clusters them on all cores.
#[derive(Debug)]
pub struct SceneBuilder {
    surfaces: Vec<Surface>,
    textures: Vec<Arc<Texture>>,
    arrangement: Arrangement,
}

impl SceneBuilder {
    /// An empty scene in which the unit vector `up` is up.
    pub fn new(up: DVec3) -> Self {
        let arrangement =
            Arrangement { meshes: Vec::new(), materials: Vec::new(), instances: Vec::new(), up };
        Self { surfaces: Vec::new(), textures: Vec::new(), arrangement }
    }

    /// Adds a texture, and returns its [`TextureUse::index`](crate::TextureUse::index).
    pub fn add_texture(&mut self, texture: Texture) -> u32 {
        self.textures.push(Arc::new(texture));
        self.textures.len() as u32 - 1
    }

    /// Adds a material, with its colour held between 0 and 1, and returns its number for
    /// [`Surface::materials`].
    pub fn add_material(&mut self, mut material: Material) -> u32 {
        material.colour =
            material.colour.map(|value| if value.is_nan() { 1.0 } else { value.clamp(0.0, 1.0) });
        self.arrangement.materials.push(material);
        self.arrangement.materials.len() as u32 - 1
    }

    /// Adds a mesh. It shows only where it is placed.
    pub fn add_mesh(&mut self, surface: Surface) -> MeshId {
        self.surfaces.push(surface);
        MeshId(self.surfaces.len() as u32 - 1)
    }

    /// Adds an instance of a mesh. To nest transforms, multiply them: `world_from_arm * arm_from_hand`.
    pub fn place(&mut self, mesh: MeshId, world_from_mesh: DAffine3) -> Result<(), Invalid> {
        let instances = &mut self.arrangement.instances;
        require!(instances.len() < Scene::MAX_INSTANCES, "there are over {} instances", Scene::MAX_INSTANCES);
        instances.push(Instance { mesh: mesh.0, world_from_mesh });
        Ok(())
    }

    /// Makes missing normals, cuts the meshes into clusters and chunks, and checks the whole.
    pub fn build(self) -> Result<Scene, Invalid> {
        let Self { surfaces, textures, mut arrangement } = self;
        let meshes: Vec<_> =
            surfaces.into_par_iter().map(|surface| surface.cut(&arrangement.materials)).collect();
        let mut geometry = Vec::new();
        for mesh in meshes {
            let parts = mesh?.into_iter().map(|(chunk, material)| {
                geometry.push(Arc::new(chunk));
                Part { geometry: geometry.len() as u32 - 1, material }
            });
            arrangement.meshes.push(parts.collect());
        }
        Scene::new(geometry, textures, Arc::new(arrangement))
    }
}
