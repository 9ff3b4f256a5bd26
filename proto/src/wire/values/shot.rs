//! The wire form of shots, and of the moves that shots and orders carry.

use scanweave_scene::{DAffine3, Invalid, require};

use super::{camera, files, options, overlay};
use crate::wire::{pb, required};
use crate::{Outputs, ShotSpec};

/// A transform is the images of the three axes, and then the translation.
const NUMBERS_PER_MOVE: usize = 12;

impl From<ShotSpec> for pb::Shot {
    fn from(shot: ShotSpec) -> Self {
        let options = options::to_wire(&shot.options);
        let outputs = Outputs {
            picture: shot.picture,
            ..Outputs::default()
        };
        Self {
            tag: shot.tag,
            look: options.look,
            options: options.json,
            camera: camera::to_wire(&shot.camera),
            outputs: Some(outputs.into()),
            moves: moves_to_wire(&shot.moves),
            overlay: overlay::to_wire(&shot.overlay),
        }
    }
}

pub fn from_wire(wire: pb::Shot) -> Result<ShotSpec, Invalid> {
    let shot = ShotSpec {
        tag: wire.tag,
        options: options::from_wire(wire.look, &wire.options)?,
        camera: camera::from_wire(&wire.camera)?,
        picture: files::outputs_from_wire(required(wire.outputs)?)?.picture,
        moves: moves_from_wire(wire.moves)?,
        overlay: overlay::from_wire(wire.overlay)?,
    };
    shot.check()?;
    Ok(shot)
}

pub fn moves_to_wire(moves: &[(u32, DAffine3)]) -> Vec<pb::Move> {
    moves
        .iter()
        .map(|&(instance, world_from_mesh)| pb::Move {
            instance,
            world_from_mesh: world_from_mesh.to_cols_array().into(),
        })
        .collect()
}

pub fn moves_from_wire(wire: Vec<pb::Move>) -> Result<Vec<(u32, DAffine3)>, Invalid> {
    wire.into_iter().map(move_from_wire).collect()
}

fn move_from_wire(wire: pb::Move) -> Result<(u32, DAffine3), Invalid> {
    require!(
        wire.world_from_mesh.len() == NUMBERS_PER_MOVE,
        "a move is not {NUMBERS_PER_MOVE} numbers"
    );
    let world_from_mesh = DAffine3::from_cols_slice(&wire.world_from_mesh);
    Ok((wire.instance, world_from_mesh))
}
