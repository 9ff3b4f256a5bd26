//! Meshes of flat, coloured polygons.

use glam::{DVec3, dvec3};
use scanweave_scene::{Attribute, Surface, linear_from_srgb};

/// In sRGB.
pub(super) type Colour = [u8; 3];
/// Four corners, in order round it.
pub(super) type Section = [DVec3; 4];

#[derive(Default)]
pub(super) struct Model {
    /// Three for each triangle.
    corners: Vec<[f32; 3]>,
    colours: Vec<[f32; 3]>,
}

/// A level rectangle, by its middle and half its sides.
pub(super) fn level(middle: DVec3, x: f64, z: f64) -> Section {
    [(-x, -z), (-x, z), (x, z), (x, -z)].map(|(x, z)| middle + dvec3(x, 0.0, z))
}

/// One that faces along Z.
pub(super) fn upright(middle: DVec3, x: f64, y: f64) -> Section {
    level(DVec3::ZERO, x, y).map(|corner| middle + dvec3(corner.x, corner.z, 0.0))
}

impl Model {
    /// A convex polygon whose front is the side that `outward` points to.
    pub fn polygon(&mut self, corners: &[DVec3], outward: DVec3, colour: Colour) {
        for pair in corners[1..].windows(2) {
            let (a, b, c) = (corners[0], pair[0], pair[1]);
            let Some(normal) = (b - a).cross(c - a).try_normalize() else {
                continue;
            };
            let triangle = if normal.dot(outward) > 0.0 {
                [a, b, c]
            } else {
                [a, c, b]
            };
            self.corners
                .extend(triangle.map(|corner| corner.as_vec3().to_array()));
            self.colours
                .extend([colour.map(|value| linear_from_srgb(f32::from(value) / 255.0)); 3]);
        }
    }

    /// A closed solid through some sections, any of which may shrink to a line or a point.
    pub fn loft(&mut self, sections: &[Section], colour: Colour) {
        let middle = |corners: &[DVec3]| corners.iter().sum::<DVec3>() / corners.len() as f64;
        for (at, pair) in sections.windows(2).enumerate() {
            let (from, to) = (pair[0], pair[1]);
            let sides = (0..4).map(|at| [from[at], from[(at + 1) % 4], to[(at + 1) % 4], to[at]]);
            for face in sides
                .chain((at == 0).then_some(from))
                .chain((at + 2 == sections.len()).then_some(to))
            {
                self.polygon(&face, middle(&face) - middle(pair.as_flattened()), colour);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.corners.is_empty()
    }

    pub fn surface(self, material: u32) -> Surface {
        Surface {
            triangles: (0..self.corners.len() as u32 / 3)
                .map(|at| [0, 1, 2].map(|corner| 3 * at + corner))
                .collect(),
            positions: self.corners,
            colours: Attribute::per_vertex(self.colours),
            materials: vec![material],
            ..Surface::default()
        }
    }
}
