//! Building scenes, their chunks, and framing them.

use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

fn textured_teapot(steps: u32, world_from_mesh: DAffine3) -> Scene {
    let mut builder = SceneBuilder::new(DVec3::Y);
    let index = builder.add_texture(Texture::from_srgb(2, 1, &[0, 1, 2, 3, 4, 5]).unwrap());
    let texture = TextureUse {
        wrap: [Wrap::Clamp, Wrap::Mirror],
        ..TextureUse::of(index)
    };
    builder.add_material(Material::plain([0.5; 3], Sides::Loose).with(Map::Colour, Some(texture)));

    let mesh = builder.add_mesh(demo::teapot(steps).unwrap());
    builder.place(mesh, world_from_mesh).unwrap();
    builder.build().unwrap()
}

fn manifest_of(scene: &Scene) -> Manifest {
    let chunks = scene.chunks();
    let ids = chunks.iter().map(|chunk| ChunkId::of(&chunk.encode()));
    Manifest::new(scene, ids.collect())
}

/// The scene's encoded chunks, with the manifest last.
fn encode(scene: &Scene) -> Vec<Vec<u8>> {
    let mut chunks = scene.chunks();
    chunks.push(Chunk::Manifest(Arc::new(manifest_of(scene))));
    chunks.iter().map(Chunk::encode).collect()
}

/// Puts a scene together from what [`encode`] gave.
fn decode(encoded: &[Vec<u8>]) -> Result<Scene, Invalid> {
    let mut chunks = Vec::new();
    for bytes in encoded {
        chunks.push(Chunk::decode(bytes)?);
    }
    let Some(Chunk::Manifest(manifest)) = chunks.pop() else {
        return Err(Invalid("no manifest".into()));
    };
    manifest.assemble(chunks)
}

#[test]
fn clusters_hold_every_triangle_once_with_its_face_number() {
    let surface = demo::teapot(40).unwrap();
    let scene = textured_teapot(40, DAffine3::IDENTITY);
    assert_eq!(scene.parts(0).len(), 2);

    let mut times_seen = vec![0; surface.triangles.len()];
    for part in scene.parts(0) {
        let geometry = scene.geometry(part);
        for index in 0..geometry.cluster_count() {
            let cluster = geometry.cluster(index);
            for (triangle, &face) in cluster.triangles.iter().zip(cluster.faces) {
                let source = surface.triangles[face as usize];
                let expected = source.map(|vertex| surface.positions[vertex as usize]);
                let found = triangle
                    .corners
                    .map(|vertex| cluster.position(vertex.into()));
                assert_eq!(found, expected);
                times_seen[face as usize] += 1;
            }
        }
    }
    assert!(times_seen.iter().all(|count| *count == 1));
}

#[test]
fn chunks_do_not_vary_with_the_number_of_threads() {
    let encode_on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pool.build().unwrap().install(|| {
            let teapot = textured_teapot(40, DAffine3::IDENTITY);
            let tetra = demo::tetra(7).unwrap();
            [encode(&teapot), encode(&tetra)]
        })
    };
    assert!(encode_on(1) == encode_on(5));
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

fn three_inputs() -> Vec<Scene> {
    let moved = DAffine3::from_translation(DVec3::new(9.0, 2.0, -4.0));
    vec![
        textured_teapot(3, DAffine3::IDENTITY),
        demo::cubes().unwrap(),
        textured_teapot(2, moved),
    ]
}

#[test]
fn inputs_taken_one_at_a_time_give_the_merged_scenes_manifest_and_cameras() {
    let inputs = three_inputs();
    let merged = Scene::merge(three_inputs()).unwrap();

    let manifests: Vec<_> = inputs.iter().map(manifest_of).map(Arc::new).collect();
    assert_eq!(Manifest::merge(&manifests), Ok(manifest_of(&merged)));

    let viewpoint = Viewpoint::default();
    let size = Look::default().size;
    for turns in [false, true] {
        let mut survey = Survey::new(viewpoint, size, turns, &inputs[0]).unwrap();
        for scene in &inputs[1..] {
            survey.add(scene);
        }

        if turns {
            assert_eq!(survey.turntable(5), viewpoint.turntable(&merged, size, 5));
        } else {
            assert_eq!(survey.camera(), viewpoint.camera(&merged, size));
        }
    }
}

#[test]
fn damaged_chunks_are_refused_or_harmless() {
    let chunks = encode(&textured_teapot(1, DAffine3::IDENTITY));
    for bytes in &chunks {
        for len in 0..bytes.len() {
            assert!(Chunk::decode(&bytes[..len]).is_err());
        }
    }

    let mut random = Rng::with_seed(15);
    for _ in 0..3000 {
        let mut damaged = chunks.clone();
        let bytes = &mut damaged[random.usize(..chunks.len())];
        let offset = random.usize(..bytes.len());
        bytes[offset] = random.u8(..);
        if let Ok(scene) = decode(&damaged) {
            assert!(scene.bounds().size().is_finite());
        }
    }
}

#[test]
fn a_newer_chunk_is_refused_by_its_version() {
    const VERSION_OFFSET: usize = 4;
    let mut bytes = encode(&demo::cubes().unwrap()).remove(0);
    bytes[VERSION_OFFSET] = 9;

    let Invalid(message) = Chunk::decode(&bytes).unwrap_err();
    assert!(message.contains("version 9"));
}

/// How far some points reach from the middle of a picture towards its edges, which are at 1. Also
/// asserts that they all lie between the near and far planes.
fn filled_fraction(camera: &Camera, size: Size, points: &[DVec3]) -> f64 {
    let basis = camera.basis();
    let half_height = (camera.fov / 2.0).to_radians().tan();

    let mut filled: f64 = 0.0;
    for point in points {
        let offset = point - camera.eye;
        let depth = offset.dot(basis.forward);
        assert!((camera.near..camera.far).contains(&depth));

        let across = offset.dot(basis.right).abs() * f64::from(size.height) / f64::from(size.width);
        let upward = offset.dot(basis.up).abs();
        filled = filled.max(across.max(upward) / depth / half_height);
    }
    filled
}

#[test]
fn the_default_view_fills_the_picture_at_any_scale_and_place() {
    let mut random = Rng::with_seed(16);
    let positions = demo::teapot(4).unwrap().positions;
    for _ in 0..40 {
        let scale = 10f64.powi(random.i32(-8..9));
        let world_from_mesh = DAffine3::from_scale_rotation_translation(
            DVec3::splat(scale),
            DQuat::from_rotation_z(random.f64() * 6.0),
            DVec3::splat(scale * 1e6),
        );
        let size = Size {
            width: random.u32(1..999),
            height: random.u32(1..999),
        };

        let scene = textured_teapot(4, world_from_mesh);
        let points: Vec<_> = positions
            .iter()
            .map(|position| DVec3::from_array(position.map(f64::from)))
            .map(|position| world_from_mesh.transform_point3(position))
            .collect();

        let still = Viewpoint::default().camera(&scene, size).unwrap();
        assert!((0.85..0.9).contains(&filled_fraction(&still, size, &points)));

        for camera in Viewpoint::default().turntable(&scene, size, 17).unwrap() {
            assert!(filled_fraction(&camera, size, &points) < 0.95);
        }
    }
}

#[test]
fn a_degenerate_camera_is_refused_with_its_cause() {
    let scene = demo::cubes().unwrap();
    let assert_refused = |viewpoint: Viewpoint, cause: &str| {
        let Invalid(message) = viewpoint.camera(&scene, Look::default().size).unwrap_err();
        assert!(message.contains(cause), "{message}");
    };

    let eye_at_target = Viewpoint {
        eye: Some(DVec3::ONE),
        target: Some(DVec3::ONE),
        ..Viewpoint::default()
    };
    assert_refused(eye_at_target, "same point");

    let looking_along_up = Viewpoint {
        eye: Some(DVec3::X),
        target: Some(DVec3::ZERO),
        up: Some(DVec3::X),
        ..Viewpoint::default()
    };
    assert_refused(looking_along_up, "parallel");

    let zero_up = Viewpoint {
        up: Some(DVec3::ZERO),
        ..Viewpoint::default()
    };
    assert_refused(zero_up, "up must");

    let too_wide = Viewpoint {
        fov: Some(180.0),
        ..Viewpoint::default()
    };
    assert_refused(too_wide, "fov is 180");

    let zero_near = Viewpoint {
        near: Some(0.0),
        ..Viewpoint::default()
    };
    assert_refused(zero_near, "near is 0");

    let far_before_near = Viewpoint {
        near: Some(2.0),
        far: Some(1.0),
        ..Viewpoint::default()
    };
    assert_refused(far_before_near, "far is 1");

    let eye_not_a_number = Viewpoint {
        eye: Some(DVec3::NAN),
        ..Viewpoint::default()
    };
    assert_refused(eye_not_a_number, "eye must");
}

#[test]
fn the_demos_have_their_known_sizes() {
    for (name, triangles) in [("cubes", 48), ("tetra:4", 256), ("tetra", 1024)] {
        assert_eq!(demo::named(name).unwrap().triangle_count(), triangles);
    }

    let cube = Bounds {
        min: DVec3::NEG_ONE,
        max: DVec3::ONE,
    };
    assert_eq!(demo::named("tetra:3").unwrap().bounds(), cube);

    for name in ["kettle", "tetra:0", "teapots:x", "teapots:99999"] {
        assert!(demo::named(name).is_err(), "{name}");
    }
}

#[test]
fn an_array_of_the_wrong_length_is_named() {
    let triangle = Surface {
        positions: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        triangles: vec![[0, 1, 2]],
        materials: vec![0],
        ..Surface::default()
    };
    let no_material = Surface {
        materials: Vec::new(),
        ..triangle.clone()
    };
    let too_few_alphas = Surface {
        alphas: vec![1.0],
        ..triangle
    };

    for (surface, name) in [(no_material, "`materials`"), (too_few_alphas, "`alphas`")] {
        let mut builder = SceneBuilder::new(DVec3::Y);
        builder.add_material(Material::plain(Material::CLAY, Sides::Both));
        let mesh = builder.add_mesh(surface);
        builder.place(mesh, DAffine3::IDENTITY).unwrap();

        let error = builder.build().unwrap_err();
        assert!(error.0.contains(name), "{error}");
    }
}
