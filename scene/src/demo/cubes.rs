//! Four intersecting cubes, after plate A of Atkin and Packer's INMOS Technical Note 37.

use glam::{DAffine3, DQuat, DVec3};

use super::PALETTE;
use crate::{Invalid, Material, Scene, SceneBuilder, Sides, Surface};

/// Each cube is turned about one of these diagonals, and moved along it.
const DIAGONALS: [DVec3; 4] = [
    DVec3::new(1.0, 1.0, 1.0),
    DVec3::new(1.0, -1.0, -1.0),
    DVec3::new(-1.0, 1.0, -1.0),
    DVec3::new(-1.0, -1.0, 1.0),
];
/// How far each cube is turned, in radians.
const ANGLE: f64 = 0.7;
/// How far each cube is moved, as a fraction of its diagonal.
const OFFSET: f64 = 0.3;

/// The corners of a cube's faces, anticlockwise from outside.
const FACES: [[u32; 4]; 6] = [
    [0, 1, 3, 2],
    [4, 6, 7, 5],
    [0, 4, 5, 1],
    [2, 3, 7, 6],
    [0, 2, 6, 4],
    [1, 5, 7, 3],
];

/// Four cubes that pass through each other, which no sorting of whole faces draws correctly.
///
/// # Errors
///
/// This does not fail. It returns a `Result` as the other demos do.
pub fn cubes() -> Result<Scene, Invalid> {
    let mut builder = SceneBuilder::new(DVec3::Y);
    for (diagonal, colour) in DIAGONALS.into_iter().zip(PALETTE) {
        let material = builder.add_material(Material::plain(colour, Sides::Front));
        let mesh = builder.add_mesh(cube(material));

        let rotation = DQuat::from_axis_angle(diagonal.normalize(), ANGLE);
        let world_from_mesh = DAffine3::from_rotation_translation(rotation, diagonal * OFFSET);
        builder.place(mesh, world_from_mesh)?;
    }
    builder.build()
}

/// The cube from −1 to 1.
fn cube(material: u32) -> Surface {
    let mut surface = Surface {
        materials: vec![material],
        ..Surface::default()
    };

    for x in [-1.0, 1.0] {
        for y in [-1.0, 1.0] {
            for z in [-1.0, 1.0] {
                surface.positions.push([x, y, z]);
            }
        }
    }

    for (face, [a, b, c, d]) in (0..).zip(FACES) {
        surface.triangles.extend([[a, b, c], [a, c, d]]);
        surface.faces.extend([face, face]);
    }
    surface
}
