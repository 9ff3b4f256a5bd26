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

impl Arrangement {
    /// Several as one, each with its counts of geometry chunks and textures. The first decides which way is up.
    pub fn merge<'a>(each: impl Iterator<Item = (&'a Self, [usize; 2])>) -> Self {
        let mut each = each.peekable();
        let up = each.peek().map_or(DVec3::Y, |(first, _)| first.up);
        let mut all = Self { meshes: Vec::new(), materials: Vec::new(), instances: Vec::new(), up };
        let [mut geometry, mut textures] = [0; 2];
        for (one, counts) in each {
            let (first_mesh, first_material) = (all.meshes.len() as u32, all.materials.len() as u32);
            let renumber = |part: &Part| Part {
                geometry: part.geometry + geometry,
                material: part.material + first_material,
            };
            all.meshes.extend(one.meshes.iter().map(|parts| parts.iter().map(renumber).collect()));
            all.instances
                .extend(one.instances.iter().map(|at| Instance { mesh: at.mesh + first_mesh, ..*at }));
            for mut material in one.materials.iter().copied() {
                material.texture.iter_mut().for_each(|texture| texture.index += textures);
                all.materials.push(material);
            }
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

    /// Checks that there is something to draw, and not too much.
    pub fn check_counts(&self) -> Result<(), Invalid> {
        require!(self.placed() > 0, "there are no triangles to draw");
        self.check_limits()
    }

    fn check_limits(&self) -> Result<(), Invalid> {
        let (materials, instances) = (Scene::MAX_MATERIALS, Scene::MAX_INSTANCES);
        require!(self.materials.len() <= materials, "there are over {materials} materials");
        require!(
            self.placed().max(self.instances.len()) <= instances,
            "the scene places over {instances} meshes or parts of meshes"
        );
        Ok(())
    }
}

/// A scene whose references are all sound. It has at least one triangle, unless it is a [`Shard`](crate::Shard).
#[derive(Debug, PartialEq)]
pub struct Scene {
    pub(crate) geometry: Vec<Arc<Geometry>>,
    pub(crate) textures: Vec<Arc<Texture>>,
    pub(crate) arrangement: Arc<Arrangement>,
    mesh_bounds: Vec<Bounds>,
    loose_bounds: Bounds,
    has_colours: bool,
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
        arrangement.check_counts()?;
        let has_colours = geometry.iter().any(|geometry| geometry.has_colours());
        Self::of_any_size(geometry, textures, arrangement, has_colours)
    }

    pub(crate) fn of_any_size(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
        has_colours: bool,
    ) -> Result<Self, Invalid> {
        arrangement.check_limits()?;
        let Arrangement { meshes, materials, instances, up } = &*arrangement;
        require!(in_range(*up) && up.is_normalized(), "the scene's up axis is not a unit vector");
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
        let mut loose_bounds = Bounds::EMPTY;
        for (number, instance) in instances.iter().enumerate() {
            require!((instance.mesh as usize) < meshes.len(), "instance {number} names a missing mesh");
            if !meshes[instance.mesh as usize].is_empty() {
                let bounds = mesh_bounds[instance.mesh as usize].transformed(&instance.world_from_mesh);
                require!(
                    in_range(bounds.min) && in_range(bounds.max),
                    "instance {number} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
                );
                loose_bounds = loose_bounds.union(bounds);
            }
        }
        Ok(Self { geometry, textures, arrangement, mesh_bounds, loose_bounds, has_colours })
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
        self.has_colours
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
        Self::of_any_size(
            self.geometry.clone(),
            self.textures.clone(),
            Arc::new(arrangement),
            self.has_colours,
        )
    }

    /// Several scenes as one, each in its own coordinates. The first decides which way is up.
    pub fn merge(mut scenes: Vec<Self>) -> Result<Self, Invalid> {
        if scenes.len() == 1 {
            return Ok(scenes.remove(0));
        }
        let all = Arrangement::merge(
            scenes.iter().map(|it| (&*it.arrangement, [it.geometry.len(), it.textures.len()])),
        );
        let geometry = scenes.iter().flat_map(|scene| &scene.geometry).cloned().collect();
        Self::new(geometry, scenes.into_iter().flat_map(|scene| scene.textures).collect(), Arc::new(all))
    }
}
