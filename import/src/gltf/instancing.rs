//! `EXT_mesh_gpu_instancing`: a node's mesh in many places.

use glam::{Vec3, Vec4};
use scanweave_scene::{Bone, Invalid, Scene, require};

use super::data::BinaryData;
use super::nodes::unit_rotation;
use super::schema::Node;

/// The transform of each copy of a node's mesh, relative to the node. There are none if the node
/// does not use the extension.
pub(super) fn read_copies(data: &BinaryData, node: &Node) -> Result<Vec<Bone>, Invalid> {
    let attributes = &node.extensions.instancing.attributes;
    let Some(&first_accessor) = attributes.values().next() else {
        return Ok(Vec::new());
    };
    let count = data.element_count(first_accessor)?;
    require!(
        count <= Scene::MAX_INSTANCES,
        "there are over {} instances",
        Scene::MAX_INSTANCES
    );

    let translations = read_attribute(data, attributes.get("TRANSLATION"), count)?;
    let scales = read_attribute(data, attributes.get("SCALE"), count)?;
    let rotations = read_attribute(data, attributes.get("ROTATION"), count)?;

    let mut copies = vec![Bone::default(); count];
    for (copy, translation) in copies.iter_mut().zip(translations) {
        copy.translation = Vec3::from_array(translation).as_dvec3();
    }
    for (copy, scale) in copies.iter_mut().zip(scales) {
        copy.scale = Vec3::from_array(scale).as_dvec3();
    }
    for (copy, rotation) in copies.iter_mut().zip(rotations) {
        copy.rotation = unit_rotation(Vec4::from_array(rotation).as_dvec4());
    }
    Ok(copies)
}

/// An attribute's value for each of `count` copies; or nothing, if it has no accessor.
fn read_attribute<const N: usize>(
    data: &BinaryData,
    accessor: Option<&usize>,
    count: usize,
) -> Result<Vec<[f32; N]>, Invalid> {
    match accessor {
        Some(&accessor) => data.read(accessor, 0..count),
        None => Ok(Vec::new()),
    }
}
