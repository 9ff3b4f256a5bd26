//! The engine, used as a program would use it.

use std::sync::Arc;

use scanweave_engine::scene::{
    Antialiasing, Background, Camera, Channels, DAffine3, DVec3, Hse, Material, RenderOptions,
    Scene, SceneBuilder, Sides, Size, Surface, Viewpoint, demo,
};
use scanweave_engine::{Engine, Error, Image};

const SIZE: Size = Size {
    width: 101,
    height: 67,
};
const ALL_ARRAYS: Channels = Channels {
    depth: true,
    normals: true,
    instances: true,
    faces: true,
};

/// A demo scene, and a camera that frames it.
fn framed_demo(name: &str) -> (Arc<Scene>, Camera) {
    let scene = demo::named(name).unwrap();
    let camera = Viewpoint::default().camera(&scene, SIZE).unwrap();
    (Arc::new(scene), camera)
}

fn options() -> RenderOptions {
    RenderOptions::default()
        .with_size(SIZE)
        .with_arrays(ALL_ARRAYS)
}

fn assert_same(one: &Image, other: &Image) {
    assert!(one.pixels() == other.pixels());
    assert!(one.depth() == other.depth());
    assert!(one.normals() == other.normals());
    assert!(one.instances() == other.instances());
    assert!(one.faces() == other.faces());
}

#[test]
fn the_arrays_of_a_triangle_are_those_that_geometry_gives() {
    let mut builder = SceneBuilder::new(DVec3::Y);
    let clay = builder.add_material(Material::plain(Material::CLAY, Sides::Both));
    let triangle = builder.add_mesh(Surface {
        positions: vec![[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [0.0, 1.0, 0.0]],
        triangles: vec![[0, 1, 2]],
        faces: vec![9],
        materials: vec![clay],
        ..Surface::default()
    });
    builder.place_as(7, triangle, DAffine3::IDENTITY).unwrap();
    let scene = Arc::new(builder.build().unwrap());
    let viewpoint = Viewpoint {
        eye: Some(DVec3::new(0.0, 0.0, 8.0)),
        ..Viewpoint::default()
    };
    let camera = viewpoint.camera(&scene, SIZE).unwrap();

    let options = options().with_background(Background::Transparent);
    let engine = Engine::new(1).unwrap();
    let image = engine.render(&scene, &camera, &options).unwrap();

    assert_eq!(image.size(), SIZE);
    assert_eq!(image.channels(), 4);
    let middle = SIZE.area() / 2;
    assert_eq!(image.pixels()[4 * middle + 3], 255);
    assert!((image.depth().unwrap()[middle] - 8.0).abs() < 1e-4);
    assert!(image.normals().unwrap()[middle][2] > 0.9999);
    assert_eq!(image.instances().unwrap()[middle], 7);
    assert_eq!(image.faces().unwrap()[middle], 9);

    let corner = 0;
    assert_eq!(image.pixels()[..4], [0; 4]);
    assert_eq!(image.depth().unwrap()[corner], 0.0);
    assert_eq!(image.normals().unwrap()[corner], [0.0; 3]);
    assert_eq!(image.instances().unwrap()[corner], -1);
    assert_eq!(image.faces().unwrap()[corner], -1);
}

#[test]
fn only_the_arrays_that_are_asked_for_are_made() {
    let (scene, camera) = framed_demo("cubes");
    let engine = Engine::new(2).unwrap();
    let faces_only = options().with_arrays(Channels {
        faces: true,
        ..Channels::default()
    });

    let all = engine.render(&scene, &camera, &options()).unwrap();
    let some = engine.render(&scene, &camera, &faces_only).unwrap();

    assert!(some.faces().is_some() && some.faces() == all.faces());
    assert!(some.depth().is_none() && some.normals().is_none() && some.instances().is_none());
}

#[test]
fn many_engines_of_any_size_give_the_same_bits() {
    let (scene, camera) = framed_demo("teapots:4");
    let engines: Vec<_> = (1..=9).map(|count| Engine::new(count).unwrap()).collect();
    assert_eq!(engines[4].threads(), 5);

    let expected = engines[0].render(&scene, &camera, &options()).unwrap();
    for engine in engines {
        let image = engine.render(&scene, &camera, &options()).unwrap();
        assert_same(&image, &expected);
    }
}

#[test]
fn one_engine_draws_different_scenes_for_several_threads_at_once() {
    let engine = &Engine::new(3).unwrap();
    let bsp = &options()
        .with_hse(Hse::Bsp)
        .with_antialiasing(Antialiasing::Off);

    std::thread::scope(|threads| {
        for name in ["cubes", "tetra:2", "teapots:2"] {
            threads.spawn(move || {
                let (scene, camera) = framed_demo(name);
                let own_engine = Engine::new(1).unwrap();
                let expected = own_engine.render(&scene, &camera, bsp).unwrap();
                for _ in 0..5 {
                    assert_same(&engine.render(&scene, &camera, bsp).unwrap(), &expected);
                }
            });
        }
    });
}

#[test]
fn an_engine_does_not_keep_a_scene_alive() {
    let (scene, camera) = framed_demo("cubes");
    let engine = Engine::with_all_cores().unwrap();
    engine.render(&scene, &camera, &options()).unwrap();
    assert_eq!(Arc::strong_count(&scene), 1);
}

#[test]
fn each_mistake_has_its_own_error_and_leaves_the_engine_working() {
    assert!(matches!(Engine::new(0), Err(Error::Threads(_))));
    assert!(matches!(Engine::new(usize::MAX), Err(Error::Threads(_))));

    let (scene, camera) = framed_demo("cloud:100");
    let engine = Engine::new(2).unwrap();
    let no_width = Size { width: 0, ..SIZE };
    let enormous = Size {
        width: u32::MAX,
        height: u32::MAX,
    };
    for wrong in [
        options().with_size(no_width),
        options().with_size(enormous),
        options().with_exposure(f32::NAN),
        options().with_animation(Some(3)),
    ] {
        let result = engine.render(&scene, &camera, &wrong);
        assert!(matches!(result, Err(Error::Invalid(_))), "{wrong:?}");
    }

    let no_direction = Camera {
        target: camera.eye,
        ..camera
    };
    let result = engine.render(&scene, &no_direction, &options());
    assert!(matches!(result, Err(Error::Invalid(_))));

    let result = engine.render(&scene, &camera, &options().with_hse(Hse::Painter));
    assert!(matches!(result, Err(Error::Algorithm(_))));

    assert!(engine.render(&scene, &camera, &options()).is_ok());
}
