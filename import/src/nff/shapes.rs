//! NFF's objects, numbered together in the order of the file.

use std::f64::consts::TAU;

use scanweave_scene::{DQuat, DVec3, Invalid, MAX_COORDINATE, Primitive, Surface, require};

use crate::polygon;

/// The sides of a cone.
const SIDES: u32 = 24;

#[derive(Default)]
pub(super) struct Shapes {
    /// For the objects that follow.
    pub material: u32,
    count: u32,
    /// Triangles, and then spheres, each with its positions.
    surfaces: [(Surface, Vec<DVec3>); 2],
    /// Cones' triangles are not a polygon's, and must not be cut again.
    cones: (Surface, Vec<DVec3>),
}

impl Shapes {
    pub fn sphere(&mut self, centre: DVec3, radius: f64) -> Result<(), Invalid> {
        require!(
            radius.abs() <= MAX_COORDINATE,
            "a radius is not finite, or is too large"
        );
        let (surface, points) = &mut self.surfaces[1];
        points.push(centre);
        surface.radii.push(radius.abs() as f32);
        finish_object(surface, points.len(), self.material, &mut self.count)
    }

    /// Takes corners, each with its normal if it is a patch. A polygon is flat, whatever its neighbours.
    pub fn polygon(&mut self, corners: &[(DVec3, Option<DVec3>)]) -> Result<(), Invalid> {
        let (surface, points) = &mut self.surfaces[0];
        let own: DVec3 = polygon::fan(corners)
            .map(|[a, b, c]| (b.0 - a.0).cross(c.0 - a.0))
            .sum();
        let indices: Vec<_> = (points.len()..)
            .take(corners.len())
            .map(|at| at as u32)
            .collect();
        points.extend(corners.iter().map(|corner| corner.0));
        surface.normals.values.extend(
            corners
                .iter()
                .map(|it| it.1.unwrap_or(own).normalize_or_zero().as_vec3().to_array()),
        );
        surface.triangles.extend(polygon::fan(&indices));
        finish_object(
            surface,
            surface.triangles.len(),
            self.material,
            &mut self.count,
        )
    }

    /// Takes the centres and radii of its two open ends. With negative radii only its inside shows.
    pub fn cone(&mut self, ends: [(DVec3, f64); 2]) -> Result<(), Invalid> {
        let ((surface, points), [(base, wide), (apex, narrow)]) = (&mut self.cones, ends);
        let (axis, length) = (apex - base).normalize_and_length();
        let (out, first, way) = (
            axis.any_orthonormal_vector(),
            points.len() as u32,
            if wide + narrow < 0.0 { -1.0 } else { 1.0 },
        );
        for side in 0..SIDES {
            let out =
                DQuat::from_axis_angle(axis, way * TAU * f64::from(side) / f64::from(SIDES)) * out;
            let normal =
                (out * length + axis * (wide.abs() - narrow.abs())).normalize_or_zero() * way;
            points.extend(ends.map(|(centre, radius)| centre + out * radius.abs()));
            surface
                .normals
                .values
                .extend([normal.as_vec3().to_array(); 2]);
            let [here, next] = [side, (side + 1) % SIDES].map(|side| first + 2 * side);
            surface
                .triangles
                .extend([[here, next, next + 1], [here, next + 1, here + 1]]);
        }
        finish_object(
            surface,
            surface.triangles.len(),
            self.material,
            &mut self.count,
        )
    }

    pub fn finish(self) -> Result<Vec<Surface>, Invalid> {
        let [polygons, mut spheres] = self.surfaces;
        spheres.0.primitive = Primitive::Spheres;
        let placed = |(mut surface, points): (Surface, Vec<DVec3>)| {
            surface.set_points(&points).map(|()| surface)
        };
        let mut all = [polygons, spheres, self.cones]
            .into_iter()
            .map(placed)
            .collect::<Result<Vec<_>, _>>()?;
        polygon::retriangulate_concave_faces(&mut all[0]);
        Ok(all)
    }
}

fn finish_object(
    surface: &mut Surface,
    primitives: usize,
    material: u32,
    count: &mut u32,
) -> Result<(), Invalid> {
    require!(
        primitives.max(*count as usize) <= Surface::MAX_TRIANGLES,
        "it has too many objects"
    );
    surface.faces.resize(primitives, *count);
    surface.materials.resize(primitives, material);
    *count += 1;
    Ok(())
}
