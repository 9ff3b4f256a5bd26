//! The wire form of exhibits.

use scanweave_scene::{Bounds, Camera, DVec3, Invalid, Setting, in_range, require};

use super::{camera, options};
use crate::wire::{pb, required, sanitize};
use crate::{Exhibit, ExhibitSpec};

/// A setting is its up axis, and the lowest and highest corners of its bounds.
const NUMBERS_PER_SETTING: usize = 9;

impl From<ExhibitSpec> for pb::Exhibit {
    fn from(spec: ExhibitSpec) -> Self {
        let options = options::to_wire(spec.options());
        Self {
            look: options.look,
            options: options.json,
            ..spec.exhibit().clone().into()
        }
    }
}

impl From<Exhibit> for pb::Exhibit {
    fn from(exhibit: Exhibit) -> Self {
        let mut animations = Vec::new();
        for (name, seconds) in exhibit.animations {
            animations.push(pb::exhibit::Animation { name, seconds });
        }

        let mut cameras = Vec::new();
        for (name, file_camera) in exhibit.cameras {
            let numbers = camera::to_wire(&file_camera);
            cameras.push(pb::exhibit::Camera { name, numbers });
        }

        let [near, far] = exhibit.planes;
        Self {
            inputs: exhibit.inputs,
            featured: exhibit.featured,
            counts: exhibit.counts.into(),
            animations,
            cameras,
            setting: setting_to_wire(&exhibit.setting),
            home: camera::to_wire(&exhibit.home),
            aspect: exhibit.aspect,
            near,
            far,
            look: Some(exhibit.look.into()),
            options: String::new(),
        }
    }
}

pub fn from_wire(wire: pb::Exhibit) -> Result<ExhibitSpec, Invalid> {
    require!(
        (1..=Exhibit::MAX_INPUTS).contains(&wire.inputs.len()),
        "an exhibit names 1 to {} inputs",
        Exhibit::MAX_INPUTS
    );
    let setting = setting_from_wire(&wire.setting)?;
    require!(
        wire.animations.len().max(wire.cameras.len()) <= Exhibit::MAX_CHOICES,
        "an exhibit offers too many animations or cameras"
    );
    let animations = animations_from_wire(&wire.animations)?;
    let options = options::from_wire(wire.look, &wire.options)?;

    let exhibit = Exhibit {
        inputs: wire.inputs.iter().map(|input| sanitize(input)).collect(),
        featured: wire.featured,
        counts: required(wire.counts.try_into().ok())?,
        animations,
        cameras: cameras_from_wire(&wire.cameras)?,
        setting,
        home: camera::from_wire(&wire.home)?,
        aspect: wire.aspect,
        planes: [wire.near, wire.far],
        look: *options.look(),
    };
    Ok(ExhibitSpec::new(exhibit, options))
}

fn setting_to_wire(setting: &Setting) -> Vec<f64> {
    let vectors = [setting.up, setting.bounds.min, setting.bounds.max];
    vectors.iter().flat_map(DVec3::to_array).collect()
}

fn setting_from_wire(numbers: &[f64]) -> Result<Setting, Invalid> {
    require!(
        numbers.len() == NUMBERS_PER_SETTING,
        "an exhibit's setting is not {NUMBERS_PER_SETTING} numbers"
    );
    let up = DVec3::from_slice(&numbers[0..3]);
    let min = DVec3::from_slice(&numbers[3..6]);
    let max = DVec3::from_slice(&numbers[6..9]);
    require!(
        in_range(up) && in_range(min) && in_range(max),
        "an exhibit's setting is not finite"
    );

    let bounds = Bounds { min, max };
    Ok(Setting { up, bounds })
}

fn animations_from_wire(wire: &[pb::exhibit::Animation]) -> Result<Vec<(String, f64)>, Invalid> {
    let mut animations = Vec::new();
    for animation in wire {
        require!(animation.seconds.is_finite(), "an animation never ends");
        animations.push((sanitize(&animation.name), animation.seconds));
    }
    Ok(animations)
}

fn cameras_from_wire(wire: &[pb::exhibit::Camera]) -> Result<Vec<(String, Camera)>, Invalid> {
    let mut cameras = Vec::new();
    for named in wire {
        cameras.push((sanitize(&named.name), camera::from_wire(&named.numbers)?));
    }
    Ok(cameras)
}
