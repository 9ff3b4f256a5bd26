//! Flattens a glTF file's tree of nodes.

use std::collections::HashSet;

use glam::{DMat4, DVec4};
use scanweave_scene::{Bone, DAffine3, DQuat, DVec3, Invalid, Scene, require};

use super::item;
use super::schema::{Document, Node};

/// One place of a node in the tree. Some exporters give a node two parents, which is harmless.
pub(super) struct Visit {
    pub node: usize,
    /// The parent's visit.
    pub parent: Option<u32>,
    pub world_from_node: DAffine3,
    /// Whether it is in the file's scene. The rest may still be joints.
    pub is_shown: bool,
}

/// The nodes, in the file's order, each after its parent.
pub(super) fn visits(document: &Document) -> Result<Vec<Visit>, Invalid> {
    let (nodes, mut visits) = (&document.nodes, Vec::<Visit>::new());
    if nodes.is_empty() {
        return Ok(visits);
    }
    let shown = match document.scenes[..] {
        [] => roots(document),
        // Some exporters leave their one scene empty.
        [ref only] if only.nodes.is_empty() => roots(document),
        _ => item(&document.scenes, document.scene.unwrap_or(0), "scene")?
            .nodes
            .clone(),
    };
    let listed: HashSet<_> = shown.iter().copied().collect();
    let others = if document.skins.is_empty() {
        Vec::new()
    } else {
        roots(document)
    };
    let all = shown.into_iter().map(|root| (root, true)).chain(
        others
            .into_iter()
            .filter(|root| !listed.contains(root))
            .map(|root| (root, false)),
    );
    let mut stack: Vec<_> = all
        .rev()
        .map(|(root, is_shown)| (root, 0, None::<u32>, is_shown))
        .collect();
    // The nodes from a root to the one in hand.
    let (mut path, mut on_path, mut count) = (Vec::new(), vec![false; nodes.len()], 0);
    while let Some((index, depth, parent, is_shown)) = stack.pop() {
        let node = item(nodes, index, "node")?;
        path.drain(depth..)
            .for_each(|left: usize| on_path[left] = false);
        require!(
            !std::mem::replace(&mut on_path[index], true),
            "node {index} is its own ancestor"
        );
        path.push(index);
        count += node.children.len();
        require!(
            count <= 2 * Scene::MAX_INSTANCES,
            "its scene has over {} nodes",
            2 * Scene::MAX_INSTANCES
        );
        let own = bone(document, index, parent).parent_from_bone();
        let world_from_node =
            parent.map_or(own, |parent| visits[parent as usize].world_from_node * own);
        stack.extend(
            node.children
                .iter()
                .rev()
                .map(|child| (*child, depth + 1, Some(visits.len() as u32), is_shown)),
        );
        visits.push(Visit {
            node: index,
            parent,
            world_from_node,
            is_shown,
        });
    }
    Ok(visits)
}

fn roots(document: &Document) -> Vec<usize> {
    let children: HashSet<_> = document
        .nodes
        .iter()
        .flat_map(|node| &node.children)
        .collect();
    (0..document.nodes.len())
        .filter(|node| !children.contains(node))
        .collect()
}

/// A node's own transform. A root takes on the place of a map tile.
pub(super) fn bone(document: &Document, index: usize, parent: Option<u32>) -> Bone {
    let (bone, [x, y, z]) = (
        own(&document.nodes[index]),
        document.extensions.origin.center,
    );
    // That place has Z up.
    let shift = if parent.is_none() {
        DVec3::new(x, z, -y)
    } else {
        DVec3::ZERO
    };
    Bone {
        parent,
        fixed: DAffine3::from_translation(shift) * bone.fixed,
        ..bone
    }
}

fn own(node: &Node) -> Bone {
    if let Some(matrix) = &node.matrix {
        return Bone {
            fixed: DAffine3::from_mat4(DMat4::from_cols_array(matrix)),
            ..Bone::default()
        };
    }
    let rotation = node
        .rotation
        .and_then(|rotation| DVec4::from_array(rotation).try_normalize());
    Bone {
        scale: node.scale.map_or(DVec3::ONE, DVec3::from_array),
        rotation: rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4),
        translation: node.translation.into(),
        ..Bone::default()
    }
}
