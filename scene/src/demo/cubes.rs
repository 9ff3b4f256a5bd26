//! Four intersecting cubes, after plate A of Atkin and Packer's INMOS Technical Note 37.

use glam::{DAffine3, DQuat, DVec3};

use super::PALETTE;
use crate::{Invalid, Material, Scene, SceneBuilder, Sides, Surface};

/// Four cubes that pass through each other, which no sorting of whole faces draws correctly.
pub fn cubes() -> Result<Scene, Invalid> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let diagonals = [
        [1.0, 1.0, 1.0],
        [1.0, -1.0, -1.0],
        [-1.0, 1.0, -1.0],
        [-1.0, -1.0, 1.0],
    ];
    for (diagonal, colour) in diagonals.map(DVec3::from_array).into_iter().zip(PALETTE) {
        let material = scene.add_material(Material::plain(colour, Sides::Front));
        let mesh = scene.add_mesh(cube(material));
        let turn = DQuat::from_axis_angle(diagonal.normalize(), 0.7);
        scene.place(
            mesh,
            DAffine3::from_rotation_translation(turn, diagonal * 0.3),
        )?;
    }
    scene.build()
}

fn cube(material: u32) -> Surface {
    let quads = [
        [0, 1, 3, 2],
        [4, 6, 7, 5],
        [0, 4, 5, 1],
        [2, 3, 7, 6],
        [0, 2, 6, 4],
        [1, 5, 7, 3],
    ];
    Surface {
        positions: (0..8)
            .map(|corner| [4, 2, 1].map(|bit| if corner & bit == 0 { -1.0 } else { 1.0 }))
            .collect(),
        triangles: quads
            .iter()
            .flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]])
            .collect(),
        faces: (0..12).map(|triangle| triangle / 2).collect(),
        materials: vec![material],
        ..Surface::default()
    }
}
