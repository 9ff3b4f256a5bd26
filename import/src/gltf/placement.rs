//! Places a glTF file's meshes, lights and cameras, and builds the rig that moves them.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_4;

use scanweave_scene::{
    Animation, Beam, Binding, Bone, DAffine3, DVec3, Invalid, Lens, Light, MeshId, MountedCamera,
    Rig,
};

use super::animation::{NodeBones, read_animations, read_skin};
use super::data::BinaryData;
use super::nodes::{self, FlatNode};
use super::{instancing, lookup, schema, truncated_name};
use crate::builder::ModelBuilder;

/// Adds to the scene whatever its nodes carry. `mesh_ids` has the scene's mesh for each that they
/// use of the file's.
///
/// An instance's label is its node's index. The copies that `EXT_mesh_gpu_instancing` makes are
/// numbered on from the last node.
pub(super) fn place_nodes(
    model: &mut ModelBuilder,
    data: &BinaryData,
    nodes: &[FlatNode],
    mesh_ids: &HashMap<usize, MeshId>,
) -> Result<(), Invalid> {
    let node_bones = NodeBones::new(data.document, nodes);
    let animations = read_animations(model, data, &node_bones);
    let mut placer = Placer {
        model,
        data,
        nodes,
        mesh_ids,
        node_bones,
        is_animated: find_animated_bones(nodes, &animations),
        rig: Rig {
            animations,
            ..Rig::default()
        },
        skin_indices: HashMap::new(),
        copy_bones: Vec::new(),
        next_copy_label: data.document.nodes.len() as u32,
        light_count: 0,
    };

    for (bone, node) in (0..).zip(nodes) {
        if node.is_in_scene {
            placer.place_node(bone, node)?;
        }
    }
    placer.finish()
}

/// For each bone, whether any animation moves it or one of its ancestors.
fn find_animated_bones(nodes: &[FlatNode], animations: &[Animation]) -> Vec<bool> {
    let mut is_animated = vec![false; nodes.len()];
    for track in animations.iter().flat_map(|animation| &animation.tracks) {
        is_animated[track.bone as usize] = true;
    }

    // A parent comes before its children, so one pass is enough.
    for (bone, node) in nodes.iter().enumerate() {
        if let Some(parent) = node.parent {
            is_animated[bone] |= is_animated[parent as usize];
        }
    }
    is_animated
}

/// The state of placing one file's nodes.
struct Placer<'a> {
    model: &'a mut ModelBuilder,
    data: &'a BinaryData<'a>,
    nodes: &'a [FlatNode],
    mesh_ids: &'a HashMap<usize, MeshId>,
    node_bones: NodeBones,
    /// For each node's bone, whether any animation moves it.
    is_animated: Vec<bool>,
    /// The rig, which gets its bones at the end, and only if it has anything else.
    rig: Rig,
    /// The rig's index for each of the file's skins that has been used so far.
    skin_indices: HashMap<usize, u32>,
    /// The bones of the copies that move or deform. In the rig they follow the nodes' bones.
    copy_bones: Vec<Bone>,
    next_copy_label: u32,
    /// The lights so far, including those that there were too many to add.
    light_count: usize,
}

impl Placer<'_> {
    fn place_node(&mut self, bone: u32, flat: &FlatNode) -> Result<(), Invalid> {
        let document = self.data.document;
        let node = &document.nodes[flat.index];

        if let Some(mesh) = node.mesh {
            self.place_mesh(bone, flat, self.mesh_ids[&mesh])?;
        }
        if let Some(index) = node.camera {
            let source = lookup(&document.cameras, index, "camera")?;
            if let Some(camera) = convert_camera(source, node, bone) {
                self.rig.cameras.push(camera);
            }
        }
        if let Some(index) = node.extensions.punctual.light {
            let source = lookup(&document.extensions.punctual.lights, index, "light")?;
            self.place_light(bone, flat, source);
        }
        Ok(())
    }

    /// Places a node's mesh once, or once for each of the node's copies.
    fn place_mesh(&mut self, bone: u32, flat: &FlatNode, mesh: MeshId) -> Result<(), Invalid> {
        let document = self.data.document;
        let node = &document.nodes[flat.index];
        let skin = match node.skin {
            Some(index) => Some(self.skin_index(index)?),
            None => None,
        };
        let weights = morph_weights(document, node);
        let needs_rig = self.is_animated[bone as usize] || skin.is_some() || !weights.is_empty();

        // A skinned mesh follows its joints alone, and not its node.
        let follows_node = skin.is_none();
        let world_from_mesh = if follows_node {
            flat.world_from_node
        } else {
            DAffine3::IDENTITY
        };
        let binding = |instance, bone| Binding {
            instance,
            bone,
            follows: follows_node,
            skin,
        };

        let scene = &mut self.model.scene;
        let copies = instancing::read_copies(self.data, node)
            .map_err(|error| Invalid(format!("node {}: {error}", flat.index)))?;
        if copies.is_empty() {
            let instance = scene.place_as(flat.index as u32, mesh, world_from_mesh)?;
            if needs_rig {
                self.rig.bindings.push(binding(instance, bone));
            }
        }

        for copy in copies {
            let world_from_copy = world_from_mesh * copy.parent_from_bone();
            let instance = scene.place_as(self.next_copy_label, mesh, world_from_copy)?;
            self.next_copy_label += 1;

            if needs_rig {
                let copy_bone = (self.nodes.len() + self.copy_bones.len()) as u32;
                self.rig.bindings.push(binding(instance, copy_bone));
                self.data.reserve_elements(weights.len())?;
                self.copy_bones.push(Bone {
                    parent: Some(bone),
                    weights: weights.into(),
                    ..copy
                });
            }
        }
        Ok(())
    }

    /// The rig's index for one of the file's skins, which is read the first time that it is used.
    fn skin_index(&mut self, file_index: usize) -> Result<u32, Invalid> {
        if let Some(&index) = self.skin_indices.get(&file_index) {
            return Ok(index);
        }

        let joints = read_skin(self.data, &self.node_bones, file_index)
            .map_err(|error| Invalid(format!("skin {file_index}: {error}")))?;
        let index = self.rig.skins.len() as u32;
        self.rig.skins.push(joints);
        self.skin_indices.insert(file_index, index);
        Ok(index)
    }

    fn place_light(&mut self, bone: u32, flat: &FlatNode, source: &schema::Light) {
        self.light_count += 1;
        if self.light_count > Light::MAX_COUNT {
            let warning = format!("only its first {} lights shine", Light::MAX_COUNT);
            self.model.warn(warning);
            return;
        }

        let moving_bone = self.is_animated[bone as usize].then_some(bone);
        let light = convert_light(source, flat.world_from_node, moving_bone);
        self.model.scene.add_light(light);
    }

    /// Gives the scene its rig, unless it has no animation, camera, skin or morph weights.
    fn finish(mut self) -> Result<(), Invalid> {
        if self.rig == Rig::default() {
            return Ok(());
        }

        let document = self.data.document;
        for flat in self.nodes {
            let weights = morph_weights(document, &document.nodes[flat.index]);
            self.data.reserve_elements(weights.len())?;
            self.rig.bones.push(Bone {
                weights: weights.into(),
                ..nodes::bone(document, flat.index, flat.parent)
            });
        }
        self.rig.bones.append(&mut self.copy_bones);
        self.model.scene.set_rig(self.rig);
        Ok(())
    }
}

/// The weights of a node's morph targets at rest: its own, or else its mesh's.
fn morph_weights<'a>(document: &'a schema::Document, node: &'a schema::Node) -> &'a [f64] {
    if let Some(weights) = &node.weights {
        return weights;
    }
    match node.mesh.and_then(|index| document.meshes.get(index)) {
        Some(mesh) => &mesh.weights,
        None => &[],
    }
}

/// The camera that a node carries; or `None`, if it is neither perspective nor orthographic.
fn convert_camera(
    source: &schema::Camera,
    node: &schema::Node,
    bone: u32,
) -> Option<MountedCamera> {
    let (frustum, lens) = match (&source.perspective, &source.orthographic) {
        (Some(frustum), _) => (frustum, Lens::Angle(frustum.yfov.to_degrees())),
        (None, Some(frustum)) => (frustum, Lens::Height(2.0 * frustum.ymag.abs())),
        (None, None) => return None,
    };
    let name = if node.name.is_empty() {
        &source.name
    } else {
        &node.name
    };

    Some(MountedCamera {
        name: truncated_name(name),
        bone,
        lens,
        range: [if_positive(frustum.znear), if_positive(frustum.zfar)],
    })
}

fn convert_light(source: &schema::Light, world_from_light: DAffine3, bone: Option<u32>) -> Light {
    let beam = match source.kind.as_str() {
        "directional" => Beam::Parallel,
        "spot" => Beam::Spot {
            inner: source.spot.inner_cone_angle,
            outer: source.spot.outer_cone_angle.unwrap_or(FRAC_PI_4),
        },
        _ => Beam::Round,
    };
    let colour = source.color.map_or(DVec3::ONE, DVec3::from);
    let intensity = source.intensity.unwrap_or(1.0);

    Light {
        world_from_light,
        bone,
        power: (colour * intensity).max(DVec3::ZERO),
        range: if_positive(source.range).unwrap_or(f64::INFINITY),
        beam,
    }
}

/// Treats a distance that is not positive as one that the file does not give.
fn if_positive(distance: Option<f64>) -> Option<f64> {
    distance.filter(|distance| *distance > 0.0)
}
