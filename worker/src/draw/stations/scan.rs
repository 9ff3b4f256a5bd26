//! The stations that fill a Z-buffer: the scan converters of the pipeline and the tree, and the
//! shards.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use scanweave_engine::Error;
use scanweave_proto::Order;
use scanweave_render::relay::{CookedTriangles, DrawInput};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::{Band, Invalid, Region, Size, Stage};

use super::context::{Stop, words_to_bytes};
use super::inflow::Inflow;
use super::outflow::{FIRST_LISTENER, RelayHeader};
use super::stage_timer::StageTimer;
use crate::draw::order::AcceptedOrder;

/// A scan converter draws the triangles that it has gathered when they take this many bytes.
const MAX_GATHERED_BYTES: usize = 32 << 20;
/// A message counts for at least this many bytes, which bounds the number that are gathered.
const MIN_MESSAGE_BYTES: usize = 1024;
/// Samples pass from shard to shard in parts of this size, so that a worker never holds a whole
/// frame of them.
const MERGED_PART: Size = Size {
    width: 240,
    height: 64,
};

/// Cooked triangles as they came from the source. The first thread to need them decodes them.
struct GatheredTriangles {
    messages: Vec<Bytes>,
    decoded: OnceLock<Result<Vec<Arc<CookedTriangles>>, Invalid>>,
}

impl GatheredTriangles {
    fn decode(&self, frame: &Frame) -> Result<DrawInput<'_>, Invalid> {
        let decode_one = |data: &Bytes| CookedTriangles::from_bytes(frame, data).map(Arc::new);
        let decode_all = || self.messages.iter().map(decode_one).collect();
        match self.decoded.get_or_init(decode_all) {
            Ok(triangles) => Ok(DrawInput::CookedTriangles(triangles)),
            Err(reason) => Err(reason.clone()),
        }
    }
}

/// What is drawn into a Z-buffer.
enum Geometry {
    /// The worker's own shard of the scene.
    OwnShard,
    /// Triangles that earlier stations have cooked.
    Gathered(Arc<GatheredTriangles>),
}

/// The drawing of some geometry over the samples that some regions have already.
struct ZBufferPass {
    frame: Arc<Frame>,
    regions: Vec<Region>,
    geometry: Geometry,
    /// Empty if nothing has been drawn there yet.
    earlier_samples: Bytes,
}

impl ZBufferPass {
    fn input(&self, timer: &mut StageTimer) -> Result<DrawInput<'_>, Invalid> {
        let input = match &self.geometry {
            Geometry::OwnShard => Ok(DrawInput::Scene),
            Geometry::Gathered(triangles) => triangles.decode(&self.frame),
        };
        timer.charge(Stage::Link);
        input
    }

    /// Draws, and returns the samples for a later pass to draw over.
    fn into_samples(self, renderer: &mut Renderer, timer: &mut StageTimer) -> Result<Bytes, Error> {
        let input = self.input(timer)?;
        let samples =
            renderer.draw_to_samples(&self.frame, &self.regions, input, &self.earlier_samples);
        timer.charge_drawing(renderer);
        Ok(words_to_bytes(samples?))
    }

    /// Draws, and shades the samples.
    fn into_band(self, renderer: &mut Renderer, timer: &mut StageTimer) -> Result<Band, Error> {
        let input = self.input(timer)?;
        let band =
            renderer.draw_and_shade(&self.frame, &self.regions, input, &self.earlier_samples)?;
        Ok(band)
    }
}

/// What a scan converter holds of one sweep.
struct SweepState<'a> {
    frame: &'a Arc<Frame>,
    /// The regions of each of the worker's bands.
    bands: Vec<Vec<Region>>,
    /// Each band's samples, from the triangles that have been drawn so far.
    samples: Vec<Bytes>,
    /// The triangles that have not been drawn yet.
    messages: Vec<Bytes>,
    /// What `messages` count for against [`MAX_GATHERED_BYTES`].
    gathered_bytes: usize,
}

impl<'a> SweepState<'a> {
    fn new(frame: &'a Arc<Frame>, bands: Vec<Vec<Region>>) -> Self {
        Self {
            frame,
            samples: vec![Bytes::new(); bands.len()],
            bands,
            messages: Vec::new(),
            gathered_bytes: 0,
        }
    }

    fn gather(&mut self, message: Bytes) {
        self.gathered_bytes += message.len().max(MIN_MESSAGE_BYTES);
        self.messages.push(message);
    }

    /// Moves the gathered triangles and the samples into a pass for each band.
    fn take_passes(&mut self) -> Vec<ZBufferPass> {
        let triangles = Arc::new(GatheredTriangles {
            messages: std::mem::take(&mut self.messages),
            decoded: OnceLock::new(),
        });
        self.gathered_bytes = 0;

        let mut passes = Vec::with_capacity(self.bands.len());
        for (regions, earlier_samples) in self.bands.iter().zip(self.samples.drain(..)) {
            passes.push(ZBufferPass {
                frame: self.frame.clone(),
                regions: regions.clone(),
                geometry: Geometry::Gathered(triangles.clone()),
                earlier_samples,
            });
        }
        passes
    }

    /// Draws the gathered triangles into the samples, so that their memory can be freed.
    async fn draw_gathered(&mut self, inflow: &mut Inflow<'_>, order: &Order) -> Result<(), Stop> {
        // Every pass is queued before any is waited for, so that they run side by side.
        let mut tasks = Vec::with_capacity(self.bands.len());
        for pass in self.take_passes() {
            let task = inflow
                .context
                .submit(order, |renderer, timer| pass.into_samples(renderer, timer));
            tasks.push(task);
        }

        for task in tasks {
            self.samples.push(inflow.wait_for(task).await?);
        }
        Ok(())
    }
}

/// Does a `Task::Scan` for one sweep: passes the source's triangles on, and draws and shades them
/// in the worker's own regions.
pub(super) async fn scan(
    inflow: &mut Inflow<'_>,
    accepted: &AcceptedOrder,
    frame: &Arc<Frame>,
    sweep: &Region,
    band_numbers: &mut Range<u32>,
) -> Result<(), Stop> {
    let order = &accepted.order;
    let dealt = accepted.dealt_regions();
    let regions = dealt
        .iter()
        .filter_map(|region| region.meet(sweep))
        .collect();
    let mut state = SweepState::new(frame, accepted.split(regions, &inflow.context.worker.pool));

    while let Some(data) = inflow.next_polygons(order).await? {
        inflow
            .relay(RelayHeader::continuing(order), data.clone())
            .await?;
        state.gather(data);
        if state.gathered_bytes > MAX_GATHERED_BYTES {
            state.draw_gathered(inflow, order).await?;
        }
    }

    // The costs go to the display with this station's bands, if it has any.
    let costs_to = if state.bands.is_empty() {
        FIRST_LISTENER
    } else {
        None
    };
    inflow.end_sweep(order, costs_to).await?;

    for (pass, number) in state.take_passes().into_iter().zip(band_numbers) {
        inflow
            .deliver(order, number, |renderer, timer| {
                pass.into_band(renderer, timer)
            })
            .await?;
    }
    Ok(())
}

/// Does a `Task::Merge` for a whole frame: draws the worker's shard over its source's samples. The
/// last station shades them, and the others pass them on.
pub(super) async fn merge_shard(
    inflow: &mut Inflow<'_>,
    accepted: &AcceptedOrder,
    frame: &Arc<Frame>,
) -> Result<(), Stop> {
    let order = &accepted.order;
    let parts = Region::grid(order.spec.look().size, MERGED_PART);
    let part_count = parts.len() as u32;
    let is_last_station = !inflow.context.has_listeners();

    for (number, part) in (0..).zip(parts) {
        let pass = ZBufferPass {
            frame: frame.clone(),
            regions: vec![part],
            geometry: Geometry::OwnShard,
            earlier_samples: inflow.receive(order).await?.data,
        };

        if is_last_station {
            inflow
                .deliver(order, number, |renderer, timer| {
                    pass.into_band(renderer, timer)
                })
                .await?;
        } else {
            let task = inflow.context.submit(order, |renderer, timer| {
                Ok(vec![pass.into_samples(renderer, timer)?])
            });
            let is_last_part = number + 1 == part_count;
            let costs_to = if is_last_part { FIRST_LISTENER } else { None };
            inflow
                .relay_when_made(RelayHeader::ending(order, costs_to), task)
                .await?;
        }
    }
    Ok(())
}
