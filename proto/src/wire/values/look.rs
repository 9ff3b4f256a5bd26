//! The wire form of a [`Look`]. Messages carry one by way of [`options`](super::options).

use bytes::Bytes;
use scanweave_scene::{
    Antialiasing, Background, Channels, DVec3, Hse, Invalid, Look, Shading, Size, Stereo,
};

use crate::wire::{pb, required};

impl From<Look> for pb::Look {
    fn from(look: Look) -> Self {
        let light = match look.light {
            Some(direction) => direction.to_array().to_vec(),
            None => Vec::new(),
        };
        let samples = match look.antialiasing {
            Antialiasing::Off => 1,
            Antialiasing::Four => 4,
        };
        let background = match look.background {
            Background::Colour(rgb) => Bytes::copy_from_slice(&rgb),
            Background::Transparent => Bytes::new(),
        };
        let eye_distance = match look.stereo {
            Stereo::Apart(distance) => Some(distance),
            Stereo::Off | Stereo::Natural => None,
        };

        Self {
            width: look.size.width,
            height: look.size.height,
            shading: shading_to_wire(look.shading).into(),
            light,
            samples,
            background,
            data: Some(look.data.into()),
            wireframe: look.wireframe,
            point_size: look.point_size,
            line_width: look.line_width,
            exposure: look.exposure,
            stereo: look.stereo != Stereo::Off,
            eye_distance,
            animation: look.animation,
            // The protocol numbers the algorithms in the order of `Hse::ALL`.
            hse: look.hse as i32,
        }
    }
}

pub fn from_wire(wire: pb::Look) -> Result<Look, Invalid> {
    let antialiasing = match wire.samples {
        1 => Antialiasing::Off,
        4 => Antialiasing::Four,
        other => return Err(Invalid(format!("a pixel has 1 or 4 samples, not {other}"))),
    };
    let light = match wire.light[..] {
        [] => None,
        [x, y, z] => Some(DVec3::new(x, y, z)),
        _ => return Err(Invalid("a light is not three numbers".into())),
    };
    let background = match wire.background[..] {
        [] => Background::Transparent,
        [red, green, blue] => Background::Colour([red, green, blue]),
        _ => return Err(Invalid("a background is not three bytes".into())),
    };
    let stereo = if wire.stereo {
        wire.eye_distance.map_or(Stereo::Natural, Stereo::Apart)
    } else {
        Stereo::Off
    };

    let look = Look {
        size: Size {
            width: wire.width,
            height: wire.height,
        },
        shading: shading_from_wire(wire.shading)?,
        light,
        antialiasing,
        background,
        data: channels_from_wire(wire.data),
        wireframe: wire.wireframe,
        point_size: wire.point_size,
        line_width: wire.line_width,
        exposure: wire.exposure,
        stereo,
        animation: wire.animation,
        hse: *required(Hse::ALL.get(wire.hse as usize))?,
    };
    look.check()?;
    Ok(look)
}

fn shading_to_wire(shading: Shading) -> pb::look::Shading {
    match shading {
        Shading::Unlit => pb::look::Shading::Unlit,
        Shading::Flat => pb::look::Shading::Flat,
        Shading::Gouraud => pb::look::Shading::Gouraud,
        Shading::Phong => pb::look::Shading::Phong,
        Shading::Pbr => pb::look::Shading::Pbr,
    }
}

fn shading_from_wire(wire: i32) -> Result<Shading, Invalid> {
    Ok(match required(pb::look::Shading::try_from(wire).ok())? {
        pb::look::Shading::Unlit => Shading::Unlit,
        pb::look::Shading::Flat => Shading::Flat,
        pb::look::Shading::Gouraud => Shading::Gouraud,
        pb::look::Shading::Phong => Shading::Phong,
        pb::look::Shading::Pbr => Shading::Pbr,
    })
}

impl From<Channels> for pb::Channels {
    fn from(channels: Channels) -> Self {
        Self {
            depth: channels.depth,
            normals: channels.normals,
            instances: channels.instances,
            faces: channels.faces,
        }
    }
}

/// Reads a field of channels. A missing one asks for none.
pub fn channels_from_wire(wire: Option<pb::Channels>) -> Channels {
    let wire = wire.unwrap_or_default();
    Channels {
        depth: wire.depth,
        normals: wire.normals,
        instances: wire.instances,
        faces: wire.faces,
    }
}
