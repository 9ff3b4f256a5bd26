//! Martin Newell's teapot, tessellated from his 32 Bézier patches in `teapot-patches.txt`.

use glam::{DAffine3, DVec3};

use super::PALETTE;
use crate::{Attribute, Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

/// The patch count; 16 one-based indices for each; the point count; the points, with Z up.
const PATCHES: &str = include_str!("teapot-patches.txt");

type Patch = [[DVec3; 4]; 4];

/// Six teapots, each of 32 patches cut into `steps` × `steps` quads.
pub fn teapots(steps: u32) -> Result<Scene, Invalid> {
    let (mut scene, teapot) = (SceneBuilder::new(DVec3::Y), teapot(steps)?);
    for (number, colour) in PALETTE.into_iter().enumerate() {
        let materials = vec![scene.add_material(Material::plain(colour, Sides::Both))];
        let mesh = scene.add_mesh(Surface {
            materials,
            ..teapot.clone()
        });
        let (column, row) = ((number % 3) as f64, (number / 3) as f64);
        let place = DVec3::new(column * 6.4 - row * 0.4, 0.0, -row * 7.0);
        scene.place(
            mesh,
            DAffine3::from_translation(place) * DAffine3::from_rotation_y(0.5),
        )?;
    }
    scene.build()
}

/// One teapot, with Y up, exact normals, a texture square on each patch, and material 0.
pub fn teapot(steps: u32) -> Result<Surface, Invalid> {
    require!(
        (1..=1024).contains(&steps),
        "the number of steps is {steps}, and must be from 1 to 1024"
    );
    let (mut positions, mut normals, mut uvs, mut triangles) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for patch in patches() {
        let first = positions.len() as u32;
        for (i, j) in (0..=steps).flat_map(|i| (0..=steps).map(move |j| (i, j))) {
            let along = |step: u32| {
                [
                    f64::from(steps - step) / f64::from(steps),
                    f64::from(step) / f64::from(steps),
                ]
            };
            let (u, v) = (along(i), along(j));
            positions.push(
                bezier(patch.map(|row| bezier(row, v)), u)
                    .as_vec3()
                    .to_array(),
            );
            normals.push(normal(&patch, u[1], v[1]).as_vec3().to_array());
            uvs.push([v[1] as f32, u[1] as f32]);
            if i > 0 && j > 0 {
                let d = first + i * (steps + 1) + j;
                let (a, b, c) = (d - steps - 2, d - steps - 1, d - 1);
                // Where a patch shrinks to a point, one triangle of each quad has no area.
                let distinct = |[a, b, c]: &[u32; 3]| {
                    let [a, b, c] = [a, b, c].map(|index| positions[*index as usize]);
                    a != b && b != c && c != a
                };
                triangles.extend([[a, b, d], [a, d, c]].into_iter().filter(distinct));
            }
        }
    }
    let (normals, uvs) = (Attribute::per_vertex(normals), Attribute::per_vertex(uvs));
    Ok(Surface {
        positions,
        triangles,
        normals,
        uvs,
        materials: vec![0],
        ..Surface::default()
    })
}

fn patches() -> Vec<Patch> {
    let number = |text: &str| text.trim().parse().unwrap_or(0.0);
    let rows: Vec<Vec<f64>> = PATCHES
        .lines()
        .map(|line| line.split(',').map(number).collect())
        .collect();
    let points: Vec<_> = rows
        .iter()
        .filter(|row| row.len() == 3)
        .map(|p| DVec3::new(p[0], p[2], -p[1]))
        .collect();
    let patch = |row: &Vec<f64>| {
        std::array::from_fn(|i| std::array::from_fn(|j| points[row[i * 4 + j] as usize - 1]))
    };
    rows.iter()
        .filter(|row| row.len() == 16)
        .map(patch)
        .collect()
}

/// Symmetric in its two weights, so that patches which run opposite ways along an edge meet exactly.
fn bezier([a, b, c, d]: [DVec3; 4], [s, t]: [f64; 2]) -> DVec3 {
    (a * (s * s * s) + d * (t * t * t)) + (b * (s * s * t) + c * (t * t * s)) * 3.0
}

fn normal(patch: &Patch, u: f64, v: f64) -> DVec3 {
    // Just inside the patch, because a tangent vanishes where an edge shrinks to a point.
    let [u, v] = [u, v]
        .map(|t| t.clamp(1e-5, 1.0 - 1e-5))
        .map(|t| [1.0 - t, t]);
    let slope = |[a, b, c, d]: [DVec3; 4], [s, t]: [f64; 2]| {
        (b - a) * s * s + (c - b) * 2.0 * s * t + (d - c) * t * t
    };
    let (along_u, along_v) = (
        slope(patch.map(|row| bezier(row, v)), u),
        bezier(patch.map(|row| slope(row, v)), u),
    );
    along_v.cross(along_u).normalize_or_zero()
}
