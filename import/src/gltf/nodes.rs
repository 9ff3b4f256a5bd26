//! Flattens a glTF file's tree of nodes into a list.

use std::collections::HashSet;

use glam::{DMat4, DVec4};
use scanweave_scene::{Bone, DAffine3, DQuat, DVec3, Invalid, Scene, require};

use super::lookup;
use super::schema::{Document, Node};

/// The most nodes below the roots, counting a node once for each of its places.
const MAX_NODES: usize = 2 * Scene::MAX_INSTANCES;

/// One place of a node in the tree. Some exporters give a node two parents, and so two places,
/// which is harmless. A flat node's position in the list is the index of its bone.
pub(super) struct FlatNode {
    /// The node's index in the document.
    pub index: usize,
    /// The position of its parent in the list.
    pub parent: Option<u32>,
    pub world_from_node: DAffine3,
    /// Whether it is in the file's scene. The other nodes may still be joints.
    pub is_in_scene: bool,
}

/// A node that the walk has yet to reach.
struct PendingNode {
    index: usize,
    /// The number of its ancestors.
    depth: usize,
    parent: Option<u32>,
    is_in_scene: bool,
}

/// Lists the nodes depth first, so that each comes after its parent. Fails on a cycle.
pub(super) fn flatten(document: &Document) -> Result<Vec<FlatNode>, Invalid> {
    let mut flat: Vec<FlatNode> = Vec::new();
    if document.nodes.is_empty() {
        return Ok(flat);
    }

    let mut stack = pending_roots(document)?;
    stack.reverse();
    let mut ancestry = Ancestry::new(document.nodes.len());
    let mut child_count = 0;

    while let Some(pending) = stack.pop() {
        let node = lookup(&document.nodes, pending.index, "node")?;
        ancestry.enter(pending.index, pending.depth)?;
        child_count += node.children.len();
        require!(
            child_count <= MAX_NODES,
            "its scene has over {MAX_NODES} nodes"
        );

        for &child in node.children.iter().rev() {
            stack.push(PendingNode {
                index: child,
                depth: pending.depth + 1,
                parent: Some(flat.len() as u32),
                is_in_scene: pending.is_in_scene,
            });
        }

        let parent_from_node = bone(document, pending.index, pending.parent).parent_from_bone();
        let world_from_node = match pending.parent {
            Some(parent) => flat[parent as usize].world_from_node * parent_from_node,
            None => parent_from_node,
        };
        flat.push(FlatNode {
            index: pending.index,
            parent: pending.parent,
            world_from_node,
            is_in_scene: pending.is_in_scene,
        });
    }
    Ok(flat)
}

/// The roots of the file's scene; and then, if it has skins, the other roots, which may be joints.
fn pending_roots(document: &Document) -> Result<Vec<PendingNode>, Invalid> {
    let mut roots = match &document.scenes[..] {
        [] => parentless_nodes(document),
        // Some exporters leave their one scene empty.
        [only] if only.nodes.is_empty() => parentless_nodes(document),
        scenes => {
            let scene = lookup(scenes, document.scene.unwrap_or(0), "scene")?;
            scene.nodes.clone()
        }
    };

    let scene_roots: HashSet<_> = roots.iter().copied().collect();
    if !document.skins.is_empty() {
        let others = parentless_nodes(document).into_iter();
        roots.extend(others.filter(|root| !scene_roots.contains(root)));
    }

    let pending = |index| PendingNode {
        index,
        depth: 0,
        parent: None,
        is_in_scene: scene_roots.contains(&index),
    };
    Ok(roots.into_iter().map(pending).collect())
}

fn parentless_nodes(document: &Document) -> Vec<usize> {
    let nodes = &document.nodes;
    let children: HashSet<_> = nodes.iter().flat_map(|node| &node.children).collect();
    (0..nodes.len())
        .filter(|index| !children.contains(index))
        .collect()
}

/// The nodes from a root to the one that the walk has reached, for finding cycles.
struct Ancestry {
    path: Vec<usize>,
    /// For each node of the document, whether it is in `path`.
    is_on_path: Vec<bool>,
}

impl Ancestry {
    fn new(node_count: usize) -> Self {
        Self {
            path: Vec::new(),
            is_on_path: vec![false; node_count],
        }
    }

    /// Moves to a node that has `depth` ancestors. Fails if it is one of them.
    fn enter(&mut self, index: usize, depth: usize) -> Result<(), Invalid> {
        for finished in self.path.drain(depth..) {
            self.is_on_path[finished] = false;
        }
        require!(!self.is_on_path[index], "node {index} is its own ancestor");

        self.is_on_path[index] = true;
        self.path.push(index);
        Ok(())
    }
}

/// A node's own transform, as a bone under `parent`. A root is also moved to the centre that
/// `CESIUM_RTC` gives for a piece of a map.
pub(super) fn bone(document: &Document, index: usize, parent: Option<u32>) -> Bone {
    let shift = if parent.is_none() {
        // That centre has Z up, and glTF has Y up.
        let [x, y, z] = document.extensions.cesium_rtc.center;
        DVec3::new(x, z, -y)
    } else {
        DVec3::ZERO
    };

    let local = local_transform(&document.nodes[index]);
    Bone {
        parent,
        fixed: DAffine3::from_translation(shift) * local.fixed,
        ..local
    }
}

/// A node's matrix, or else its scale, rotation and translation.
fn local_transform(node: &Node) -> Bone {
    if let Some(matrix) = &node.matrix {
        return Bone {
            fixed: DAffine3::from_mat4(DMat4::from_cols_array(matrix)),
            ..Bone::default()
        };
    }

    let rotation = node.rotation.map(DVec4::from_array);
    Bone {
        scale: node.scale.map_or(DVec3::ONE, DVec3::from_array),
        rotation: rotation.map_or(DQuat::IDENTITY, unit_rotation),
        translation: node.translation.into(),
        ..Bone::default()
    }
}

/// Normalizes a quaternion from the file. One that is zero or not finite becomes no rotation.
pub(super) fn unit_rotation(quaternion: DVec4) -> DQuat {
    let unit = quaternion.try_normalize();
    unit.map_or(DQuat::IDENTITY, DQuat::from_vec4)
}
