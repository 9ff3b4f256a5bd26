//! The stages that are spread over workers, against the renderer that does everything itself.

use std::ops::Range;
use std::slice;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::relay::{self, Batch, CookedTriangles, DrawInput, Polygons};
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::*;

use crate::random::*;
use crate::support::*;

const CLIP_PLANES: usize = 6;

fn to_bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn region(rows: Range<u32>, columns: Range<u32>) -> Region {
    Region { rows, columns }
}

/// A frame to draw.
struct Case {
    scene: Arc<Scene>,
    camera: Camera,
    look: Look,
}

impl Case {
    /// The rounds have every kind of shading and scene, and cameras that need each clipping plane.
    fn for_round(random: &mut Rng, round: usize) -> Self {
        let mut scene = soup_and_teapots(random, Colouring::for_round(round));
        let mut camera = random_camera(random);
        if round.is_multiple_of(5) {
            // So narrow a view takes triangles beyond the guard band.
            camera.fov /= 300.0;
        }

        let (width, height) = if round == 1 {
            // This is wider than one sweep.
            (4200, 9)
        } else {
            (random.u32(1..300), random.u32(1..300))
        };
        let mut look = look_for_round(round, width, height);

        if round >= 40 {
            scene = scene_with_every_feature(random);
            randomise_options(random, &mut camera, &mut look);
        }
        Self {
            scene,
            camera,
            look,
        }
    }
}

/// A frame of which any part may be drawn.
fn whole_frame(scene: &Arc<Scene>, camera: &Camera, look: &Look) -> Frame {
    Frame::new(scene.clone(), camera, look).unwrap()
}

/// Checks that a way of drawing gives the same picture as [`draw`], in many random cases.
fn assert_matches_one_renderer(
    seed: u64,
    draw_bands: fn(&mut Rng, &Case, &mut Renderer) -> Vec<Band>,
) {
    let mut random = Rng::with_seed(seed);
    let levels = SimdLevel::available();
    for round in 0..70 {
        let case = Case::for_round(&mut random, round);
        let mut renderer = Renderer::new(levels[round / 4 % levels.len()]);
        let bands = draw_bands(&mut random, &case, &mut renderer);

        let area: usize = bands.iter().map(|band| band.area as usize).sum();
        assert_eq!(area, case.look.size.area());
        let expected = draw(&case.scene, &case.camera, &case.look);
        let found = weave(&case.look, bands);
        assert_eq!(expected.difference(&found), None, "round {round}");
    }
}

/// Passes a sweep's polygons through the six clippers, as bytes, and returns the message that the
/// last one sends for each batch.
fn transform_and_clip(renderer: &mut Renderer, frame: &Frame, sweep: &Region) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    let mut last_batch = Batch::default();
    while let Some(batch) = frame.batch_after(&last_batch, sweep) {
        let mut message = to_bytes(&renderer.transform(frame, sweep, &batch).to_words());
        for plane in 0..CLIP_PLANES {
            let mut polygons = Polygons::from_bytes(frame, &message).unwrap();
            polygons.clip(frame, plane);
            message = to_bytes(&polygons.to_words());
        }
        messages.push(message);
        last_batch = batch;
    }
    messages
}

/// Transforms, clips and cooks each of a sweep's batches.
fn cook_sweep(renderer: &mut Renderer, frame: &Frame, sweep: &Region) -> Vec<CookedTriangles> {
    let mut batches = Vec::new();
    for message in transform_and_clip(renderer, frame, sweep) {
        let polygons = Polygons::from_bytes(frame, &message).unwrap();
        batches.push(renderer.cook(frame, sweep, &polygons));
    }
    batches
}

/// Sends a scan converter its share of some batches, as bytes, and draws its region.
fn split_and_draw(
    random: &mut Rng,
    renderer: &mut Renderer,
    frame: &Frame,
    batches: &[CookedTriangles],
    region: &Region,
) -> Band {
    let mut received = Vec::new();
    for batch in batches {
        let message = to_bytes(&batch.split_to(frame, region).to_words());
        let triangles = CookedTriangles::from_bytes(frame, &message).unwrap();
        received.push(Arc::new(triangles));
    }

    // The early batches are kept as samples, and the late ones are drawn over them.
    let (early, late) = received.split_at(random.usize(..=received.len()));
    let early = DrawInput::CookedTriangles(early);
    let late = DrawInput::CookedTriangles(late);
    let regions = slice::from_ref(region);
    let samples = to_bytes(
        &renderer
            .draw_to_samples(frame, regions, early, &[])
            .unwrap(),
    );
    renderer
        .draw_and_shade(frame, regions, late, &samples)
        .unwrap()
}

/// Draws as the `pipeline` and `tree` layouts do.
fn draw_through_stages(random: &mut Rng, case: &Case, renderer: &mut Renderer) -> Vec<Band> {
    let frame = whole_frame(&case.scene, &case.camera, &case.look);
    let mut bands = Vec::new();
    for sweep in relay::sweeps(&case.look) {
        let batches = cook_sweep(renderer, &frame, &sweep);
        let leaf_size = Size {
            width: 8 * random.u32(4..40),
            height: random.u32(20..200),
        };
        for leaf in Region::grid(case.look.size, leaf_size) {
            if let Some(region) = leaf.meet(&sweep) {
                bands.push(split_and_draw(random, renderer, &frame, &batches, &region));
            }
        }
    }
    bands
}

#[test]
fn polygons_that_are_clipped_cooked_and_split_apart_give_the_same_frame() {
    assert_matches_one_renderer(21, draw_through_stages);
}

/// Shares a scene's chunks among one to four shards. The last, which shades, gets the textures.
fn random_shards(random: &mut Rng, scene: &Scene) -> Vec<Arc<Scene>> {
    let chunks = scene.chunks();
    let manifest = Manifest::new(scene, vec![ChunkId([0; 32]); chunks.len()]);
    let last = random.usize(..4);

    // Every shard needs the textures that are masks.
    let mut shards = vec![manifest.chunk_sizes().alpha_textures; last + 1];
    for (index, chunk) in chunks.iter().enumerate() {
        let owner = match chunk {
            Chunk::Texture(_) => last,
            _ => random.usize(..=last),
        };
        shards[owner].insert(index);
    }

    let assemble = |shard: &Shard| {
        let own_chunks = (0..chunks.len())
            .filter(|index| shard.contains(*index))
            .map(|index| chunks[index].clone());
        Arc::new(manifest.assemble_shard(Some(shard), own_chunks).unwrap())
    };
    shards.iter().map(assemble).collect()
}

/// Draws as the `shards` layout does.
fn draw_in_shards(random: &mut Rng, case: &Case, renderer: &mut Renderer) -> Vec<Band> {
    let frames: Vec<_> = random_shards(random, &case.scene)
        .iter()
        .map(|shard| whole_frame(shard, &case.camera, &case.look))
        .collect();
    let (last_frame, earlier_frames) = frames.split_last().unwrap();
    let tile_size = Size {
        width: 240,
        height: 64,
    };

    let mut bands = Vec::new();
    for tile in Region::grid(case.look.size, tile_size) {
        let regions = [tile];
        let mut samples = Vec::new();
        for frame in earlier_frames {
            let merged = renderer.draw_to_samples(frame, &regions, DrawInput::Scene, &samples);
            samples = to_bytes(&merged.unwrap());
        }
        let band = renderer.draw_and_shade(last_frame, &regions, DrawInput::Scene, &samples);
        bands.push(band.unwrap());
    }
    bands
}

#[test]
fn shards_that_are_merged_in_any_order_give_the_same_frame() {
    assert_matches_one_renderer(22, draw_in_shards);
}

#[test]
fn a_splitter_sends_a_sliver_only_where_it_lies() {
    // It runs from the bottom left to the top right, so its bounds are the whole picture.
    let corners = vec![[-1.0, -1.0, 0.0], [1.0, 0.9, 0.0], [1.0, 1.0, 0.0]];
    let scene = white_scene(triangle_mesh(corners, vec![[0, 1, 2]]));
    let look = look(64, 64, Shading::Unlit, Antialiasing::Off);
    let frame = whole_frame(&scene, &camera(), &look);
    let mut renderer = Renderer::new(SimdLevel::best());
    let batches = cook_sweep(&mut renderer, &frame, &Region::all(look.size));

    let left = batches[0].split_to(&frame, &region(0..64, 0..32));
    let top_left = left.split_to(&frame, &region(0..30, 0..64));
    let bottom_left = left.split_to(&frame, &region(30..64, 0..64));
    assert!(top_left.to_words().is_empty());
    assert!(!bottom_left.to_words().is_empty());
}

#[test]
fn damage_between_stages_causes_no_panic_and_does_not_outlast_its_bucket() {
    let mut random = Rng::with_seed(23);
    let mut look = look(40, 24, Shading::Phong, Antialiasing::Four);
    let scene = soup_and_teapots(&mut random, Colouring::Textured);
    assert_survives_damage(&mut random.fork(), &scene, &look);

    look.shading = Shading::Pbr;
    look.data = ALL_DATA;
    let scene = scene_with_every_feature(&mut random);
    assert_survives_damage(&mut random, &scene, &look);
}

/// A copy of a message with 1 to 64 words overwritten. Every ninth round also cuts it short.
fn damage(random: &mut Rng, message: &[u8], round: usize) -> Vec<u8> {
    let mut damaged = message.to_vec();
    if round.is_multiple_of(9) {
        damaged.truncate(random.usize(4..message.len()));
    }

    let (words, _) = damaged.as_chunks_mut();
    for _ in 0..1 << (round % 7) {
        let bad_words = [
            f32::NAN.to_bits(),
            f32::MAX.to_bits(),
            0,
            random.u32(..),
            random.u32(..200),
        ];
        let bad_word = bad_words[random.usize(..bad_words.len())];
        *random.choice(&mut *words).unwrap() = bad_word.to_le_bytes();
    }
    damaged
}

/// Feeds each stage damaged messages, and checks that the renderer still draws rightly afterwards.
fn assert_survives_damage(random: &mut Rng, scene: &Arc<Scene>, look: &Look) {
    let mut renderer = Renderer::new(SimdLevel::best());
    let frame = &whole_frame(scene, &camera(), look);
    let sweep = &Region::all(look.size);
    let regions = slice::from_ref(sweep);

    // A valid message of each kind.
    let polygon_message = transform_and_clip(&mut renderer, frame, sweep).remove(0);
    let polygons = Polygons::from_bytes(frame, &polygon_message).unwrap();
    let triangle_message = to_bytes(&renderer.cook(frame, sweep, &polygons).to_words());
    let samples = renderer.draw_to_samples(frame, regions, DrawInput::Scene, &[]);
    let sample_message = to_bytes(&samples.unwrap());
    let expected = renderer.draw(frame, regions);

    let mut refusals = 0;
    for round in 0..300 {
        let bad_polygons = damage(random, &polygon_message, round);
        let bad_triangles = damage(random, &triangle_message, round);
        let bad_samples = damage(random, &sample_message, round);

        let mut outcomes = Vec::new();
        if let Ok(mut polygons) = Polygons::from_bytes(frame, &bad_polygons) {
            polygons.clip(frame, CLIP_PLANES - 1);
            let cooked = to_bytes(&renderer.cook(frame, sweep, &polygons).to_words());
            outcomes.push(draw_message(&mut renderer, frame, regions, &cooked));
        }
        outcomes.push(draw_message(&mut renderer, frame, regions, &bad_triangles));
        outcomes.push(renderer.draw_and_shade(frame, regions, DrawInput::Scene, &bad_samples));
        refusals += outcomes.iter().filter(|outcome| outcome.is_err()).count();

        assert!(renderer.draw(frame, regions) == expected, "round {round}");
    }
    assert!((50..800).contains(&refusals), "{refusals}");
}

/// Takes a message of cooked triangles through a splitter, and draws what is left.
fn draw_message(
    renderer: &mut Renderer,
    frame: &Frame,
    regions: &[Region],
    message: &[u8],
) -> Result<Band, Invalid> {
    let triangles = CookedTriangles::from_bytes(frame, message)?;
    let batches = [Arc::new(triangles.split_to(frame, &region(3..20, 8..32)))];
    renderer.draw_and_shade(frame, regions, DrawInput::CookedTriangles(&batches), &[])
}
