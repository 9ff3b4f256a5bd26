//! Puts a scene together.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use crate::arrangement::Arrangement;
use crate::{
    Home, Instance, Invalid, Light, Material, Part, Rig, Scene, Surface, Texture, require,
};

/// A mesh of a [`SceneBuilder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshId(u32);

/// Collects textures, materials, meshes and instances, and then clusters them on all cores.
#[derive(Debug)]
pub struct SceneBuilder {
    surfaces: Vec<Vec<Surface>>,
    textures: Vec<Arc<Texture>>,
    arrangement: Arrangement,
}

impl SceneBuilder {
    /// An empty scene in which the unit vector `up` is up.
    pub fn new(up: DVec3) -> Self {
        let arrangement = Arrangement::new(up);
        Self {
            surfaces: Vec::new(),
            textures: Vec::new(),
            arrangement,
        }
    }

    /// Adds a texture, and returns its [`TextureUse::index`](crate::TextureUse::index).
    pub fn add_texture(&mut self, texture: Texture) -> u32 {
        self.textures.push(Arc::new(texture));
        self.textures.len() as u32 - 1
    }

    /// Adds a material, with its numbers held within their ranges, and returns its number for
    /// [`Surface::materials`].
    pub fn add_material(&mut self, material: Material) -> u32 {
        self.arrangement.materials.push(material.tamed());
        self.arrangement.materials.len() as u32 - 1
    }

    /// Adds a mesh. It shows only where it is placed.
    pub fn add_mesh(&mut self, surface: Surface) -> MeshId {
        self.add_group(vec![surface])
    }

    /// Adds a mesh made of several surfaces, such as one of triangles and one of lines.
    pub fn add_group(&mut self, surfaces: Vec<Surface>) -> MeshId {
        self.surfaces.push(surfaces);
        MeshId(self.surfaces.len() as u32 - 1)
    }

    /// Adds an instance of a mesh. To nest transforms, multiply them: `world_from_arm * arm_from_hand`.
    pub fn place(&mut self, mesh: MeshId, world_from_mesh: DAffine3) -> Result<(), Invalid> {
        self.place_as(
            self.arrangement.instances.len() as u32,
            mesh,
            world_from_mesh,
        )
        .map(drop)
    }

    /// The same with an [`Instance::label`]. Returns the instance's number.
    pub fn place_as(
        &mut self,
        label: u32,
        mesh: MeshId,
        world_from_mesh: DAffine3,
    ) -> Result<u32, Invalid> {
        let instances = &mut self.arrangement.instances;
        require!(
            instances.len() < Scene::MAX_INSTANCES,
            "there are over {} instances",
            Scene::MAX_INSTANCES
        );
        instances.push(Instance {
            mesh: mesh.0,
            label,
            world_from_mesh,
        });
        Ok(instances.len() as u32 - 1)
    }

    /// Adds a light. If the lights together would burn the model out, all are dimmed alike.
    pub fn add_light(&mut self, light: Light) {
        self.arrangement.lights.push(light);
    }

    /// Sets how its file asks to be shown.
    pub fn set_home(&mut self, home: Home) {
        self.arrangement.home = Some(home);
    }

    /// Sets what moves the instances and the lights.
    pub fn set_rig(&mut self, rig: Rig) {
        self.arrangement.rig = Arc::new(rig);
    }

    /// Makes missing normals, cuts the meshes into clusters and chunks, and checks the whole.
    pub fn build(self) -> Result<Scene, Invalid> {
        let Self {
            surfaces,
            textures,
            mut arrangement,
        } = self;
        let cut = |group: Vec<Surface>| -> Vec<_> {
            group
                .into_par_iter()
                .map(|it| it.cut(&arrangement.materials))
                .collect()
        };
        let meshes: Vec<_> = surfaces.into_par_iter().map(cut).collect();
        let mut geometry = Vec::new();
        for mesh in meshes {
            let parts = mesh
                .into_iter()
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .flatten()
                .map(|(chunk, material)| {
                    geometry.push(Arc::new(chunk));
                    Part {
                        geometry: geometry.len() as u32 - 1,
                        material,
                    }
                });
            arrangement.meshes.push(parts.collect());
        }
        let mut scene = Scene::new(geometry, textures, Arc::new(arrangement))?;
        let bounds = *scene
            .posed(None, 0.0)?
            .as_ref()
            .unwrap_or(&scene)
            .loose_bounds();
        Light::expose(&mut Arc::make_mut(&mut scene.arrangement).lights, &bounds);
        Ok(scene)
    }
}
