use fastrand::Rng;
use scanweave_scene::*;

use crate::support::*;

/// The centre of what covers some columns, with pixels' centres at whole numbers.
fn centroid(picture: &Picture, columns: std::ops::Range<usize>) -> [f64; 2] {
    let pixels = picture
        .pixels
        .iter()
        .enumerate()
        .filter(|(at, _)| columns.contains(&(at % picture.width)));
    let weighted = |(at, pixel): (usize, &[u8; 4])| {
        DVec3::new(
            (at % picture.width) as f64,
            (at / picture.width) as f64,
            1.0,
        ) * f64::from(pixel[3])
    };
    let sum: DVec3 = pixels.map(weighted).sum();
    [sum.x / sum.z, sum.y / sum.z]
}

fn dot_at(position: DVec3) -> std::sync::Arc<Scene> {
    white(Surface {
        primitive: Primitive::Points,
        positions: vec![position.as_vec3().to_array()],
        ..Surface::default()
    })
}

#[test]
fn a_calibrated_camera_projects_as_opencv_does() {
    let mut random = Rng::with_seed(41);
    for _ in 0..30 {
        let (rotation, t) = (
            DMat3::from_quat(DQuat::from_scaled_axis(point(&mut random) * 3.0)),
            point(&mut random),
        );
        let (focal, centre) = (
            [90.0 + random.f64() * 40.0, 60.0],
            [40.0 + random.f64() * 20.0, 45.3],
        );
        let seen = point(&mut random) * 0.6 + DVec3::Z * 3.0;
        let eye = rotation.transpose() * -t;
        let projection = Projection::Calibrated(Intrinsics { focal, centre });
        let camera = Camera {
            eye,
            target: eye + rotation.row(2),
            up: -rotation.row(1),
            projection,
            ..camera()
        };
        let look = Look {
            point_size: 4.0,
            ..look(121, 80, Shading::Unlit, Antialiasing::Four)
        };
        let picture = draw(&dot_at(rotation.transpose() * (seen - t)), &camera, &look);
        for (k, found) in centroid(&picture, 0..121).into_iter().enumerate() {
            assert!(
                (found - (focal[k] * seen[k] / seen.z + centre[k])).abs() < 0.13,
                "{found} along {k}"
            );
        }
        assert!(
            picture
                .depth
                .iter()
                .all(|depth| *depth == 0.0 || (f64::from(*depth) - seen.z).abs() < 1e-5)
        );
    }
}

#[test]
fn an_orthographic_view_keeps_sizes_and_interpolates_straight() {
    let slope = quad([
        [-0.5, -0.5, 0.0],
        [0.5, -0.5, -8.0],
        [0.5, 0.5, -8.0],
        [-0.5, 0.5, 0.0],
    ]);
    let colours = Attribute::per_vertex(vec![[0.0; 3], [1.0; 3], [1.0; 3], [0.0; 3]]);
    let camera = Camera {
        projection: Projection::Orthographic(2.0),
        far: 10.0,
        ..camera()
    };
    let picture = draw(
        &white(Surface { colours, ..slope }),
        &camera,
        &look(40, 40, Shading::Unlit, Antialiasing::Off),
    );
    assert_eq!(
        picture.depth.iter().filter(|depth| **depth > 0.0).count(),
        400
    );
    for x in 10..30 {
        let along = (x as f64 - 9.5) / 20.0;
        assert!((f64::from(picture.depth[20 * 40 + x]) - (1.0 + 8.0 * along)).abs() < 1e-5);
        assert!((f64::from(picture.at(x, 20)[0]) - srgb(along)).abs() < 0.7);
    }
}

#[test]
fn the_two_eyes_agree_at_the_target_and_differ_in_front_of_it() {
    let look = Look {
        stereo: Stereo::Apart(0.2),
        point_size: 4.0,
        ..look(160, 80, Shading::Unlit, Antialiasing::Four)
    };
    for (z, parallax) in [(0.0, 0.0), (0.5, 4.0), (-1.0, -2.0)] {
        let picture = draw(&dot_at(DVec3::Z * z), &camera(), &look);
        assert_eq!(
            [centroid(&picture, 0..80), centroid(&picture, 80..160)],
            [[39.5 + parallax, 39.5], [119.5 - parallax, 39.5]]
        );
    }
}
