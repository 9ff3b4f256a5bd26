//! The clip stage: Sutherland–Hodgman in homogeneous coordinates, in the two parallel forms of
//! Theoharis and Page (Computer Graphics Forum 8, 1989).
//!
//! [`Plane::clip`] is one stage of their pipeline, and [`Volume::clip`] composes six of them.
//! [`Volume::clip_many`] is their data-parallel clipper, with a polygon in each vector lane. Both forms
//! give the same bits. [`Volume::clip_lines`] is Cheng and Yen's clipper for lines.

pub(crate) mod cluster;
pub(crate) mod lines;
mod parallel;

use crate::SimdLevel;
use crate::grid::GUARD;
use crate::simd::level::dispatch;

/// A vertex in clip space: x, y and w, then its weights on the three corners of the original triangle.
pub type Vertex = [f32; 6];

/// A convex polygon.
#[derive(Clone, Copy, Debug, Default)]
pub struct Polygon {
    vertices: [Vertex; Self::CAPACITY],
    len: usize,
}

impl Polygon {
    /// A triangle gains at most one vertex at each plane. The rest is room for rounding, which can
    /// dent a sliver so that a plane crosses it twice.
    const CAPACITY: usize = 12;

    /// A triangle, from the x, y and w of its corners.
    pub fn triangle(corners: [[f32; 3]; 3]) -> Self {
        let mut polygon = Self {
            len: 3,
            ..Self::default()
        };
        for (k, corner) in corners.iter().enumerate() {
            polygon.vertices[k][..3].copy_from_slice(corner);
            polygon.vertices[k][3 + k] = 1.0;
        }
        polygon
    }

    /// The vertices, in order. There are none if the polygon was clipped away.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices[..self.len]
    }

    /// A polygon with these vertices, if there is room for them.
    pub(crate) fn from_vertices(vertices: &[Vertex]) -> Option<Self> {
        let mut polygon = Self {
            len: vertices.len(),
            ..Self::default()
        };
        polygon
            .vertices
            .get_mut(..vertices.len())?
            .copy_from_slice(vertices);
        Some(polygon)
    }

    fn push(&mut self, vertex: Vertex) {
        if let Some(slot) = self.vertices.get_mut(self.len) {
            *slot = vertex;
            self.len += 1;
        }
    }
}

/// What may be drawn: between the near and far planes, and within the guard band.
#[derive(Clone, Copy, Debug)]
pub struct Volume {
    /// The least w.
    pub near: f32,
    /// The greatest w.
    pub far: f32,
    /// Whether the sides are parallel: they bound x and y themselves, and not x/w and y/w.
    pub orthographic: bool,
}

impl Volume {
    /// The six planes, in the order in which every layout must apply them.
    pub fn planes(&self) -> [Plane; 6] {
        self.planes_within(GUARD)
    }

    fn planes_within(&self, guard: f32) -> [Plane; 6] {
        let (slope, offset) = if self.orthographic {
            (0.0, guard)
        } else {
            (guard, 0.0)
        };
        let depth = |sign, offset| Plane {
            axis: 2,
            sign,
            slope: 0.0,
            offset,
        };
        let side = |axis, sign| Plane {
            axis,
            sign,
            slope: -sign * slope,
            offset: -sign * offset,
        };
        [
            depth(1.0, self.near),
            depth(-1.0, self.far),
            side(0, 1.0),
            side(0, -1.0),
            side(1, 1.0),
            side(1, -1.0),
        ]
    }

    /// Passes a polygon through the six stages.
    pub fn clip(&self, polygon: &Polygon) -> Polygon {
        self.planes()
            .iter()
            .fold(*polygon, |polygon, plane| plane.clip(&polygon))
    }

    /// Clips polygons in place, eight at a time.
    pub fn clip_many(&self, level: SimdLevel, polygons: &mut [Polygon]) {
        dispatch!(level, simd => parallel::clip(simd, self, polygons));
    }

    /// The planes for lines. Their sides are nearer, which leaves room for a line's width.
    pub fn line_planes(&self) -> [Plane; 6] {
        self.planes_within(GUARD * 0.75)
    }

    /// For each of eight lines, from the x, y and w of its two ends: how far along it the part that shows starts and
    /// stops, from 0 to 1.
    pub fn clip_lines(&self, level: SimdLevel, ends: &[[[f32; 3]; 2]; 8]) -> [Option<[f32; 2]>; 8] {
        dispatch!(level, simd => lines::clip(simd, &self.line_planes(), ends))
    }
}

/// The plane where coordinate `axis` equals `slope × w + offset`. The inside lies towards `sign`.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    axis: usize,
    sign: f32,
    slope: f32,
    offset: f32,
}

impl Plane {
    /// How far inside a vertex is; negative if it is outside.
    pub fn distance(&self, vertex: &Vertex) -> f32 {
        (vertex[self.axis] - self.boundary(vertex)) * self.sign
    }

    fn boundary(&self, vertex: &Vertex) -> f32 {
        vertex[2] * self.slope + self.offset
    }

    /// The part of a polygon that is inside this plane.
    pub fn clip(&self, polygon: &Polygon) -> Polygon {
        let (vertices, mut clipped) = (polygon.vertices(), Polygon::default());
        for (from, to) in vertices.iter().zip(vertices.iter().cycle().skip(1)) {
            match (self.distance(from) >= 0.0, self.distance(to) >= 0.0) {
                (true, true) => clipped.push(*from),
                (true, false) => {
                    clipped.push(*from);
                    clipped.push(self.crossing(from, to));
                }
                (false, true) => clipped.push(self.crossing(to, from)),
                (false, false) => {}
            }
        }
        clipped
    }

    /// Always taken from the inside outwards, so the two triangles on an edge get one point, and no crack.
    fn crossing(&self, inside: &Vertex, outside: &Vertex) -> Vertex {
        let (within, beyond) = (self.distance(inside), self.distance(outside));
        // Two weights, where one would do, keep w positive however much its two ends differ.
        let (keep, take) = (beyond / (beyond - within), within / (within - beyond));
        let mut vertex: Vertex = std::array::from_fn(|k| inside[k] * keep + outside[k] * take);
        vertex[self.axis] = self.boundary(&vertex);
        vertex
    }
}
