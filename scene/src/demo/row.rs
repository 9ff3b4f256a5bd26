//! Highfield's teapot scenes: a row of six, seen almost end on.

use glam::{DAffine3, DVec3};

use super::{PALETTE, teapot};
use crate::{Home, Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

const MAX_FACING: u32 = 5_000_000;
const TEAPOT_COUNT: u32 = 6;
/// More steps than all the teapots together need for [`MAX_FACING`].
const TOTAL_STEPS_LIMIT: u32 = 1200;
/// The distance from one teapot to the next.
const SPACING: f64 = 4.2;

const HOME: Home = Home {
    eye: DVec3::new(3.2, 3.6, 60.0),
    target: DVec3::new(0.4, 1.5, -10.0),
    fov: 3.7,
    near: None,
    background: None,
};

/// A row of six teapots, seen almost end on, in which about `facing` triangles face the eye.
///
/// # Errors
///
/// Fails unless `facing` is from 1 to 5,000,000.
pub fn row(facing: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_FACING).contains(&facing),
        "the number of faces is {facing}, and must be from 1 to {MAX_FACING}"
    );

    // About two triangles in five face the eye.
    let total_steps = total_steps_for(facing * 5 / 2);

    let mut builder = SceneBuilder::new(DVec3::Y);
    for (index, colour) in (0..TEAPOT_COUNT).zip(PALETTE) {
        let material = builder.add_material(Material::plain(colour, Sides::Front));
        let mesh = builder.add_mesh(Surface {
            materials: vec![material],
            ..teapot(steps_of_teapot(index, total_steps))?
        });
        let position = DVec3::Z * -SPACING * f64::from(index);
        builder.place(mesh, DAffine3::from_translation(position))?;
    }
    builder.set_home(HOME);
    builder.build()
}

/// The sum of the teapots' steps that comes closest to giving the row so many triangles.
fn total_steps_for(wanted_triangles: u32) -> u32 {
    let error = |total_steps: &u32| {
        let steps = (0..TEAPOT_COUNT).map(|index| steps_of_teapot(index, *total_steps));
        let triangles: u32 = steps.map(teapot_triangles).sum();
        triangles.abs_diff(wanted_triangles)
    };
    (TEAPOT_COUNT..TOTAL_STEPS_LIMIT)
        .min_by_key(error)
        .unwrap_or(TEAPOT_COUNT)
}

/// One teapot's share of the steps. What does not divide evenly goes to the nearest teapots.
fn steps_of_teapot(index: u32, total_steps: u32) -> u32 {
    (total_steps - index).div_ceil(TEAPOT_COUNT)
}

/// The triangles in one teapot. Each of its 32 patches is cut into `steps` × `steps` quads, and a
/// quarter of the patches shrink to a point along one side.
fn teapot_triangles(steps: u32) -> u32 {
    64 * steps * steps - 8 * steps
}
