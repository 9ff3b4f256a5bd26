//! Clouds of points.

use scanweave_scene::{Attribute, DVec3, Invalid, Primitive, Surface, in_range, require};

use crate::draft::Draft;

/// From the lowest points to the highest, in linear light.
const RAMP: [[f32; 3]; 4] = [[0.03, 0.08, 0.35], [0.02, 0.38, 0.36], [0.45, 0.62, 0.10], [0.95, 0.80, 0.45]];

/// Sets a cloud's positions. Scanners write NaN where they saw nothing: those are left out, and the rest keep their numbers.
pub(crate) fn set_points(surface: &mut Surface, mut points: Vec<DVec3>) -> Result<(), Invalid> {
    if points.iter().any(|point| point.is_nan()) {
        surface.faces = (0..).zip(&points).filter(|(_, point)| !point.is_nan()).map(|(at, _)| at).collect();
        require!(!surface.faces.is_empty(), "none of its points is finite");
        surface.triangles = surface.faces.iter().map(|at| [*at; 3]).collect();
        let filler = Some(points[surface.faces[0] as usize]).filter(|it| in_range(*it)).unwrap_or_default();
        points.iter_mut().filter(|point| point.is_nan()).for_each(|point| *point = filler);
    }
    surface.primitive = Primitive::Points;
    surface.set_points(&points)
}

impl Draft {
    /// Adds a cloud as the only mesh. With neither colours nor normals it would be a flat blot, so it is coloured by height.
    pub fn add_cloud(&mut self, mut surface: Surface) -> Result<(), Invalid> {
        if surface.normals.values.len() != surface.positions.len() {
            surface.normals = Attribute::default();
        }
        if surface.colours.values.is_empty() && surface.normals.values.is_empty() {
            let heights = surface.positions.iter().map(|point| point[self.up.max_position()]);
            let (low, high) =
                heights.clone().fold((f32::MAX, f32::MIN), |(low, high), it| (it.min(low), it.max(high)));
            let colour = |height: f32| {
                let along = if high > low { 3.0 * (height - low) / (high - low) } else { 3.0 };
                let step = (along as usize).min(2);
                [0, 1, 2].map(|k| RAMP[step][k] + (RAMP[step + 1][k] - RAMP[step][k]) * (along - step as f32))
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
