//! Flattens a glTF file's tree of nodes.

use glam::{DMat4, DVec4};
use scanweave_scene::{DAffine3, DQuat, DVec3, Invalid, Scene, require};

use super::item;
use super::schema::{Document, Node};

/// Each placing of a mesh in the file's scene, in the file's order.
pub(super) fn instances(document: &Document) -> Result<Vec<(usize, DAffine3)>, Invalid> {
    let (nodes, mut instances) = (&document.nodes, Vec::new());
    if nodes.is_empty() {
        return Ok((0..document.meshes.len()).map(|mesh| (mesh, DAffine3::IDENTITY)).collect());
    }
    let mut stack: Vec<_> =
        roots(document)?.into_iter().rev().map(|root| (root, 0, DAffine3::IDENTITY)).collect();
    // The nodes from a root to the one in hand. Some exporters give a node two parents, which is harmless.
    let (mut path, mut on_path, mut visits) = (Vec::new(), vec![false; nodes.len()], 0);
    while let Some((index, depth, world_from_parent)) = stack.pop() {
        let node = item(nodes, index, "node")?;
        path.drain(depth..).for_each(|left: usize| on_path[left] = false);
        require!(!std::mem::replace(&mut on_path[index], true), "node {index} is its own ancestor");
        path.push(index);
        visits += node.children.len();
        require!(visits <= 2 * Scene::MAX_INSTANCES, "its scene has over {} nodes", 2 * Scene::MAX_INSTANCES);
        let world_from_node = world_from_parent * parent_from_node(node);
        instances.extend(node.mesh.map(|mesh| (mesh, world_from_node)));
        stack.extend(node.children.iter().rev().map(|child| (*child, depth + 1, world_from_node)));
    }
    Ok(instances)
}

fn roots(document: &Document) -> Result<Vec<usize>, Invalid> {
    if !document.scenes.is_empty() {
        return Ok(item(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes.clone());
    }
    let children: std::collections::HashSet<_> =
        document.nodes.iter().flat_map(|node| &node.children).collect();
    Ok((0..document.nodes.len()).filter(|node| !children.contains(node)).collect())
}

fn parent_from_node(node: &Node) -> DAffine3 {
    if let Some(matrix) = &node.matrix {
        return DAffine3::from_mat4(DMat4::from_cols_array(matrix));
    }
    let rotation = node.rotation.and_then(|rotation| DVec4::from_array(rotation).try_normalize());
    DAffine3::from_scale_rotation_translation(
        node.scale.map_or(DVec3::ONE, DVec3::from_array),
        rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4),
        node.translation.into(),
    )
}
