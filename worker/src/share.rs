//! A worker's share of a frame for which it runs every stage: its own tiles, or the whole picture.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use scanweave_encode::FrameBuffer;
use scanweave_proto::{
    BandCost, BandMessage, Delivery, Format, Order, Task, WholeFrame, WorkerReport,
};
use scanweave_render::{BspCache, Frame, Renderer};
use scanweave_scene::{Band, Invalid, Look, Region, Scene, Stage};
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::pool::{Chore, Pool, Stopwatch};

/// The most pixels in a band: enough that sending it costs little, and few enough to stay in the cache.
const BAND_PIXELS: usize = 150_000;

/// Cuts some regions into bands, so that every thread has one.
pub(crate) fn pieces(look: &Look, regions: Vec<Region>, threads: u32) -> Vec<Vec<Region>> {
    let each = regions.iter().map(Region::area).sum::<usize>() / threads as usize;
    scanweave_render::group_into_bands(look, regions, each.min(BAND_PIXELS))
}

/// What a worker keeps of a job's scene.
#[derive(Clone)]
pub(crate) struct Model {
    pub scene: Arc<Scene>,
    pub bsp_cache: Arc<BspCache>,
}

impl Model {
    /// An order's view of it, from which only `rows` can be drawn.
    pub fn frame(&self, order: &Order, rows: &[Range<u32>]) -> Result<Frame, Invalid> {
        let scene = if order.moves.is_empty() {
            self.scene.clone()
        } else {
            self.scene.moved(&order.moves)?.into()
        };
        Frame::with_bsp_cache(
            scene,
            &order.camera,
            order.spec.look(),
            rows,
            &self.bsp_cache,
        )
    }
}

/// The buffers of one job's finished frames, to be written over.
pub(crate) type Spares = Arc<Mutex<Vec<FrameBuffer>>>;

pub(crate) struct Share {
    pub order: Order,
    pub model: Model,
    pub outlet: Arc<Outlet>,
    /// With these it is the whole frame, and is encoded here.
    pub spares: Option<Spares>,
    /// Held until the share is drawn, which bounds the queue.
    pub _room: OwnedSemaphorePermit,
}

pub(crate) struct Drawing {
    share: Share,
    rows: Vec<Range<u32>>,
    /// Made by the first thread to need it.
    frame: OnceLock<Option<Frame>>,
    /// A whole frame's pixels and costs so far.
    woven: Mutex<(Option<FrameBuffer>, BandCost)>,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Tally {
    /// The bands that have been queued, and those of them that are finished.
    queued: u32,
    finished: u32,
    spent: Duration,
}

impl Share {
    /// Returns the drawing if the master will grant it areas.
    pub fn draw(self, pool: &Pool) -> Option<Arc<Drawing>> {
        let size = self.order.spec.look().size;
        let regions = if self.spares.is_some() {
            vec![Region::all(size)]
        } else {
            self.order.deal.regions(size, self.outlet.worker)
        };
        let mut rows: Vec<_> = regions.iter().map(|region| region.rows.clone()).collect();
        rows.dedup();
        let (frame, woven, tally) = Default::default();
        let drawing = Arc::new(Drawing {
            share: self,
            rows,
            frame,
            woven,
            tally,
        });
        if !drawing.share.order.is_claimed {
            drawing.queue(pool, regions);
            return None;
        }
        let (Share { order, outlet, .. }, claimant) = (&drawing.share, drawing.clone());
        pool.run(
            order,
            outlet,
            [Box::new(move |_: &mut Renderer| claimant.claim(Duration::ZERO)) as Chore],
        );
        Some(drawing)
    }
}

impl Drawing {
    pub fn queue(self: &Arc<Self>, pool: &Pool, regions: Vec<Region>) {
        let (Share { order, outlet, .. }, threads) = (&self.share, pool.threads);
        let (pieces, mut tally) = (
            pieces(order.spec.look(), regions, threads),
            self.tally.lock(),
        );
        let numbers = tally.queued..tally.queued.saturating_add(pieces.len() as u32);
        tally.queued = numbers.end;
        let chores = numbers.zip(pieces).map(|(number, piece)| -> Chore {
            let drawing = self.clone();
            Box::new(move |renderer| {
                let watch = Stopwatch::start();
                match drawing.run(renderer, number, &piece) {
                    Ok(()) if drawing.share.order.is_claimed => {
                        drawing.finish(watch.read().drawing / threads)
                    }
                    Ok(()) => {}
                    Err(why) => drawing
                        .share
                        .outlet
                        .fail(drawing.share.order.key.job, why.0),
                }
            })
        });
        pool.run(order, outlet, chores);
    }

    /// After the last band of a grant, claims another.
    fn finish(&self, spent: Duration) {
        let mut tally = self.tally.lock();
        (tally.finished, tally.spent) = (tally.finished + 1, tally.spent + spent);
        let (is_last, spent) = (tally.finished == tally.queued, tally.spent);
        drop(tally);
        if is_last {
            self.claim(spent);
        }
    }

    fn claim(&self, spent: Duration) {
        self.share
            .outlet
            .reports
            .blocking_send(WorkerReport::Claim(self.share.order.key, spent))
            .ok();
    }

    fn run(&self, renderer: &mut Renderer, number: u32, piece: &[Region]) -> Result<(), Invalid> {
        let (
            Share {
                order,
                model,
                outlet,
                spares,
                ..
            },
            watch,
        ) = (&self.share, Stopwatch::start());
        let prepare = || {
            model
                .frame(order, &self.rows)
                .map_err(|why| outlet.fail(order.key.job, why.0))
                .ok()
        };
        let Some(frame) = self.frame.get_or_init(prepare) else {
            return Ok(());
        };
        let band = renderer.draw(frame, piece);
        let cost = BandCost {
            worker: outlet.worker,
            area: band.area,
            ..watch.read_with(renderer)
        };
        tracing::debug!(band = number, pixels = band.area, time = ?cost.drawing, "drew a band");
        let delivery = match spares {
            None => {
                let mut message =
                    BandMessage::new(order.key, order.spec.clone(), number, band, cost);
                message.overlay = order.overlay_for(number);
                Some(Delivery::Band(outlet.ready(message)))
            }
            Some(spares) => self.weave(&band, &cost, spares)?.map(Delivery::Frame),
        };
        delivery.map(|delivery| outlet.deliveries.blocking_send(delivery).ok());
        Ok(())
    }

    /// Returns the frame's files, if this was its last band.
    fn weave(
        &self,
        band: &Band,
        drawn: &BandCost,
        spares: &Spares,
    ) -> Result<Option<WholeFrame>, Invalid> {
        let (
            Order {
                key,
                spec,
                is_last,
                overlay,
                ..
            },
            watch,
        ) = (&self.share.order, Stopwatch::start());
        let (mut buffer, mut cost) = {
            let (buffer, cost) = &mut *self.woven.lock();
            let spare = buffer.take().or_else(|| {
                spares
                    .lock()
                    .pop()
                    .filter(|spare| *spare.look() == *spec.look())
            });
            buffer
                .insert(spare.map_or_else(|| FrameBuffer::new(spec.look()), Ok)?)
                .weave(band)?;
            cost.add(drawn);
            cost.drawing += watch.read().drawing;
            cost.area += band.area;
            let Some(buffer) = buffer.take_if(|_| cost.area as usize == spec.look().size.area())
            else {
                return Ok(None);
            };
            (
                buffer,
                BandCost {
                    worker: drawn.worker,
                    task: Task::Frames,
                    ..cost.clone()
                },
            )
        };
        let (watch, failed) = (
            Stopwatch::start(),
            |error: scanweave_encode::EncodeError| Invalid(error.to_string()),
        );
        buffer.finish();
        buffer.lay(overlay)?;
        let files = spec
            .make_files(key.frame, |encoding| buffer.encode(encoding))
            .map_err(failed)?;
        let preview = (*is_last && spec.picture != Some(Format::Png))
            .then(|| buffer.to_png())
            .transpose()
            .map_err(failed)?;
        spares.lock().push(buffer);
        let encoding = watch.read();
        cost.stage_samples = cost.stage_samples.scaled_to(cost.drawing);
        cost.stage_samples[Stage::Encode] = encoding.drawing;
        cost.add(&encoding);
        Ok(Some(WholeFrame {
            key: *key,
            files,
            preview: preview.map(Into::into),
            cost,
        }))
    }
}
