//! The recursive tetrahedron of Eric Haines's Standard Procedural Databases, as Highfield used it.

use glam::{DAffine3, DVec3};

use super::PALETTE;
use crate::{Home, Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

const CORNERS: [[f32; 3]; 4] = [
    [-1.0, -1.0, 1.0],
    [-1.0, 1.0, -1.0],
    [1.0, -1.0, -1.0],
    [1.0, 1.0, 1.0],
];
const FACES: [[u32; 3]; 4] = [[0, 1, 2], [3, 2, 1], [2, 3, 0], [1, 0, 3]];

/// A Sierpiński tetrahedron of 4 to the power `size` faces, filling the cube from −1 to 1, with Haines's view.
pub fn tetra(size: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=12).contains(&size),
        "the size is {size}, and must be from 1 to 12"
    );
    let (mut positions, mut scale) = (vec![[0.0f32; 3]], 1.0);
    for level in 1..=size {
        // The last level turns centres into corners, which lie twice as far out as children do.
        scale *= if level == size { 1.0 } else { 0.5 };
        let around = |centre: [f32; 3]| {
            CORNERS.map(|corner| [0, 1, 2].map(|k| centre[k] + corner[k] * scale))
        };
        positions = positions.into_iter().flat_map(around).collect();
    }
    let firsts = (0..positions.len() as u32).step_by(4);
    let triangles = firsts
        .flat_map(|first| FACES.map(|face| face.map(|corner| first + corner)))
        .collect();
    let mut scene = SceneBuilder::new(DVec3::new(-1.0, -1.0, 1.0).normalize());
    let materials = vec![scene.add_material(Material::plain(PALETTE[1], Sides::Front))];
    let mesh = scene.add_mesh(Surface {
        positions,
        triangles,
        materials,
        ..Surface::default()
    });
    scene.place(mesh, DAffine3::IDENTITY)?;
    let (eye, target) = (
        DVec3::new(1.02285, -3.17715, -2.17451),
        DVec3::new(-0.004103, -0.004103, 0.216539),
    );
    scene.set_home(Home {
        eye,
        target,
        fov: 45.0,
        near: None,
        background: None,
    });
    scene.build()
}
