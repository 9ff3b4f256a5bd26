//! The other hidden-surface algorithms, against the Z-buffer.

use std::array;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::{
    Frame, FrameCache, Renderer, SceneStatistics, SimdLevel, SortedRun, check_algorithm,
};
use scanweave_scene::*;

use crate::random::random_point;
use crate::support::*;

/// A surface with a triangle for each three corners.
fn separate_triangles(corners: Vec<DVec3>) -> Surface {
    let triangles = (0..corners.len() as u32)
        .step_by(3)
        .map(|first| [first, first + 1, first + 2])
        .collect();
    triangle_mesh(corners.into_iter().map(to_f32).collect(), triangles)
}

/// The corners of three thin triangles, each of which lies over the next.
fn overlapping_cycle() -> Vec<DVec3> {
    let triangle = [
        DVec3::new(-0.8, -0.3, 0.2),
        DVec3::new(0.8, -0.5, -0.2),
        DVec3::new(0.8, -0.1, -0.2),
    ];
    let mut corners = Vec::new();
    for third in 0..3 {
        let rotation = DQuat::from_rotation_z(f64::from(third) * 2.094);
        corners.extend(triangle.map(|corner| rotation * corner));
    }
    corners
}

/// One object, whose triangles pass through each other, the near plane and the picture's sides.
fn crossing_triangles(random: &mut Rng) -> Arc<Scene> {
    let mut corners = overlapping_cycle();
    for _ in 0..random.usize(1..70) {
        let centre = random_point(random) * 1.2;
        let reach = random.f64().powi(2) * 1.5;
        for _ in 0..3 {
            corners.push(centre + random_point(random) * reach);
        }
    }

    let mut scene = SceneBuilder::new(DVec3::Y);
    let mut surface = separate_triangles(corners);
    for _ in &surface.triangles {
        let colour = array::from_fn(|_| random.f32());
        let sides = if random.bool() {
            Sides::Both
        } else {
            Sides::Front
        };
        let material = scene.add_material(Material::plain(colour, sides));
        surface.materials.push(material);
    }
    let mesh = scene.add_mesh(surface);

    // Half of the objects are mirrored.
    let scale = DVec3::new(if random.bool() { 1.0 } else { -0.8 }, 1.1, 0.9);
    let rotation = DQuat::from_rotation_y(random.f64());
    let translation = random_point(random) * 0.2;
    let placement = DAffine3::from_scale_rotation_translation(scale, rotation, translation);
    scene.place(mesh, placement).unwrap();
    build(scene)
}

/// A camera in or near the object of [`crossing_triangles`].
fn random_close_camera(random: &mut Rng) -> Camera {
    let projection = if random.u8(0..4) == 0 {
        Projection::Orthographic(2.5)
    } else {
        Projection::Perspective
    };
    Camera {
        eye: random_point(random) * 1.5,
        near: 0.05,
        far: 9.0,
        projection,
        ..camera()
    }
}

fn random_look(random: &mut Rng) -> Look {
    let antialiasing = if random.bool() {
        Antialiasing::Four
    } else {
        Antialiasing::Off
    };
    let (stereo, width) = if random.u8(0..6) == 0 {
        (Stereo::Natural, 128)
    } else {
        (Stereo::Off, random.u32(60..130))
    };
    let height = random.u32(50..90);
    let shading = Shading::ALL[random.usize(0..5)];
    Look {
        data: ALL_DATA,
        stereo,
        ..look(width, height, shading, antialiasing)
    }
}

fn draw_with(hse: Hse, scene: &Arc<Scene>, camera: &Camera, look: &Look) -> Picture {
    draw(scene, camera, &Look { hse, ..*look })
}

fn count_differences<T: PartialEq>(one: &[T], other: &[T]) -> usize {
    one.iter().zip(other).filter(|(a, b)| a != b).count()
}

#[test]
fn exact_algorithms_agree_with_the_z_buffer_where_polygons_cross_and_overlap_in_cycles() {
    let mut covered = 0;
    let mut wrong_with_bsp = 0;
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let scene = crossing_triangles(&mut random);
        let camera = random_close_camera(&mut random);
        let look = random_look(&mut random);
        let expected = draw(&scene, &camera, &look);
        covered += expected.covered_pixels().count();

        for hse in [Hse::Scanline, Hse::ScanlineTables, Hse::Subdivision] {
            let picture = draw_with(hse, &scene, &camera, &look);
            assert_eq!(picture.difference(&expected), None, "seed {seed}, {hse:?}");
        }

        // A BSP tree's cuts come from the model, and the Z-buffer's depths from snapped corners.
        // So a few colours differ, but coverage does not.
        let picture = draw_with(Hse::Bsp, &scene, &camera, &look);
        assert!(picture.alphas() == expected.alphas(), "seed {seed}");
        wrong_with_bsp += count_differences(&picture.pixels, &expected.pixels);
    }
    assert!(covered > 100_000, "{covered}");
    assert!(
        wrong_with_bsp < covered / 2000,
        "{wrong_with_bsp} of {covered}"
    );
}

#[test]
fn each_gives_the_same_picture_however_it_is_divided() {
    const WORKERS: usize = 3;

    for seed in 0..12 {
        // The object is there twice, very slightly turned, so that depths nearly tie.
        let copies = [0.0, 1e-7].map(|angle| {
            let copy = crossing_triangles(&mut Rng::with_seed(seed));
            let placement = DAffine3::from_rotation_x(angle);
            copy.moved(&[(0, placement)]).unwrap()
        });
        let scene = Arc::new(Scene::merge(copies.into()).unwrap());

        let mut random = Rng::with_seed(seed);
        let camera = random_close_camera(&mut random);
        let look = random_look(&mut random);
        let tile_size = Size {
            width: [24, 512][seed as usize % 2],
            height: random.u32(1..9),
        };
        let mut deal = vec![Vec::new(); WORKERS];
        for (index, tile) in Region::grid(look.size, tile_size).into_iter().enumerate() {
            deal[index % WORKERS].push(tile);
        }

        for &hse in Hse::ALL {
            let look = Look { hse, ..look };
            let divided = draw_dealt(&scene, &camera, &look, SimdLevel::available()[0], &deal);
            let whole = draw(&scene, &camera, &look);
            assert_eq!(divided.difference(&whole), None, "seed {seed}, {hse:?}");
        }
    }
}

#[test]
fn a_picture_too_large_for_one_face_list_has_no_seam() {
    let scene = white_scene(square(900.0));
    let camera = Camera {
        eye: DVec3::new(0.1, 0.2, 1.0),
        fov: 0.01,
        ..camera()
    };
    for (width, height) in [(4200, 8), (8, 4200)] {
        let look = look(width, height, Shading::Flat, Antialiasing::Off);
        let expected = draw(&scene, &camera, &look).alphas();
        assert!(expected.iter().all(|alpha| *alpha == 255));
        for &hse in Hse::ALL {
            let picture = draw_with(hse, &scene, &camera, &look);
            assert!(picture.alphas() == expected, "{hse:?}");
        }
    }
}

#[test]
fn the_painter_is_right_for_layers_and_wrong_for_a_cycle() {
    let look = look(90, 90, Shading::Flat, Antialiasing::Off);
    let wrong_depths = |corners| {
        let scene = white_scene(separate_triangles(corners));
        let painted = draw_with(Hse::Painter, &scene, &camera(), &look);
        let expected = draw_with(Hse::ZBuffer, &scene, &camera(), &look);
        count_differences(&painted.depth, &expected.depth)
    };

    // A hundred triangles face the camera, each at a depth of its own, in no order.
    let mut random = Rng::with_seed(1);
    let mut layers = Vec::new();
    for triangle in 0..100 {
        let z = f64::from(triangle * 37 % 100) * -0.01;
        for _ in 0..3 {
            layers.push(random_point(&mut random).with_z(z));
        }
    }

    assert_eq!(wrong_depths(layers), 0);
    assert!(wrong_depths(overlapping_cycle()) > 10);
}

#[test]
fn merged_runs_are_the_order_of_one_sort() {
    let scene = crossing_triangles(&mut Rng::with_seed(2));
    let look = Look {
        hse: Hse::Painter,
        stereo: Stereo::Natural,
        ..look(64, 64, Shading::Flat, Antialiasing::Off)
    };
    let frame = Frame::new(scene, &camera(), &look).unwrap();
    let mut renderer = Renderer::new(SimdLevel::best());
    let whole = renderer.sort_share(&frame, 0, 1);

    for shares in [2, 7, 200] {
        let mut run = SortedRun::default();
        for share in 0..shares {
            let merged = run.merge(&renderer.sort_share(&frame, share, shares));
            run = SortedRun::from_bytes(&merged.to_bytes()).unwrap();
        }
        assert_eq!(run, whole);
    }

    let bytes = whole.to_bytes();
    let cut_short = &bytes[1..];
    let out_of_order = [&bytes[8..], &bytes[..8]].concat();
    assert!(SortedRun::from_bytes(cut_short).is_err());
    assert!(SortedRun::from_bytes(&out_of_order).is_err());
}

/// Five rows of five small objects, above a floor that reaches far beyond them.
fn objects_on_a_floor(random: &mut Rng) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Z);
    let white = scene.add_material(Material::plain([1.0; 3], Sides::Both));
    add_object(&mut scene, square(9.0), white, DAffine3::IDENTITY);
    for row in 0..5 {
        for column in 0..5 {
            let corners = (0..12).map(|_| random_point(random) * 0.45).collect();
            let position = DVec3::new(f64::from(column), f64::from(row), 0.5);
            let placement = DAffine3::from_translation(position);
            add_object(&mut scene, separate_triangles(corners), white, placement);
        }
    }
    build(scene)
}

#[test]
fn bsp_orders_objects_that_stand_apart_on_a_wide_floor() {
    let look = Look {
        data: ALL_DATA,
        ..look(99, 99, Shading::Flat, Antialiasing::Off)
    };
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let scene = objects_on_a_floor(&mut random);
        let camera = Camera {
            eye: random_point(&mut random) * 3.0 + 2.0,
            target: DVec3::new(2.0, 2.0, 0.0),
            up: DVec3::Z,
            ..camera()
        };

        let painted = draw_with(Hse::Bsp, &scene, &camera, &look);
        let expected = draw_with(Hse::ZBuffer, &scene, &camera, &look);
        for (painted, expected) in painted.data.iter().zip(&expected.data) {
            assert_eq!(painted.instance, expected.instance, "seed {seed}");
        }
    }
}

#[test]
fn what_an_algorithm_cannot_draw_is_refused_by_name() {
    let refusal = |scene: &Scene, hse| {
        let Invalid(message) = check_algorithm(scene, hse, &FrameCache::default()).unwrap_err();
        message
    };
    let glass = Material {
        alpha: Alpha::Blend,
        ..Material::plain([1.0; 3], Sides::Both)
    };
    let pane = scene_of(square(1.0), glass, None);

    // The first algorithm is the Z-buffer, which draws everything.
    for &hse in &Hse::ALL[1..] {
        for (scene, kind) in [
            (&demo::cloud(9).unwrap(), "points"),
            (&demo::molecule(9).unwrap(), "spheres"),
            (&*pane, "translucent"),
        ] {
            let message = refusal(scene, hse);
            assert!(message.contains(kind), "{message}");
            assert!(message.starts_with(hse.name()), "{message}");
        }
    }

    let scanline = Look {
        hse: Hse::Scanline,
        ..Look::default()
    };
    assert!(Frame::new(pane, &camera(), &scanline).is_err());

    let mut random = Rng::with_seed(3);
    let corners = (0..4500).map(|_| random_point(&mut random)).collect();
    let all_crossing = white_scene(separate_triangles(corners));
    assert!(refusal(&all_crossing, Hse::Bsp).contains("would split its 1500 triangles"));
}

#[test]
fn the_tetra_scenes_have_highfields_counts() {
    let size = Size {
        width: 512,
        height: 512,
    };
    for (levels, forward_faces, complexity) in [(4, 156, 0.333), (5, 624, 0.336), (6, 2496, 0.338)]
    {
        let scene = demo::tetra(levels).unwrap();
        let camera = Viewpoint::default().camera(&scene, size).unwrap();
        let statistics = SceneStatistics::measure(&scene, &camera, size).unwrap();
        let error = statistics.depth_complexity - complexity;
        assert_eq!(statistics.forward_faces, forward_faces);
        assert!(error.abs() < 0.002, "{statistics:?}");
    }
}

#[test]
fn one_layer_that_fills_the_view_has_a_depth_complexity_of_one() {
    let size = Size {
        width: 30,
        height: 20,
    };
    let statistics = SceneStatistics::measure(&white_scene(square(3.0)), &camera(), size).unwrap();
    let error = statistics.depth_complexity - 1.0;
    assert!(error.abs() < 1e-5, "{statistics:?}");
}
