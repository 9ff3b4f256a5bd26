//! The other hidden-surface algorithms, against the Z-buffer.

use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::{BspCache, Frame, Renderer, SceneStatistics, SimdLevel, SortedRun};
use scanweave_scene::*;

use crate::support::*;

const EXACT: [Hse; 4] = [
    Hse::Scanline,
    Hse::ScanlineTables,
    Hse::Subdivision,
    Hse::Bsp,
];

fn triangles(corners: Vec<DVec3>) -> Surface {
    let triangles = (0..corners.len() as u32)
        .step_by(3)
        .map(|first| [first, first + 1, first + 2])
        .collect();
    Surface {
        positions: corners.iter().map(|it| it.as_vec3().to_array()).collect(),
        triangles,
        ..Surface::default()
    }
}

/// Three slats, each of which lies over the next.
fn cycle() -> Vec<DVec3> {
    let slat = [
        DVec3::new(-0.8, -0.3, 0.2),
        DVec3::new(0.8, -0.5, -0.2),
        DVec3::new(0.8, -0.1, -0.2),
    ];
    (0..3)
        .flat_map(|turn| {
            slat.map(|corner| DQuat::from_rotation_z(f64::from(turn) * 2.094) * corner)
        })
        .collect()
}

/// One object, whose triangles pass through each other, the near plane and the picture's sides.
fn tangle(random: &mut Rng) -> Arc<Scene> {
    let mut corners = cycle();
    for _ in 0..random.usize(1..70) {
        let (centre, reach) = (point(random) * 1.2, random.f64().powi(2) * 1.5);
        corners.extend([(); 3].map(|()| centre + point(random) * reach));
    }
    let mut scene = SceneBuilder::new(DVec3::Y);
    let sides = |random: &mut Rng| {
        if random.bool() {
            Sides::Both
        } else {
            Sides::Front
        }
    };
    let materials = corners
        .chunks(3)
        .map(|_| {
            scene.add_material(Material::plain(
                [(); 3].map(|()| random.f32()),
                sides(random),
            ))
        })
        .collect();
    let mesh = scene.add_mesh(Surface {
        materials,
        ..triangles(corners)
    });
    let scale = DVec3::new(if random.bool() { 1.0 } else { -0.8 }, 1.1, 0.9);
    scene
        .place(
            mesh,
            DAffine3::from_scale_rotation_translation(
                scale,
                DQuat::from_rotation_y(random.f64()),
                point(random) * 0.2,
            ),
        )
        .unwrap();
    Arc::new(scene.build().unwrap())
}

fn view(random: &mut Rng) -> (Camera, Look) {
    let projection = if random.u8(0..4) == 0 {
        Projection::Orthographic(2.5)
    } else {
        Projection::Perspective
    };
    let camera = Camera {
        eye: point(random) * 1.5,
        near: 0.05,
        far: 9.0,
        projection,
        ..camera()
    };
    let antialiasing = if random.bool() {
        Antialiasing::Four
    } else {
        Antialiasing::Off
    };
    let stereo = if random.u8(0..6) == 0 {
        Stereo::Natural
    } else {
        Stereo::Off
    };
    let width = if stereo == Stereo::Off {
        random.u32(60..130)
    } else {
        128
    };
    (
        camera,
        Look {
            data: ALL_DATA,
            stereo,
            ..look(
                width,
                random.u32(50..90),
                Shading::ALL[random.usize(0..5)],
                antialiasing,
            )
        },
    )
}

fn differing(one: &Picture, other: &Picture) -> usize {
    one.pixels
        .iter()
        .zip(&other.pixels)
        .filter(|(one, other)| one != other)
        .count()
}

#[test]
fn exact_algorithms_agree_with_the_z_buffer_where_polygons_cross_and_overlap_in_cycles() {
    let (mut drawn, mut wrong) = (0, 0);
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (scene, (camera, look)) = (tangle(&mut random), view(&mut random));
        let expected = draw(&scene, &camera, &look);
        drawn += expected.pixels.iter().filter(|pixel| pixel[3] > 0).count();
        for hse in EXACT {
            let picture = draw(&scene, &camera, &Look { hse, ..look });
            if hse == Hse::Bsp {
                // Its cuts come from the model, and the Z-buffer's depths from snapped corners. Coverage is the same.
                assert!(
                    picture
                        .pixels
                        .iter()
                        .zip(&expected.pixels)
                        .all(|(a, b)| a[3] == b[3]),
                    "seed {seed}"
                );
                wrong += differing(&picture, &expected);
            } else {
                assert_eq!(picture.difference(&expected), None, "seed {seed}, {hse:?}");
            }
        }
    }
    assert!(
        drawn > 100_000 && wrong < drawn / 2000,
        "{wrong} of {drawn}"
    );
}

#[test]
fn each_gives_the_same_picture_however_it_is_divided() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        // Twice over, with a hair's shift, so that depths nearly tie.
        let parts = [0.0, 1e-7].map(|shift| {
            tangle(&mut Rng::with_seed(seed))
                .moved(&[(0, DAffine3::from_rotation_x(shift))])
                .unwrap()
        });
        let (scene, (camera, look)) = (
            Arc::new(Scene::merge(parts.into()).unwrap()),
            view(&mut random),
        );
        let parts = Region::grid(
            look.size,
            Size {
                width: [24, 512][seed as usize % 2],
                height: random.u32(1..9),
            },
        );
        let deal: Vec<_> = (0..3)
            .map(|worker| parts.iter().skip(worker).step_by(3).cloned().collect())
            .collect();
        for &hse in Hse::ALL {
            let look = Look { hse, ..look };
            let divided = draw_in_bands(&scene, &camera, &look, SimdLevel::available()[0], &deal);
            assert_eq!(
                divided.difference(&draw(&scene, &camera, &look)),
                None,
                "seed {seed}, {hse:?}"
            );
        }
    }
}

#[test]
fn a_picture_larger_than_a_sheet_has_no_seam() {
    let scene = white(square(900.0));
    for (width, height) in [(4200, 8), (8, 4200)] {
        let camera = Camera {
            eye: DVec3::new(0.1, 0.2, 1.0),
            fov: 0.01,
            ..camera()
        };
        let look = look(width, height, Shading::Flat, Antialiasing::Off);
        let expected = draw(&scene, &camera, &look);
        assert!(expected.pixels.iter().all(|pixel| pixel[3] == 255));
        for &hse in Hse::ALL {
            assert!(
                draw(&scene, &camera, &Look { hse, ..look })
                    .pixels
                    .iter()
                    .zip(&expected.pixels)
                    .all(|(a, b)| a[3] == b[3]),
                "{hse:?}"
            );
        }
    }
}

#[test]
fn the_painter_is_right_for_layers_and_wrong_for_a_cycle() {
    let look = look(90, 90, Shading::Flat, Antialiasing::Off);
    let wrong = |corners| {
        let scene = white(triangles(corners));
        let [painted, expected] =
            [Hse::Painter, Hse::ZBuffer].map(|hse| draw(&scene, &camera(), &Look { hse, ..look }));
        painted
            .depth
            .iter()
            .zip(&expected.depth)
            .filter(|(a, b)| a != b)
            .count()
    };
    let mut random = Rng::with_seed(1);
    let layers = (0..300)
        .map(|corner| point(&mut random).with_z(f64::from(corner / 3 * 37 % 100) * -0.01))
        .collect();
    assert_eq!(wrong(layers), 0);
    assert!(wrong(cycle()) > 10);
}

#[test]
fn merged_runs_are_the_order_of_one_sort() {
    let (mut renderer, mut random) = (Renderer::new(SimdLevel::best()), Rng::with_seed(2));
    let look = Look {
        hse: Hse::Painter,
        stereo: Stereo::Natural,
        ..look(64, 64, Shading::Flat, Antialiasing::Off)
    };
    let frame = Frame::new(tangle(&mut random), &camera(), &look, &[]).unwrap();
    let whole = renderer.sort(&frame, 0, 1);
    for shares in [2, 7, 200] {
        let pass_on = |run: SortedRun, share| {
            SortedRun::from_bytes(&run.merge(&renderer.sort(&frame, share, shares)).to_bytes())
                .unwrap()
        };
        assert_eq!((0..shares).fold(SortedRun::default(), pass_on), whole);
    }
    let bytes = whole.to_bytes();
    assert!(
        SortedRun::from_bytes(&bytes[1..]).is_err()
            && SortedRun::from_bytes(&[&bytes[8..], &bytes[..8]].concat()).is_err()
    );
}

#[test]
fn bsp_orders_objects_that_stand_apart_on_a_wide_floor() {
    for seed in 0..20 {
        let (mut scene, mut random) = (SceneBuilder::new(DVec3::Z), Rng::with_seed(seed));
        let materials = vec![scene.add_material(Material::plain([1.0; 3], Sides::Both))];
        let floor = scene.add_mesh(Surface {
            materials: materials.clone(),
            ..square(9.0)
        });
        scene.place(floor, DAffine3::IDENTITY).unwrap();
        for place in 0..25 {
            let corners = (0..12).map(|_| point(&mut random) * 0.45).collect();
            let mesh = scene.add_mesh(Surface {
                materials: materials.clone(),
                ..triangles(corners)
            });
            scene
                .place(
                    mesh,
                    DAffine3::from_translation(DVec3::new(
                        f64::from(place % 5),
                        f64::from(place / 5),
                        0.5,
                    )),
                )
                .unwrap();
        }
        let camera = Camera {
            eye: point(&mut random) * 3.0 + 2.0,
            target: DVec3::new(2.0, 2.0, 0.0),
            up: DVec3::Z,
            ..camera()
        };
        let (scene, look) = (
            Arc::new(scene.build().unwrap()),
            Look {
                data: ALL_DATA,
                ..look(99, 99, Shading::Flat, Antialiasing::Off)
            },
        );
        let [painted, expected] =
            [Hse::Bsp, Hse::ZBuffer].map(|hse| draw(&scene, &camera, &Look { hse, ..look }));
        assert!(
            painted
                .data
                .iter()
                .zip(&expected.data)
                .all(|(a, b)| a[3] == b[3]),
            "seed {seed}"
        );
    }
}

#[test]
fn what_an_algorithm_cannot_draw_is_refused_by_name() {
    let refusal = |scene: &Scene, hse| {
        scanweave_render::check_algorithm(scene, hse, &BspCache::default())
            .unwrap_err()
            .0
    };
    let glass = scene_of(
        square(1.0),
        Material {
            alpha: Alpha::Blend,
            ..Material::plain([1.0; 3], Sides::Both)
        },
        None,
    );
    for &hse in &Hse::ALL[1..] {
        for (scene, kind) in [
            (&demo::cloud(9).unwrap(), "points"),
            (&demo::molecule(9).unwrap(), "spheres"),
            (&*glass, "translucent"),
        ] {
            assert!(
                refusal(scene, hse).contains(kind) && refusal(scene, hse).starts_with(hse.name())
            );
        }
    }
    assert!(
        Frame::new(
            glass,
            &camera(),
            &Look {
                hse: Hse::Scanline,
                ..Look::default()
            },
            &[]
        )
        .is_err()
    );
    let mut random = Rng::with_seed(3);
    let thicket = white(triangles((0..4500).map(|_| point(&mut random)).collect()));
    assert!(refusal(&thicket, Hse::Bsp).contains("would split its 1500 triangles"));
}

#[test]
fn the_tetra_scenes_have_highfields_counts() {
    for (size, forward, depth) in [(4, 156, 0.333), (5, 624, 0.336), (6, 2496, 0.338)] {
        let (scene, size) = (
            demo::tetra(size).unwrap(),
            Size {
                width: 512,
                height: 512,
            },
        );
        let statistics = SceneStatistics::take(
            &scene,
            &Viewpoint::default().camera(&scene, size).unwrap(),
            size,
        )
        .unwrap();
        assert!(
            statistics.forward_faces == forward
                && (statistics.depth_complexity - depth).abs() < 0.002,
            "{statistics:?}"
        );
    }
    let statistics = SceneStatistics::take(
        &white(square(3.0)),
        &camera(),
        Size {
            width: 30,
            height: 20,
        },
    )
    .unwrap();
    assert!(
        (statistics.depth_complexity - 1.0).abs() < 1e-5,
        "{statistics:?}"
    );
}
