//! Highfield's teapot scenes: a row of six, seen almost end on.

use glam::{DAffine3, DVec3};

use super::{PALETTE, teapot};
use crate::{Home, Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

/// A row of teapots in which about `facing` triangles face the eye.
pub fn row(facing: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=5_000_000).contains(&facing),
        "the number of faces is {facing}, and must be from 1 to 5000000"
    );
    // Each patch is cut into steps × steps quads, and a quarter of the patches shrink to a point along one side.
    let triangles = |steps: u32| 64 * steps * steps - 8 * steps;
    let finest = |total: u32| (0..6).map(move |pot| (total + 5 - pot) / 6);
    let misfit = |total: &u32| {
        finest(*total)
            .map(triangles)
            .sum::<u32>()
            .abs_diff(facing * 5 / 2)
    };
    let total = (6..1200).min_by_key(misfit).unwrap_or(6);
    let mut scene = SceneBuilder::new(DVec3::Y);
    for ((steps, colour), number) in finest(total).zip(PALETTE).zip(0..) {
        let materials = vec![scene.add_material(Material::plain(colour, Sides::Front))];
        let mesh = scene.add_mesh(Surface {
            materials,
            ..teapot(steps)?
        });
        scene.place(
            mesh,
            DAffine3::from_translation(DVec3::Z * -4.2 * f64::from(number)),
        )?;
    }
    let (eye, target) = (DVec3::new(3.2, 3.6, 60.0), DVec3::new(0.4, 1.5, -10.0));
    scene.set_home(Home {
        eye,
        target,
        fov: 3.7,
        near: None,
        background: None,
    });
    scene.build()
}
