//! BSP trees (Atkin and Packer, INMOS Technical Note 37, section 6.2.3).
//!
//! Each mesh has a tree, which is [built](build) once. For a frame, the [objects] are put in order,
//! and each one's tree is [walked](walk) from back to front.

mod build;
mod objects;
mod polygon;
mod walk;

use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use scanweave_scene::{DVec3, Hse, Invalid, Scene};

use super::face::Face;
use super::paint::{FacePart, HalfPlane, PaintList};
use super::reserve;
use crate::FrameError;
use crate::memory::{Evictable, Reservation, Turn};
use crate::relay::TriangleSource;
use crate::view::View;
use build::BuildError;

/// One scene's BSP trees. They are built when a frame first needs them, and serve however its
/// instances move. They are dropped if their memory is needed while no frame has them.
#[derive(Default)]
pub(crate) struct BspCache {
    trees: Arc<Evictable<Trees>>,
    /// Why the trees cannot be built in any amount of memory, once that is known.
    refusal: OnceLock<Invalid>,
}

impl BspCache {
    /// A tree for each mesh. Fails if one is skinned or morphed, or the trees would be too large
    /// for the algorithm or for the memory.
    pub(super) fn get_or_build(
        &self,
        scene: &Scene,
        turn: &Turn,
    ) -> Result<Arc<Trees>, FrameError> {
        let rig = scene.rig();
        let is_rigid = rig.bindings.iter().all(|binding| {
            binding.skin.is_none() && rig.bones[binding.bone as usize].weights.is_empty()
        });
        if !is_rigid {
            let reason = "bsp draws only rigid objects, and the scene has skinned or morphed \
                          meshes: use zbuffer";
            return Err(FrameError::Algorithm(Invalid(reason.into())));
        }

        self.trees.get_or_make(|| {
            if let Some(refusal) = self.refusal.get() {
                return Err(FrameError::Algorithm(refusal.clone()));
            }
            let trees = build::build_trees(scene, turn).map_err(|error| match error {
                BuildError::TooComplex(refusal) => {
                    FrameError::Algorithm(self.refusal.get_or_init(|| refusal).clone())
                }
                BuildError::Memory(shortfall) => reserve::refusal(scene, Hse::Bsp, &shortfall),
            })?;
            trees.memory.budget().trees.push(&self.trees);
            Ok(trees)
        })
    }
}

/// All of one scene's trees.
pub(super) struct Trees {
    /// Each mesh's tree, at the mesh's index. A mesh with no instance has an empty tree, or none.
    by_mesh: Vec<Tree>,
    memory: Reservation,
}

impl Trees {
    /// The memory that is reserved for them.
    pub fn bytes(&self) -> usize {
        self.memory.bytes()
    }

    /// What one instance of a mesh adds to a [`PaintList`], if all of it is painted.
    pub fn paint_list_bytes(&self, mesh: u32) -> usize {
        self.by_mesh.get(mesh as usize).map_or(0, |tree| {
            tree.fragments.len() * size_of::<FacePart>()
                + tree.half_spaces.len() * size_of::<HalfPlane>()
        })
    }
}

/// A plane in a mesh's own space.
#[derive(Clone, Copy)]
struct Plane {
    /// A unit vector that points to the front.
    normal: DVec3,
    offset: f64,
}

impl Plane {
    /// How far in front of the plane a point is; negative if it is behind.
    fn distance(&self, point: DVec3) -> f64 {
        self.normal.dot(point) + self.offset
    }
}

/// One side of a plane.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Back,
    Front,
}

/// All that is on one side of a node's plane.
#[derive(Clone, Copy)]
struct HalfSpace {
    /// The node's index in [`Tree::nodes`].
    node: u32,
    side: Side,
}

/// A plane that divides what is left of a mesh. A child is an index in [`Tree::nodes`], and is
/// never 0, because that is the root.
struct Node {
    plane: Plane,
    /// The indices in [`Tree::fragments`] of those that lie in the plane, in the order of painting.
    fragments: Range<u32>,
    back_child: Option<NonZeroU32>,
    front_child: Option<NonZeroU32>,
}

/// What splitting has left of a triangle. It keeps the triangle's equations, so no crack opens
/// where it was split.
struct Fragment {
    /// The triangle's number in its mesh, counted through every part and cluster.
    triangle: u32,
    /// The indices in [`Tree::half_spaces`] of those that cut the fragment from its triangle.
    half_spaces: Range<u32>,
}

/// One mesh's BSP tree.
#[derive(Default)]
struct Tree {
    /// The root comes first. A mesh with no triangles has no nodes.
    nodes: Vec<Node>,
    /// Every node's fragments, end to end.
    fragments: Vec<Fragment>,
    /// Every fragment's half-spaces, end to end.
    half_spaces: Vec<HalfSpace>,
    /// The plane of each of the mesh's triangles.
    triangle_planes: Vec<Plane>,
    /// For each part and each of its clusters, the number of the cluster's first triangle.
    first_triangles: Vec<Vec<u32>>,
}

impl Tree {
    /// About how much memory it takes.
    fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.nodes[..])
            + size_of_val(&self.fragments[..])
            + size_of_val(&self.half_spaces[..])
            + size_of_val(&self.triangle_planes[..])
    }
}

/// Puts the parts of some faces in the order of painting. `sources` has an item for each face.
///
/// Triangles that have no face, because the cooker dropped them as one-sided and turned away, are
/// passed over.
pub(super) fn paint_list(
    scene: &Scene,
    trees: &Trees,
    view: &View,
    faces: &[Face],
    sources: &[TriangleSource],
) -> PaintList {
    let mut list = PaintList::default();
    for object in objects::back_to_front(scene, view, faces, sources) {
        let instance = &scene.instances()[object.instance as usize];
        if let Some(tree) = trees.by_mesh.get(instance.mesh as usize) {
            let world_from_mesh = &instance.world_from_mesh;
            tree.walk(view, world_from_mesh, &object.faces, sources, &mut list);
        }
    }
    list
}
