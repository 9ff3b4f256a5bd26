use fastrand::Rng;
use scanweave_render::SimdLevel;
use scanweave_render::clip::Volume;
use scanweave_scene::*;

use crate::support::*;

fn spheres(balls: &[(DVec3, f64)]) -> Surface {
    let (positions, radii) = balls
        .iter()
        .map(|(centre, radius)| (centre.as_vec3().to_array(), *radius as f32))
        .unzip();
    Surface {
        primitive: Primitive::Spheres,
        positions,
        radii,
        ..Surface::default()
    }
}

/// Where a ray enters a ball, and by how much it misses its rim.
fn enter(from: DVec3, way: DVec3, (centre, radius): (DVec3, f64)) -> (Option<f64>, f64) {
    let nearest = (centre - from).dot(way) / way.length_squared();
    let miss = (from + way * nearest).distance(centre);
    let t = nearest - (radius * radius - miss * miss).sqrt() / way.length();
    (
        (miss < radius && t > 0.01).then_some(t),
        (miss - radius).abs(),
    )
}

#[test]
fn spheres_have_the_depths_normals_and_intersections_of_true_ones() {
    let mut random = Rng::with_seed(31);
    for round in 0..12 {
        // Some lie far off the axis, where a sphere looks like an ellipse, and some beside the eye.
        let exact = |value: f64| f64::from(value as f32);
        let balls: Vec<_> = (0..30)
            .map(|_| {
                (
                    point(&mut random).map(exact),
                    exact(0.05 + 0.3 * random.f64()),
                )
            })
            .collect();
        let projection = [Projection::Perspective, Projection::Orthographic(2.0)][round % 2];
        let look = Look {
            data: ALL_DATA,
            ..look(120, 80, Shading::Phong, Antialiasing::Off)
        };
        let (picture, mut hits) = (
            draw(
                &white(spheres(&balls)),
                &Camera {
                    projection,
                    ..camera()
                },
                &look,
            ),
            0,
        );
        for (at, (depth, data)) in picture.depth.iter().zip(&picture.data).enumerate() {
            let aside = DVec3::new((at % 120) as f64 - 59.5, 39.5 - (at / 120) as f64, 0.0) / 40.0;
            let (from, way) = if round % 2 == 0 {
                (DVec3::Z, aside - DVec3::Z)
            } else {
                (aside + DVec3::Z, -DVec3::Z)
            };
            let met: Vec<_> = balls.iter().map(|ball| enter(from, way, *ball)).collect();
            if met.iter().any(|(_, miss)| *miss < 1e-3) {
                continue;
            }
            let Some((first, t)) = met
                .iter()
                .enumerate()
                .filter_map(|(at, it)| Some((at, it.0?)))
                .min_by(|a, b| a.1.total_cmp(&b.1))
            else {
                assert_eq!((*depth, data[4]), (0.0, -1));
                continue;
            };
            let normal = DVec3::from([0, 1, 2].map(|k| f64::from(f32::from_bits(data[k] as u32))));
            // An orthographic depth has 23 bits of the far plane's 1,000.
            assert!(
                (f64::from(*depth) - t).abs() < [1e-5, 2e-4][round % 2],
                "{depth} for {t}"
            );
            let is_close = |other: usize| met[other].0.is_some_and(|other| other - t < 2e-4);
            assert!(is_close(data[4] as usize));
            assert!(
                data[4] != first as i32
                    || normal.distance((from + way * t - balls[first].0).normalize()) < 1e-3
            );
            hits += 1;
        }
        assert!(hits > 1000);
    }
}

#[test]
fn a_small_and_distant_sphere_is_still_round() {
    let camera = Camera {
        eye: DVec3::Z * 1e5,
        fov: 2.0 * 2e-5f64.atan().to_degrees(),
        near: 9e4,
        far: 2e5,
        ..camera()
    };
    let picture = draw(
        &white(spheres(&[(DVec3::ZERO, 1.0)])),
        &camera,
        &look(200, 200, Shading::Phong, Antialiasing::Four),
    );
    let area: f64 = picture
        .pixels
        .iter()
        .map(|pixel| f64::from(pixel[3]) / 255.0)
        .sum();
    assert!(
        (area / (std::f64::consts::PI * 2500.0) - 1.0).abs() < 0.002,
        "{area}"
    );
}

/// Sutherland and Cohen's way: cut off what is outside, one plane after another.
fn plainly(volume: &Volume, [from, to]: [[f32; 3]; 2]) -> Option<[f32; 2]> {
    let mut ends = [0.0, 1.0];
    for plane in volume.line_planes() {
        let [first, last] =
            [from, to].map(|[x, y, w]| f64::from(plane.distance(&[x, y, w, 0.0, 0.0, 0.0])));
        let [a, b] = ends.map(|t| first + (last - first) * t);
        match (a < 0.0, b < 0.0) {
            (true, true) => return None,
            (true, false) => ends[0] = first / (first - last),
            (false, true) => ends[1] = first / (first - last),
            (false, false) => {}
        }
    }
    Some(ends.map(|t| t as f32))
}

#[test]
fn the_parallel_line_clipper_agrees_with_a_plain_one() {
    let (mut random, mut shown) = (Rng::with_seed(32), 0);
    for round in 0..2000 {
        let volume = Volume {
            near: 1.0,
            far: 4.0,
            orthographic: round % 2 == 0,
        };
        // A coarse lattice that lines up with the planes makes many lines parallel to one, on one, or of no length.
        let side = volume.line_planes()[2].distance(&[0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
        let lattice =
            |random: &mut Rng| [side, side, 1.0].map(|step| step * random.i32(-2..6) as f32);
        let lines = [(); 8].map(|()| {
            let (from, to) = (lattice(&mut random), lattice(&mut random));
            [
                from,
                [0, 1, 2].map(|k| if random.bool() { from[k] } else { to[k] }),
            ]
        });
        for level in SimdLevel::available() {
            for (line, ours) in lines.iter().zip(volume.clip_lines(level, &lines)) {
                match (ours, plainly(&volume, *line)) {
                    (Some(a), Some(b)) => {
                        assert!(
                            (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) < 1e-6,
                            "{line:?}"
                        )
                    }
                    // Rounding decides whether a line that touches a corner shows there.
                    (Some([start, end]), None) | (None, Some([start, end])) => {
                        assert!(end - start < 1e-6, "{line:?}")
                    }
                    (None, None) => {}
                }
                shown += usize::from(ours.is_some());
            }
        }
    }
    assert!(shown > 2000);
    let on_near = [[0.0, 0.0, 1.0], [5.0, 0.0, 1.0]];
    let volume = Volume {
        near: 1.0,
        far: 4.0,
        orthographic: false,
    };
    assert_eq!(
        volume.clip_lines(SimdLevel::best(), &[on_near; 8]),
        [Some([0.0, 1.0]); 8]
    );
}

fn covered(picture: &Picture) -> usize {
    picture.pixels.iter().filter(|pixel| pixel[3] > 0).count()
}

#[test]
fn lines_and_points_have_their_widths_on_the_screen() {
    let look = Look {
        line_width: 2.0,
        point_size: 3.0,
        ..look(40, 40, Shading::Phong, Antialiasing::Off)
    };
    let of = |primitive, positions, triangles| {
        draw(
            &white(Surface {
                primitive,
                positions,
                triangles,
                ..Surface::default()
            }),
            &camera(),
            &look,
        )
    };
    let line = |from, to| of(Primitive::Lines, vec![from, to], vec![[0, 1, 1]]);
    assert_eq!(covered(&line([-0.5, 0.0, 0.0], [0.5, 0.0, 0.0])), 22 * 2);
    assert_eq!(covered(&line([0.0; 3], [0.0; 3])), 4);
    // It passes the eye, and leaves the picture.
    let passing = line([0.5, 0.0, 0.0], [0.5, 0.0, 5.0]);
    assert_eq!((covered(&passing), passing.at(39, 20)), (11 * 2, [255; 4]));
    let points = of(
        Primitive::Points,
        vec![
            [0.01, 0.01, 0.0],
            [3.01, 0.01, -5.0],
            [0.0, 0.0, 2.0],
            [1.01, 0.01, 0.0],
        ],
        Vec::new(),
    );
    assert_eq!(
        (covered(&points), points.depth[19 * 40 + 30]),
        (9 + 9 + 3, 6.0)
    );
}

#[test]
fn a_wireframe_shows_the_edges_of_faces_and_nothing_behind_them() {
    let (near, far) = (
        square(0.5),
        quad([
            [-0.5, -0.5, -1.0],
            [4.0, -0.5, -1.0],
            [4.0, 0.5, -1.0],
            [-0.5, 0.5, -1.0],
        ]),
    );
    let triangles = vec![[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]];
    let both = Surface {
        positions: [near.positions, far.positions].concat(),
        triangles,
        faces: vec![0, 0, 1, 1],
        ..Surface::default()
    };
    let picture = draw(
        &white(both),
        &camera(),
        &Look {
            wireframe: true,
            line_width: 2.0,
            ..look(40, 40, Shading::Unlit, Antialiasing::Off)
        },
    );
    assert_eq!([picture.at(10, 20), picture.at(35, 15)], [[255; 4]; 2]);
    assert!((12..28).all(|y| (12..28).all(|x| picture.at(x, y)[3] == 0)));
}
