//! The convex polygons that a tree is built from, and how a plane divides them.

use scanweave_scene::DVec3;

use super::{HalfSpace, Plane, Side};

/// A triangle, or the convex part of one that splitting has left.
pub(super) struct Polygon {
    /// The triangle's number in its mesh.
    pub triangle: u32,
    pub corners: Vec<Corner>,
}

#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub position: DVec3,
    /// The half-space whose plane made the edge from here to the next corner. There is none if that
    /// edge is the triangle's own.
    pub next_edge: Option<HalfSpace>,
}

/// Where a polygon lies with respect to a plane.
#[derive(Clone, Copy)]
pub(super) enum Location {
    InPlane,
    Behind,
    InFront,
    /// It has corners on both sides.
    Across,
}

impl Polygon {
    pub fn from_triangle(triangle: u32, positions: [DVec3; 3]) -> Self {
        let corners = positions.map(|position| Corner {
            position,
            next_edge: None,
        });
        Self {
            triangle,
            corners: corners.into(),
        }
    }

    /// Where it lies. A corner within `tolerance` of the plane is on neither side.
    pub fn locate(&self, plane: &Plane, tolerance: f64) -> Location {
        let mut reaches_behind = false;
        let mut reaches_in_front = false;
        for corner in &self.corners {
            let distance = plane.distance(corner.position);
            reaches_behind |= distance < -tolerance;
            reaches_in_front |= distance > tolerance;
        }
        match (reaches_behind, reaches_in_front) {
            (false, false) => Location::InPlane,
            (true, false) => Location::Behind,
            (false, true) => Location::InFront,
            (true, true) => Location::Across,
        }
    }

    /// The part of it that lies in a half-space, given the plane of that half-space's node.
    pub fn clipped(&self, plane: &Plane, half_space: HalfSpace) -> Self {
        let distance_inside = |corner: &Corner| match half_space.side {
            Side::Front => plane.distance(corner.position),
            Side::Back => -plane.distance(corner.position),
        };

        let mut corners = Vec::with_capacity(self.corners.len() + 1);
        for (from, to) in self.corners.iter().zip(self.corners.iter().cycle().skip(1)) {
            let from_distance = distance_inside(from);
            let to_distance = distance_inside(to);
            let starts_inside = from_distance > 0.0;
            if starts_inside {
                corners.push(*from);
            }
            if starts_inside != (to_distance > 0.0) {
                // Where the outline leaves the half-space, it goes on along the plane. Where it
                // comes back, it goes on along the old edge.
                let next_edge = if starts_inside {
                    Some(half_space)
                } else {
                    from.next_edge
                };
                let along = from_distance / (from_distance - to_distance);
                corners.push(Corner {
                    position: from.position.lerp(to.position, along),
                    next_edge,
                });
            }
        }
        Self {
            triangle: self.triangle,
            corners,
        }
    }
}
