//! The wire form of shots, exhibits and notes.

use bytes::Bytes;
use scanweave_scene::{Bounds, DAffine3, DVec3, Invalid, Setting, in_range, require};

use super::options::{self, WireOptions};
use super::parts::{self, text};
use super::{Message, overlay, pb};
use crate::{Exhibit, ExhibitSpec, Outputs, ShotSpec};

pub(super) fn moves_to_wire(moves: &[(u32, DAffine3)]) -> Vec<pb::Move> {
    moves
        .iter()
        .map(|&(instance, to)| pb::Move {
            instance,
            world_from_mesh: to.to_cols_array().into(),
        })
        .collect()
}

pub(super) fn moves(wire: Vec<pb::Move>) -> Result<Vec<(u32, DAffine3)>, Invalid> {
    let read = |pb::Move {
                    instance,
                    world_from_mesh,
                }| {
        require!(world_from_mesh.len() == 12, "a move is not 12 numbers");
        Ok((instance, DAffine3::from_cols_slice(&world_from_mesh)))
    };
    wire.into_iter().map(read).collect()
}

impl From<ShotSpec> for pb::Shot {
    fn from(shot: ShotSpec) -> Self {
        let options = WireOptions::from(&shot.options);
        let outputs = Outputs {
            picture: shot.picture,
            ..Outputs::default()
        };
        Self {
            tag: shot.tag,
            look: options.look,
            options: options.json,
            camera: parts::camera_numbers(&shot.camera).collect(),
            outputs: Some(outputs.into()),
            moves: moves_to_wire(&shot.moves),
            overlay: overlay::to_wire(&shot.overlay),
        }
    }
}

pub(super) fn shot(wire: pb::Shot) -> Result<ShotSpec, Invalid> {
    let shot = ShotSpec {
        tag: wire.tag,
        options: options::from_wire(wire.look, &wire.options)?,
        camera: parts::camera(&wire.camera)?,
        picture: parts::outputs(wire.outputs)?.picture,
        moves: moves(wire.moves)?,
        overlay: overlay::from_wire(wire.overlay)?,
    };
    shot.check()?;
    Ok(shot)
}

impl From<ExhibitSpec> for pb::Exhibit {
    fn from(spec: ExhibitSpec) -> Self {
        let options = WireOptions::from(spec.options());
        Self {
            look: options.look,
            options: options.json,
            ..spec.exhibit().clone().into()
        }
    }
}

impl From<Exhibit> for pb::Exhibit {
    fn from(exhibit: Exhibit) -> Self {
        let Exhibit {
            inputs,
            featured,
            counts,
            animations,
            cameras,
            setting,
            home,
            aspect,
            planes: [near, far],
            look,
        } = exhibit;
        let setting = [setting.up, setting.bounds.min, setting.bounds.max]
            .iter()
            .flat_map(DVec3::to_array)
            .collect();
        let home = parts::camera_numbers(&home).collect();
        let animations = animations
            .into_iter()
            .map(|(name, seconds)| pb::exhibit::Animation { name, seconds })
            .collect();
        let cameras = cameras
            .into_iter()
            .map(|(name, it)| pb::exhibit::Camera {
                name,
                numbers: parts::camera_numbers(&it).collect(),
            })
            .collect();
        Self {
            inputs,
            featured,
            counts: counts.into(),
            animations,
            cameras,
            setting,
            home,
            aspect,
            near,
            far,
            look: Some(look.into()),
            options: String::new(),
        }
    }
}

pub(super) fn exhibit(wire: pb::Exhibit) -> Result<ExhibitSpec, Invalid> {
    require!(
        (1..=Exhibit::MAX_INPUTS).contains(&wire.inputs.len()),
        "an exhibit names 1 to {} inputs",
        Exhibit::MAX_INPUTS
    );
    require!(
        wire.setting.len() == 9,
        "an exhibit's setting is not 9 numbers"
    );
    let [up, min, max] = [0, 3, 6].map(|at| DVec3::from_slice(&wire.setting[at..]));
    require!(
        [up, min, max].into_iter().all(in_range),
        "an exhibit's setting is not finite"
    );
    require!(
        wire.animations.len().max(wire.cameras.len()) <= Exhibit::MAX_CHOICES,
        "an exhibit offers too many animations or cameras"
    );
    require!(
        wire.animations.iter().all(|it| it.seconds.is_finite()),
        "an animation never ends"
    );
    let cameras = wire
        .cameras
        .iter()
        .map(|it| Ok((text(&it.name), parts::camera(&it.numbers)?)));
    let options = options::from_wire(wire.look, &wire.options)?;
    let exhibit = Exhibit {
        inputs: wire.inputs.iter().map(|input| text(input)).collect(),
        featured: wire.featured,
        counts: super::present(wire.counts.try_into().ok())?,
        animations: wire
            .animations
            .iter()
            .map(|it| (text(&it.name), it.seconds))
            .collect(),
        cameras: cameras.collect::<Result<_, Invalid>>()?,
        setting: Setting {
            up,
            bounds: Bounds { min, max },
        },
        home: parts::camera(&wire.home)?,
        aspect: wire.aspect,
        planes: [wire.near, wire.far],
        look: *options.look(),
    };
    Ok(ExhibitSpec::new(exhibit, options))
}

/// What clients say to each other.
impl Message for Bytes {
    type Wire = pb::Note;

    fn to_wire(self) -> Self::Wire {
        pb::Note { content: self }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(wire.content)
    }
}
