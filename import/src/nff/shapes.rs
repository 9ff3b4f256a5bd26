//! NFF's objects, numbered together in the order of the file.

use std::f64::consts::TAU;

use scanweave_scene::{DQuat, DVec3, Invalid, MAX_COORDINATE, Primitive, Surface, require};

use crate::polygon;

/// The number of flat sides that stand for a cone.
const CONE_SIDES: u32 = 24;

/// A corner of a polygon.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub position: DVec3,
    /// The corner's normal, if its polygon is a patch.
    pub normal: Option<DVec3>,
}

/// One end of a cone, or the outline of a sphere.
#[derive(Clone, Copy)]
pub(super) struct Circle {
    pub centre: DVec3,
    /// The radius, which is negative if only the object's inside shows.
    pub radius: f64,
}

/// The objects that have been read so far.
#[derive(Default)]
pub(super) struct Shapes {
    /// The material of the objects that follow.
    pub material: u32,
    object_count: u32,
    polygons: PartialSurface,
    spheres: PartialSurface,
    /// The cones are kept apart, because their triangles are not fans and must not be cut again.
    cones: PartialSurface,
}

impl Shapes {
    pub fn add_sphere(&mut self, centre: DVec3, radius: f64) -> Result<(), Invalid> {
        require!(
            radius.abs() <= MAX_COORDINATE,
            "a radius is not finite, or is too large"
        );
        let spheres = &mut self.spheres;
        spheres.positions.push(centre);
        spheres.surface.radii.push(radius.abs() as f32);

        let sphere_count = spheres.positions.len();
        spheres.end_object(sphere_count, self.object_count, self.material)?;
        self.object_count += 1;
        Ok(())
    }

    /// Adds a polygon. Without normals of its own it is flat, whatever its neighbours.
    pub fn add_polygon(&mut self, corners: &[Corner]) -> Result<(), Invalid> {
        let flat_normal: DVec3 = polygon::fan(corners)
            .map(|[a, b, c]| (b.position - a.position).cross(c.position - a.position))
            .sum();

        let polygons = &mut self.polygons;
        let mut indices = Vec::with_capacity(corners.len());
        for corner in corners {
            let normal = corner.normal.unwrap_or(flat_normal).normalize_or_zero();
            indices.push(polygons.positions.len() as u32);
            polygons.add_vertex(corner.position, normal);
        }
        polygons.surface.triangles.extend(polygon::fan(&indices));

        let triangle_count = polygons.surface.triangles.len();
        polygons.end_object(triangle_count, self.object_count, self.material)?;
        self.object_count += 1;
        Ok(())
    }

    /// Adds a cone or a cylinder between two open ends. With negative radii only its inside shows.
    pub fn add_cone(&mut self, base: Circle, apex: Circle) -> Result<(), Invalid> {
        let (axis, length) = (apex.centre - base.centre).normalize_and_length();
        let first_radial = axis.any_orthonormal_vector();
        let taper = base.radius.abs() - apex.radius.abs();
        let faces_inwards = base.radius + apex.radius < 0.0;
        let facing = if faces_inwards { -1.0 } else { 1.0 };

        let cones = &mut self.cones;
        let first_vertex = cones.positions.len() as u32;
        for side in 0..CONE_SIDES {
            let angle = facing * TAU * f64::from(side) / f64::from(CONE_SIDES);
            let radial = DQuat::from_axis_angle(axis, angle) * first_radial;
            let normal = (radial * length + axis * taper).normalize_or_zero() * facing;
            for end in [base, apex] {
                cones.add_vertex(end.centre + radial * end.radius.abs(), normal);
            }

            // Each side starts with a vertex on the base, and then one on the apex.
            let here = first_vertex + 2 * side;
            let next = first_vertex + 2 * ((side + 1) % CONE_SIDES);
            let triangles = [[here, next, next + 1], [here, next + 1, here + 1]];
            cones.surface.triangles.extend(triangles);
        }

        let triangle_count = cones.surface.triangles.len();
        cones.end_object(triangle_count, self.object_count, self.material)?;
        self.object_count += 1;
        Ok(())
    }

    /// A surface each for the polygons, the spheres and the cones. Any may be empty.
    pub fn finish(self) -> Result<Vec<Surface>, Invalid> {
        let mut polygons = self.polygons.finish(Primitive::Triangles)?;
        let spheres = self.spheres.finish(Primitive::Spheres)?;
        let cones = self.cones.finish(Primitive::Triangles)?;

        polygon::retriangulate_concave_faces(&mut polygons);
        Ok(vec![polygons, spheres, cones])
    }
}

/// A surface whose positions are kept apart, in `f64`, until all are known.
#[derive(Default)]
struct PartialSurface {
    surface: Surface,
    positions: Vec<DVec3>,
}

impl PartialSurface {
    fn add_vertex(&mut self, position: DVec3, normal: DVec3) {
        let normal = normal.as_vec3().to_array();
        self.positions.push(position);
        self.surface.normals.values.push(normal);
    }

    /// Gives an object's number and material to the primitives that have been added since the last
    /// object. `primitive_count` is how many the surface has in all.
    fn end_object(
        &mut self,
        primitive_count: usize,
        number: u32,
        material: u32,
    ) -> Result<(), Invalid> {
        require!(
            primitive_count.max(number as usize) <= Surface::MAX_TRIANGLES,
            "it has too many objects"
        );
        self.surface.faces.resize(primitive_count, number);
        self.surface.materials.resize(primitive_count, material);
        Ok(())
    }

    fn finish(self, primitive: Primitive) -> Result<Surface, Invalid> {
        let mut surface = self.surface;
        surface.primitive = primitive;
        surface.set_points(&self.positions)?;
        Ok(surface)
    }
}
