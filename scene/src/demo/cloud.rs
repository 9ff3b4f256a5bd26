//! A cloud of points, as a scanner would give of a knotted tube.

use std::f64::consts::TAU;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::PALETTE;
use crate::{
    Attribute, Invalid, Material, Primitive, Scene, SceneBuilder, Sides, Surface, require,
};

const MAX_POINTS: u32 = 100_000_000;

/// So many points with colours and normals, scattered at random over a trefoil knot.
pub fn cloud(points: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_POINTS).contains(&points),
        "demo:cloud takes from 1 to {MAX_POINTS} points"
    );
    let curve = |t: f64| {
        let reach = 2.0 + libm::cos(3.0 * t);
        DVec3::new(
            reach * libm::cos(2.0 * t),
            reach * libm::sin(2.0 * t),
            1.2 * libm::sin(3.0 * t),
        )
    };
    let point = |number: u32| {
        let mix = |value: u64| (value ^ value >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let random = mix(mix(mix(u64::from(number) + 1)));
        let [along, about] =
            [random >> 32, random & 0xffff_ffff].map(|bits| bits as f64 / (1u64 << 32) as f64);
        let centre = curve(along * TAU);
        let tangent = (curve(along * TAU + 1e-4) - centre).normalize();
        let side = tangent.cross(DVec3::Z).normalize();
        let normal = side * libm::cos(about * TAU) + tangent.cross(side) * libm::sin(about * TAU);
        let (stripe, share) = ((along * 5.0) as usize, (along * 5.0).fract() as f32);
        let colour = [0, 1, 2]
            .map(|k| PALETTE[stripe][k] * (1.0 - share) + PALETTE[(stripe + 1) % 5][k] * share);
        (
            (centre + normal * 0.7).as_vec3().to_array(),
            (normal.as_vec3().to_array(), colour),
        )
    };
    let (positions, (normals, colours)) = (0..points).into_par_iter().map(point).unzip();
    let mut scene = SceneBuilder::new(DVec3::Y);
    let materials = vec![scene.add_material(Material::plain([1.0; 3], Sides::Both))];
    let (normals, colours) = (
        Attribute::per_vertex(normals),
        Attribute::per_vertex(colours),
    );
    let primitive = Primitive::Points;
    let mesh = scene.add_mesh(Surface {
        primitive,
        positions,
        materials,
        normals,
        colours,
        ..Surface::default()
    });
    scene.place(mesh, DAffine3::IDENTITY)?;
    scene.build()
}
