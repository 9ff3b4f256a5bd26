//! A frame is the same however it is divided, culled or ordered, and on every instruction set.

use std::array;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::SimdLevel;
use scanweave_scene::*;

use crate::random::*;
use crate::support::*;

/// Cuts a picture into stripes and tiles of random sizes, and deals them to one to five workers.
fn random_deal(random: &mut Rng, size: Size) -> Vec<Vec<Region>> {
    let workers = random.usize(1..6);
    let tallest_stripe = 1 << random.u32(0..7);
    let mut deal = vec![Vec::new(); workers];

    let mut top = 0;
    while top < size.height {
        let bottom = (top + random.u32(1..=tallest_stripe)).min(size.height);
        let tile_width = 8 << random.u32(0..8);
        for left in (0..size.width).step_by(tile_width as usize) {
            deal[random.usize(..workers)].push(Region {
                rows: top..bottom,
                columns: left..(left + tile_width).min(size.width),
            });
        }
        top = bottom;
    }
    deal
}

#[test]
fn any_split_into_bands_on_any_instruction_set_gives_the_same_frame() {
    let mut random = Rng::with_seed(12);
    let backgrounds = [Background::Transparent, Background::Colour([10, 200, 90])];
    for round in 0..46 {
        let mut scene = soup_and_teapots(&mut random, Colouring::for_round(round));
        let mut camera = random_camera(&mut random);
        let mut look = look_for_round(round, random.u32(100..600), random.u32(50..200));
        look.background = backgrounds[round / 8 % 2];
        if round >= 16 {
            scene = scene_with_every_feature(&mut random);
            randomise_options(&mut random, &mut camera, &mut look);
        }

        let whole = draw(&scene, &camera, &look);
        assert!(whole.shows_anything());
        for level in SimdLevel::available() {
            let deal = random_deal(&mut random, look.size);
            let divided = draw_dealt(&scene, &camera, &look, level, &deal);
            let name = level.name();
            assert_eq!(whole.difference(&divided), None, "round {round}, {name}");
        }
    }
}

/// A scene with an instance of a one-sided surface at each placement.
fn instances_of(surface: &Surface, placements: &[DAffine3]) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    scene.add_material(Material::plain([1.0; 3], Sides::Front));
    let mesh = scene.add_mesh(surface.clone());
    for placement in placements {
        scene.place(mesh, *placement).unwrap();
    }
    build(scene)
}

#[test]
fn culling_drops_nothing_that_would_show() {
    const SUBSETS: usize = 47;

    // Scattered subsets of triangles have no cone to face away, and hide little of each other.
    let teapot = demo::teapot(6).unwrap();
    let empty = Surface {
        triangles: Vec::new(),
        ..teapot.clone()
    };
    let mut subsets = vec![empty; SUBSETS];
    for (index, triangle) in teapot.triangles.iter().enumerate() {
        subsets[index % SUBSETS].triangles.push(*triangle);
    }

    let mut random = Rng::with_seed(13);
    for antialiasing in [Antialiasing::Off, Antialiasing::Four].repeat(3) {
        let placements: Vec<_> = (0..10).map(|_| random_placement(&mut random)).collect();
        let camera = random_camera(&mut random);
        let look = look(160, 90, Shading::Unlit, antialiasing);
        let depths_of = |surface| draw(&instances_of(surface, &placements), &camera, &look).depth;

        let mut nearest_depths = vec![0.0; look.size.area()];
        for subset in &subsets {
            for (nearest, depth) in nearest_depths.iter_mut().zip(depths_of(subset)) {
                if depth > 0.0 && (*nearest == 0.0 || depth < *nearest) {
                    *nearest = depth;
                }
            }
        }
        assert!(depths_of(&teapot) == nearest_depths);
    }
}

/// A red square and a green one in the same place. Material 0 is the red, and 1 the green.
fn coincident_squares(half_side: f32, first: u32, second: u32) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    scene.add_material(Material::plain([1.0, 0.0, 0.0], Sides::Front));
    scene.add_material(Material::plain([0.0, 1.0, 0.0], Sides::Front));

    let mut surface = square(half_side);
    surface.triangles = surface.triangles.repeat(2);
    surface.materials = vec![first, first, second, second];
    let mesh = scene.add_mesh(surface);
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    build(scene)
}

#[test]
fn the_first_of_two_equal_faces_wins() {
    let look = look(64, 64, Shading::Unlit, Antialiasing::Four);
    for half_side in [0.04, 0.3, 5.0] {
        for (first, second) in [(0, 1), (1, 0)] {
            let scene = coincident_squares(half_side, first, second);
            let picture = draw(&scene, &camera(), &look);

            // A material's number is also that of its colour's channel.
            assert_eq!(picture.pixel(32, 32)[first as usize], 255);
            for pixel in picture.pixels {
                assert_eq!(pixel[second as usize], 0);
            }
        }
    }
}

#[test]
fn thousands_of_layers_drawn_from_back_to_front_keep_the_nearest() {
    const LAYERS: u32 = 200_000;

    // One far corner gives every layer the same bounds, so that they cannot be sorted.
    let mut layers = Surface::default();
    layers.positions.push([0.0, 9.0, 0.5]);
    for layer in 0..LAYERS {
        let z = -1.0 + layer as f32 / LAYERS as f32;
        layers.positions.extend([[-3.0, -2.0, z], [3.0, -2.0, z]]);
        layers.triangles.push([0, layer * 2 + 1, layer * 2 + 2]);
    }
    let front_layer = Surface {
        triangles: vec![*layers.triangles.last().unwrap()],
        ..layers.clone()
    };

    let look = look(8, 8, Shading::Unlit, Antialiasing::Off);
    let picture = draw(&white_scene(layers), &camera(), &look);
    let expected = draw(&white_scene(front_layer), &camera(), &look);
    assert_eq!(picture.difference(&expected), None);
}

fn random_power_of_ten(random: &mut Rng) -> f64 {
    10f64.powi(random.i32(-18..18))
}

/// Sixty triangles among thirty vertices, in the cube from `-size` to `size`.
fn random_mesh(random: &mut Rng, size: f64) -> Surface {
    let positions = (0..30)
        .map(|_| to_f32(random_point(random) * size))
        .collect();
    let triangles = (0..60)
        .map(|_| array::from_fn(|_| random.u32(..30)))
        .collect();
    triangle_mesh(positions, triangles)
}

#[test]
fn extreme_scenes_and_cameras_cause_no_panic() {
    let mut random = Rng::with_seed(14);
    let look = look(33, 17, Shading::Phong, Antialiasing::Four);
    let mut pictures_with_content = 0;
    for _ in 0..300 {
        let size = random_power_of_ten(&mut random);
        let distance = random_power_of_ten(&mut random);
        let near = random_power_of_ten(&mut random);
        let far = near * (1.001 + random_power_of_ten(&mut random));
        let scene = white_scene(random_mesh(&mut random, size));
        let camera = Camera {
            eye: random_point(&mut random) * distance,
            fov: [0.001, 40.0, 179.0][random.usize(..3)],
            near,
            far,
            ..camera()
        };
        if camera.check().is_err() {
            continue;
        }

        let picture = draw(&scene, &camera, &look);
        assert!(picture.depth.iter().all(|depth| depth.is_finite()));
        if picture.shows_anything() {
            pictures_with_content += 1;
        }
    }
    assert!(pictures_with_content > 10);
}
