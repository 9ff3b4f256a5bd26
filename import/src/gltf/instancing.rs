//! `EXT_mesh_gpu_instancing`: a node's mesh in many places.

use glam::{Vec3, Vec4};
use scanweave_scene::{Bone, DQuat, Invalid, Scene, require};

use super::data::Data;
use super::schema::Node;

/// Each copy's transform within its node; none if the node has just its one.
pub(super) fn copies(data: &Data, node: &Node) -> Result<Vec<Bone>, Invalid> {
    let attributes = &node.extensions.instancing.attributes;
    let Some(first) = attributes.values().next() else {
        return Ok(Vec::new());
    };
    let count = data.count(*first)?;
    require!(
        count <= Scene::MAX_INSTANCES,
        "there are over {} instances",
        Scene::MAX_INSTANCES
    );
    let triples = |name| {
        attributes
            .get(name)
            .map(|at| data.read::<f32, 3>(*at, 0..count))
            .transpose()
    };
    let (translations, scales) = (triples("TRANSLATION")?, triples("SCALE")?);
    let rotations = attributes
        .get("ROTATION")
        .map(|at| data.read::<f32, 4>(*at, 0..count))
        .transpose()?;
    let copy = |at: usize| Bone {
        translation: translations
            .as_ref()
            .map_or(Vec3::ZERO, |all| all[at].into())
            .as_dvec3(),
        rotation: rotations
            .as_ref()
            .and_then(|all| Vec4::from(all[at]).as_dvec4().try_normalize())
            .map_or(DQuat::IDENTITY, DQuat::from_vec4),
        scale: scales
            .as_ref()
            .map_or(Vec3::ONE, |all| all[at].into())
            .as_dvec3(),
        ..Bone::default()
    };
    Ok((0..count).map(copy).collect())
}
