//! A whole scene: geometry and textures, and how they are arranged.

use std::sync::Arc;

use glam::{DAffine3, DVec3};

use crate::{Bounds, Geometry, Invalid, MAX_COORDINATE, Material, Texture, in_range, require};

/// One chunk of a mesh, with its material.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub(crate) geometry: u32,
    /// Its index in [`Scene::materials`].
    pub material: u32,
}

/// One placing of a mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Instance {
    /// The mesh; see [`Scene::parts`].
    pub mesh: u32,
    /// Where it stands, with all the transforms that it is nested in.
    pub world_from_mesh: DAffine3,
}

/// The small part of a scene, which refers to the large parts by number.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Arrangement {
    pub meshes: Vec<Vec<Part>>,
    pub materials: Vec<Material>,
    pub instances: Vec<Instance>,
    pub up: DVec3,
}

/// A scene with at least one triangle, whose references are all sound.
#[derive(Debug, PartialEq)]
pub struct Scene {
    pub(crate) geometry: Vec<Arc<Geometry>>,
    pub(crate) textures: Vec<Arc<Texture>>,
    pub(crate) arrangement: Arc<Arrangement>,
    mesh_bounds: Vec<Bounds>,
    loose_bounds: Bounds,
}

impl Scene {
    /// The most instances, and the most parts of all instances together.
    pub const MAX_INSTANCES: usize = 1 << 22;
    /// The most materials.
    pub const MAX_MATERIALS: usize = 1 << 20;

    pub(crate) fn new(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
    ) -> Result<Self, Invalid> {
        let Arrangement { meshes, materials, instances, up } = &*arrangement;
        require!(in_range(*up) && up.is_normalized(), "the scene's up axis is not a unit vector");
        require!(materials.len() <= Self::MAX_MATERIALS, "there are over {} materials", Self::MAX_MATERIALS);
        for material in materials {
            require!(
                material.colour.iter().all(|value| (0.0..=1.0).contains(value)),
                "a colour is out of range"
            );
            let found = material.texture.is_none_or(|texture| (texture.index as usize) < textures.len());
            require!(found, "a material names a missing texture");
        }
        let mut mesh_bounds = vec![Bounds::EMPTY; meshes.len()];
        for (parts, bounds) in meshes.iter().zip(&mut mesh_bounds) {
            for part in parts {
                require!((part.geometry as usize) < geometry.len(), "a mesh names missing geometry");
                require!((part.material as usize) < materials.len(), "a mesh names a missing material");
                let geometry = &geometry[part.geometry as usize];
                *bounds = bounds
                    .union(geometry.bounds().transformed(&DAffine3::from_translation(geometry.origin())));
            }
        }
        let (mut loose_bounds, mut placed) = (Bounds::EMPTY, 0);
        for (number, instance) in instances.iter().enumerate() {
            require!((instance.mesh as usize) < meshes.len(), "instance {number} names a missing mesh");
            let parts = meshes[instance.mesh as usize].len();
            if parts > 0 {
                let bounds = mesh_bounds[instance.mesh as usize].transformed(&instance.world_from_mesh);
                require!(
                    in_range(bounds.min) && in_range(bounds.max),
                    "instance {number} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
                );
                loose_bounds = loose_bounds.union(bounds);
            }
            placed += parts;
        }
        require!(placed > 0, "there are no triangles to draw");
        require!(
            placed.max(instances.len()) <= Self::MAX_INSTANCES,
            "the scene places over {} meshes or parts of meshes",
            Self::MAX_INSTANCES
        );
        Ok(Self { geometry, textures, arrangement, mesh_bounds, loose_bounds })
    }

    /// The instances. An instance's number is its index here.
    pub fn instances(&self) -> &[Instance] {
        &self.arrangement.instances
    }

    /// The parts of an [`Instance::mesh`].
    pub fn parts(&self, mesh: u32) -> &[Part] {
        &self.arrangement.meshes[mesh as usize]
    }

    /// The box around an [`Instance::mesh`], in the mesh's own coordinates.
    pub fn mesh_bounds(&self, mesh: u32) -> &Bounds {
        &self.mesh_bounds[mesh as usize]
    }

    /// The triangles of one of this scene's parts.
    pub fn geometry(&self, part: &Part) -> &Geometry {
        &self.geometry[part.geometry as usize]
    }

    /// The materials.
    pub fn materials(&self) -> &[Material] {
        &self.arrangement.materials
    }

    /// The textures, which materials name by index.
    pub fn textures(&self) -> &[Arc<Texture>] {
        &self.textures
    }

    /// Whether any vertex has a colour.
    pub fn has_colours(&self) -> bool {
        self.geometry.iter().any(|geometry| geometry.has_colours())
    }

    /// The axis that is up by the convention of the scene's format.
    pub fn up(&self) -> DVec3 {
        self.arrangement.up
    }

    /// The number of triangles, with instances expanded.
    pub fn triangle_count(&self) -> u64 {
        let parts = self.instances().iter().flat_map(|instance| self.parts(instance.mesh));
        parts.map(|part| self.geometry(part).triangle_count() as u64).sum()
    }

    /// A box around everything; larger than [`Scene::bounds`] where instances are rotated.
    pub(crate) fn loose_bounds(&self) -> &Bounds {
        &self.loose_bounds
    }

    /// The same scene, sharing its geometry, with some instances placed anew: each by its number.
    pub fn moved(&self, moves: &[(u32, DAffine3)]) -> Result<Self, Invalid> {
        let mut arrangement = Arrangement::clone(&self.arrangement);
        for &(number, world_from_mesh) in moves {
            let count = arrangement.instances.len();
            require!((number as usize) < count, "instance {number} is moved, and there are {count}");
            arrangement.instances[number as usize].world_from_mesh = world_from_mesh;
        }
        Self::new(self.geometry.clone(), self.textures.clone(), Arc::new(arrangement))
    }

    /// Several scenes as one, each in its own coordinates. The first decides which way is up.
    pub fn merge(mut scenes: Vec<Self>) -> Result<Self, Invalid> {
        if scenes.len() == 1 {
            return Ok(scenes.remove(0));
        }
        let up = scenes.first().map_or(DVec3::Y, Self::up);
        let mut all = Arrangement { meshes: Vec::new(), materials: Vec::new(), instances: Vec::new(), up };
        let (mut geometry, mut textures) = (Vec::new(), Vec::new());
        for scene in scenes {
            let first_mesh = all.meshes.len() as u32;
            let renumber = |part: &Part| Part {
                geometry: part.geometry + geometry.len() as u32,
                material: part.material + all.materials.len() as u32,
            };
            all.meshes
                .extend(scene.arrangement.meshes.iter().map(|parts| parts.iter().map(renumber).collect()));
            all.instances
                .extend(scene.instances().iter().map(|at| Instance { mesh: at.mesh + first_mesh, ..*at }));
            for mut material in scene.materials().iter().copied() {
                if let Some(texture) = &mut material.texture {
                    texture.index += textures.len() as u32;
                }
                all.materials.push(material);
            }
            geometry.extend(scene.geometry);
            textures.extend(scene.textures);
        }
        Self::new(geometry, textures, Arc::new(all))
    }
}
