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

use scanweave_scene::{DVec3, Invalid, Scene, require};

use super::face::Face;
use super::paint::PaintList;
use crate::relay::TriangleSource;
use crate::view::View;

/// One scene's BSP trees. They are built when a frame first needs them, and serve however its
/// instances move.
#[derive(Default)]
pub(crate) struct BspCache {
    trees: OnceLock<Result<Arc<[Tree]>, Invalid>>,
}

impl BspCache {
    /// A tree for each mesh. Fails if one is skinned or morphed, or the trees would be too large.
    pub(super) fn get_or_build(&self, scene: &Scene) -> Result<Arc<[Tree]>, Invalid> {
        let rig = scene.rig();
        let is_rigid = rig.bindings.iter().all(|binding| {
            binding.skin.is_none() && rig.bones[binding.bone as usize].weights.is_empty()
        });
        require!(
            is_rigid,
            "bsp draws only rigid objects, and the scene has skinned or morphed meshes: use zbuffer"
        );

        let build = || build::build_trees(scene).map(Arc::from);
        self.trees.get_or_init(build).clone()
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
pub(super) struct Tree {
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

/// Puts the parts of some faces in the order of painting. `sources` has an item for each face.
///
/// Triangles that have no face, because the cooker dropped them as one-sided and turned away, are
/// passed over.
pub(super) fn paint_list(
    scene: &Scene,
    trees: &[Tree],
    view: &View,
    faces: &[Face],
    sources: &[TriangleSource],
) -> PaintList {
    let mut list = PaintList::default();
    for object in objects::back_to_front(scene, view, faces, sources) {
        let instance = &scene.instances()[object.instance as usize];
        if let Some(tree) = trees.get(instance.mesh as usize) {
            let world_from_mesh = &instance.world_from_mesh;
            tree.walk(view, world_from_mesh, &object.faces, sources, &mut list);
        }
    }
    list
}
