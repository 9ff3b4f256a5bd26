//! A worker's share of a frame for which it runs every stage: its own tiles, or the whole picture.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use scanweave_encode::FrameBuffer;
use scanweave_proto::{BandCost, BandMessage, Delivery, Format, Order, Task, WholeFrame};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::{Band, Invalid, Look, Region, Scene, Stage};
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::pool::{Chore, Pool, Stopwatch};

/// The most pixels in a band: enough that sending it costs little, and few enough to stay in the cache.
const BAND_PIXELS: usize = 150_000;

/// Cuts some regions into bands, so that every thread has one.
pub(crate) fn pieces(look: &Look, regions: Vec<Region>, threads: u32) -> Vec<Vec<Region>> {
    let each = regions.iter().map(Region::area).sum::<usize>() / threads as usize;
    scanweave_render::pieces(look, regions, each.min(BAND_PIXELS))
}

/// An order's view of a scene, from which only `rows` can be drawn.
pub(crate) fn frame(order: &Order, scene: &Arc<Scene>, rows: &[Range<u32>]) -> Result<Frame, Invalid> {
    let scene = if order.moves.is_empty() { scene.clone() } else { scene.moved(&order.moves)?.into() };
    Frame::new(scene, &order.camera, &order.brief.look, rows)
}

/// The buffers of one job's finished frames, to be written over.
pub(crate) type Spares = Arc<Mutex<Vec<FrameBuffer>>>;

pub(crate) struct Share {
    pub order: Order,
    pub scene: Arc<Scene>,
    pub outlet: Arc<Outlet>,
    /// With these it is the whole frame, and is encoded here.
    pub spares: Option<Spares>,
    /// Held until the share is drawn, which bounds the queue.
    pub _room: OwnedSemaphorePermit,
}

struct Drawing {
    share: Share,
    rows: Vec<Range<u32>>,
    /// Made by the first thread to need it.
    frame: OnceLock<Option<Frame>>,
    /// A whole frame's pixels and costs so far.
    woven: Mutex<(Option<FrameBuffer>, BandCost)>,
}

impl Share {
    pub fn draw(self, pool: &Pool) {
        let size = self.order.brief.look.size;
        let regions = if self.spares.is_some() {
            vec![Region::all(size)]
        } else {
            self.order.deal.regions(size, self.outlet.worker)
        };
        let mut rows: Vec<_> = regions.iter().map(|region| region.rows.clone()).collect();
        rows.dedup();
        let drawing =
            Arc::new(Drawing { share: self, rows, frame: OnceLock::new(), woven: Mutex::default() });
        let chores = (0..).zip(pieces(&drawing.share.order.brief.look, regions, pool.threads)).map(
            |(number, piece)| -> Chore {
                let drawing = drawing.clone();
                Box::new(move |renderer| {
                    if let Err(why) = drawing.run(renderer, number, &piece) {
                        drawing.share.outlet.fail(drawing.share.order.key.job, why.0);
                    }
                })
            },
        );
        pool.run(&drawing.share.order, &drawing.share.outlet, chores);
    }
}

impl Drawing {
    fn run(&self, renderer: &mut Renderer, number: u32, piece: &[Region]) -> Result<(), Invalid> {
        let (Share { order, scene, outlet, spares, .. }, watch) = (&self.share, Stopwatch::start());
        let prepare =
            || frame(order, scene, &self.rows).map_err(|why| outlet.fail(order.key.job, why.0)).ok();
        let Some(frame) = self.frame.get_or_init(prepare) else { return Ok(()) };
        let band = renderer.draw(frame, piece);
        let cost = BandCost { worker: outlet.worker, area: band.area, ..watch.read_with(renderer) };
        tracing::debug!(band = number, pixels = band.area, time = ?cost.drawing, "drew a band");
        let delivery = match spares {
            None => Some(Delivery::Band(outlet.ready(BandMessage::new(
                order.key,
                order.brief,
                number,
                band,
                cost,
            )))),
            Some(spares) => self.weave(&band, &cost, spares)?.map(Delivery::Frame),
        };
        delivery.map(|delivery| outlet.deliveries.blocking_send(delivery).ok());
        Ok(())
    }

    /// Returns the frame's files, if this was its last band.
    fn weave(&self, band: &Band, drawn: &BandCost, spares: &Spares) -> Result<Option<WholeFrame>, Invalid> {
        let (Order { key, brief, is_last, .. }, watch) = (&self.share.order, Stopwatch::start());
        let (mut buffer, mut cost) = {
            let (buffer, cost) = &mut *self.woven.lock();
            let spare =
                buffer.take().or_else(|| spares.lock().pop().filter(|spare| *spare.look() == brief.look));
            buffer.insert(spare.map_or_else(|| FrameBuffer::new(&brief.look), Ok)?).weave(band)?;
            cost.add(drawn);
            cost.drawing += watch.read().drawing;
            cost.area += band.area;
            let Some(buffer) = buffer.take_if(|_| cost.area as usize == brief.look.size.area()) else {
                return Ok(None);
            };
            (buffer, BandCost { worker: drawn.worker, task: Task::Frames, ..cost.clone() })
        };
        let (watch, failed) =
            (Stopwatch::start(), |error: scanweave_encode::EncodeError| Invalid(error.to_string()));
        buffer.finish();
        let files = brief.make_files(key.frame, &buffer).map_err(failed)?;
        let preview = (*is_last && brief.picture != Some(Format::Png))
            .then(|| buffer.to_png())
            .transpose()
            .map_err(failed)?;
        spares.lock().push(buffer);
        let encoding = watch.read();
        cost.stage_samples = cost.stage_samples.scaled_to(cost.drawing);
        cost.stage_samples[Stage::Encode] = encoding.drawing;
        cost.add(&encoding);
        Ok(Some(WholeFrame { key: *key, files, preview: preview.map(Into::into), cost }))
    }
}
