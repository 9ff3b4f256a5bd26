use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::relay::{self, Batch, CookedTriangles, DrawInput, Polygons};
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::*;

use crate::invariance::{any_camera, jumble};
use crate::medley::{medley, vary};
use crate::support::*;

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn frame_of(scene: &Arc<Scene>, camera: &Camera, look: &Look) -> Frame {
    Frame::new(
        scene.clone(),
        camera,
        look,
        std::slice::from_ref(&(0..look.size.height)),
    )
    .unwrap()
}

/// Every kind of shading and scene, from cameras that need each of the clipping planes.
fn each_case(
    seed: u64,
    check: impl Fn(&mut Rng, &Arc<Scene>, &Camera, &Look, &mut Renderer) -> Vec<Band>,
) {
    let (mut random, levels) = (Rng::with_seed(seed), SimdLevel::available());
    for round in 0..70 {
        let (mut scene, mut camera) =
            (jumble(&mut random, round % 3 == 0), any_camera(&mut random));
        camera.fov /= if round % 5 == 0 { 300.0 } else { 1.0 };
        let shading = [
            Shading::Phong,
            Shading::Gouraud,
            Shading::Flat,
            Shading::Unlit,
        ][round / 2 % 4];
        let (width, height) = if round == 1 {
            (4200, 9)
        } else {
            (random.u32(1..300), random.u32(1..300))
        };
        let mut look = look(
            width,
            height,
            shading,
            [Antialiasing::Off, Antialiasing::Four][round % 2],
        );
        if round >= 40 {
            scene = medley(&mut random);
            vary(&mut random, &mut camera, &mut look);
        }
        let bands = check(
            &mut random,
            &scene,
            &camera,
            &look,
            &mut Renderer::new(levels[round / 4 % levels.len()]),
        );
        assert_eq!(
            bands.iter().map(|band| band.area as usize).sum::<usize>(),
            look.size.area()
        );
        assert_eq!(
            draw(&scene, &camera, &look).difference(&weave(&look, bands)),
            None,
            "round {round}"
        );
    }
}

/// What the last clipper sends, batch by batch.
fn clipped(renderer: &mut Renderer, frame: &Frame, sweep: &Region) -> Vec<Vec<u8>> {
    let batches = std::iter::successors(Some(Batch::default()), |last| {
        frame.batch_after(last, sweep)
    })
    .skip(1);
    let clip = |sent: Vec<u8>, plane| {
        let mut polygons = Polygons::from_bytes(frame, &sent).unwrap();
        polygons.clip(frame, plane);
        bytes(&polygons.to_words())
    };
    batches
        .map(|batch| {
            (0..6).fold(
                bytes(&renderer.transform(frame, sweep, &batch).to_words()),
                clip,
            )
        })
        .collect()
}

#[test]
fn polygons_that_are_clipped_cooked_and_split_apart_give_the_same_frame() {
    each_case(21, |random, scene, camera, look, renderer| {
        let (frame, mut bands) = (&frame_of(scene, camera, look), Vec::new());
        for sweep in relay::sweeps(look) {
            let cooked: Vec<_> = (clipped(renderer, frame, &sweep).iter())
                .map(|sent| {
                    renderer.cook(frame, &sweep, &Polygons::from_bytes(frame, sent).unwrap())
                })
                .collect();
            let leaves = Region::grid(
                look.size,
                Size {
                    width: 8 * random.u32(4..40),
                    height: random.u32(20..200),
                },
            );
            for leaf in leaves.iter().filter_map(|leaf| leaf.meet(&sweep)) {
                let side = |facets: &CookedTriangles| {
                    CookedTriangles::from_bytes(
                        frame,
                        &bytes(&facets.within(frame, &leaf).to_words()),
                    )
                };
                let facets: Vec<_> = cooked
                    .iter()
                    .map(|facets| Arc::new(side(facets).unwrap()))
                    .collect();
                let ((early, late), leaf) =
                    (facets.split_at(random.usize(..=facets.len())), [leaf]);
                let kept = renderer
                    .merge(frame, &leaf, DrawInput::CookedTriangles(early), &[])
                    .unwrap();
                bands.push(
                    renderer
                        .finish(
                            frame,
                            &leaf,
                            DrawInput::CookedTriangles(late),
                            &bytes(&kept),
                        )
                        .unwrap(),
                );
            }
        }
        bands
    });
}

#[test]
fn shards_that_are_merged_in_any_order_give_the_same_frame() {
    each_case(22, |random, scene, camera, look, renderer| {
        let chunks = scene.chunks();
        let (manifest, last) = (
            Manifest::new(scene, vec![ChunkId([0; 32]); chunks.len()]),
            random.usize(..4),
        );
        let mut shards = vec![manifest.weights().masks; last + 1];
        for (at, chunk) in chunks.iter().enumerate() {
            shards[if matches!(chunk, Chunk::Texture(_)) {
                last
            } else {
                random.usize(..=last)
            }]
            .insert(at);
        }
        let frame = |shard| {
            let own = (0..chunks.len())
                .filter(|at| Shard::contains(shard, *at))
                .map(|at| chunks[at].clone());
            frame_of(
                &manifest.assemble_shard(Some(shard), own).unwrap().into(),
                camera,
                look,
            )
        };
        let frames: Vec<_> = shards.iter().map(frame).collect();
        let draw = |region: &[Region]| {
            let merge = |beneath: Vec<u8>, frame| {
                bytes(
                    &renderer
                        .merge(frame, region, DrawInput::Scene, &beneath)
                        .unwrap(),
                )
            };
            let beneath = frames[..last].iter().fold(Vec::new(), merge);
            renderer
                .finish(&frames[last], region, DrawInput::Scene, &beneath)
                .unwrap()
        };
        Region::grid(
            look.size,
            Size {
                width: 240,
                height: 64,
            },
        )
        .chunks(1)
        .map(draw)
        .collect()
    });
}

#[test]
fn a_splitter_sends_a_sliver_only_where_it_lies() {
    let positions = vec![[-1.0, -1.0, 0.0], [1.0, 0.9, 0.0], [1.0, 1.0, 0.0]];
    let scene = white(Surface {
        positions,
        triangles: vec![[0, 1, 2]],
        ..Surface::default()
    });
    let (look, mut renderer) = (
        look(64, 64, Shading::Unlit, Antialiasing::Off),
        Renderer::new(SimdLevel::best()),
    );
    let (frame, all) = (&frame_of(&scene, &camera(), &look), Region::all(look.size));
    let polygons = Polygons::from_bytes(frame, &clipped(&mut renderer, frame, &all)[0]).unwrap();
    let left = renderer.cook(frame, &all, &polygons).within(
        frame,
        &Region {
            rows: 0..64,
            columns: 0..32,
        },
    );
    let reaches = [0..30, 30..64].map(|rows| {
        !left
            .within(
                frame,
                &Region {
                    rows,
                    columns: 0..64,
                },
            )
            .to_words()
            .is_empty()
    });
    assert_eq!(reaches, [false, true]);
}

#[test]
fn damage_between_stages_causes_no_panic_and_does_not_outlast_its_tile() {
    let (mut random, look) = (
        Rng::with_seed(23),
        look(40, 24, Shading::Phong, Antialiasing::Four),
    );
    damage(jumble(&mut random, true), look, random.fork());
    damage(
        medley(&mut random),
        Look {
            shading: Shading::Pbr,
            data: ALL_DATA,
            ..look
        },
        random,
    );
}

fn damage(scene: Arc<Scene>, look: Look, mut random: Rng) {
    let mut renderer = Renderer::new(SimdLevel::best());
    let (frame, all) = (
        &frame_of(&scene, &camera(), &look),
        &[Region::all(look.size)],
    );
    let polygons = clipped(&mut renderer, frame, &all[0]).remove(0);
    let facets = bytes(
        &renderer
            .cook(
                frame,
                &all[0],
                &Polygons::from_bytes(frame, &polygons).unwrap(),
            )
            .to_words(),
    );
    let (samples, right) = (
        bytes(&renderer.merge(frame, all, DrawInput::Scene, &[]).unwrap()),
        renderer.draw(frame, all),
    );
    let mut refused = 0;
    for round in 0..300 {
        let [polygons, facets, samples] = [&polygons, &facets, &samples].map(|sound| {
            let mut sent = sound[..if round % 9 == 0 {
                random.usize(4..sound.len())
            } else {
                sound.len()
            }]
                .to_vec();
            for _ in 0..1 << (round % 7) {
                let word = [
                    f32::NAN.to_bits(),
                    f32::MAX.to_bits(),
                    0,
                    random.u32(..),
                    random.u32(..200),
                ][random.usize(..5)];
                *random.choice(sent.as_chunks_mut().0).unwrap() = word.to_le_bytes();
            }
            sent
        });
        let cooked = Polygons::from_bytes(frame, &polygons).map(|mut polygons| {
            polygons.clip(frame, 5);
            bytes(&renderer.cook(frame, &all[0], &polygons).to_words())
        });
        for sent in cooked.into_iter().chain([facets]) {
            let split = CookedTriangles::from_bytes(frame, &sent).map(|facets| {
                facets.within(
                    frame,
                    &Region {
                        rows: 3..20,
                        columns: 8..32,
                    },
                )
            });
            refused += u32::from(
                split
                    .and_then(|facets| {
                        renderer.finish(
                            frame,
                            all,
                            DrawInput::CookedTriangles(&[facets.into()]),
                            &[],
                        )
                    })
                    .is_err(),
            );
        }
        refused += u32::from(
            renderer
                .finish(frame, all, DrawInput::Scene, &samples)
                .is_err(),
        );
        assert!(renderer.draw(frame, all) == right, "round {round}");
    }
    assert!((50..800).contains(&refused), "{refused}");
}
