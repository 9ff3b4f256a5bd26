//! Which samples a triangle covers, and at what depth.

use fastrand::Rng;
use scanweave_scene::*;

use crate::random::random_point;
use crate::support::*;

/// Draws each triangle alone, and checks that together they cover every sample exactly once.
fn assert_covers_each_sample_once(surface: &Surface, camera: &Camera, width: u32, height: u32) {
    let scene_of_one = |triangle: &[u32; 3]| {
        white_scene(Surface {
            triangles: vec![*triangle],
            ..surface.clone()
        })
    };
    let single_triangles: Vec<_> = surface.triangles.iter().map(scene_of_one).collect();
    let whole = white_scene(surface.clone());

    for antialiasing in [Antialiasing::Off, Antialiasing::Four] {
        let look = look(width, height, Shading::Unlit, antialiasing);
        let mut covered_quarters = vec![0; look.size.area()];
        for scene in &single_triangles {
            let alphas = draw(scene, camera, &look).alphas();
            for (quarters, alpha) in covered_quarters.iter_mut().zip(alphas) {
                *quarters += (u32::from(alpha) + 1) / 64;
            }
        }

        for (index, quarters) in covered_quarters.into_iter().enumerate() {
            assert_eq!(quarters, 4, "pixel {index}, {antialiasing:?}");
        }
        assert!(draw(&whole, camera, &look).is_all_white());
    }
}

/// A grid of `side` × `side` quads. `position` places a vertex by two coordinates from 0 to 1.
fn grid(side: u32, mut position: impl FnMut(f64, f64) -> DVec3) -> Surface {
    let mut surface = Surface::default();
    for i in 0..=side {
        for j in 0..=side {
            let u = f64::from(i) / f64::from(side);
            let v = f64::from(j) / f64::from(side);
            surface.positions.push(to_f32(position(u, v)));
            if i > 0 && j > 0 {
                let vertex = i * (side + 1) + j;
                let beside = vertex - (side + 1);
                surface.triangles.push([vertex, vertex - 1, beside - 1]);
                surface.triangles.push([vertex, beside - 1, beside]);
            }
        }
    }
    surface
}

#[test]
fn edges_through_samples_are_shared_out_exactly() {
    let mut random = Rng::with_seed(9);
    // Triangles of under a pixel, of a few, and of over a hundred.
    for (pixels, side) in [(4, 8), (16, 8), (64, 6), (256, 2)] {
        // Their corners lie on the grid of samples.
        let steps = f64::from(pixels) * 4.0;
        let snap = |coordinate: f64| (coordinate * steps).round() / steps;
        let surface = grid(side, |u, v| {
            let jitter = random_point(&mut random) * 0.4 / f64::from(side);
            let position = DVec3::new(u - 0.5, v - 0.5, 0.0) * 2.8 + jitter;
            DVec3::new(snap(position.x), snap(position.y), 0.0)
        });
        assert_covers_each_sample_once(&surface, &camera(), pixels, pixels);
    }
}

/// An octahedron round the origin, whose corners lie on the axes at random distances.
fn random_octahedron(random: &mut Rng) -> Surface {
    let mut positions = Vec::new();
    for axis in [DVec3::X, DVec3::Y, DVec3::Z] {
        for direction in [axis, -axis] {
            positions.push(to_f32(direction * (1.0 + random.f64() * 20.0)));
        }
    }
    let triangles = (0..8)
        .map(|octant| [octant & 1, 2 + (octant >> 1 & 1), 4 + (octant >> 2)])
        .collect();
    triangle_mesh(positions, triangles)
}

#[test]
fn a_closed_mesh_seen_from_inside_covers_every_sample_once() {
    let mut random = Rng::with_seed(10);
    for round in 0..8 {
        let octahedron = random_octahedron(&mut random);
        let eye = random_point(&mut random) * 0.2;
        let fov = [150.0, 60.0, 0.05][round % 3];
        // The narrow views look at a corner, where edges meet that run far beyond the guard band.
        let target = if fov < 1.0 {
            DVec3::from_array(octahedron.positions[0].map(f64::from))
        } else {
            random_point(&mut random)
        };
        let camera = Camera {
            eye,
            target,
            fov,
            ..camera()
        };
        assert_covers_each_sample_once(&octahedron, &camera, 67, 45);
    }
}

#[test]
fn depth_matches_an_analytic_plane() {
    let mut random = Rng::with_seed(11);
    let look = look(90, 60, Shading::Unlit, Antialiasing::Off);
    for side in [1, 5, 40, 200] {
        let slope = random_point(&mut random) * 0.3;
        let plane = grid(side, |u, v| {
            let flat = DVec3::new(u - 0.5, v - 0.5, 0.0) * 20.0;
            flat.with_z(flat.dot(slope))
        });
        let picture = draw(&white_scene(plane), &camera(), &look);

        for (index, depth) in picture.depth.into_iter().enumerate() {
            let x = (index % 90) as f64 + 0.5;
            let y = (index / 90) as f64 + 0.5;
            let ray = DVec3::new(x - 45.0, 30.0 - y, 0.0) / 30.0;
            let expected = 1.0 / (1.0 + ray.dot(slope));
            let error = f64::from(depth) / expected - 1.0;
            assert!(error.abs() < 5e-4, "{depth} for {expected}");
        }
    }
}

#[test]
fn nothing_shows_outside_the_near_and_far_planes() {
    let floor = white_scene(quad([
        [-50.0, -1.0, 50.0],
        [50.0, -1.0, 50.0],
        [50.0, -1.0, -50.0],
        [-50.0, -1.0, -50.0],
    ]));
    let camera = Camera {
        near: 2.0,
        far: 8.0,
        ..camera()
    };
    let look = look(64, 64, Shading::Unlit, Antialiasing::Off);
    let picture = draw(&floor, &camera, &look);

    let covered_rows: Vec<_> = (0..64).filter(|y| picture.pixel(20, *y)[3] > 0).collect();
    assert_eq!(covered_rows, Vec::from_iter(36..48));
}

#[test]
fn only_fronts_show_and_a_mirror_keeps_them() {
    let look = look(8, 8, Shading::Phong, Antialiasing::Off);
    for x_scale in [1.0, -1.0] {
        let mut scene = SceneBuilder::new(DVec3::Y);
        let material = scene.add_material(Material::plain([1.0; 3], Sides::Front));
        let placement = DAffine3::from_scale(DVec3::new(x_scale, 1.0, 1.0));
        add_object(&mut scene, square(0.5), material, placement);
        let scene = build(scene);

        let shows_from = |eye| {
            let picture = draw(&scene, &Camera { eye, ..camera() }, &look);
            picture.pixel(4, 4)[0] > 150
        };
        assert!(shows_from(DVec3::Z), "scale {x_scale}");
        assert!(!shows_from(DVec3::NEG_Z), "scale {x_scale}");
    }
}

#[test]
fn the_largest_picture_is_covered_to_its_corners() {
    let scene = white_scene(square(1e5));
    for (width, height) in [(Size::MAX_SIDE, 3), (3, Size::MAX_SIDE)] {
        let look = look(width, height, Shading::Unlit, Antialiasing::Four);
        assert!(draw(&scene, &camera(), &look).is_all_white());
    }
}
