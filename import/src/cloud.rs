//! Clouds of points.

use scanweave_scene::{Attribute, Invalid, Primitive, Surface};

use crate::draft::Draft;

/// From the lowest points to the highest, in linear light.
const RAMP: [[f32; 3]; 4] = [
    [0.03, 0.08, 0.35],
    [0.02, 0.38, 0.36],
    [0.45, 0.62, 0.10],
    [0.95, 0.80, 0.45],
];

impl Draft {
    /// Adds a cloud as the only mesh. With neither colours nor normals it would be a flat blot, so it is coloured by height.
    pub fn add_cloud(&mut self, mut surface: Surface, gaps: &[bool]) -> Result<(), Invalid> {
        // Points that are not there are left out, and the rest keep their numbers.
        surface.faces = (0..)
            .zip(gaps)
            .filter(|(_, is_gap)| !**is_gap)
            .map(|(at, _)| at)
            .collect();
        surface.triangles = surface.faces.iter().map(|at| [*at; 3]).collect();
        if surface.normals.values.len() != surface.positions.len() {
            surface.normals = Attribute::default();
        }
        if surface.colours.values.is_empty() && surface.normals.values.is_empty() {
            let heights = surface
                .positions
                .iter()
                .map(|point| point[self.up.max_position()]);
            let (low, high) = heights
                .clone()
                .fold((f32::MAX, f32::MIN), |(low, high), it| {
                    (it.min(low), it.max(high))
                });
            let colour = |height: f32| {
                let along = if high > low {
                    3.0 * (height - low) / (high - low)
                } else {
                    3.0
                };
                let step = (along as usize).min(2);
                [0, 1, 2].map(|k| {
                    RAMP[step][k] + (RAMP[step + 1][k] - RAMP[step][k]) * (along - step as f32)
                })
            };
            surface.colours = Attribute::per_vertex(heights.map(colour).collect());
        }
        let materials = vec![self.add_plain_material(!surface.colours.values.is_empty())];
        self.place_only(vec![Surface {
            primitive: Primitive::Points,
            materials,
            uvs: Attribute::default(),
            ..surface
        }])
    }
}
