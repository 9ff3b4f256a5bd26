//! The clip stage: Sutherland–Hodgman in homogeneous coordinates, in the two parallel forms of
//! Theoharis and Page (Computer Graphics Forum 8, 1989).
//!
//! [`Plane::clip`] is one stage of their pipeline, and [`Volume::clip`] composes six of them.
//! [`Volume::clip_many`] is their data-parallel clipper, with a polygon in each vector lane. Both
//! forms give the same bits. [`Volume::clip_lines`] is Cheng and Yen's clipper for lines.
//!
//! The sides of the volume are those of a guard band far outside the picture. So few triangles are
//! cut, and how they are cut never depends on a band or a bucket.

pub(crate) mod cluster;
pub(crate) mod lines;
mod parallel;

use crate::SimdLevel;
use crate::grid::GUARD;
use crate::simd::level::dispatch;

/// A vertex in clip space: x, y and w, then its weights on the three corners of the original
/// triangle.
pub type Vertex = [f32; 6];

// Indices in a `Vertex`.
const X: usize = 0;
const Y: usize = 1;
const W: usize = 2;
const FIRST_WEIGHT: usize = 3;

/// Lines are clipped to this share of the guard band, which leaves space for their width.
const LINE_GUARD_SHARE: f32 = 0.75;

/// A convex polygon.
#[derive(Clone, Copy, Debug, Default)]
pub struct Polygon {
    vertices: [Vertex; Self::CAPACITY],
    len: usize,
}

impl Polygon {
    /// The most vertices. A triangle gains at most one at each plane. The rest are for rounding,
    /// which can dent a sliver so that a plane crosses it twice.
    const CAPACITY: usize = 12;

    /// A triangle, from the x, y and w of its corners.
    pub fn triangle(corners: [[f32; 3]; 3]) -> Self {
        let mut polygon = Self {
            len: 3,
            ..Self::default()
        };
        for (index, corner) in corners.iter().enumerate() {
            let vertex = &mut polygon.vertices[index];
            vertex[..FIRST_WEIGHT].copy_from_slice(corner);
            vertex[FIRST_WEIGHT + index] = 1.0;
        }
        polygon
    }

    /// The vertices, in order. There are none if the polygon was clipped away.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices[..self.len]
    }

    /// A polygon with these vertices; `None` if they are too many.
    pub(crate) fn from_vertices(vertices: &[Vertex]) -> Option<Self> {
        let mut polygon = Self {
            len: vertices.len(),
            ..Self::default()
        };
        let slots = polygon.vertices.get_mut(..vertices.len())?;
        slots.copy_from_slice(vertices);
        Some(polygon)
    }

    /// Appends a vertex, unless the polygon is full.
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

    /// The six planes for lines. Their sides are nearer, which leaves space for a line's width.
    pub fn line_planes(&self) -> [Plane; 6] {
        self.planes_within(GUARD * LINE_GUARD_SHARE)
    }

    /// The near and far planes, and four sides that lie `reach` subpixels from the view's centre.
    fn planes_within(&self, reach: f32) -> [Plane; 6] {
        let slope = if self.orthographic { 0.0 } else { reach };
        let offset = if self.orthographic { reach } else { 0.0 };
        let end = |sign: f32, w: f32| Plane {
            axis: W,
            sign,
            slope: 0.0,
            offset: w,
        };
        let side = |axis: usize, sign: f32| Plane {
            axis,
            sign,
            slope: -sign * slope,
            offset: -sign * offset,
        };
        [
            end(1.0, self.near),
            end(-1.0, self.far),
            side(X, 1.0),
            side(X, -1.0),
            side(Y, 1.0),
            side(Y, -1.0),
        ]
    }

    /// The part of a polygon that is inside, found by passing it through the six planes in turn.
    pub fn clip(&self, polygon: &Polygon) -> Polygon {
        let mut clipped = *polygon;
        for plane in &self.planes() {
            clipped = plane.clip(&clipped);
        }
        clipped
    }

    /// Clips polygons in place, eight at a time.
    pub fn clip_many(&self, level: SimdLevel, polygons: &mut [Polygon]) {
        dispatch!(level, simd => parallel::clip(simd, self, polygons));
    }

    /// Clips eight lines, each given as the x, y and w of its two ends. For each, returns how far
    /// along it the part that is inside starts and stops, from 0 to 1.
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

    /// The plane's own coordinate along its axis, at a vertex's w.
    fn boundary(&self, vertex: &Vertex) -> f32 {
        vertex[W] * self.slope + self.offset
    }

    /// The part of a polygon that is inside this plane.
    pub fn clip(&self, polygon: &Polygon) -> Polygon {
        let vertices = polygon.vertices();
        let next_vertices = vertices.iter().cycle().skip(1);

        let mut clipped = Polygon::default();
        for (from, to) in vertices.iter().zip(next_vertices) {
            let from_is_inside = self.distance(from) >= 0.0;
            let to_is_inside = self.distance(to) >= 0.0;
            if from_is_inside {
                clipped.push(*from);
                if !to_is_inside {
                    clipped.push(self.crossing(from, to));
                }
            } else if to_is_inside {
                clipped.push(self.crossing(to, from));
            }
        }
        clipped
    }

    /// Where an edge crosses the plane. It is always taken from the inside outwards, so the two
    /// triangles on an edge get one point, and no crack.
    fn crossing(&self, inside: &Vertex, outside: &Vertex) -> Vertex {
        let within = self.distance(inside);
        let beyond = self.distance(outside);

        // Two weights, where one would do, keep w positive however much its two ends differ.
        let inside_weight = beyond / (beyond - within);
        let outside_weight = within / (within - beyond);
        let mut vertex: Vertex =
            std::array::from_fn(|k| inside[k] * inside_weight + outside[k] * outside_weight);

        // Rounding may have missed the plane.
        vertex[self.axis] = self.boundary(&vertex);
        vertex
    }
}
