//! Places a glTF file's meshes, lights and cameras, and reads the skins and animations that move them.

use std::collections::HashMap;

use glam::Mat4;
use scanweave_scene::{
    Animation, Beam, Binding, Bone, DAffine3, DVec3, Interpolation, Invalid, Lens, Light, MeshId,
    MountedCamera, Property, Rig, Track,
};

use super::data::Data;
use super::nodes::{self, Visit};
use super::{instancing, item, schema};
use crate::builder::ModelBuilder;

/// For each node, its visits. A visit's place is its bone's.
type Bones = Vec<Vec<u32>>;

/// An instance's label is its node's index. Copies that a node makes are numbered on from the last node.
pub(super) fn place(
    draft: &mut ModelBuilder,
    data: &Data,
    visits: &[Visit],
    meshes: &HashMap<usize, MeshId>,
) -> Result<(), Invalid> {
    let (document, mut rig, mut lights) = (data.document, Rig::default(), 0);
    let mut bones: Bones = vec![Vec::new(); document.nodes.len()];
    (0..)
        .zip(visits)
        .for_each(|(bone, visit)| bones[visit.node].push(bone));
    rig.animations = document
        .animations
        .iter()
        .enumerate()
        .map(|(at, given)| animation(draft, data, &bones, at, given))
        .collect();
    let mut moves = vec![false; visits.len()];
    rig.animations
        .iter()
        .flat_map(|it| &it.tracks)
        .for_each(|track| moves[track.bone as usize] = true);
    let (mut skins, mut carried, mut label) =
        (HashMap::new(), Vec::new(), document.nodes.len() as u32);
    for (
        bone,
        Visit {
            node: index,
            parent,
            world_from_node,
            is_shown,
        },
    ) in (0..).zip(visits)
    {
        let node = &document.nodes[*index];
        moves[bone as usize] |= parent.is_some_and(|parent| moves[parent as usize]);
        if !is_shown {
            continue;
        }
        if let Some(mesh) = node.mesh {
            if let Some(given) = node.skin.filter(|given| !skins.contains_key(given)) {
                skins.insert(given, rig.skins.len() as u32);
                rig.skins.push(
                    skin(data, &bones, given)
                        .map_err(|why| Invalid(format!("skin {given}: {why}")))?,
                );
            }
            // A skinned mesh follows its joints alone.
            let skin = node.skin.map(|given| skins[&given]);
            let world_from_mesh = if skin.is_some() {
                DAffine3::IDENTITY
            } else {
                *world_from_node
            };
            let is_bound =
                moves[bone as usize] || skin.is_some() || !weights(document, node).is_empty();
            let copies = instancing::copies(data, node)
                .map_err(|why| Invalid(format!("node {index}: {why}")))?;
            if copies.is_empty() {
                let instance =
                    draft
                        .scene
                        .place_as(*index as u32, meshes[&mesh], world_from_mesh)?;
                rig.bindings.extend(is_bound.then_some(Binding {
                    instance,
                    bone,
                    follows: skin.is_none(),
                    skin,
                }));
            }
            for copy in copies {
                let instance = draft.scene.place_as(
                    label,
                    meshes[&mesh],
                    world_from_mesh * copy.parent_from_bone(),
                )?;
                label += 1;
                if is_bound {
                    let own = (visits.len() + carried.len()) as u32;
                    rig.bindings.push(Binding {
                        instance,
                        bone: own,
                        follows: skin.is_none(),
                        skin,
                    });
                    data.spend(weights(document, node).len())?;
                    carried.push(Bone {
                        parent: Some(bone),
                        weights: weights(document, node).into(),
                        ..copy
                    });
                }
            }
        }
        if let Some(given) = node.camera {
            rig.cameras.extend(camera(
                item(&document.cameras, given, "camera")?,
                node,
                bone,
            ));
        }
        if let Some(given) = node.extensions.punctual.light {
            let given = item(&document.extensions.punctual.lights, given, "light")?;
            lights += 1;
            if lights <= Light::MAX_COUNT {
                draft.scene.add_light(light(
                    given,
                    *world_from_node,
                    moves[bone as usize].then_some(bone),
                ));
            } else {
                draft.warn(format!("only its first {} lights shine", Light::MAX_COUNT));
            }
        }
    }
    if rig != Rig::default() {
        for Visit { node, parent, .. } in visits {
            let (bone, node) = (
                nodes::bone(document, *node, *parent),
                &document.nodes[*node],
            );
            data.spend(weights(document, node).len())?;
            rig.bones.push(Bone {
                weights: weights(document, node).into(),
                ..bone
            });
        }
        rig.bones.append(&mut carried);
        draft.scene.set_rig(rig);
    }
    Ok(())
}

fn weights<'a>(document: &'a schema::Document, node: &'a schema::Node) -> &'a [f64] {
    node.weights
        .as_deref()
        .or_else(|| Some(&document.meshes.get(node.mesh?)?.weights))
        .unwrap_or_default()
}

fn skin(data: &Data, bones: &Bones, index: usize) -> Result<Vec<(u32, DAffine3)>, Invalid> {
    let schema::Skin {
        joints,
        inverse_bind_matrices,
    } = item(&data.document.skins, index, "skin")?;
    let binds = inverse_bind_matrices
        .map(|at| data.read::<f32, 16>(at, 0..joints.len()))
        .transpose()?;
    let joint = |(at, node): (usize, &usize)| {
        let bone = item(bones, *node, "node")?
            .first()
            .ok_or_else(|| Invalid(format!("node {node} has no root")))?;
        let bind = binds
            .as_ref()
            .map_or(Mat4::IDENTITY, |binds| Mat4::from_cols_array(&binds[at]));
        Ok((*bone, DAffine3::from_mat4(bind.as_dmat4())))
    };
    joints.iter().enumerate().map(joint).collect()
}

/// A channel that cannot be read costs only itself.
fn animation(
    draft: &mut ModelBuilder,
    data: &Data,
    bones: &Bones,
    number: usize,
    given: &schema::Animation,
) -> Animation {
    let mut all = Vec::new();
    for (at, channel) in given.channels.iter().enumerate() {
        match tracks(data, bones, given, channel) {
            Ok(tracks) => all.extend(tracks),
            Err(why) => draft.warn(format!(
                "channel {at} of animation {number} is left out: {why}"
            )),
        }
    }
    Animation {
        name: given.name.chars().take(200).collect(),
        tracks: all,
    }
}

fn tracks(
    data: &Data,
    bones: &Bones,
    animation: &schema::Animation,
    channel: &schema::Channel,
) -> Result<Vec<Track>, Invalid> {
    let keys = item(&animation.samplers, channel.sampler, "sampler")?;
    let unknown = || Invalid("it sets something other than a node's transform or weights".into());
    let bones = item(bones, channel.target.node.ok_or_else(unknown)?, "node")?;
    let (property, values) = match channel.target.path.as_str() {
        "translation" => (
            Property::Translation,
            data.read_all::<f32, 3>(keys.output)?.into_flattened(),
        ),
        "scale" => (
            Property::Scale,
            data.read_all::<f32, 3>(keys.output)?.into_flattened(),
        ),
        "rotation" => (
            Property::Rotation,
            data.read_all::<f32, 4>(keys.output)?.into_flattened(),
        ),
        "weights" => (
            Property::Weights,
            data.read_all::<f32, 1>(keys.output)?.into_flattened(),
        ),
        _ => return Err(unknown()),
    };
    let interpolation = match keys.interpolation.as_str() {
        "STEP" => Interpolation::Step,
        "CUBICSPLINE" => Interpolation::Cubic,
        _ => Interpolation::Linear,
    };
    let track = Track {
        bone: 0,
        property,
        interpolation,
        times: data.read_all::<f32, 1>(keys.input)?.into_flattened(),
        values,
    };
    track.check()?;
    data.spend(
        bones
            .len()
            .saturating_sub(1)
            .saturating_mul(track.values.len() + 16),
    )?;
    Ok(bones
        .iter()
        .map(|&bone| Track {
            bone,
            ..track.clone()
        })
        .collect())
}

fn camera(given: &schema::Camera, node: &schema::Node, bone: u32) -> Option<MountedCamera> {
    let frustum = given.perspective.as_ref().or(given.orthographic.as_ref())?;
    let lens = if given.perspective.is_some() {
        Lens::Angle(frustum.yfov.to_degrees())
    } else {
        Lens::Height(2.0 * frustum.ymag.abs())
    };
    let name = if node.name.is_empty() {
        &given.name
    } else {
        &node.name
    }
    .chars()
    .take(200)
    .collect();
    Some(MountedCamera {
        name,
        bone,
        lens,
        range: [frustum.znear, frustum.zfar].map(|end| end.filter(|it| *it > 0.0)),
    })
}

fn light(given: &schema::Light, world_from_light: DAffine3, bone: Option<u32>) -> Light {
    let beam = match given.kind.as_str() {
        "directional" => Beam::Parallel,
        "spot" => Beam::Spot {
            inner: given.spot.inner_cone_angle,
            outer: given
                .spot
                .outer_cone_angle
                .unwrap_or(std::f64::consts::FRAC_PI_4),
        },
        _ => Beam::Round,
    };
    let power = (given.color.map_or(DVec3::ONE, DVec3::from) * given.intensity.unwrap_or(1.0))
        .max(DVec3::ZERO);
    Light {
        world_from_light,
        bone,
        power,
        range: given
            .range
            .filter(|range| *range > 0.0)
            .unwrap_or(f64::INFINITY),
        beam,
    }
}
