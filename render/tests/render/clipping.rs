//! The polygon clippers and the line clipper, on their own.

use std::array;

use fastrand::Rng;
use scanweave_render::SimdLevel;
use scanweave_render::clip::{Plane, Polygon, Vertex, Volume};

const VOLUME: Volume = Volume {
    near: 0.5,
    far: 4.0,
    orthographic: false,
};

/// The rounding to allow for in x and y, which reach tens of millions.
const XY_TOLERANCE: f32 = 64.0;
/// The rounding to allow for in w.
const W_TOLERANCE: f32 = 1e-5;

/// The planes of [`VOLUME`], each with the rounding to allow for in a distance from it.
fn planes_with_tolerances() -> impl Iterator<Item = (Plane, f32)> {
    // The near and far planes come first, and then the four sides.
    let mut tolerances = [XY_TOLERANCE; 6];
    tolerances[..2].fill(W_TOLERANCE);
    VOLUME.planes().into_iter().zip(tolerances)
}

/// Triangles that reach across every plane, some with corners exactly on one.
fn triangles() -> Vec<Polygon> {
    let mut random = Rng::with_seed(7);
    let mut corner = || {
        let choice = random.usize(..12);
        let any_w = random.f32() * 8.0 - 2.0;
        let w = match choice {
            0 => VOLUME.near,
            1 => VOLUME.far,
            _ => any_w,
        };
        [(random.f32() - 0.5) * 5e7, (random.f32() - 0.5) * 5e7, w]
    };
    (0..3001)
        .map(|_| Polygon::triangle([corner(), corner(), corner()]))
        .collect()
}

/// The point that has these weights on a triangle's corners.
fn interpolate(triangle: &Polygon, weights: [f32; 3]) -> Vertex {
    let mut point = Vertex::default();
    for (corner, weight) in triangle.vertices().iter().zip(weights) {
        for (sum, value) in point.iter_mut().zip(corner) {
            *sum += value * weight;
        }
    }
    point
}

#[test]
fn a_clipped_polygon_lies_inside_every_plane_and_on_its_triangle() {
    for triangle in triangles() {
        for vertex in VOLUME.clip(&triangle).vertices() {
            for (plane, tolerance) in planes_with_tolerances() {
                assert!(plane.distance(vertex) >= -tolerance, "{vertex:?}");
            }

            let [x, y, w, weights @ ..] = *vertex;
            let expected = interpolate(&triangle, weights);
            assert!((expected[0] - x).abs() <= XY_TOLERANCE);
            assert!((expected[1] - y).abs() <= XY_TOLERANCE);
            assert!((expected[2] - w).abs() <= W_TOLERANCE);
        }
    }
}

/// Checks that a clipped polygon holds a point of its triangle.
fn assert_contains(polygon: &Polygon, point: &Vertex) {
    let corners = polygon.vertices();
    assert!(corners.len() >= 3);

    // In the plane of the first two weights, the polygon is convex and anticlockwise.
    for (index, from) in corners.iter().enumerate() {
        let to = corners[(index + 1) % corners.len()];
        let edge = [to[3] - from[3], to[4] - from[4]];
        let offset = [point[3] - from[3], point[4] - from[4]];
        assert!(edge[0] * offset[1] - edge[1] * offset[0] > -1e-5);
    }
}

#[test]
fn clipping_keeps_what_was_inside() {
    let mut random = Rng::with_seed(8);
    let mut points_inside = 0;
    for triangle in triangles() {
        let clipped = VOLUME.clip(&triangle);
        for _ in 0..20 {
            let first = random.f32();
            let rest = 1.0 - first;
            let share = random.f32();
            let point = interpolate(&triangle, [first, rest * share, rest * (1.0 - share)]);

            let is_well_inside = planes_with_tolerances()
                .all(|(plane, tolerance)| plane.distance(&point) > tolerance);
            if is_well_inside {
                assert_contains(&clipped, &point);
                points_inside += 1;
            }
        }
    }
    assert!(points_inside > 5000);
}

fn bits(polygon: &Polygon) -> Vec<[u32; 6]> {
    let vertices = polygon.vertices().iter();
    vertices.map(|vertex| vertex.map(f32::to_bits)).collect()
}

#[test]
fn both_clippers_give_the_same_bits() {
    for level in SimdLevel::available() {
        let mut polygons = triangles();
        VOLUME.clip_many(level, &mut polygons);
        for (in_lanes, triangle) in polygons.iter().zip(triangles()) {
            let in_stages = VOLUME.clip(&triangle);
            assert_eq!(bits(in_lanes), bits(&in_stages), "{}", level.name());
        }
    }
}

/// The x, y and w of a line's two ends.
type Line = [[f32; 3]; 2];

fn distance(plane: &Plane, [x, y, w]: [f32; 3]) -> f32 {
    plane.distance(&[x, y, w, 0.0, 0.0, 0.0])
}

/// Clips a line in Cohen and Sutherland's way: cuts off what is outside, one plane after another.
/// Returns how far along the line the part that shows starts and ends, from 0 to 1.
fn clip_line_plainly(volume: &Volume, [from, to]: Line) -> Option<[f32; 2]> {
    let (mut start, mut end) = (0.0, 1.0);
    for plane in volume.line_planes() {
        let from_distance = f64::from(distance(&plane, from));
        let to_distance = f64::from(distance(&plane, to));
        let is_outside = |t: f64| from_distance + (to_distance - from_distance) * t < 0.0;
        let crossing = from_distance / (from_distance - to_distance);
        match (is_outside(start), is_outside(end)) {
            (true, true) => return None,
            (true, false) => start = crossing,
            (false, true) => end = crossing,
            (false, false) => {}
        }
    }
    Some([start as f32, end as f32])
}

/// A line whose ends are on a coarse lattice that lines up with a volume's planes. Many such lines
/// are parallel to a plane, lie on one, or have no length.
fn random_lattice_line(random: &mut Rng, volume: &Volume) -> Line {
    let side = distance(&volume.line_planes()[2], [0.0, 0.0, 1.0]);
    let steps = [side, side, 1.0];
    let from = steps.map(|step| step * random.i32(-2..6) as f32);
    let mut to = steps.map(|step| step * random.i32(-2..6) as f32);
    for axis in 0..3 {
        if random.bool() {
            to[axis] = from[axis];
        }
    }
    [from, to]
}

fn assert_clipped_plainly(volume: &Volume, line: Line, found: Option<[f32; 2]>) {
    match (found, clip_line_plainly(volume, line)) {
        (Some(found), Some(expected)) => {
            assert!((found[0] - expected[0]).abs() < 1e-6, "{line:?}");
            assert!((found[1] - expected[1]).abs() < 1e-6, "{line:?}");
        }
        // Rounding decides whether a line that touches a corner shows there.
        (Some([start, end]), None) | (None, Some([start, end])) => {
            assert!(end - start < 1e-6, "{line:?}");
        }
        (None, None) => {}
    }
}

#[test]
fn the_parallel_line_clipper_agrees_with_a_plain_one() {
    let mut random = Rng::with_seed(32);
    let mut lines_shown = 0;
    for round in 0..2000 {
        let volume = Volume {
            near: 1.0,
            far: 4.0,
            orthographic: round % 2 == 0,
        };
        let lines = array::from_fn(|_| random_lattice_line(&mut random, &volume));
        for level in SimdLevel::available() {
            for (line, clipped) in lines.iter().zip(volume.clip_lines(level, &lines)) {
                assert_clipped_plainly(&volume, *line, clipped);
                if clipped.is_some() {
                    lines_shown += 1;
                }
            }
        }
    }
    assert!(lines_shown > 2000);
}

#[test]
fn a_line_on_the_near_plane_is_kept_whole() {
    let volume = Volume {
        near: 1.0,
        ..VOLUME
    };
    let line = [[0.0, 0.0, 1.0], [5.0, 0.0, 1.0]];
    let clipped = volume.clip_lines(SimdLevel::best(), &[line; 8]);
    assert_eq!(clipped, [Some([0.0, 1.0]); 8]);
}
