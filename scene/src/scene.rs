//! A whole scene: geometry and textures, and how they are arranged.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::arrangement::Arrangement;
use crate::{
    Bounds, Finish, Geometry, Instance, Invalid, Light, MAX_COORDINATE, Material, Part, Primitive,
    Rig, Shading, Texture, in_range, require,
};

/// What a scene's geometry has. It changes how everything is shaded, so a shard must know it of the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Features {
    /// Triangles or lines with vertex colours.
    pub colours: bool,
    /// Lines, points or spheres.
    pub non_triangles: bool,
}

impl Features {
    pub(crate) fn of(geometry: &Geometry) -> Self {
        let primitive = geometry.primitive();
        Self {
            colours: !primitive.is_dot() && !geometry.arrays().colours.is_empty(),
            non_triangles: primitive != Primitive::Triangles,
        }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            colours: self.colours | other.colours,
            non_triangles: self.non_triangles | other.non_triangles,
        }
    }
}

/// A scene whose references are all sound. It has something to draw, unless it is a [`Shard`](crate::Shard).
#[derive(Debug, PartialEq)]
pub struct Scene {
    pub(crate) geometry: Vec<Arc<Geometry>>,
    pub(crate) textures: Vec<Arc<Texture>>,
    pub(crate) arrangement: Arc<Arrangement>,
    mesh_bounds: Vec<Bounds>,
    loose_bounds: Bounds,
    features: Features,
}

impl Scene {
    /// The most instances, and the most parts of all instances together.
    pub const MAX_INSTANCES: usize = 1 << 22;
    /// The most materials.
    pub(crate) const MAX_MATERIALS: usize = 1 << 18;

    pub(crate) fn new(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
    ) -> Result<Self, Invalid> {
        arrangement.check_counts()?;
        let features = geometry
            .iter()
            .map(|it| Features::of(it))
            .fold(Features::default(), Features::union);
        Self::of_any_size(geometry, textures, arrangement, features)
    }

    pub(crate) fn of_any_size(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
        features: Features,
    ) -> Result<Self, Invalid> {
        arrangement.check(textures.len())?;
        let Arrangement {
            meshes,
            materials,
            instances,
            ..
        } = &*arrangement;
        let mut mesh_bounds = vec![Bounds::EMPTY; meshes.len()];
        for (parts, bounds) in meshes.iter().zip(&mut mesh_bounds) {
            for part in parts {
                require!(
                    (part.geometry as usize) < geometry.len(),
                    "a mesh names missing geometry"
                );
                require!(
                    (part.material as usize) < materials.len(),
                    "a mesh names a missing material"
                );
                let geometry = &geometry[part.geometry as usize];
                *bounds = bounds.union(
                    geometry
                        .bounds()
                        .transformed(&DAffine3::from_translation(geometry.origin())),
                );
            }
        }
        let mut loose_bounds = Bounds::EMPTY;
        for (number, instance) in instances.iter().enumerate() {
            require!(
                (instance.mesh as usize) < meshes.len(),
                "instance {number} names a missing mesh"
            );
            if !meshes[instance.mesh as usize].is_empty() {
                let bounds =
                    mesh_bounds[instance.mesh as usize].transformed(&instance.world_from_mesh);
                require!(
                    in_range(bounds.min) && in_range(bounds.max),
                    "instance {number} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
                );
                loose_bounds = loose_bounds.union(bounds);
            }
        }
        Ok(Self {
            geometry,
            textures,
            arrangement,
            mesh_bounds,
            loose_bounds,
            features,
        })
    }

    /// The instances. An instance's number is its index here.
    pub fn instances(&self) -> &[Instance] {
        &self.arrangement.instances
    }

    /// The parts of an [`Instance::mesh`].
    #[doc(hidden)]
    pub fn parts(&self, mesh: u32) -> &[Part] {
        &self.arrangement.meshes[mesh as usize]
    }

    /// The box around an [`Instance::mesh`], in the mesh's own coordinates.
    pub fn mesh_bounds(&self, mesh: u32) -> &Bounds {
        &self.mesh_bounds[mesh as usize]
    }

    /// The primitives of one of this scene's parts.
    #[doc(hidden)]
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

    /// What its geometry has.
    #[doc(hidden)]
    pub fn features(&self) -> Features {
        self.features
    }

    /// The lights of its file.
    pub fn lights(&self) -> &[Light] {
        &self.arrangement.lights
    }

    /// Its animations and cameras, and the bones that carry them.
    pub fn rig(&self) -> &Arc<Rig> {
        &self.arrangement.rig
    }

    /// How its file asks to be shown, if it does.
    pub fn home(&self) -> Option<&crate::Home> {
        self.arrangement.home.as_ref()
    }

    /// The shading that suits it: PBR if any material says how it takes light.
    pub fn shading(&self) -> Shading {
        let physical =
            |material: &Material| !matches!(material.finish, Finish::Plain | Finish::Unlit);
        if self.materials().iter().any(physical) {
            Shading::Pbr
        } else {
            Shading::Phong
        }
    }

    /// The axis that is up by the convention of the scene's format.
    pub fn up(&self) -> DVec3 {
        self.arrangement.up
    }

    /// The number of triangles, with instances expanded.
    pub fn triangle_count(&self) -> u64 {
        self.count(Primitive::Triangles)
    }

    /// The number of primitives of one kind, with instances expanded.
    pub fn count(&self, primitive: Primitive) -> u64 {
        let parts = self
            .instances()
            .iter()
            .flat_map(|instance| self.parts(instance.mesh));
        parts
            .map(|part| self.geometry(part))
            .filter(|it| it.primitive() == primitive)
            .map(|it| it.count() as u64)
            .sum()
    }

    /// A box around everything; larger than [`Scene::bounds`] where instances are rotated.
    pub(crate) fn loose_bounds(&self) -> &Bounds {
        &self.loose_bounds
    }

    /// The same scene, sharing its geometry, with some instances placed anew: each by its number. No bone
    /// carries those any more.
    pub fn moved(&self, moves: &[(u32, DAffine3)]) -> Result<Self, Invalid> {
        let mut arrangement = Arrangement::clone(&self.arrangement);
        for &(number, world_from_mesh) in moves {
            let count = arrangement.instances.len();
            require!(
                (number as usize) < count,
                "instance {number} is moved, and there are {count}"
            );
            arrangement.instances[number as usize].world_from_mesh = world_from_mesh;
        }
        if !arrangement.rig.bindings.is_empty() {
            let moved: std::collections::HashSet<_> =
                moves.iter().map(|(number, _)| *number).collect();
            for binding in &mut Arc::make_mut(&mut arrangement.rig).bindings {
                binding.follows &= !moved.contains(&binding.instance);
            }
        }
        Self::of_any_size(
            self.geometry.clone(),
            self.textures.clone(),
            Arc::new(arrangement),
            self.features,
        )
    }

    /// Several scenes as one, each in its own coordinates. The first decides which way is up.
    pub fn merge(mut scenes: Vec<Self>) -> Result<Self, Invalid> {
        if scenes.len() == 1 {
            return Ok(scenes.remove(0));
        }
        let all = Arrangement::merge(
            scenes
                .iter()
                .map(|it| (&*it.arrangement, [it.geometry.len(), it.textures.len()])),
        );
        let geometry = scenes
            .iter()
            .flat_map(|scene| &scene.geometry)
            .cloned()
            .collect();
        Self::new(
            geometry,
            scenes
                .into_iter()
                .flat_map(|scene| scene.textures)
                .collect(),
            Arc::new(all),
        )
    }
}
