//! Spheres, points, lines and wireframes.

use std::f64::consts::PI;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::random::random_point;
use crate::support::*;

struct Sphere {
    centre: DVec3,
    radius: f64,
}

impl Sphere {
    /// A sphere that a scene's `f32`s hold exactly. Some lie far off the axis, where a sphere looks
    /// like an ellipse, and some beside the eye.
    fn random(random: &mut Rng) -> Self {
        let round = |value: f64| f64::from(value as f32);
        Self {
            centre: random_point(random).map(round),
            radius: round(0.05 + 0.3 * random.f64()),
        }
    }
}

fn scene_of_spheres(spheres: &[Sphere]) -> Arc<Scene> {
    white_scene(Surface {
        primitive: Primitive::Spheres,
        positions: spheres.iter().map(|sphere| to_f32(sphere.centre)).collect(),
        radii: spheres.iter().map(|sphere| sphere.radius as f32).collect(),
        ..Surface::default()
    })
}

/// A ray from [`camera`], whose direction is as long as one unit of depth.
struct Ray {
    origin: DVec3,
    direction: DVec3,
}

impl Ray {
    /// The ray through a point of the plane z = 0.
    fn through(point: DVec3, projection: Projection) -> Self {
        match projection {
            Projection::Orthographic(_) => Self {
                origin: point + DVec3::Z,
                direction: -DVec3::Z,
            },
            _ => Self {
                origin: DVec3::Z,
                direction: point - DVec3::Z,
            },
        }
    }

    fn point_at(&self, depth: f64) -> DVec3 {
        self.origin + self.direction * depth
    }

    /// The depth at which the ray comes closest to a point.
    fn closest_depth(&self, point: DVec3) -> f64 {
        (point - self.origin).dot(self.direction) / self.direction.length_squared()
    }

    fn distance_from(&self, point: DVec3) -> f64 {
        self.point_at(self.closest_depth(point)).distance(point)
    }

    /// Whether the ray is so near a sphere's rim that rounding decides if it hits.
    fn grazes(&self, sphere: &Sphere) -> bool {
        (self.distance_from(sphere.centre) - sphere.radius).abs() < 1e-3
    }

    /// The depth at which the ray enters a sphere, if it does so beyond the near plane.
    fn entry_depth(&self, sphere: &Sphere) -> Option<f64> {
        let distance = self.distance_from(sphere.centre);
        if distance >= sphere.radius {
            return None;
        }
        let half_chord = (sphere.radius * sphere.radius - distance * distance).sqrt();
        let depth = self.closest_depth(sphere.centre) - half_chord / self.direction.length();
        (depth > camera().near).then_some(depth)
    }

    /// The index of the first sphere that the ray enters, and the depth at which it does.
    fn first_hit(&self, spheres: &[Sphere]) -> Option<(usize, f64)> {
        (0..spheres.len())
            .filter_map(|index| Some((index, self.entry_depth(&spheres[index])?)))
            .min_by(|(_, one), (_, other)| one.total_cmp(other))
    }
}

/// Draws some spheres, and checks each pixel's depth, face and normal by tracing its ray.
fn assert_matches_ray_tracing(spheres: &[Sphere], projection: Projection, depth_tolerance: f64) {
    let camera = Camera {
        projection,
        ..camera()
    };
    let look = Look {
        data: ALL_DATA,
        ..look(120, 80, Shading::Phong, Antialiasing::Off)
    };
    let picture = draw(&scene_of_spheres(spheres), &camera, &look);

    let mut hits = 0;
    for (index, data) in picture.data.iter().enumerate() {
        let (x, y) = ((index % 120) as f64, (index / 120) as f64);
        let ray = Ray::through(DVec3::new(x - 59.5, 39.5 - y, 0.0) / 40.0, projection);
        if spheres.iter().any(|sphere| ray.grazes(sphere)) {
            continue;
        }

        let depth = f64::from(picture.depth[index]);
        let Some((first, true_depth)) = ray.first_hit(spheres) else {
            assert_eq!(depth, 0.0);
            assert_eq!(data.face, -1);
            continue;
        };
        let error = depth - true_depth;
        assert!(error.abs() < depth_tolerance, "{depth} for {true_depth}");

        // Where two spheres cross, either may show.
        let shown = data.face as usize;
        assert!(ray.entry_depth(&spheres[shown]).unwrap() - true_depth < 2e-4);
        if shown == first {
            let true_normal = (ray.point_at(true_depth) - spheres[first].centre).normalize();
            assert!(data.normal().distance(true_normal) < 1e-3);
        }
        hits += 1;
    }
    assert!(hits > 1000);
}

#[test]
fn spheres_have_the_depths_normals_and_intersections_of_true_ones() {
    let mut random = Rng::with_seed(31);
    for round in 0..12 {
        let spheres: Vec<_> = (0..30).map(|_| Sphere::random(&mut random)).collect();
        if round % 2 == 0 {
            assert_matches_ray_tracing(&spheres, Projection::Perspective, 1e-5);
        } else {
            // An orthographic depth has 23 bits of the far plane's 1,000.
            assert_matches_ray_tracing(&spheres, Projection::Orthographic(2.0), 2e-4);
        }
    }
}

#[test]
fn a_small_and_distant_sphere_is_still_round() {
    let scene = scene_of_spheres(&[Sphere {
        centre: DVec3::ZERO,
        radius: 1.0,
    }]);
    let camera = Camera {
        eye: DVec3::Z * 1e5,
        fov: 2.0 * 2e-5f64.atan().to_degrees(),
        near: 9e4,
        far: 2e5,
        ..camera()
    };
    let look = look(200, 200, Shading::Phong, Antialiasing::Four);
    let alphas = draw(&scene, &camera, &look).alphas();

    // Its radius is 50 pixels.
    let area: f64 = alphas.iter().map(|alpha| f64::from(*alpha) / 255.0).sum();
    assert!((area / (PI * 2500.0) - 1.0).abs() < 0.002, "{area}");
}

#[test]
fn lines_have_their_width_on_the_screen() {
    let look = Look {
        line_width: 2.0,
        ..look(40, 40, Shading::Phong, Antialiasing::Off)
    };
    let draw_line = |from, to| {
        let scene = white_scene(Surface {
            primitive: Primitive::Lines,
            ..triangle_mesh(vec![from, to], vec![[0, 1, 1]])
        });
        draw(&scene, &camera(), &look)
    };

    let level = draw_line([-0.5, 0.0, 0.0], [0.5, 0.0, 0.0]);
    assert_eq!(level.covered_pixels().count(), 22 * 2);

    let without_length = draw_line([0.0; 3], [0.0; 3]);
    assert_eq!(without_length.covered_pixels().count(), 4);

    // This one passes the eye, and leaves the picture.
    let passing = draw_line([0.5, 0.0, 0.0], [0.5, 0.0, 5.0]);
    assert_eq!(passing.covered_pixels().count(), 11 * 2);
    assert_eq!(passing.pixel(39, 20), [255; 4]);
}

#[test]
fn points_have_their_size_on_the_screen() {
    let near = [0.01, 0.01, 0.0];
    let far = [3.01, 0.01, -5.0];
    let behind_the_eye = [0.0, 0.0, 2.0];
    let on_the_border = [1.01, 0.01, 0.0];
    let scene = white_scene(Surface {
        primitive: Primitive::Points,
        positions: vec![near, far, behind_the_eye, on_the_border],
        ..Surface::default()
    });
    let look = Look {
        point_size: 3.0,
        ..look(40, 40, Shading::Phong, Antialiasing::Off)
    };

    let picture = draw(&scene, &camera(), &look);
    assert_eq!(picture.covered_pixels().count(), 9 + 9 + 3);
    assert_eq!(picture.depth[19 * 40 + 30], 6.0);
}

#[test]
fn a_wireframe_shows_the_edges_of_faces_and_nothing_behind_them() {
    let near = square(0.5);
    let far = quad([
        [-0.5, -0.5, -1.0],
        [4.0, -0.5, -1.0],
        [4.0, 0.5, -1.0],
        [-0.5, 0.5, -1.0],
    ]);
    let scene = white_scene(Surface {
        positions: [near.positions, far.positions].concat(),
        triangles: vec![[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]],
        faces: vec![0, 0, 1, 1],
        ..Surface::default()
    });
    let look = Look {
        wireframe: true,
        line_width: 2.0,
        ..look(40, 40, Shading::Unlit, Antialiasing::Off)
    };
    let picture = draw(&scene, &camera(), &look);

    // An edge of each face shows.
    assert_eq!(picture.pixel(10, 20), [255; 4]);
    assert_eq!(picture.pixel(35, 15), [255; 4]);

    // Neither the near face's diagonal nor the far face's edges show inside the near face.
    for y in 12..28 {
        for x in 12..28 {
            assert_eq!(picture.pixel(x, y)[3], 0, "at {x}, {y}");
        }
    }
}
