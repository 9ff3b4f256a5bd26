//! The stations that work on polygons: they transform, clip, cook and split them.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use scanweave_engine::Error;
use scanweave_proto::{Order, Task};
use scanweave_render::relay::{Batch, CookedTriangles, Polygons};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::{Region, Stage};

use super::context::{Stop, words_to_bytes};
use super::inflow::Inflow;
use super::outflow::{FIRST_LISTENER, RelayHeader};
use super::stage_timer::StageTimer;

/// The first of the [`Task::STEPS`]. A step for each clipping plane follows, and then the cooker.
const TRANSFORM_STEP: u32 = 0;
const CLIPPING_PLANES: u32 = 6;

/// What some steps of geometry begin with.
enum Input {
    /// Some of the scene, to be transformed.
    Batch(Batch),
    /// What the station before this one made.
    Polygons(Bytes),
}

/// Does a [`Task::Geometry`] for all the polygons of one sweep.
pub(super) async fn run_steps(
    inflow: &mut Inflow<'_>,
    order: &Order,
    frame: &Arc<Frame>,
    sweep: &Region,
    steps: Range<u32>,
) -> Result<(), Stop> {
    let mut last_batch = Batch::default();
    loop {
        let input = if steps.start == TRANSFORM_STEP {
            let Some(batch) = frame.batch_after(&last_batch, sweep) else {
                break;
            };
            last_batch = batch.clone();
            Input::Batch(batch)
        } else {
            let Some(data) = inflow.next_polygons(order).await? else {
                break;
            };
            Input::Polygons(data)
        };

        let frame = frame.clone();
        let sweep = sweep.clone();
        let steps = steps.clone();
        let task = inflow.context.submit(order, move |renderer, timer| {
            let output = apply_steps(input, renderer, &frame, &sweep, steps, timer)?;
            Ok(vec![output])
        });
        inflow
            .relay_when_made(RelayHeader::continuing(order), task)
            .await?;
    }
    inflow.end_sweep(order, FIRST_LISTENER).await
}

/// Takes some polygons through some steps, and returns them as the next station reads them.
fn apply_steps(
    input: Input,
    renderer: &mut Renderer,
    frame: &Frame,
    sweep: &Region,
    steps: Range<u32>,
    timer: &mut StageTimer,
) -> Result<Bytes, Error> {
    let (mut polygons, stage) = match input {
        Input::Batch(batch) => (renderer.transform(frame, sweep, &batch), Stage::Transform),
        Input::Polygons(data) => (Polygons::from_bytes(frame, &data)?, Stage::Link),
    };
    timer.charge(stage);

    for plane in 0..CLIPPING_PLANES {
        if steps.contains(&(TRANSFORM_STEP + 1 + plane)) {
            polygons.clip(frame, plane as usize);
        }
    }
    timer.charge(Stage::Clip);

    let words = if steps.end == Task::STEPS {
        let triangles = renderer.cook(frame, sweep, &polygons);
        timer.charge(Stage::Cook);
        triangles.to_words()
    } else {
        polygons.to_words()
    };
    timer.charge(Stage::Link);
    Ok(words_to_bytes(words))
}

/// Does a [`Task::Split`] for one sweep: each of its two listeners gets the triangles that reach
/// its side of the plane of a node of the deal's tree.
pub(super) async fn split(
    inflow: &mut Inflow<'_>,
    order: &Order,
    frame: &Arc<Frame>,
    sweep: &Region,
    node: usize,
) -> Result<(), Stop> {
    // A side is `None` if it lies outside the sweep.
    let size = order.spec.look().size;
    let children = [2 * node + 1, 2 * node + 2];
    let sides = children.map(|child| order.deal.branch(size, child).meet(sweep));

    while let Some(data) = inflow.next_polygons(order).await? {
        let frame = frame.clone();
        let sides = sides.clone();
        let task = inflow.context.submit(order, move |_, timer| {
            let triangles = CookedTriangles::from_bytes(&frame, &data)?;
            timer.charge(Stage::Link);

            let halves = sides.map(|side| match side {
                Some(region) => triangles.split_to(&frame, &region),
                None => CookedTriangles::default(),
            });
            timer.charge(Stage::Split);

            let outputs = halves.map(|half| words_to_bytes(half.to_words()));
            timer.charge(Stage::Link);
            Ok(outputs.into())
        });
        inflow
            .relay_when_made(RelayHeader::continuing(order), task)
            .await?;
    }

    let first_side_with_pixels = sides.iter().position(Option::is_some);
    inflow.end_sweep(order, first_side_with_pixels).await
}
