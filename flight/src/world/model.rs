//! Meshes of flat, coloured polygons.

use glam::{DVec3, dvec3};
use scanweave_scene::{Attribute, Surface, linear_from_srgb};

/// Red, green and blue, in sRGB.
pub(super) type Colour = [u8; 3];
/// A cross-section of a solid: four corners, in order round it.
pub(super) type Section = [DVec3; 4];

/// A mesh that is being built. Its triangles share no vertices.
#[derive(Default)]
pub(super) struct Model {
    /// The vertices, three for each triangle.
    positions: Vec<[f32; 3]>,
    /// Each vertex's colour, in linear light.
    colours: Vec<[f32; 3]>,
}

/// A rectangle that faces along Y, from its middle and half of its sides along X and Z.
pub(super) fn level_rectangle(middle: DVec3, half_x: f64, half_z: f64) -> Section {
    rectangle(half_x, half_z).map(|(x, z)| middle + dvec3(x, 0.0, z))
}

/// A rectangle that faces along Z, from its middle and half of its sides along X and Y.
pub(super) fn upright_rectangle(middle: DVec3, half_x: f64, half_y: f64) -> Section {
    rectangle(half_x, half_y).map(|(x, y)| middle + dvec3(x, y, 0.0))
}

/// The corners of a rectangle round the origin of a plane, from half of its sides.
fn rectangle(half_u: f64, half_v: f64) -> [(f64, f64); 4] {
    [
        (-half_u, -half_v),
        (-half_u, half_v),
        (half_u, half_v),
        (half_u, -half_v),
    ]
}

fn centroid(points: &[DVec3]) -> DVec3 {
    points.iter().sum::<DVec3>() / points.len() as f64
}

impl Model {
    /// Adds a convex polygon, whose front is the side that `outward` points to.
    pub fn add_polygon(&mut self, corners: &[DVec3], outward: DVec3, colour: Colour) {
        let linear = colour.map(|channel| linear_from_srgb(f32::from(channel) / 255.0));
        for edge in corners[1..].windows(2) {
            // The polygon is cut into a fan of triangles round its first corner.
            let a = corners[0];
            let b = edge[0];
            let c = edge[1];

            // A triangle with no area is left out.
            let Some(normal) = (b - a).cross(c - a).try_normalize() else {
                continue;
            };
            let triangle = if normal.dot(outward) > 0.0 {
                [a, b, c]
            } else {
                [a, c, b]
            };
            for corner in triangle {
                self.positions.push(corner.as_vec3().to_array());
                self.colours.push(linear);
            }
        }
    }

    /// Adds a closed solid through some sections, any of which may shrink to a line or a point.
    pub fn add_loft(&mut self, sections: &[Section], colour: Colour) {
        for (index, pair) in sections.windows(2).enumerate() {
            let (from, to) = (pair[0], pair[1]);
            let inside = centroid(pair.as_flattened());
            let mut add_face = |face: Section| {
                self.add_polygon(&face, centroid(&face) - inside, colour);
            };

            for corner in 0..4 {
                let next = (corner + 1) % 4;
                add_face([from[corner], from[next], to[next], to[corner]]);
            }
            // The first and last sections close the two ends.
            if index == 0 {
                add_face(from);
            }
            if index + 2 == sections.len() {
                add_face(to);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.positions.is_empty()
    }

    pub fn into_surface(self, material: u32) -> Surface {
        let triangles = (0..self.positions.len() as u32)
            .step_by(3)
            .map(|first| [first, first + 1, first + 2])
            .collect();
        Surface {
            triangles,
            positions: self.positions,
            colours: Attribute::per_vertex(self.colours),
            materials: vec![material],
            ..Surface::default()
        }
    }
}
