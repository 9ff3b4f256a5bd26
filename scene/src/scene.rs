//! A whole scene: geometry and textures, and how they are arranged.

use std::collections::HashSet;
use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::arrangement::{Arrangement, MergeInput};
use crate::{
    Bounds, Finish, Geometry, Home, Instance, Invalid, Light, MAX_COORDINATE, Material, Part,
    Primitive, Rig, Shading, Texture, in_range, require,
};

/// A thread checks this many instances at a time.
const INSTANCES_PER_TASK: usize = 8192;

/// What kinds of geometry a scene has. They change how everything is shaded, so a shard must know
/// those of the whole scene.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GeometryFeatures {
    /// Whether there are triangles or lines with vertex colours.
    pub colours: bool,
    /// Whether there are lines, points or spheres.
    pub non_triangles: bool,
}

impl GeometryFeatures {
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

/// Meshes, materials, textures, instances and lights, ready to draw. A
/// [`SceneBuilder`](crate::SceneBuilder) makes one.
///
/// Every index in a scene has been checked. A scene has something to draw, unless it is only one
/// worker's shard of a larger one.
#[derive(Debug, PartialEq)]
pub struct Scene {
    pub(crate) geometry: Vec<Arc<Geometry>>,
    pub(crate) textures: Vec<Arc<Texture>>,
    pub(crate) arrangement: Arc<Arrangement>,
    /// The box around each mesh, in its own coordinates.
    mesh_bounds: Vec<Bounds>,
    /// The box around the instances' transformed `mesh_bounds`.
    loose_bounds: Bounds,
    features: GeometryFeatures,
}

impl Scene {
    /// The most instances in a scene. A mesh has a part for each material, or several if it is
    /// large, and the parts of all instances together have the same limit.
    pub const MAX_INSTANCES: usize = 1 << 22;
    /// The most materials in a scene.
    pub(crate) const MAX_MATERIALS: usize = 1 << 18;

    /// Checks and makes a whole scene, which must have something to draw.
    pub(crate) fn new(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
    ) -> Result<Self, Invalid> {
        arrangement.check_counts()?;
        let features = geometry
            .iter()
            .map(|chunk| GeometryFeatures::of(chunk))
            .fold(GeometryFeatures::default(), GeometryFeatures::union);
        Self::possibly_empty(geometry, textures, arrangement, features)
    }

    /// Checks and makes a scene that may be a shard, and so may have nothing to draw. `features`
    /// are those of the whole scene.
    pub(crate) fn possibly_empty(
        geometry: Vec<Arc<Geometry>>,
        textures: Vec<Arc<Texture>>,
        arrangement: Arc<Arrangement>,
        features: GeometryFeatures,
    ) -> Result<Self, Invalid> {
        arrangement.check(textures.len())?;
        let mesh_bounds = check_and_measure_meshes(&arrangement, &geometry)?;
        let loose_bounds = check_and_measure_instances(&arrangement, &mesh_bounds)?;
        Ok(Self {
            geometry,
            textures,
            arrangement,
            mesh_bounds,
            loose_bounds,
            features,
        })
    }

    /// The scene's instances. An instance's number is its index here.
    pub fn instances(&self) -> &[Instance] {
        &self.arrangement.instances
    }

    /// The parts of the mesh that an [`Instance::mesh`] names.
    #[doc(hidden)]
    pub fn parts(&self, mesh: u32) -> &[Part] {
        &self.arrangement.meshes[mesh as usize]
    }

    /// The box around the mesh that an [`Instance::mesh`] names, in the mesh's own coordinates.
    ///
    /// # Panics
    ///
    /// Panics if the scene has no such mesh.
    pub fn mesh_bounds(&self, mesh: u32) -> &Bounds {
        &self.mesh_bounds[mesh as usize]
    }

    /// The primitives of one of this scene's parts.
    #[doc(hidden)]
    pub fn geometry(&self, part: &Part) -> &Geometry {
        &self.geometry[part.geometry as usize]
    }

    /// The scene's materials, in the order in which they were added.
    pub fn materials(&self) -> &[Material] {
        &self.arrangement.materials
    }

    /// The scene's textures, which materials name by their index here.
    pub fn textures(&self) -> &[Arc<Texture>] {
        &self.textures
    }

    /// What kinds of geometry the whole scene has, even if this is a shard of it.
    #[doc(hidden)]
    pub fn features(&self) -> GeometryFeatures {
        self.features
    }

    /// The lights that the scene's file brought with it.
    pub fn lights(&self) -> &[Light] {
        &self.arrangement.lights
    }

    /// The scene's animations and cameras, and the bones that carry them.
    pub fn rig(&self) -> &Arc<Rig> {
        &self.arrangement.rig
    }

    /// The view and the background that the scene's file asks for, if it does.
    pub fn home(&self) -> Option<&Home> {
        self.arrangement.home.as_ref()
    }

    /// The shading mode that suits the scene: PBR if any material has a physically based
    /// [`Finish`], and otherwise Phong.
    pub fn shading(&self) -> Shading {
        let is_physical =
            |material: &Material| !matches!(material.finish, Finish::Plain | Finish::Unlit);
        if self.materials().iter().any(is_physical) {
            Shading::Pbr
        } else {
            Shading::Phong
        }
    }

    /// The unit vector that is up, by the convention of the scene's file format.
    pub fn up(&self) -> DVec3 {
        self.arrangement.up
    }

    /// The number of triangles in the scene. A mesh counts once for each of its instances.
    pub fn triangle_count(&self) -> u64 {
        self.count(Primitive::Triangles)
    }

    /// The number of primitives of one kind. A mesh counts once for each of its instances.
    pub fn count(&self, primitive: Primitive) -> u64 {
        let mut count = 0;
        for instance in self.instances() {
            for part in self.parts(instance.mesh) {
                let geometry = self.geometry(part);
                if geometry.primitive() == primitive {
                    count += geometry.primitive_count() as u64;
                }
            }
        }
        count
    }

    /// A box around everything; larger than [`Scene::bounds`] where instances are rotated.
    pub(crate) fn loose_bounds(&self) -> &Bounds {
        &self.loose_bounds
    }

    /// A copy of the scene with some instances moved. It shares this one's geometry and textures.
    ///
    /// Each move is an instance's number and its new [`Instance::world_from_mesh`]. A moved
    /// instance no longer follows a bone.
    ///
    /// # Errors
    ///
    /// Fails if a move names an instance that does not exist, or puts one at a place that is not
    /// finite or is beyond [`MAX_COORDINATE`].
    pub fn moved(&self, moves: &[(u32, DAffine3)]) -> Result<Self, Invalid> {
        let mut arrangement = Arrangement::clone(&self.arrangement);
        let count = arrangement.instances.len();
        for &(number, world_from_mesh) in moves {
            require!(
                (number as usize) < count,
                "instance {number} is moved, and there are {count}"
            );
            arrangement.instances[number as usize].world_from_mesh = world_from_mesh;
        }

        // Changing the rig copies it, so leave it shared if it has no bindings.
        if !arrangement.rig.bindings.is_empty() {
            let moved: HashSet<u32> = moves.iter().map(|&(number, _)| number).collect();
            for binding in &mut Arc::make_mut(&mut arrangement.rig).bindings {
                if moved.contains(&binding.instance) {
                    binding.follows = false;
                }
            }
        }

        Self::possibly_empty(
            self.geometry.clone(),
            self.textures.clone(),
            Arc::new(arrangement),
            self.features,
        )
    }

    /// Joins several scenes into one, each in its own coordinates. The first decides which way is
    /// up, and gives the [`Scene::home`].
    ///
    /// # Errors
    ///
    /// Fails if there are no scenes, or if together they have too many instances, materials or
    /// lights.
    pub fn merge(mut scenes: Vec<Self>) -> Result<Self, Invalid> {
        if scenes.len() == 1 {
            return Ok(scenes.remove(0));
        }

        let arrangement = Arrangement::merge(scenes.iter().map(|scene| MergeInput {
            arrangement: &scene.arrangement,
            geometry_count: scene.geometry.len(),
            texture_count: scene.textures.len(),
        }));

        let mut geometry = Vec::new();
        let mut textures = Vec::new();
        for scene in scenes {
            geometry.extend(scene.geometry);
            textures.extend(scene.textures);
        }
        Self::new(geometry, textures, Arc::new(arrangement))
    }
}

/// Checks the indices in each mesh's parts, and returns the box around each mesh.
fn check_and_measure_meshes(
    arrangement: &Arrangement,
    geometry: &[Arc<Geometry>],
) -> Result<Vec<Bounds>, Invalid> {
    let mut mesh_bounds = Vec::with_capacity(arrangement.meshes.len());
    for parts in &arrangement.meshes {
        let mut bounds = Bounds::EMPTY;
        for part in parts {
            require!(
                (part.geometry as usize) < geometry.len(),
                "a mesh names missing geometry"
            );
            require!(
                (part.material as usize) < arrangement.materials.len(),
                "a mesh names a missing material"
            );

            let chunk = &geometry[part.geometry as usize];
            let mesh_from_chunk = DAffine3::from_translation(chunk.origin());
            bounds = bounds.union(chunk.bounds().transformed(&mesh_from_chunk));
        }
        mesh_bounds.push(bounds);
    }
    Ok(mesh_bounds)
}

/// Checks each instance's mesh and position, and returns a box around all the instances.
fn check_and_measure_instances(
    arrangement: &Arrangement,
    mesh_bounds: &[Bounds],
) -> Result<Bounds, Invalid> {
    // Every result is collected, so that the error reported does not depend on the threads.
    let runs: Vec<_> = arrangement
        .instances
        .par_chunks(INSTANCES_PER_TASK)
        .enumerate()
        .map(|(index, run)| {
            let mut bounds = Bounds::EMPTY;
            for (number, instance) in (index * INSTANCES_PER_TASK..).zip(run) {
                let placed =
                    check_and_measure_instance(number, instance, arrangement, mesh_bounds)?;
                bounds = bounds.union(placed);
            }
            Ok::<_, Invalid>(bounds)
        })
        .collect();

    runs.into_iter()
        .try_fold(Bounds::EMPTY, |all, run| Ok(all.union(run?)))
}

/// Checks one instance's mesh and position, and returns the box around it.
fn check_and_measure_instance(
    number: usize,
    instance: &Instance,
    arrangement: &Arrangement,
    mesh_bounds: &[Bounds],
) -> Result<Bounds, Invalid> {
    let mesh = instance.mesh as usize;
    require!(
        mesh < arrangement.meshes.len(),
        "instance {number} names a missing mesh"
    );
    if arrangement.meshes[mesh].is_empty() {
        return Ok(Bounds::EMPTY);
    }

    let bounds = mesh_bounds[mesh].transformed(&instance.world_from_mesh);
    require!(
        in_range(bounds.min) && in_range(bounds.max),
        "instance {number} is not finite, or lies beyond ±{MAX_COORDINATE:e}"
    );
    Ok(bounds)
}
