//! The recursive tetrahedron of Eric Haines's Standard Procedural Databases, as Highfield used it.

use glam::{DAffine3, DVec3};

use super::AMBER;
use crate::{Home, Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

const MAX_SIZE: u32 = 12;

/// The corners of a tetrahedron in the cube from −1 to 1.
const CORNERS: [[f32; 3]; 4] = [
    [-1.0, -1.0, 1.0],
    [-1.0, 1.0, -1.0],
    [1.0, -1.0, -1.0],
    [1.0, 1.0, 1.0],
];
/// The faces of a tetrahedron, as indices into [`CORNERS`].
const FACES: [[u32; 3]; 4] = [[0, 1, 2], [3, 2, 1], [2, 3, 0], [1, 0, 3]];

/// Haines's view.
const HOME: Home = Home {
    eye: DVec3::new(1.02285, -3.17715, -2.17451),
    target: DVec3::new(-0.004103, -0.004103, 0.216539),
    fov: 45.0,
    near: None,
    background: None,
};

/// A Sierpiński tetrahedron of 4 to the power `size` faces, in the cube from −1 to 1. It has the
/// view that Eric Haines's Standard Procedural Databases give it.
///
/// # Errors
///
/// Fails unless `size` is from 1 to 12.
pub fn tetra(size: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_SIZE).contains(&size),
        "the size is {size}, and must be from 1 to {MAX_SIZE}"
    );

    // Each level replaces a tetrahedron with four of half the size, centred halfway to its corners.
    let mut centres = vec![[0.0; 3]];
    let mut scale = 1.0;
    for _ in 1..size {
        scale *= 0.5;
        centres = corners_around(centres, scale);
    }
    let positions = corners_around(centres, scale);

    let first_corners = (0..positions.len() as u32).step_by(CORNERS.len());
    let triangles = first_corners.flat_map(faces_from).collect();

    let up = DVec3::new(-1.0, -1.0, 1.0).normalize();
    let mut builder = SceneBuilder::new(up);
    let material = builder.add_material(Material::plain(AMBER, Sides::Front));
    let mesh = builder.add_mesh(Surface {
        positions,
        triangles,
        materials: vec![material],
        ..Surface::default()
    });
    builder.place(mesh, DAffine3::IDENTITY)?;
    builder.set_home(HOME);
    builder.build()
}

/// The four corners of a tetrahedron of one scale around each centre.
fn corners_around(centres: Vec<[f32; 3]>, scale: f32) -> Vec<[f32; 3]> {
    let mut corners = Vec::with_capacity(centres.len() * CORNERS.len());
    for centre in centres {
        for corner in CORNERS {
            corners.push([0, 1, 2].map(|axis| centre[axis] + corner[axis] * scale));
        }
    }
    corners
}

/// The faces of the tetrahedron whose corners are numbered from `first_corner`.
fn faces_from(first_corner: u32) -> [[u32; 3]; 4] {
    FACES.map(|face| face.map(|corner| first_corner + corner))
}
