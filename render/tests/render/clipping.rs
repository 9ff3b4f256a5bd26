use fastrand::Rng;
use scanweave_render::SimdLevel;
use scanweave_render::clip::{Polygon, Vertex, Volume};

const VOLUME: Volume = Volume {
    near: 0.5,
    far: 4.0,
    orthographic: false,
};

/// Triangles that reach across every plane, some with corners exactly on one.
fn triangles() -> Vec<Polygon> {
    let mut random = Rng::with_seed(7);
    let mut corner = || {
        let w = [VOLUME.near, VOLUME.far]
            .get(random.usize(..12))
            .copied()
            .unwrap_or(random.f32() * 8.0 - 2.0);
        [(random.f32() - 0.5) * 5e7, (random.f32() - 0.5) * 5e7, w]
    };
    (0..3001)
        .map(|_| Polygon::triangle([corner(), corner(), corner()]))
        .collect()
}

fn blend(triangle: &Polygon, weights: [f32; 3]) -> Vertex {
    std::array::from_fn(|k| {
        triangle
            .vertices()
            .iter()
            .zip(weights)
            .map(|(vertex, weight)| vertex[k] * weight)
            .sum()
    })
}

/// The rounding to allow for in each plane's distance.
const SLACK: [f32; 6] = [1e-5, 1e-5, 64.0, 64.0, 64.0, 64.0];

#[test]
fn a_clipped_polygon_lies_inside_every_plane_and_on_its_triangle() {
    for triangle in triangles() {
        for vertex in VOLUME.clip(&triangle).vertices() {
            assert!(
                VOLUME
                    .planes()
                    .iter()
                    .zip(SLACK)
                    .all(|(plane, slack)| plane.distance(vertex) >= -slack),
                "{vertex:?}"
            );
            let expected = blend(&triangle, [vertex[3], vertex[4], vertex[5]]);
            assert!(
                [64.0, 64.0, 1e-5]
                    .iter()
                    .enumerate()
                    .all(|(k, slack)| (expected[k] - vertex[k]).abs() <= *slack)
            );
        }
    }
}

#[test]
fn clipping_keeps_what_was_inside() {
    let (mut random, mut inside) = (Rng::with_seed(8), 0);
    for triangle in triangles() {
        let clipped = VOLUME.clip(&triangle);
        for _ in 0..20 {
            let (u, share) = (random.f32(), random.f32());
            let point = blend(&triangle, [u, (1.0 - u) * share, (1.0 - u) * (1.0 - share)]);
            if VOLUME
                .planes()
                .iter()
                .zip(SLACK)
                .all(|(plane, slack)| plane.distance(&point) > slack)
            {
                // In the plane of the weights, the polygon is convex and anticlockwise.
                let corners = clipped.vertices();
                let side = |(a, b): (&Vertex, &Vertex)| {
                    (b[3] - a[3]) * (point[4] - a[4]) - (b[4] - a[4]) * (point[3] - a[3])
                };
                assert!(
                    corners.len() >= 3
                        && corners
                            .iter()
                            .zip(corners.iter().cycle().skip(1))
                            .all(|edge| side(edge) > -1e-5)
                );
                inside += 1;
            }
        }
    }
    assert!(inside > 5000);
}

#[test]
fn both_clippers_give_the_same_bits() {
    let bits = |polygon: &Polygon| {
        polygon
            .vertices()
            .iter()
            .map(|vertex| vertex.map(f32::to_bits))
            .collect::<Vec<_>>()
    };
    for level in SimdLevel::available() {
        let mut many = triangles();
        VOLUME.clip_many(level, &mut many);
        for (together, triangle) in many.iter().zip(triangles()) {
            assert_eq!(
                bits(together),
                bits(&VOLUME.clip(&triangle)),
                "{}",
                level.name()
            );
        }
    }
}
