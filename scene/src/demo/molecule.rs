//! Rings of DNA, bundled into a toroid.

use std::f64::consts::TAU;

use glam::{DAffine3, DVec3};

use crate::{
    Attribute, Element, Invalid, Material, Primitive, Scene, SceneBuilder, Sides, Surface, require,
};

const MAX_ATOMS: u32 = 50_000_000;
/// In ångströms: from one base pair to the next, and between neighbouring helices.
const RISE: f64 = 3.38;
const SPACING: f64 = 25.0;

/// Atomic number, and cylindrical coordinates in ångströms and degrees, after Arnott and Hukins's B-DNA (1972).
type Atom = (usize, f64, f64, f64);
#[rustfmt::skip]
const BACKBONE: [Atom; 11] = [
    (15, 8.9, 95.0, 2.1), (8, 10.2, 91.0, 1.9), (8, 8.8, 103.0, 1.3), (8, 7.7, 88.0, 1.8), (6, 7.7, 80.0, 2.8),
    (6, 7.6, 70.0, 2.0), (8, 6.2, 66.0, 1.8), (6, 8.2, 70.0, 0.6), (8, 8.8, 61.0, 0.7), (6, 7.0, 73.0, -0.2),
    (6, 5.9, 67.0, 0.5),
];
#[rustfmt::skip]
const BASES: [&[Atom]; 2] = [
    // Adenine.
    &[(7, 4.6, 77.0, 0.4), (6, 4.8, 93.0, 0.5), (7, 4.0, 105.0, 0.4), (6, 2.7, 94.0, 0.3), (6, 1.4, 107.0, 0.2),
      (7, 1.8, 154.0, 0.1), (7, 0.9, 40.0, 0.0), (6, 2.2, 31.0, 0.0), (7, 3.2, 47.0, 0.2), (6, 3.3, 71.0, 0.3)],
    // Thymine.
    &[(7, 4.6, 77.0, 0.4), (6, 3.4, 67.0, 0.3), (8, 3.6, 47.0, 0.2), (7, 2.3, 84.0, 0.2), (6, 3.0, 110.0, 0.3),
      (8, 2.8, 136.0, 0.3), (6, 4.4, 106.0, 0.5), (6, 5.4, 120.0, 0.6), (6, 5.0, 92.0, 0.5)],
];
const PAIR_ATOMS: f64 = 41.0;

/// A space-filling model with exactly so many atoms: one ring of DNA, or for many atoms a bundle of rings.
pub fn molecule(atoms: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_ATOMS).contains(&atoms),
        "demo:molecule takes from 1 to {MAX_ATOMS} atoms"
    );
    let pairs = f64::from(atoms) / PAIR_ATOMS;
    let rings = libm::pow(pairs / 50.0, 2.0 / 3.0).floor().max(1.0);
    let middle = (pairs * RISE / TAU / rings).max(30.0);
    let elements: Vec<_> = (0..16).map(Element::numbered).collect();
    let (mut scene, mut surface) = (SceneBuilder::new(DVec3::Y), Surface::default());
    let mut colours = Vec::new();
    // The rings' cross-sections lie as a sunflower's seeds do.
    let all = (0..).flat_map(|seed: u32| {
        let (reach, angle) = (
            0.6 * SPACING * f64::from(seed).sqrt(),
            f64::from(seed) * 2.399_963,
        );
        ring(
            (middle + reach * libm::cos(angle)).max(30.0),
            reach * libm::sin(angle),
        )
    });
    for (number, position) in all.take(atoms as usize) {
        surface.positions.push(position.as_vec3().to_array());
        surface.radii.push(elements[number].radius);
        colours.push(elements[number].colour);
    }
    let materials = vec![scene.add_material(Material::plain([1.0; 3], Sides::Front))];
    let colours = Attribute::per_vertex(colours);
    let mesh = scene.add_mesh(Surface {
        primitive: Primitive::Spheres,
        materials,
        colours,
        ..surface
    });
    scene.place(mesh, DAffine3::from_rotation_x(0.6))?;
    scene.build()
}

fn ring(radius: f64, height: f64) -> impl Iterator<Item = (usize, DVec3)> {
    let pairs = (TAU * radius / RISE).round();
    let twist = TAU * (pairs / 10.0).round() / pairs;
    (0..pairs as usize).flat_map(move |pair| {
        [1.0, -1.0]
            .into_iter()
            .enumerate()
            .flat_map(move |(strand, way)| {
                let base = BASES[(strand + pair.count_ones() as usize) % 2];
                BACKBONE
                    .iter()
                    .chain(base)
                    .map(move |&(number, reach, degrees, along)| {
                        let about = pair as f64 * twist + way * degrees.to_radians();
                        let round = TAU * (pair as f64 + way * along / RISE) / pairs;
                        let out = radius + reach * libm::cos(about);
                        (
                            number,
                            DVec3::new(
                                out * libm::cos(round),
                                height + reach * libm::sin(about),
                                out * libm::sin(round),
                            ),
                        )
                    })
            })
    })
}
