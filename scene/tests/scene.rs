//! Building scenes, their chunks, and framing them.

use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

fn textured_teapot(steps: u32, world_from_mesh: DAffine3) -> Scene {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let index = scene.add_texture(Texture::from_srgb(2, 1, &[0, 1, 2, 3, 4, 5]).unwrap());
    let texture = Some(TextureUse {
        wrap: [Wrap::Clamp, Wrap::Mirror],
        ..TextureUse::of(index)
    });
    scene.add_material(Material::plain([0.5; 3], Sides::Loose).with(Map::Colour, texture));
    let mesh = scene.add_mesh(demo::teapot(steps).unwrap());
    scene.place(mesh, world_from_mesh).unwrap();
    scene.build().unwrap()
}

/// The scene's encoded chunks, with the manifest last.
fn encode(scene: &Scene) -> Vec<Vec<u8>> {
    let mut chunks: Vec<_> = scene.chunks().iter().map(Chunk::encode).collect();
    let ids = chunks.iter().map(|bytes| ChunkId::of(bytes)).collect();
    chunks.push(Chunk::Manifest(Arc::new(Manifest::new(scene, ids))).encode());
    chunks
}

fn decode(chunks: &[Vec<u8>]) -> Result<Scene, Invalid> {
    let mut chunks = chunks
        .iter()
        .map(|bytes| Chunk::decode(bytes))
        .collect::<Result<Vec<_>, _>>()?;
    let Some(Chunk::Manifest(manifest)) = chunks.pop() else {
        return Err(Invalid("no manifest".into()));
    };
    manifest.assemble(chunks)
}

#[test]
fn clusters_hold_every_triangle_once_with_its_face_number() {
    let (surface, scene) = (
        demo::teapot(40).unwrap(),
        textured_teapot(40, DAffine3::IDENTITY),
    );
    let mut seen = vec![0; surface.triangles.len()];
    assert_eq!(scene.parts(0).len(), 2);
    for geometry in scene.parts(0).iter().map(|part| scene.geometry(part)) {
        for cluster in (0..geometry.cluster_count()).map(|index| geometry.cluster(index)) {
            for (triangle, &face) in cluster.triangles.iter().zip(cluster.faces) {
                let source =
                    surface.triangles[face as usize].map(|index| surface.positions[index as usize]);
                assert_eq!(
                    triangle
                        .corners
                        .map(|corner| cluster.position(corner.into())),
                    source
                );
                seen[face as usize] += 1;
            }
        }
    }
    assert!(seen.iter().all(|count| *count == 1));
}

#[test]
fn chunks_do_not_vary_with_the_number_of_threads() {
    let build = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            [
                textured_teapot(40, DAffine3::IDENTITY),
                demo::tetra(7).unwrap(),
            ]
            .map(|scene| encode(&scene))
        })
    };
    assert!(build(1) == build(5));
}

#[test]
fn a_scene_comes_back_from_its_chunks() {
    let scenes = vec![
        demo::cubes().unwrap(),
        textured_teapot(3, DAffine3::from_rotation_x(1.0)),
    ];
    let scene = Scene::merge(scenes).unwrap();
    assert!(decode(&encode(&scene)).unwrap() == scene);
}

#[test]
fn inputs_taken_one_at_a_time_give_the_merged_scenes_manifest_and_cameras() {
    let inputs = || {
        let moved = DAffine3::from_translation(DVec3::new(9.0, 2.0, -4.0));
        vec![
            textured_teapot(3, DAffine3::IDENTITY),
            demo::cubes().unwrap(),
            textured_teapot(2, moved),
        ]
    };
    let manifest = |scene: &Scene| {
        Manifest::new(
            scene,
            scene
                .chunks()
                .iter()
                .map(|it| ChunkId::of(&it.encode()))
                .collect(),
        )
    };
    let (each, merged) = (inputs(), Scene::merge(inputs()).unwrap());
    let manifests: Vec<_> = each.iter().map(|scene| Arc::new(manifest(scene))).collect();
    assert_eq!(Manifest::merge(&manifests), Ok(manifest(&merged)));
    let (viewpoint, size) = (Viewpoint::default(), Look::default().size);
    let survey = |turns| {
        let mut survey = Survey::new(viewpoint, size, turns, &each[0]).unwrap();
        each[1..].iter().for_each(|scene| survey.add(scene));
        survey
    };
    assert_eq!(survey(false).camera(), viewpoint.camera(&merged, size));
    assert_eq!(
        survey(true).turntable(5),
        viewpoint.turntable(&merged, size, 5)
    );
}

#[test]
fn damaged_chunks_are_refused_or_harmless() {
    let (chunks, mut random) = (
        encode(&textured_teapot(1, DAffine3::IDENTITY)),
        Rng::with_seed(15),
    );
    for bytes in &chunks {
        assert!((0..bytes.len()).all(|len| Chunk::decode(&bytes[..len]).is_err()));
    }
    for _ in 0..3000 {
        let mut damaged = chunks.clone();
        let bytes = &mut damaged[random.usize(..chunks.len())];
        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
        if let Ok(scene) = decode(&damaged) {
            assert!(scene.bounds().size().is_finite());
        }
    }
}

#[test]
fn a_newer_chunk_is_refused_by_its_version() {
    let mut bytes = encode(&demo::cubes().unwrap()).remove(0);
    bytes[4] = 9;
    assert!(Chunk::decode(&bytes).unwrap_err().0.contains("version 9"));
}

#[test]
fn the_default_view_fills_the_picture_at_any_scale_and_place() {
    let (mut random, points) = (Rng::with_seed(16), demo::teapot(4).unwrap().positions);
    for _ in 0..40 {
        let (scale, turn) = (
            10f64.powi(random.i32(-8..9)),
            DQuat::from_rotation_z(random.f64() * 6.0),
        );
        let placing = DAffine3::from_scale_rotation_translation(
            DVec3::splat(scale),
            turn,
            DVec3::splat(scale * 1e6),
        );
        let (scene, size) = (
            textured_teapot(4, placing),
            Size {
                width: random.u32(1..999),
                height: random.u32(1..999),
            },
        );
        let fill = |camera: &Camera| {
            let (basis, tall) = (camera.basis(), (camera.fov / 2.0).to_radians().tan());
            let share = |point: &[f32; 3]| {
                let offset =
                    placing.transform_point3(DVec3::from_array(point.map(f64::from))) - camera.eye;
                let distance = offset.dot(basis.forward);
                assert!((camera.near..camera.far).contains(&distance));
                let across =
                    offset.dot(basis.right).abs() * f64::from(size.height) / f64::from(size.width);
                across.max(offset.dot(basis.up).abs()) / distance / tall
            };
            points.iter().map(share).fold(0.0, f64::max)
        };
        assert!((0.85..0.9).contains(&fill(&Viewpoint::default().camera(&scene, size).unwrap())));
        assert!(
            Viewpoint::default()
                .turntable(&scene, size, 17)
                .unwrap()
                .iter()
                .all(|camera| fill(camera) < 0.95)
        );
    }
}

#[test]
fn a_degenerate_camera_is_refused_with_its_cause() {
    let (scene, none) = (demo::cubes().unwrap(), Viewpoint::default());
    let cases = [
        (
            Viewpoint {
                eye: Some(DVec3::ONE),
                target: Some(DVec3::ONE),
                ..none
            },
            "same point",
        ),
        (
            Viewpoint {
                eye: Some(DVec3::X),
                target: Some(DVec3::ZERO),
                up: Some(DVec3::X),
                ..none
            },
            "parallel",
        ),
        (
            Viewpoint {
                up: Some(DVec3::ZERO),
                ..none
            },
            "up must",
        ),
        (
            Viewpoint {
                fov: Some(180.0),
                ..none
            },
            "fov is 180",
        ),
        (
            Viewpoint {
                near: Some(0.0),
                ..none
            },
            "near is 0",
        ),
        (
            Viewpoint {
                near: Some(2.0),
                far: Some(1.0),
                ..none
            },
            "far is 1",
        ),
        (
            Viewpoint {
                eye: Some(DVec3::NAN),
                ..none
            },
            "eye must",
        ),
    ];
    for (viewpoint, cause) in cases {
        let why = viewpoint.camera(&scene, Look::default().size).unwrap_err();
        assert!(why.0.contains(cause), "{why}");
    }
}

#[test]
fn the_demos_have_their_known_sizes() {
    assert_eq!(
        ["cubes", "tetra:4", "tetra"].map(|name| demo::named(name).unwrap().triangle_count()),
        [48, 256, 1024]
    );
    assert_eq!(
        demo::named("tetra:3").unwrap().bounds(),
        Bounds {
            min: DVec3::NEG_ONE,
            max: DVec3::ONE
        }
    );
    assert!(
        ["kettle", "tetra:0", "teapots:x", "teapots:99999"]
            .iter()
            .all(|name| demo::named(name).is_err())
    );
}
