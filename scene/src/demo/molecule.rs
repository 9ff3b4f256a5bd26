//! Rings of DNA, bundled into a toroid. The atoms' places are after Arnott and Hukins's B-DNA
//! (1972). Lengths are in ångströms.

use std::f64::consts::TAU;

use glam::{DAffine3, DVec3};

use crate::{Element, Invalid, Material, Primitive, Scene, SceneBuilder, Sides, Surface, require};

const MAX_ATOMS: u32 = 50_000_000;

/// The distance along a helix from one base pair to the next.
const RISE: f64 = 3.38;
const PAIRS_PER_TURN: f64 = 10.0;
/// The atoms of two backbones, an adenine and a thymine.
const ATOMS_PER_PAIR: f64 = 41.0;

/// The distance between neighbouring helices.
const HELIX_SPACING: f64 = 25.0;
const MIN_RING_RADIUS: f64 = 30.0;
/// The angle between a sunflower's successive seeds, in radians.
const GOLDEN_ANGLE: f64 = 2.399_963;
/// How far the toroid is tipped about the X axis, in radians.
const TILT: f64 = 0.6;

// Atomic numbers.
const CARBON: usize = 6;
const NITROGEN: usize = 7;
const OXYGEN: usize = 8;
const PHOSPHORUS: usize = 15;

/// An atom's place in a nucleotide, in cylindrical coordinates about the helix's axis.
struct Site {
    atomic_number: usize,
    radius: f64,
    degrees: f64,
    height: f64,
}

impl Site {
    const fn new(atomic_number: usize, radius: f64, degrees: f64, height: f64) -> Self {
        Self {
            atomic_number,
            radius,
            degrees,
            height,
        }
    }
}

const BACKBONE: &[Site] = &[
    Site::new(PHOSPHORUS, 8.9, 95.0, 2.1),
    Site::new(OXYGEN, 10.2, 91.0, 1.9),
    Site::new(OXYGEN, 8.8, 103.0, 1.3),
    Site::new(OXYGEN, 7.7, 88.0, 1.8),
    Site::new(CARBON, 7.7, 80.0, 2.8),
    Site::new(CARBON, 7.6, 70.0, 2.0),
    Site::new(OXYGEN, 6.2, 66.0, 1.8),
    Site::new(CARBON, 8.2, 70.0, 0.6),
    Site::new(OXYGEN, 8.8, 61.0, 0.7),
    Site::new(CARBON, 7.0, 73.0, -0.2),
    Site::new(CARBON, 5.9, 67.0, 0.5),
];

const ADENINE: &[Site] = &[
    Site::new(NITROGEN, 4.6, 77.0, 0.4),
    Site::new(CARBON, 4.8, 93.0, 0.5),
    Site::new(NITROGEN, 4.0, 105.0, 0.4),
    Site::new(CARBON, 2.7, 94.0, 0.3),
    Site::new(CARBON, 1.4, 107.0, 0.2),
    Site::new(NITROGEN, 1.8, 154.0, 0.1),
    Site::new(NITROGEN, 0.9, 40.0, 0.0),
    Site::new(CARBON, 2.2, 31.0, 0.0),
    Site::new(NITROGEN, 3.2, 47.0, 0.2),
    Site::new(CARBON, 3.3, 71.0, 0.3),
];

const THYMINE: &[Site] = &[
    Site::new(NITROGEN, 4.6, 77.0, 0.4),
    Site::new(CARBON, 3.4, 67.0, 0.3),
    Site::new(OXYGEN, 3.6, 47.0, 0.2),
    Site::new(NITROGEN, 2.3, 84.0, 0.2),
    Site::new(CARBON, 3.0, 110.0, 0.3),
    Site::new(OXYGEN, 2.8, 136.0, 0.3),
    Site::new(CARBON, 4.4, 106.0, 0.5),
    Site::new(CARBON, 5.4, 120.0, 0.6),
    Site::new(CARBON, 5.0, 92.0, 0.5),
];

/// A space-filling model with exactly `atoms` atoms: one ring of DNA, or for many atoms a bundle of
/// rings.
///
/// # Errors
///
/// Fails unless `atoms` is from 1 to 50,000,000.
pub fn molecule(atoms: u32) -> Result<Scene, Invalid> {
    require!(
        (1..=MAX_ATOMS).contains(&atoms),
        "demo:molecule takes from 1 to {MAX_ATOMS} atoms"
    );

    let mut builder = SceneBuilder::new(DVec3::Y);
    let white = builder.add_material(Material::plain([1.0; 3], Sides::Front));
    let mut surface = Surface {
        primitive: Primitive::Spheres,
        materials: vec![white],
        ..Surface::default()
    };

    let elements: Vec<_> = (0..=PHOSPHORUS).map(Element::numbered).collect();
    let bundle_radius = bundle_radius(atoms);
    let rings = (0..).map(|index| Ring::in_bundle(index, bundle_radius));
    for atom in rings.flat_map(Ring::atoms).take(atoms as usize) {
        let element = &elements[atom.atomic_number];
        surface.positions.push(atom.position.as_vec3().to_array());
        surface.radii.push(element.radius);
        surface.colours.values.push(element.colour);
    }

    let mesh = builder.add_mesh(surface);
    builder.place(mesh, DAffine3::from_rotation_x(TILT))?;
    builder.build()
}

/// The radius of the ring in the middle of a bundle of so many atoms.
fn bundle_radius(atoms: u32) -> f64 {
    // With the rings growing as the 2/3 power of the pairs, the toroid keeps its proportions.
    let pairs = f64::from(atoms) / ATOMS_PER_PAIR;
    let rings = libm::pow(pairs / 50.0, 2.0 / 3.0).floor().max(1.0);
    (pairs * RISE / TAU / rings).max(MIN_RING_RADIUS)
}

struct Atom {
    atomic_number: usize,
    position: DVec3,
}

/// A double helix that is bent into a circle about the Y axis.
#[derive(Clone, Copy)]
struct Ring {
    radius: f64,
    /// The Y of the circle.
    height: f64,
    /// The number of base pairs, which is a whole number.
    pair_count: f64,
    /// The helix's twist from one pair to the next, in radians.
    twist: f64,
}

impl Ring {
    /// One ring of a bundle. The rings' cross-sections lie as a sunflower's seeds do.
    fn in_bundle(index: u32, bundle_radius: f64) -> Self {
        let offset = 0.6 * HELIX_SPACING * f64::from(index).sqrt();
        let angle = f64::from(index) * GOLDEN_ANGLE;
        let radius = (bundle_radius + offset * libm::cos(angle)).max(MIN_RING_RADIUS);

        // The helix makes a whole number of turns, so that its ends meet.
        let pair_count = (TAU * radius / RISE).round();
        let turns = (pair_count / PAIRS_PER_TURN).round();
        Self {
            radius,
            height: offset * libm::sin(angle),
            pair_count,
            twist: TAU * turns / pair_count,
        }
    }

    fn atoms(self) -> impl Iterator<Item = Atom> {
        (0..self.pair_count as usize).flat_map(move |pair| self.base_pair(pair))
    }

    fn base_pair(self, pair: usize) -> impl Iterator<Item = Atom> {
        // The parity of the pair's bits gives a sequence of bases that does not repeat.
        let [first_base, second_base] = if pair.count_ones().is_multiple_of(2) {
            [ADENINE, THYMINE]
        } else {
            [THYMINE, ADENINE]
        };
        let first_strand = self.nucleotide(pair, first_base, 1.0);
        let second_strand = self.nucleotide(pair, second_base, -1.0);
        first_strand.chain(second_strand)
    }

    /// One strand's half of a base pair. `direction` is 1 or −1, as the strands run opposite ways.
    fn nucleotide(self, pair: usize, base: &[Site], direction: f64) -> impl Iterator<Item = Atom> {
        BACKBONE.iter().chain(base).map(move |site| {
            let helix_angle = pair as f64 * self.twist + direction * site.degrees.to_radians();
            let pairs_along = pair as f64 + direction * site.height / RISE;
            let ring_angle = TAU * pairs_along / self.pair_count;

            let distance_from_axis = self.radius + site.radius * libm::cos(helix_angle);
            Atom {
                atomic_number: site.atomic_number,
                position: DVec3::new(
                    distance_from_axis * libm::cos(ring_angle),
                    self.height + site.radius * libm::sin(helix_angle),
                    distance_from_axis * libm::sin(ring_angle),
                ),
            }
        })
    }
}
