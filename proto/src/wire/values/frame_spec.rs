//! The wire form of a [`FrameSpec`], which both orders and bands carry.

use scanweave_scene::Invalid;

use super::{files, options};
use crate::wire::{pb, required};
use crate::{FrameSpec, Outputs};

impl From<FrameSpec> for pb::FrameSpec {
    fn from(spec: FrameSpec) -> Self {
        let options = options::to_wire(&spec.options);
        let outputs = Outputs {
            picture: spec.picture,
            last_only: false,
            exr: spec.exr,
        };
        Self {
            look: options.look,
            options: options.json,
            outputs: Some(outputs.into()),
            data_files: spec.data_files,
        }
    }
}

pub fn from_wire(wire: pb::FrameSpec) -> Result<FrameSpec, Invalid> {
    let outputs = files::outputs_from_wire(required(wire.outputs)?)?;
    Ok(FrameSpec {
        options: options::from_wire(wire.look, &wire.options)?,
        picture: outputs.picture,
        data_files: wire.data_files,
        exr: outputs.exr,
    })
}
