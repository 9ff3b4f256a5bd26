//! Point clouds: vertices that no face or line joins.

use scanweave_scene::{Attribute, Invalid, Primitive, Sides, Surface};

use crate::builder::ModelBuilder;
use crate::missing_vertices::MissingVertices;

/// The colours of a cloud from its lowest points to its highest, in linear light.
const HEIGHT_RAMP: [[f32; 3]; 4] = [
    [0.03, 0.08, 0.35],
    [0.02, 0.38, 0.36],
    [0.45, 0.62, 0.10],
    [0.95, 0.80, 0.45],
];
/// The number of intervals between the colours of [`HEIGHT_RAMP`].
const RAMP_STEPS: usize = HEIGHT_RAMP.len() - 1;

impl ModelBuilder {
    /// Adds a surface's vertices as a point cloud, which is the model's only mesh.
    pub fn add_point_cloud(
        &mut self,
        mut surface: Surface,
        missing: &MissingVertices,
    ) -> Result<(), Invalid> {
        // Missing points are left out, and the rest keep their numbers.
        surface.primitive = Primitive::Points;
        surface.faces = missing.remaining_indices();
        surface.triangles = surface.faces.iter().map(|index| [*index; 3]).collect();

        surface.uvs = Attribute::default();
        if surface.normals.values.len() != surface.positions.len() {
            surface.normals = Attribute::default();
        }

        // With neither colours nor normals, the cloud would be drawn as one flat shape.
        if surface.colours.values.is_empty() && surface.normals.values.is_empty() {
            let colours = colours_by_height(&surface.positions, self.up.max_position());
            surface.colours = Attribute::per_vertex(colours);
        }

        surface.materials = vec![self.add_plain_material(&surface.colours, Sides::Both)];
        self.place_single_mesh(vec![surface])
    }
}

/// A colour from [`HEIGHT_RAMP`] for each position.
fn colours_by_height(positions: &[[f32; 3]], up_axis: usize) -> Vec<[f32; 3]> {
    let heights = positions.iter().map(|position| position[up_axis]);
    let mut lowest = f32::MAX;
    let mut highest = f32::MIN;
    for height in heights.clone() {
        lowest = height.min(lowest);
        highest = height.max(highest);
    }

    let colour = |height: f32| {
        let along = if highest > lowest {
            RAMP_STEPS as f32 * (height - lowest) / (highest - lowest)
        } else {
            RAMP_STEPS as f32
        };
        let step = (along as usize).min(RAMP_STEPS - 1);
        let fraction = along - step as f32;
        let below = HEIGHT_RAMP[step];
        let above = HEIGHT_RAMP[step + 1];
        [0, 1, 2].map(|channel| below[channel] + (above[channel] - below[channel]) * fraction)
    };
    heights.map(colour).collect()
}
