//! BSP trees (Atkin and Packer, INMOS Technical Note 37, section 6.2.3).
//!
//! Each mesh has a tree, which is [built](build) once. For a frame, the [objects] are put in order, and each one's tree is
//! [walked](walk) from back to front.

mod build;
mod objects;
mod walk;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use scanweave_scene::{DVec3, Invalid, Scene, require};

use super::face::Face;
use super::paint::Strokes;
use crate::relay::Origin;
use crate::view::View;

/// One scene's BSP trees. They are built when a frame first needs them, and serve however its instances move.
#[derive(Default)]
pub struct BspCache(OnceLock<Result<Arc<[Tree]>, Invalid>>);

impl BspCache {
    /// A tree for each mesh.
    pub(super) fn grow(&self, scene: &Scene) -> Result<Arc<[Tree]>, Invalid> {
        let rig = scene.rig();
        require!(
            rig.bindings
                .iter()
                .all(|it| it.skin.is_none() && rig.bones[it.bone as usize].weights.is_empty()),
            "bsp draws only rigid objects, and the scene has skinned or morphed meshes: use zbuffer"
        );
        self.0
            .get_or_init(|| build::forest(scene).map(Into::into))
            .clone()
    }
}

#[derive(Clone, Copy)]
struct Plane {
    normal: DVec3,
    offset: f64,
}

impl Plane {
    fn distance(&self, point: DVec3) -> f64 {
        self.normal.dot(point) + self.offset
    }
}

/// Behind a node's plane, or in front of it.
#[derive(Clone, Copy)]
struct Side {
    node: u32,
    is_front: bool,
}

struct Node {
    plane: Plane,
    /// Those that lie in the plane.
    fragments: Range<u32>,
    /// Behind it, and in front. The root is nobody's child, so 0 is none.
    children: [u32; 2],
}

/// What splitting has left of a triangle. It keeps the triangle's equations, so no crack opens where it was split.
struct Fragment {
    triangle: u32,
    /// The planes that bound it.
    sides: Range<u32>,
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Vec<Node>,
    fragments: Vec<Fragment>,
    sides: Vec<Side>,
    /// Each triangle's.
    planes: Vec<Plane>,
    /// For each part and each of its clusters, the number of its first triangle.
    firsts: Vec<Vec<u32>>,
}

/// What to paint of some faces. Those that the cooker dropped, as one-sided and turned away, are passed over.
pub(super) fn strokes(
    scene: &Scene,
    trees: &[Tree],
    view: &View,
    faces: &[Face],
    origins: &[Origin],
) -> Strokes {
    let mut strokes = Strokes::default();
    for object in objects::back_to_front(scene, view, faces, origins) {
        let instance = &scene.instances()[object.instance as usize];
        if let Some(tree) = trees.get(instance.mesh as usize) {
            let own = object
                .faces
                .iter()
                .map(|face| (*face, origins[*face as usize]));
            tree.walk(view, &instance.world_from_mesh, own, &mut strokes);
        }
    }
    strokes
}
