//! Animation, skinning, morphing and camera paths, against answers that are known by analysis.

use std::f64::consts::FRAC_PI_2;

use scanweave_scene::*;

/// Three points along X: one on a root bone, one on an elbow at x = 1, and one shared equally.
fn arm(tracks: Vec<Track>, skin: Option<u32>) -> Scene {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let pulls = [[1.0, 0.0], [0.0, 1.0], [2.0, 2.0]];
    let surface = Surface {
        primitive: Primitive::Points,
        positions: vec![[0.5, 0.0, 0.0], [2.0, 0.0, 0.0], [3.0, 0.0, 0.0]],
        influences: pulls
            .iter()
            .flat_map(|pull| {
                [0, 1].map(|joint| Influence {
                    joint,
                    weight: pull[joint as usize],
                })
            })
            .collect(),
        targets: vec![
            vec![[[0.0, 0.0, 4.0], [0.0; 3]]; 3],
            vec![[[1.0, 0.0, 0.0], [0.0; 3]]; 3],
        ],
        materials: vec![scene.add_material(Material::plain([1.0; 3], Sides::Both))],
        ..Surface::default()
    };
    let mesh = scene.add_mesh(surface);
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    scene.set_rig(Rig {
        bones: vec![
            Bone::default(),
            Bone {
                parent: Some(0),
                translation: DVec3::X,
                ..Bone::default()
            },
        ],
        skins: vec![vec![
            (0, DAffine3::IDENTITY),
            (1, DAffine3::from_translation(-DVec3::X)),
        ]],
        bindings: vec![Binding {
            instance: 0,
            bone: 0,
            follows: skin.is_none(),
            skin,
        }],
        animations: vec![Animation {
            name: "wave".into(),
            tracks,
        }],
        cameras: Vec::new(),
    });
    scene.build().unwrap()
}

fn points(scene: &Scene, instance: usize, time: f64) -> Vec<DVec3> {
    let posed = scene.posed(Some(0), time).unwrap().unwrap();
    let instance = posed.instances()[instance];
    let geometry = posed.geometry(&posed.parts(instance.mesh)[0]);
    let local =
        |at| DVec3::from(geometry.cluster(0).position(at).map(f64::from)) + geometry.origin();
    (0..3)
        .map(|at| instance.world_from_mesh.transform_point3(local(at)))
        .collect()
}

fn assert_at(found: DVec3, expected: [f64; 3]) {
    assert!(
        found.distance(expected.into()) < 1e-6,
        "{found} for {expected:?}"
    );
}

fn track(bone: u32, property: Property, interpolation: Interpolation, values: &[f32]) -> Track {
    Track {
        bone,
        property,
        interpolation,
        times: vec![1.0, 3.0],
        values: values.into(),
    }
}

fn bend() -> Track {
    // The second key is a quarter turn, written as the quaternion that lies the long way round.
    track(
        1,
        Property::Rotation,
        Interpolation::Linear,
        &[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -0.5f32.sqrt(), -0.5f32.sqrt()],
    )
}

#[test]
fn a_skinned_vertex_is_the_weighted_mean_of_its_joints() {
    let scene = arm(vec![bend()], Some(0));
    for (time, share) in [(0.0, 0.0), (1.5, 0.25), (3.0, 1.0), (9.0, 1.0)] {
        let ((sin, cos), found) = ((share * FRAC_PI_2).sin_cos(), points(&scene, 0, time));
        assert_at(found[0], [0.5, 0.0, 0.0]);
        assert_at(found[1], [1.0 + cos, sin, 0.0]);
        assert_at(found[2], [2.0 + cos, sin, 0.0]);
    }
    assert_at(
        scene.posed(Some(0), 3.0).unwrap().unwrap().bounds().max,
        [2.0, 1.0, 0.0],
    );
}

#[test]
fn a_mirrored_skeleton_keeps_fronts_outside() {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let materials = vec![scene.add_material(Material::plain([1.0; 3], Sides::Front))];
    let (positions, influences) = (
        vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        vec![
            Influence {
                joint: 0,
                weight: 1.0
            };
            3
        ],
    );
    let mesh = scene.add_mesh(Surface {
        positions,
        influences,
        materials,
        triangles: vec![[0, 1, 2]],
        ..Surface::default()
    });
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    scene.set_rig(Rig {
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
    let posed = scene.build().unwrap().posed(None, 0.0).unwrap().unwrap();
    // A mirrored instance is drawn with its winding turned round.
    assert!(posed.instances()[0].world_from_mesh.matrix3.determinant() < 0.0);
    assert_eq!((posed.bounds().min.x, posed.bounds().max.x), (-1.0, 0.0));
}

#[test]
fn morphing_comes_before_skinning() {
    let weights = track(
        0,
        Property::Weights,
        Interpolation::Linear,
        &[0.0, 0.0, 0.25, 1.0],
    );
    assert_at(
        points(&arm(vec![bend(), weights], Some(0)), 0, 3.0)[1],
        [1.0, 2.0, 1.0],
    );
}

#[test]
fn the_three_interpolations_give_their_curves() {
    let height = |interpolation, heights: &[f32], time| {
        let values: Vec<_> = heights
            .iter()
            .flat_map(|height| [0.0, *height, 0.0])
            .collect();
        points(
            &arm(
                vec![track(0, Property::Translation, interpolation, &values)],
                None,
            ),
            0,
            time,
        )[0]
        .y
    };
    assert_eq!(
        [0.0, 2.9, 3.0].map(|time| height(Interpolation::Step, &[1.0, 5.0], time)),
        [1.0, 1.0, 5.0]
    );
    assert_eq!(height(Interpolation::Linear, &[1.0, 5.0], 1.5), 2.0);
    // The keys and slopes of t³.
    for time in [1.0, 1.5, 2.0, 3.0] {
        assert_eq!(
            height(
                Interpolation::Cubic,
                &[9.0, 1.0, 3.0, 27.0, 27.0, 9.0],
                time
            ),
            time * time * time
        );
    }
}

#[test]
fn a_rig_survives_merging_and_travel() {
    let merged = Scene::merge(vec![arm(Vec::new(), None), arm(vec![bend()], Some(0))]).unwrap();
    let travel = |chunk: &Chunk| Chunk::decode(&chunk.encode()).unwrap();
    let manifest = Manifest::new(&merged, vec![ChunkId([0; 32]); 2]);
    let Chunk::Manifest(manifest) = travel(&Chunk::Manifest(manifest.into())) else {
        panic!()
    };
    let scene = manifest
        .assemble(merged.chunks().iter().map(travel))
        .unwrap();
    assert_at(points(&scene, 0, 3.0)[1], [2.0, 0.0, 0.0]);
    assert_at(points(&scene, 1, 3.0)[1], [1.0, 1.0, 0.0]);
    assert_eq!(scene.instances()[1].label, 1);
}

#[test]
fn damage_to_a_rig_or_its_geometry_causes_no_panic() {
    let (scene, mut random, mut posed) =
        (arm(vec![bend()], Some(0)), fastrand::Rng::with_seed(5), 0);
    let sound = [
        Chunk::Manifest(Manifest::new(&scene, vec![ChunkId([0; 32])]).into()),
        scene.chunks().remove(0),
    ]
    .map(|it| it.encode());
    // See `fuzz/run`.
    if let Some(folder) =
        std::env::var_os("SCANWEAVE_CORPUS").map(|it| std::path::Path::new(&it).join("wire"))
    {
        std::fs::create_dir_all(&folder)
            .and_then(|()| std::fs::write(folder.join("scene"), sound.concat()))
            .unwrap();
    }
    for round in 0..6000 {
        let mut bytes = sound.clone();
        *random.choice(&mut bytes[round % 2]).unwrap() = [0, 1, 2, 0x7f, 0xff][random.usize(..5)];
        if let [Ok(Chunk::Manifest(manifest)), Ok(geometry)] =
            bytes.map(|bytes| Chunk::decode(&bytes))
        {
            posed += u32::from(
                manifest
                    .assemble([geometry])
                    .and_then(|scene| scene.posed(Some(0), 2.0))
                    .is_ok(),
            );
        }
    }
    assert!((1000..5900).contains(&posed), "{posed}");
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
    let path = smooth_path(&keys, &arm(Vec::new(), None).setting(), 301).unwrap();
    for (camera, eye) in path.iter().step_by(100).zip(eyes) {
        assert_at(camera.eye, eye.into());
        assert_at(camera.target, (eye * 0.1).into());
    }
    let jerk = |three: &[Camera], of: fn(&Camera) -> DVec3| {
        (of(&three[0]) + of(&three[2]) - 2.0 * of(&three[1])).length()
    };
    assert!(
        path.windows(3).all(|three| jerk(three, |it| it.eye) < 0.004
            && jerk(three, |it| it.basis().forward) < 0.002)
    );
}

/// Stored scenes must go on opening, and the manifest's encoding follows its types: a change to one shows here.
#[test]
fn the_stored_form_of_a_scene_is_version_1() {
    let scene = arm(vec![bend()], Some(0));
    let manifest = Chunk::Manifest(Manifest::new(&scene, vec![ChunkId([0; 32])]).into());
    let names = [manifest, scene.chunks().remove(0)]
        .map(|chunk| format!("{:?}", ChunkId::of(&chunk.encode())));
    assert_eq!(names, ["251e0b4be8fd", "a05a4bd62329"]);
}

#[test]
fn a_flat_sheet_that_can_bend_keeps_its_normals_and_a_faceted_one_is_given_none() {
    let faceted = |surface: Surface| {
        let mut scene = SceneBuilder::new(DVec3::Y);
        let materials = vec![scene.add_material(Material::plain(Material::CLAY, Sides::Both))];
        let mesh = scene.add_mesh(Surface {
            materials,
            triangles: vec![[0, 1, 2], [2, 1, 3]],
            ..surface
        });
        scene.place(mesh, DAffine3::IDENTITY).unwrap();
        let scene = scene.build().unwrap();
        let triangles = scene.geometry(&scene.parts(0)[0]).cluster(0).triangles;
        triangles
            .iter()
            .all(|triangle| triangle.flags & Triangle::FACETED != 0)
    };
    let sheet = |lift| Surface {
        positions: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, lift]],
        ..Surface::default()
    };
    let flat = Surface {
        normals: Attribute::per_vertex(vec![[0.0, 0.0, 1.0]; 4]),
        ..sheet(0.0)
    };
    assert!(
        faceted(flat.clone())
            && !faceted(Surface {
                targets: vec![vec![[[0.1; 3]; 2]; 4]],
                ..flat
            })
    );
    assert!(
        faceted(Surface {
            is_faceted: true,
            ..sheet(0.2)
        }) && !faceted(sheet(0.2))
    );
}
