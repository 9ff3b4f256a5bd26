//! Martin Newell's teapot, tessellated from his 32 Bézier patches in `teapot-patches.txt`.

use std::array;

use glam::{DAffine3, DVec3};

use super::PALETTE;
use crate::{Invalid, Material, Scene, SceneBuilder, Sides, Surface, require};

/// The patch count; 16 one-based indices for each; the point count; the points, with Z up.
const PATCH_FILE: &str = include_str!("teapot-patches.txt");

const MAX_STEPS: u32 = 1024;
/// Normals are taken at least this far inside a patch, because a tangent vanishes where an edge
/// shrinks to a point.
const NORMAL_INSET: f64 = 1e-5;

// The six teapots stand in two rows, the second a little to the left.
const COLUMNS: usize = 3;
const COLUMN_SPACING: f64 = 6.4;
const ROW_SPACING: f64 = 7.0;
const ROW_SHIFT: f64 = 0.4;
/// How far each teapot is turned about Y, in radians.
const ANGLE: f64 = 0.5;

/// The control points of a bicubic Bézier patch. The parameter u chooses among the rows, and v runs
/// along each.
type Patch = [[DVec3; 4]; 4];

/// Six teapots, each of 32 patches cut into `steps` × `steps` quads.
///
/// # Errors
///
/// Fails unless `steps` is from 1 to 1024.
pub fn teapots(steps: u32) -> Result<Scene, Invalid> {
    let teapot = teapot(steps)?;
    let mut builder = SceneBuilder::new(DVec3::Y);
    for (index, colour) in PALETTE.into_iter().enumerate() {
        let material = builder.add_material(Material::plain(colour, Sides::Both));
        let mesh = builder.add_mesh(Surface {
            materials: vec![material],
            ..teapot.clone()
        });

        let column = (index % COLUMNS) as f64;
        let row = (index / COLUMNS) as f64;
        let x = column * COLUMN_SPACING - row * ROW_SHIFT;
        let z = -row * ROW_SPACING;
        let translation = DAffine3::from_translation(DVec3::new(x, 0.0, z));
        builder.place(mesh, translation * DAffine3::from_rotation_y(ANGLE))?;
    }
    builder.build()
}

/// The surface of one teapot, with each of its 32 patches cut into `steps` × `steps` quads.
///
/// It has Y up, exact normals, the whole square of texture coordinates on each patch, and
/// material 0.
///
/// # Errors
///
/// Fails unless `steps` is from 1 to 1024.
pub fn teapot(steps: u32) -> Result<Surface, Invalid> {
    require!(
        (1..=MAX_STEPS).contains(&steps),
        "the number of steps is {steps}, and must be from 1 to {MAX_STEPS}"
    );

    let mut surface = Surface {
        materials: vec![0],
        ..Surface::default()
    };
    for patch in read_patches() {
        let first_vertex = surface.positions.len() as u32;
        add_vertices(&mut surface, &patch, steps);
        add_triangles(&mut surface, first_vertex, steps);
    }
    Ok(surface)
}

/// Adds a grid of `steps + 1` by `steps + 1` vertices on a patch.
fn add_vertices(surface: &mut Surface, patch: &Patch, steps: u32) {
    for row in 0..=steps {
        for column in 0..=steps {
            let u = Parameter::at_step(row, steps);
            let v = Parameter::at_step(column, steps);
            let position = bezier(patch.map(|curve| bezier(curve, v)), u);
            let normal = patch_normal(patch, u.t, v.t);

            surface.positions.push(position.as_vec3().to_array());
            surface.normals.values.push(normal.as_vec3().to_array());
            surface.uvs.values.push([v.t as f32, u.t as f32]);
        }
    }
}

/// Adds two triangles for each quad of the grid that starts at `first_vertex`.
fn add_triangles(surface: &mut Surface, first_vertex: u32, steps: u32) {
    let vertex = |row: u32, column: u32| first_vertex + row * (steps + 1) + column;
    for row in 0..steps {
        for column in 0..steps {
            let top_left = vertex(row, column);
            let top_right = vertex(row, column + 1);
            let bottom_left = vertex(row + 1, column);
            let bottom_right = vertex(row + 1, column + 1);

            let upper = [top_left, top_right, bottom_right];
            let lower = [top_left, bottom_right, bottom_left];
            for triangle in [upper, lower] {
                // Where a patch shrinks to a point, one triangle of each quad has no area.
                let [a, b, c] = triangle.map(|index| surface.positions[index as usize]);
                if a != b && b != c && c != a {
                    surface.triangles.push(triangle);
                }
            }
        }
    }
}

/// Parses [`PATCH_FILE`], and turns the teapot so that Y is up.
fn read_patches() -> Vec<Patch> {
    let parse = |text: &str| text.trim().parse().unwrap_or(0.0);
    let mut points = Vec::new();
    let mut index_lists = Vec::new();
    for line in PATCH_FILE.lines() {
        let numbers: Vec<f64> = line.split(',').map(parse).collect();
        if let [x, y, z] = numbers[..] {
            points.push(DVec3::new(x, z, -y));
        } else if numbers.len() == 16 {
            index_lists.push(numbers);
        }
    }

    let to_patch = |indices: &Vec<f64>| {
        let point = |row: usize, column: usize| points[indices[row * 4 + column] as usize - 1];
        array::from_fn(|row| array::from_fn(|column| point(row, column)))
    };
    index_lists.iter().map(to_patch).collect()
}

/// A place along a Bézier curve.
#[derive(Clone, Copy)]
struct Parameter {
    /// The fraction of the way from the curve's start.
    t: f64,
    /// The fraction of the way from the curve's end: 1 − t.
    s: f64,
}

impl Parameter {
    /// Each fraction has its own division, so that counting from the other end swaps them exactly.
    fn at_step(step: u32, steps: u32) -> Self {
        Self {
            t: f64::from(step) / f64::from(steps),
            s: f64::from(steps - step) / f64::from(steps),
        }
    }

    /// The place at `t`, kept [`NORMAL_INSET`] away from the ends.
    fn inset(t: f64) -> Self {
        let t = t.clamp(NORMAL_INSET, 1.0 - NORMAL_INSET);
        Self { t, s: 1.0 - t }
    }
}

/// A point on a cubic Bézier curve. The sum is symmetric in `s` and `t`, so that patches which run
/// opposite ways along an edge meet exactly.
fn bezier([a, b, c, d]: [DVec3; 4], Parameter { s, t }: Parameter) -> DVec3 {
    (a * (s * s * s) + d * (t * t * t)) + (b * (s * s * t) + c * (t * t * s)) * 3.0
}

/// A tangent of a cubic Bézier curve: a third of its derivative.
fn bezier_tangent([a, b, c, d]: [DVec3; 4], Parameter { s, t }: Parameter) -> DVec3 {
    (b - a) * s * s + (c - b) * 2.0 * s * t + (d - c) * t * t
}

fn patch_normal(patch: &Patch, u: f64, v: f64) -> DVec3 {
    let u = Parameter::inset(u);
    let v = Parameter::inset(v);
    let along_u = bezier_tangent(patch.map(|curve| bezier(curve, v)), u);
    let along_v = bezier(patch.map(|curve| bezier_tangent(curve, v)), u);
    along_v.cross(along_u).normalize_or_zero()
}
