//! Calibrated, orthographic and stereo cameras.

use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::random::random_point;
use crate::support::*;

/// The centre of what covers some columns, with pixels' centres at whole numbers.
fn centroid(picture: &Picture, columns: Range<usize>) -> [f64; 2] {
    let mut sum = DVec3::ZERO;
    for (index, alpha) in picture.alphas().into_iter().enumerate() {
        let (x, y) = (index % picture.width, index / picture.width);
        if columns.contains(&x) {
            sum += DVec3::new(x as f64, y as f64, 1.0) * f64::from(alpha);
        }
    }
    [sum.x / sum.z, sum.y / sum.z]
}

fn scene_of_one_point(position: DVec3) -> Arc<Scene> {
    white_scene(Surface {
        primitive: Primitive::Points,
        positions: vec![to_f32(position)],
        ..Surface::default()
    })
}

#[test]
fn a_calibrated_camera_projects_as_opencv_does() {
    let mut random = Rng::with_seed(41);
    let look = Look {
        point_size: 4.0,
        ..look(121, 80, Shading::Unlit, Antialiasing::Four)
    };
    for _ in 0..30 {
        // OpenCV takes a point to the camera's space as `rotation * point + translation`.
        let rotation = DMat3::from_quat(DQuat::from_scaled_axis(random_point(&mut random) * 3.0));
        let translation = random_point(&mut random);
        let focal = [90.0 + random.f64() * 40.0, 60.0];
        let centre = [40.0 + random.f64() * 20.0, 45.3];
        let eye = rotation.transpose() * -translation;
        let camera = Camera {
            eye,
            target: eye + rotation.row(2),
            up: -rotation.row(1),
            projection: Projection::Calibrated(Intrinsics { focal, centre }),
            ..camera()
        };

        let in_view = random_point(&mut random) * 0.6 + DVec3::Z * 3.0;
        let in_world = rotation.transpose() * (in_view - translation);
        let picture = draw(&scene_of_one_point(in_world), &camera, &look);

        for (axis, found) in centroid(&picture, 0..121).into_iter().enumerate() {
            let expected = focal[axis] * in_view[axis] / in_view.z + centre[axis];
            assert!((found - expected).abs() < 0.13, "{found} along {axis}");
        }
        for depth in picture.depth {
            assert!(depth == 0.0 || (f64::from(depth) - in_view.z).abs() < 1e-5);
        }
    }
}

#[test]
fn an_orthographic_view_keeps_sizes_and_interpolates_straight() {
    let mut slope = quad([
        [-0.5, -0.5, 0.0],
        [0.5, -0.5, -8.0],
        [0.5, 0.5, -8.0],
        [-0.5, 0.5, 0.0],
    ]);
    slope.colours = Attribute::per_vertex(vec![[0.0; 3], [1.0; 3], [1.0; 3], [0.0; 3]]);
    let camera = Camera {
        projection: Projection::Orthographic(2.0),
        far: 10.0,
        ..camera()
    };
    let look = look(40, 40, Shading::Unlit, Antialiasing::Off);
    let picture = draw(&white_scene(slope), &camera, &look);

    let covered = picture.depth.iter().filter(|depth| **depth > 0.0).count();
    assert_eq!(covered, 400);
    for x in 10..30 {
        let along = (x as f64 - 9.5) / 20.0;
        let depth = f64::from(picture.depth[20 * 40 + x]);
        let red = f64::from(picture.pixel(x, 20)[0]);
        assert!((depth - (1.0 + 8.0 * along)).abs() < 1e-5);
        assert!((red - srgb(along)).abs() < 0.7);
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
        let picture = draw(&scene_of_one_point(DVec3::Z * z), &camera(), &look);
        assert_eq!(centroid(&picture, 0..80), [39.5 + parallax, 39.5]);
        assert_eq!(centroid(&picture, 80..160), [119.5 - parallax, 39.5]);
    }
}
