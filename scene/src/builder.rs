//! Puts a scene together.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use crate::arrangement::Arrangement;
use crate::surface::SurfaceChunk;
use crate::{
    Home, Instance, Invalid, Light, Material, Part, Rig, Scene, Surface, Texture, require,
};

/// Names a mesh that was added to a [`SceneBuilder`], so that it can be placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshId(u32);

/// Collects textures, materials, meshes and instances, and builds a [`Scene`] from them.
///
/// ```
/// use scanweave_scene::{DAffine3, DVec3, Material, SceneBuilder, Sides, Surface};
///
/// let mut builder = SceneBuilder::new(DVec3::Y);
/// let red = builder.add_material(Material::plain([1.0, 0.0, 0.0], Sides::Both));
/// let triangle = builder.add_mesh(Surface {
///     positions: vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
///     triangles: vec![[0, 1, 2]],
///     materials: vec![red],
///     ..Surface::default()
/// });
/// builder.place(triangle, DAffine3::IDENTITY)?;
/// builder.place(triangle, DAffine3::from_translation(DVec3::X))?;
///
/// let scene = builder.build()?;
/// assert_eq!(scene.triangle_count(), 2);
/// # Ok::<(), scanweave_scene::Invalid>(())
/// ```
#[derive(Debug)]
pub struct SceneBuilder {
    /// The surfaces of each mesh. `arrangement` has no meshes until the scene is built.
    surfaces: Vec<Vec<Surface>>,
    textures: Vec<Arc<Texture>>,
    arrangement: Arrangement,
}

impl SceneBuilder {
    /// Starts an empty scene in which the unit vector `up` is up.
    pub fn new(up: DVec3) -> Self {
        Self {
            surfaces: Vec::new(),
            textures: Vec::new(),
            arrangement: Arrangement::new(up),
        }
    }

    /// Adds a texture, and returns its number for [`TextureUse::index`](crate::TextureUse::index).
    pub fn add_texture(&mut self, texture: Texture) -> u32 {
        let number = self.textures.len() as u32;
        self.textures.push(Arc::new(texture));
        number
    }

    /// Adds a material, with its values clamped to their ranges, and returns its number for
    /// [`Surface::materials`].
    pub fn add_material(&mut self, material: Material) -> u32 {
        let number = self.arrangement.materials.len() as u32;
        self.arrangement.materials.push(material.clamped());
        number
    }

    /// Adds a mesh made of one surface. It shows only where it is [placed](SceneBuilder::place).
    pub fn add_mesh(&mut self, surface: Surface) -> MeshId {
        self.add_group(vec![surface])
    }

    /// Adds a mesh made of several surfaces, such as one of triangles and one of lines. It shows
    /// only where it is [placed](SceneBuilder::place).
    pub fn add_group(&mut self, surfaces: Vec<Surface>) -> MeshId {
        let mesh = MeshId(self.surfaces.len() as u32);
        self.surfaces.push(surfaces);
        mesh
    }

    /// Adds an instance of a mesh, whose [`Instance::label`] is its own number. To nest transforms,
    /// multiply them: `world_from_arm * arm_from_hand`.
    ///
    /// # Errors
    ///
    /// Fails if the scene already has [`Scene::MAX_INSTANCES`] instances.
    pub fn place(&mut self, mesh: MeshId, world_from_mesh: DAffine3) -> Result<(), Invalid> {
        let label = self.arrangement.instances.len() as u32;
        self.place_as(label, mesh, world_from_mesh)?;
        Ok(())
    }

    /// Adds an instance of a mesh with a chosen [`Instance::label`], and returns the instance's
    /// number.
    ///
    /// # Errors
    ///
    /// Fails if the scene already has [`Scene::MAX_INSTANCES`] instances.
    pub fn place_as(
        &mut self,
        label: u32,
        mesh: MeshId,
        world_from_mesh: DAffine3,
    ) -> Result<u32, Invalid> {
        let number = self.arrangement.instances.len();
        require!(
            number < Scene::MAX_INSTANCES,
            "there are over {} instances",
            Scene::MAX_INSTANCES
        );

        self.arrangement.instances.push(Instance {
            mesh: mesh.0,
            label,
            world_from_mesh,
        });
        Ok(number as u32)
    }

    /// Adds a light. If the lights together would overexpose the model, [`SceneBuilder::build`]
    /// dims them all by the same factor.
    pub fn add_light(&mut self, light: Light) {
        self.arrangement.lights.push(light);
    }

    /// Sets the view and the background that the scene asks to be shown with.
    pub fn set_home(&mut self, home: Home) {
        self.arrangement.home = Some(home);
    }

    /// Sets the bones and animations that move the instances and the lights.
    pub fn set_rig(&mut self, rig: Rig) {
        self.arrangement.rig = Arc::new(rig);
    }

    /// Builds the scene, on all cores: makes missing normals, cuts the meshes into clusters and
    /// chunks, and checks the whole.
    ///
    /// # Errors
    ///
    /// Fails if there is nothing to draw, if a surface's arrays disagree in length, if an index
    /// names something that does not exist, if a number is not finite or is out of range, or if the
    /// scene exceeds a limit such as [`Scene::MAX_INSTANCES`].
    pub fn build(self) -> Result<Scene, Invalid> {
        let Self {
            surfaces,
            textures,
            mut arrangement,
        } = self;

        // Every result is collected, so that the error reported does not depend on the threads.
        let meshes: Vec<_> = surfaces
            .into_par_iter()
            .map(|surfaces| cut_mesh(surfaces, &arrangement.materials))
            .collect();

        let mut geometry = Vec::new();
        for chunks in meshes {
            let mut parts = Vec::new();
            for chunk in chunks? {
                parts.push(Part {
                    geometry: geometry.len() as u32,
                    material: chunk.material,
                });
                geometry.push(Arc::new(chunk.geometry));
            }
            arrangement.meshes.push(parts);
        }

        let mut scene = Scene::new(geometry, textures, Arc::new(arrangement))?;
        let bounds_at_rest = match scene.posed(None, 0.0)? {
            Some(posed) => *posed.loose_bounds(),
            None => *scene.loose_bounds(),
        };
        let lights = &mut Arc::make_mut(&mut scene.arrangement).lights;
        Light::limit_exposure(lights, &bounds_at_rest);
        Ok(scene)
    }
}

/// Cuts a mesh's surfaces into chunks. If several surfaces are invalid, the error is the first's.
fn cut_mesh(surfaces: Vec<Surface>, materials: &[Material]) -> Result<Vec<SurfaceChunk>, Invalid> {
    let results: Vec<_> = surfaces
        .into_par_iter()
        .map(|surface| surface.into_chunks(materials))
        .collect();

    let mut chunks = Vec::new();
    for result in results {
        chunks.extend(result?);
    }
    Ok(chunks)
}
