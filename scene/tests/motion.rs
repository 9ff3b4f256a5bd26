//! Animation, skinning, morphing and camera paths, against answers that are known by analysis.

use std::f64::consts::FRAC_PI_2;
use std::path::Path;
use std::{env, fs};

use scanweave_scene::*;

// The bones of the arm.
const ROOT: u32 = 0;
const ELBOW: u32 = 1;

/// An arm whose points are skinned to its two bones.
fn skinned_arm(tracks: Vec<Track>) -> Scene {
    let binding = Binding {
        instance: 0,
        bone: ROOT,
        follows: false,
        skin: Some(0),
    };
    arm(tracks, binding)
}

/// An arm whose points all follow its root bone.
fn rigid_arm(tracks: Vec<Track>) -> Scene {
    let binding = Binding {
        instance: 0,
        bone: ROOT,
        follows: true,
        skin: None,
    };
    arm(tracks, binding)
}

/// Three points along X: one on a root bone, one on an elbow at x = 1, and one shared equally. One
/// morph target moves them all by 4 along Z, and another by 1 along X.
fn arm(tracks: Vec<Track>, binding: Binding) -> Scene {
    let mut influences = Vec::new();
    for weights in [[1.0, 0.0], [0.0, 1.0], [2.0, 2.0]] {
        for (joint, weight) in [ROOT, ELBOW].into_iter().zip(weights) {
            influences.push(Influence { joint, weight });
        }
    }

    let mut builder = SceneBuilder::new(DVec3::Y);
    let material = builder.add_material(Material::plain([1.0; 3], Sides::Both));
    let mesh = builder.add_mesh(Surface {
        primitive: Primitive::Points,
        positions: vec![[0.5, 0.0, 0.0], [2.0, 0.0, 0.0], [3.0, 0.0, 0.0]],
        influences,
        targets: vec![
            vec![[[0.0, 0.0, 4.0], [0.0; 3]]; 3],
            vec![[[1.0, 0.0, 0.0], [0.0; 3]]; 3],
        ],
        materials: vec![material],
        ..Surface::default()
    });
    builder.place(mesh, DAffine3::IDENTITY).unwrap();

    let elbow = Bone {
        parent: Some(ROOT),
        translation: DVec3::X,
        ..Bone::default()
    };
    builder.set_rig(Rig {
        bones: vec![Bone::default(), elbow],
        skins: vec![vec![
            (ROOT, DAffine3::IDENTITY),
            (ELBOW, DAffine3::from_translation(-DVec3::X)),
        ]],
        bindings: vec![binding],
        animations: vec![Animation {
            name: "wave".into(),
            tracks,
        }],
        cameras: Vec::new(),
    });
    builder.build().unwrap()
}

/// Where an arm's three points are in the world, at a time in the scene's first animation.
fn posed_points(scene: &Scene, instance: usize, time: f64) -> [DVec3; 3] {
    let posed = scene.posed(Some(0), time).unwrap().unwrap();
    let instance = posed.instances()[instance];
    let geometry = posed.geometry(&posed.parts(instance.mesh)[0]);

    std::array::from_fn(|vertex| {
        let position = geometry.cluster(0).position(vertex);
        let in_mesh = DVec3::from(position.map(f64::from)) + geometry.origin();
        instance.world_from_mesh.transform_point3(in_mesh)
    })
}

fn assert_near(found: DVec3, expected: [f64; 3]) {
    assert!(
        found.distance(expected.into()) < 1e-6,
        "{found} for {expected:?}"
    );
}

/// A track with two keys, at 1 and 3 seconds.
fn track(bone: u32, property: Property, interpolation: Interpolation, values: &[f32]) -> Track {
    Track {
        bone,
        property,
        interpolation,
        times: vec![1.0, 3.0],
        values: values.into(),
    }
}

/// Bends the elbow through a quarter turn about Z.
fn bend() -> Track {
    let straight = [0.0, 0.0, 0.0, 1.0];
    // Of the two quaternions for a quarter turn, this is the one that lies the long way round.
    let bent = [0.0, 0.0, -0.5f32.sqrt(), -0.5f32.sqrt()];
    let values = [straight, bent].concat();
    track(ELBOW, Property::Rotation, Interpolation::Linear, &values)
}

/// A scene's manifest, with zeros for the names of its chunks.
fn manifest_chunk(scene: &Scene) -> Chunk {
    let names = vec![ChunkId([0; 32]); scene.chunks().len()];
    Chunk::Manifest(Manifest::new(scene, names).into())
}

#[test]
fn a_skinned_vertex_is_the_weighted_mean_of_its_joints() {
    let scene = skinned_arm(vec![bend()]);
    for (time, quarter_turns) in [(0.0, 0.0), (1.5, 0.25), (3.0, 1.0), (9.0, 1.0)] {
        let (sin, cos) = (quarter_turns * FRAC_PI_2).sin_cos();
        let [on_root, on_elbow, shared] = posed_points(&scene, 0, time);
        assert_near(on_root, [0.5, 0.0, 0.0]);
        assert_near(on_elbow, [1.0 + cos, sin, 0.0]);
        assert_near(shared, [2.0 + cos, sin, 0.0]);
    }

    let bent = scene.posed(Some(0), 3.0).unwrap().unwrap();
    assert_near(bent.bounds().max, [2.0, 1.0, 0.0]);
}

#[test]
fn a_mirrored_skeleton_keeps_fronts_outside() {
    let mut builder = SceneBuilder::new(DVec3::Y);
    let material = builder.add_material(Material::plain([1.0; 3], Sides::Front));
    let influence = Influence {
        joint: 0,
        weight: 1.0,
    };
    let mesh = builder.add_mesh(Surface {
        positions: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        influences: vec![influence; 3],
        materials: vec![material],
        triangles: vec![[0, 1, 2]],
        ..Surface::default()
    });
    builder.place(mesh, DAffine3::IDENTITY).unwrap();

    builder.set_rig(Rig {
        bones: vec![Bone {
            scale: DVec3::new(-1.0, 1.0, 1.0),
            ..Bone::default()
        }],
        skins: vec![vec![(0, DAffine3::IDENTITY)]],
        bindings: vec![Binding {
            instance: 0,
            bone: 0,
            follows: false,
            skin: Some(0),
        }],
        ..Rig::default()
    });
    let posed = builder.build().unwrap().posed(None, 0.0).unwrap().unwrap();

    // A mirrored instance is drawn with its winding turned round.
    assert!(posed.instances()[0].world_from_mesh.matrix3.determinant() < 0.0);
    assert_eq!(posed.bounds().min.x, -1.0);
    assert_eq!(posed.bounds().max.x, 0.0);
}

#[test]
fn morphing_comes_before_skinning() {
    let weights = [0.0, 0.0, 0.25, 1.0];
    let morph = track(ROOT, Property::Weights, Interpolation::Linear, &weights);
    let scene = skinned_arm(vec![bend(), morph]);

    let [_, on_elbow, _] = posed_points(&scene, 0, 3.0);
    assert_near(on_elbow, [1.0, 2.0, 1.0]);
}

/// The height at `time` of an arm that is lifted by a track with these values for Y.
fn height_at(interpolation: Interpolation, heights: &[f32], time: f64) -> f64 {
    let values: Vec<_> = heights.iter().flat_map(|&y| [0.0, y, 0.0]).collect();
    let lift = track(ROOT, Property::Translation, interpolation, &values);
    let [point, ..] = posed_points(&rigid_arm(vec![lift]), 0, time);
    point.y
}

#[test]
fn the_three_interpolations_give_their_curves() {
    for (time, expected) in [(0.0, 1.0), (2.9, 1.0), (3.0, 5.0)] {
        assert_eq!(height_at(Interpolation::Step, &[1.0, 5.0], time), expected);
    }

    assert_eq!(height_at(Interpolation::Linear, &[1.0, 5.0], 1.5), 2.0);

    // The values and slopes of t³. The first slope in and the last slope out are not used.
    let keys = [9.0, 1.0, 3.0, 27.0, 27.0, 9.0];
    for time in [1.0, 1.5, 2.0, 3.0] {
        let height = height_at(Interpolation::Cubic, &keys, time);
        assert_eq!(height, time * time * time);
    }
}

#[test]
fn a_rig_survives_merging_and_travel() {
    let merged = Scene::merge(vec![rigid_arm(Vec::new()), skinned_arm(vec![bend()])]).unwrap();

    let round_trip = |chunk: &Chunk| Chunk::decode(&chunk.encode()).unwrap();
    let Chunk::Manifest(manifest) = round_trip(&manifest_chunk(&merged)) else {
        panic!("a manifest came back as another kind of chunk");
    };
    let chunks = merged.chunks();
    let scene = manifest.assemble(chunks.iter().map(round_trip)).unwrap();

    assert_near(posed_points(&scene, 0, 3.0)[1], [2.0, 0.0, 0.0]);
    assert_near(posed_points(&scene, 1, 3.0)[1], [1.0, 1.0, 0.0]);
    assert_eq!(scene.instances()[1].label, 1);
}

/// Saves some bytes as a seed for the fuzzer, if `fuzz/run` has asked for seeds.
fn save_fuzz_seed(bytes: &[u8]) {
    if let Some(corpus) = env::var_os("SCANWEAVE_CORPUS") {
        let folder = Path::new(&corpus).join("wire");
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("scene"), bytes).unwrap();
    }
}

/// Whether an encoded manifest and chunk of geometry make a scene that can be posed.
fn can_be_posed([manifest, geometry]: &[Vec<u8>; 2]) -> bool {
    let manifest = Chunk::decode(manifest);
    let geometry = Chunk::decode(geometry);
    let (Ok(Chunk::Manifest(manifest)), Ok(geometry)) = (manifest, geometry) else {
        return false;
    };
    let Ok(scene) = manifest.assemble([geometry]) else {
        return false;
    };
    scene.posed(Some(0), 2.0).is_ok()
}

#[test]
fn damage_to_a_rig_or_its_geometry_causes_no_panic() {
    const BAD_BYTES: [u8; 5] = [0, 1, 2, 0x7f, 0xff];

    let scene = skinned_arm(vec![bend()]);
    let intact = [manifest_chunk(&scene).encode(), scene.chunks()[0].encode()];
    save_fuzz_seed(&intact.concat());

    let mut random = fastrand::Rng::with_seed(5);
    let mut posed_count = 0;
    for round in 0..6000 {
        let mut damaged = intact.clone();
        let bad_byte = BAD_BYTES[random.usize(..BAD_BYTES.len())];
        *random.choice(&mut damaged[round % 2]).unwrap() = bad_byte;
        if can_be_posed(&damaged) {
            posed_count += 1;
        }
    }

    // Some of the damage is refused, and much of it gets as far as posing.
    assert!((1000..5900).contains(&posed_count), "{posed_count}");
}

/// The length of the second difference of three successive values, which is small on a smooth path.
fn second_difference([before, middle, after]: [DVec3; 3]) -> f64 {
    (before + after - 2.0 * middle).length()
}

#[test]
fn a_path_passes_smoothly_through_its_keys() {
    let eyes = [
        DVec3::new(5.0, 0.0, 0.0),
        DVec3::new(0.0, 2.0, 5.0),
        DVec3::new(-5.0, 0.0, 0.0),
        DVec3::new(0.0, 0.0, -5.0),
    ];
    let keys = eyes.map(|eye| Viewpoint {
        eye: Some(eye),
        target: Some(eye * 0.1),
        ..Viewpoint::default()
    });
    let path = smooth_path(&keys, &rigid_arm(Vec::new()).setting(), 301).unwrap();

    for (camera, eye) in path.iter().step_by(100).zip(eyes) {
        assert_near(camera.eye, eye.into());
        assert_near(camera.target, (eye * 0.1).into());
    }

    for cameras in path.array_windows::<3>() {
        assert!(second_difference(cameras.map(|camera| camera.eye)) < 0.004);
        assert!(second_difference(cameras.map(|camera| camera.basis().forward)) < 0.002);
    }
}

/// Stored scenes must go on opening, and the manifest's encoding follows its types: a change to one
/// shows here.
#[test]
fn the_stored_form_of_a_scene_is_version_1() {
    let scene = skinned_arm(vec![bend()]);
    let short_name = |chunk: &Chunk| format!("{:?}", ChunkId::of(&chunk.encode()));
    assert_eq!(short_name(&manifest_chunk(&scene)), "251e0b4be8fd");
    assert_eq!(short_name(&scene.chunks()[0]), "a05a4bd62329");
}

/// A unit square of two triangles, with one corner lifted out of its plane.
fn sheet(lift: f32) -> Surface {
    Surface {
        positions: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, lift]],
        triangles: vec![[0, 1, 2], [2, 1, 3]],
        ..Surface::default()
    }
}

/// Whether all of a small surface's triangles are stored without normals.
fn is_stored_faceted(surface: Surface) -> bool {
    let mut builder = SceneBuilder::new(DVec3::Y);
    let material = builder.add_material(Material::plain(Material::CLAY, Sides::Both));
    let mesh = builder.add_mesh(Surface {
        materials: vec![material],
        ..surface
    });
    builder.place(mesh, DAffine3::IDENTITY).unwrap();
    let scene = builder.build().unwrap();

    let cluster = scene.geometry(&scene.parts(0)[0]).cluster(0);
    let is_faceted = |triangle: &Triangle| triangle.flags & Triangle::FACETED != 0;
    cluster.triangles.iter().all(is_faceted)
}

#[test]
fn a_flat_sheet_that_can_bend_keeps_its_normals_and_a_faceted_one_is_given_none() {
    let flat = Surface {
        normals: Attribute::per_vertex(vec![[0.0, 0.0, 1.0]; 4]),
        ..sheet(0.0)
    };
    let flat_with_morph_target = Surface {
        targets: vec![vec![[[0.1; 3]; 2]; 4]],
        ..flat.clone()
    };
    assert!(is_stored_faceted(flat));
    assert!(!is_stored_faceted(flat_with_morph_target));

    let folded_and_faceted = Surface {
        is_faceted: true,
        ..sheet(0.2)
    };
    assert!(is_stored_faceted(folded_and_faceted));
    assert!(!is_stored_faceted(sheet(0.2)));
}
