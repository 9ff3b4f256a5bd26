//! A cloud of points, as a scanner would give of a knotted tube.

use std::f64::consts::TAU;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::PALETTE;
use crate::{
    Attribute, Invalid, Material, Primitive, Scene, SceneBuilder, Sides, Surface, require,
};

const MAX_POINTS: u32 = 100_000_000;
const TUBE_RADIUS: f64 = 0.7;
/// How many of the palette's colours the tube passes through.
const COLOUR_COUNT: usize = 5;
/// The step along the knot from which its tangent is estimated, in radians.
const TANGENT_STEP: f64 = 1e-4;

/// A cloud of `points` points with colours and normals, scattered at random over a trefoil knot.
///
/// # Errors
///
/// Fails unless `points` is from 1 to 100,000,000.
pub fn cloud(points: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_POINTS).contains(&points),
        "demo:cloud takes from 1 to {MAX_POINTS} points"
    );
    let (positions, (normals, colours)) = (0..points)
        .into_par_iter()
        .map(Point::numbered)
        .map(|point| (point.position, (point.normal, point.colour)))
        .unzip();

    let mut builder = SceneBuilder::new(DVec3::Y);
    let white = builder.add_material(Material::plain([1.0; 3], Sides::Both));
    let mesh = builder.add_mesh(Surface {
        primitive: Primitive::Points,
        positions,
        materials: vec![white],
        normals: Attribute::per_vertex(normals),
        colours: Attribute::per_vertex(colours),
        ..Surface::default()
    });
    builder.place(mesh, DAffine3::IDENTITY)?;
    builder.build()
}

/// A point on the tube.
struct Point {
    position: [f32; 3],
    normal: [f32; 3],
    colour: [f32; 3],
}

impl Point {
    /// A random point that depends only on its number, so that any thread may make it.
    fn numbered(number: u32) -> Self {
        let [along_knot, around_tube] = random_fractions(number);

        let centre = trefoil(along_knot * TAU);
        let tangent = (trefoil(along_knot * TAU + TANGENT_STEP) - centre).normalize();
        let sideways = tangent.cross(DVec3::Z).normalize();

        let angle = around_tube * TAU;
        let normal = sideways * libm::cos(angle) + tangent.cross(sideways) * libm::sin(angle);
        Self {
            position: (centre + normal * TUBE_RADIUS).as_vec3().to_array(),
            normal: normal.as_vec3().to_array(),
            colour: colour_at(along_knot),
        }
    }
}

/// Hashes a number into two fractions, each at least 0 and below 1.
fn random_fractions(number: u32) -> [f64; 2] {
    let mix = |value: u64| (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = mix(mix(mix(u64::from(number) + 1)));

    let fraction = |bits: u64| bits as f64 / (1u64 << 32) as f64;
    [fraction(hash >> 32), fraction(hash & 0xffff_ffff)]
}

/// A point of a trefoil knot, which closes as `angle` goes through a full turn.
fn trefoil(angle: f64) -> DVec3 {
    let radius = 2.0 + libm::cos(3.0 * angle);
    DVec3::new(
        radius * libm::cos(2.0 * angle),
        radius * libm::sin(2.0 * angle),
        1.2 * libm::sin(3.0 * angle),
    )
}

/// The tube's colour at a fraction of the way along it. Each colour fades into the next.
fn colour_at(along_knot: f64) -> [f32; 3] {
    let place = along_knot * COLOUR_COUNT as f64;
    let from = PALETTE[place as usize];
    let to = PALETTE[(place as usize + 1) % COLOUR_COUNT];
    let blend = place.fract() as f32;
    std::array::from_fn(|channel| from[channel] * (1.0 - blend) + to[channel] * blend)
}
