//! A glTF file's animations and skins, with their nodes turned into bones.

use glam::Mat4;
use scanweave_scene::{Animation, DAffine3, Interpolation, Invalid, Property, Track};

use super::data::BinaryData;
use super::nodes::FlatNode;
use super::{lookup, schema, truncated_name};
use crate::builder::ModelBuilder;

/// The elements that a copy of a track counts as, beyond its values, against the file's limit.
const TRACK_OVERHEAD_ELEMENTS: usize = 16;

/// The bones that stand for each node of a document. A node has one for each of its places in the
/// tree, and so has none if no root leads to it.
pub(super) struct NodeBones {
    by_node: Vec<Vec<u32>>,
}

impl NodeBones {
    pub fn new(document: &schema::Document, nodes: &[FlatNode]) -> Self {
        let mut by_node = vec![Vec::new(); document.nodes.len()];
        for (bone, node) in (0..).zip(nodes) {
            by_node[node.index].push(bone);
        }
        Self { by_node }
    }

    /// A node's bones. Fails if the document has no such node.
    fn of(&self, node: usize) -> Result<&[u32], Invalid> {
        Ok(lookup(&self.by_node, node, "node")?)
    }
}

/// Reads a skin: for each joint, its bone, and `bone_from_mesh` at binding.
pub(super) fn read_skin(
    data: &BinaryData,
    bones: &NodeBones,
    index: usize,
) -> Result<Vec<(u32, DAffine3)>, Invalid> {
    let skin = lookup(&data.document.skins, index, "skin")?;
    let matrices = match skin.inverse_bind_matrices {
        Some(accessor) => data.read::<f32, 16>(accessor, 0..skin.joints.len())?,
        None => Vec::new(),
    };

    let mut joints = Vec::new();
    for (joint, &node) in skin.joints.iter().enumerate() {
        let Some(&bone) = bones.of(node)?.first() else {
            return Err(Invalid(format!("node {node} has no root")));
        };
        let matrix = matrices.get(joint);
        let bone_from_mesh = matrix.map_or(Mat4::IDENTITY, Mat4::from_cols_array);
        joints.push((bone, DAffine3::from_mat4(bone_from_mesh.as_dmat4())));
    }
    Ok(joints)
}

/// Reads every animation. A channel that cannot be read is left out, with a warning.
pub(super) fn read_animations(
    model: &mut ModelBuilder,
    data: &BinaryData,
    bones: &NodeBones,
) -> Vec<Animation> {
    let mut animations = Vec::new();
    for (number, source) in data.document.animations.iter().enumerate() {
        let mut tracks = Vec::new();
        for (channel_number, channel) in source.channels.iter().enumerate() {
            match read_channel(data, bones, source, channel) {
                Ok(channel_tracks) => tracks.extend(channel_tracks),
                Err(error) => model.warn(format!(
                    "channel {channel_number} of animation {number} is left out: {error}"
                )),
            }
        }

        let name = truncated_name(&source.name);
        animations.push(Animation { name, tracks });
    }
    animations
}

/// Reads a channel, as a track for each bone of the node that it moves.
fn read_channel(
    data: &BinaryData,
    bones: &NodeBones,
    animation: &schema::Animation,
    channel: &schema::Channel,
) -> Result<Vec<Track>, Invalid> {
    let keys = lookup(&animation.samplers, channel.sampler, "sampler")?;
    let node = channel.target.node.ok_or_else(unsupported_target)?;
    let bones = bones.of(node)?;

    let (property, values) = match channel.target.path.as_str() {
        "translation" => (Property::Translation, read_flat::<3>(data, keys.output)?),
        "scale" => (Property::Scale, read_flat::<3>(data, keys.output)?),
        "rotation" => (Property::Rotation, read_flat::<4>(data, keys.output)?),
        "weights" => (Property::Weights, read_flat::<1>(data, keys.output)?),
        _ => return Err(unsupported_target()),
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
        times: read_flat::<1>(data, keys.input)?,
        values,
    };
    track.check()?;

    // Reading has counted the first copy against the file's limit.
    let further_copies = bones.len().saturating_sub(1);
    let elements_each = track.values.len() + TRACK_OVERHEAD_ELEMENTS;
    data.reserve_elements(further_copies.saturating_mul(elements_each))?;

    let for_bone = |&bone| Track {
        bone,
        ..track.clone()
    };
    Ok(bones.iter().map(for_bone).collect())
}

/// The first `N` components of each of an accessor's elements, end to end.
fn read_flat<const N: usize>(data: &BinaryData, accessor: usize) -> Result<Vec<f32>, Invalid> {
    Ok(data.read_all::<f32, N>(accessor)?.into_flattened())
}

fn unsupported_target() -> Invalid {
    Invalid("it sets something other than a node's transform or weights".into())
}
