use fastrand::Rng;
use scanweave_scene::*;

use crate::support::*;

/// Draws each triangle alone, and checks that together they cover every sample exactly once.
fn assert_tiles_the_picture(surface: &Surface, camera: &Camera, width: u32, height: u32) {
    let alone = |triangle: &[u32; 3]| {
        white(Surface {
            triangles: vec![*triangle],
            ..surface.clone()
        })
    };
    let (scenes, whole): (Vec<_>, _) = (
        surface.triangles.iter().map(alone).collect(),
        white(surface.clone()),
    );
    for antialiasing in [Antialiasing::Off, Antialiasing::Four] {
        let look = look(width, height, Shading::Unlit, antialiasing);
        let mut quarters = vec![0; look.size.area()];
        for scene in &scenes {
            let pixels = draw(scene, camera, &look).pixels;
            quarters
                .iter_mut()
                .zip(pixels)
                .for_each(|(sum, pixel)| *sum += (u32::from(pixel[3]) + 1) / 64);
        }
        assert_eq!(
            quarters.iter().enumerate().find(|(_, sum)| **sum != 4),
            None,
            "{antialiasing:?}"
        );
        assert!(
            draw(&whole, camera, &look)
                .pixels
                .iter()
                .all(|pixel| *pixel == [255; 4])
        );
    }
}

fn grid(side: u32, mut place: impl FnMut(f64, f64) -> DVec3) -> Surface {
    let mut surface = Surface::default();
    for (i, j) in (0..=side).flat_map(|i| (0..=side).map(move |j| (i, j))) {
        surface.positions.push(
            place(
                f64::from(i) / f64::from(side),
                f64::from(j) / f64::from(side),
            )
            .as_vec3()
            .to_array(),
        );
        let at = i * (side + 1) + j;
        if i > 0 && j > 0 {
            surface.triangles.extend([
                [at, at - 1, at - side - 2],
                [at, at - side - 2, at - side - 1],
            ]);
        }
    }
    surface
}

#[test]
fn edges_through_samples_are_shared_out_exactly() {
    let mut random = Rng::with_seed(9);
    // Triangles of under a pixel, of a few, and of over a hundred, with corners on the grid of samples.
    for (pixels, side) in [(4, 8), (16, 8), (64, 6), (256, 2)] {
        let snap = |at: f64| (at * f64::from(pixels) * 4.0).round() / (f64::from(pixels) * 4.0);
        let place = |u: f64, v: f64| {
            let at = DVec3::new(u - 0.5, v - 0.5, 0.0) * 2.8
                + point(&mut random) * 0.4 / f64::from(side);
            DVec3::new(snap(at.x), snap(at.y), 0.0)
        };
        assert_tiles_the_picture(&grid(side, place), &camera(), pixels, pixels);
    }
}

#[test]
fn a_closed_mesh_seen_from_inside_covers_every_sample_once() {
    let mut random = Rng::with_seed(10);
    for round in 0..8 {
        let positions = [
            DVec3::X,
            DVec3::NEG_X,
            DVec3::Y,
            DVec3::NEG_Y,
            DVec3::Z,
            DVec3::NEG_Z,
        ];
        let positions = positions
            .map(|axis| (axis * (1.0 + random.f64() * 20.0)).as_vec3().to_array())
            .to_vec();
        let triangles = (0..8)
            .map(|octant| [octant & 1, 2 + (octant >> 1 & 1), 4 + (octant >> 2)])
            .collect();
        let (eye, fov) = (point(&mut random) * 0.2, [150.0, 60.0, 0.05][round % 3]);
        // The narrow views look at a corner, where edges meet that run far beyond the guard band.
        let target = if fov < 1.0 {
            DVec3::from_array(positions[0].map(f64::from))
        } else {
            point(&mut random)
        };
        let camera = Camera {
            eye,
            target,
            fov,
            ..camera()
        };
        assert_tiles_the_picture(
            &Surface {
                positions,
                triangles,
                ..Surface::default()
            },
            &camera,
            67,
            45,
        );
    }
}

#[test]
fn depth_matches_an_analytic_plane() {
    let (mut random, look) = (
        Rng::with_seed(11),
        look(90, 60, Shading::Unlit, Antialiasing::Off),
    );
    for side in [1, 5, 40, 200] {
        let slope = point(&mut random) * 0.3;
        let place = |u: f64, v: f64| {
            let at = DVec3::new(u - 0.5, v - 0.5, 0.0) * 20.0;
            at.with_z(at.dot(slope))
        };
        let picture = draw(&white(grid(side, place)), &camera(), &look);
        for (at, depth) in picture.depth.iter().enumerate() {
            let ray = DVec3::new(
                (at % 90) as f64 + 0.5 - 45.0,
                30.0 - (at / 90) as f64 - 0.5,
                0.0,
            ) / 30.0;
            let expected = 1.0 / (1.0 + ray.dot(slope));
            assert!(
                (f64::from(*depth) / expected - 1.0).abs() < 5e-4,
                "{depth} for {expected}"
            );
        }
    }
}

#[test]
fn nothing_shows_outside_the_near_and_far_planes() {
    let floor = white(quad([
        [-50.0, -1.0, 50.0],
        [50.0, -1.0, 50.0],
        [50.0, -1.0, -50.0],
        [-50.0, -1.0, -50.0],
    ]));
    let picture = draw(
        &floor,
        &Camera {
            near: 2.0,
            far: 8.0,
            ..camera()
        },
        &look(64, 64, Shading::Unlit, Antialiasing::Off),
    );
    let rows: Vec<_> = (0..64).filter(|y| picture.at(20, *y)[3] > 0).collect();
    assert_eq!(rows, (36..48).collect::<Vec<_>>());
}

#[test]
fn only_fronts_show_and_a_mirror_keeps_them() {
    for (scale, eye, shows) in [
        (1.0, 1.0, true),
        (1.0, -1.0, false),
        (-1.0, 1.0, true),
        (-1.0, -1.0, false),
    ] {
        let mut scene = SceneBuilder::new(DVec3::Y);
        let materials = vec![scene.add_material(Material::plain([1.0; 3], Sides::Front))];
        let mesh = scene.add_mesh(Surface {
            materials,
            ..square(0.5)
        });
        scene
            .place(mesh, DAffine3::from_scale(DVec3::new(scale, 1.0, 1.0)))
            .unwrap();
        let camera = Camera {
            eye: DVec3::Z * eye,
            ..camera()
        };
        let pixel = draw(
            &scene.build().unwrap().into(),
            &camera,
            &look(8, 8, Shading::Phong, Antialiasing::Off),
        )
        .at(4, 4);
        assert_eq!(pixel[0] > 150, shows);
    }
}

#[test]
fn the_largest_picture_is_covered_to_its_corners() {
    let scene = white(square(1e5));
    for (width, height) in [(Size::MAX_SIDE, 3), (3, Size::MAX_SIDE)] {
        let picture = draw(
            &scene,
            &camera(),
            &look(width, height, Shading::Unlit, Antialiasing::Four),
        );
        assert!(picture.pixels.iter().all(|pixel| *pixel == [255; 4]));
    }
}
