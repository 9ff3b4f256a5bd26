//! A frame that one worker draws, weaves and encodes by itself.

use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_encode::{EncodeError, FrameBuffer};
use scanweave_engine::Error;
use scanweave_proto::{BandCost, Delivery, Format, Task, WholeFrame};
use scanweave_render::Renderer;
use scanweave_scene::{Band, Invalid, Look, Region, Stage};

use super::order::{AcceptedOrder, LazyFrame};
use crate::threads::{DrawTask, Stopwatch, ThreadPool};

/// The buffers of one job's finished frames, to be written over. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct SpareBuffers(Arc<Mutex<Vec<FrameBuffer>>>);

impl SpareBuffers {
    /// The newest spare buffer if it has this look, or else a new one.
    fn take_or_make(&self, look: &Look) -> Result<FrameBuffer, Invalid> {
        let spare = self.0.lock().pop();
        match spare.filter(|buffer| buffer.look() == look) {
            Some(buffer) => Ok(buffer),
            None => FrameBuffer::new(look),
        }
    }

    fn give_back(&self, buffer: FrameBuffer) {
        self.0.lock().push(buffer);
    }
}

/// The drawing of all of one frame. The thread that finishes the last band encodes it.
pub(crate) struct WholeFrameDrawing {
    accepted: AcceptedOrder,
    frame: LazyFrame,
    spare_buffers: SpareBuffers,
    partial: Mutex<PartialFrame>,
}

/// The bands that are finished so far.
#[derive(Default)]
struct PartialFrame {
    /// `None` before the first band, and after the last.
    buffer: Option<FrameBuffer>,
    cost: BandCost,
}

impl WholeFrameDrawing {
    /// Queues a task for each band of an order's picture.
    pub fn start(accepted: AcceptedOrder, spare_buffers: SpareBuffers, pool: &ThreadPool) {
        let picture = vec![Region::all(accepted.order.spec.look().size)];
        let drawing = Arc::new(Self {
            accepted,
            frame: LazyFrame::default(),
            spare_buffers,
            partial: Mutex::default(),
        });

        let bands = drawing.accepted.split(picture, pool);
        let tasks = (0..).zip(bands).map(|(number, regions)| -> DrawTask {
            let drawing = drawing.clone();
            Box::new(move |renderer| {
                if let Err(error) = drawing.draw_band(renderer, number, &regions) {
                    drawing.accepted.fail(error);
                }
            })
        });
        drawing.accepted.queue(tasks, pool);
    }

    /// Draws one band, and sends the frame if that was its last.
    fn draw_band(
        &self,
        renderer: &mut Renderer,
        number: u32,
        regions: &[Region],
    ) -> Result<(), Error> {
        let drawn = self
            .frame
            .draw_band(&self.accepted, renderer, number, regions);
        let Some((band, band_cost)) = drawn else {
            return Ok(());
        };

        if let Some((buffer, frame_cost)) = self.weave(&band, &band_cost)? {
            let frame = self.encode(buffer, frame_cost)?;
            self.accepted.sender.send_blocking(Delivery::Frame(frame));
        }
        Ok(())
    }

    /// Copies a band into the frame. After the last one, returns the pixels and their cost.
    fn weave(
        &self,
        band: &Band,
        band_cost: &BandCost,
    ) -> Result<Option<(FrameBuffer, BandCost)>, Invalid> {
        let look = self.accepted.order.spec.look();
        let stopwatch = Stopwatch::start();
        let PartialFrame { buffer, cost } = &mut *self.partial.lock();

        let pixels = match buffer {
            Some(pixels) => pixels,
            None => buffer.insert(self.spare_buffers.take_or_make(look)?),
        };
        pixels.weave(band)?;
        cost.add(band_cost);
        cost.drawing += stopwatch.cost().drawing;
        cost.area += band.area;
        if cost.area as usize != look.size.area() {
            return Ok(None);
        }

        let frame_cost = BandCost {
            worker: band_cost.worker,
            task: Task::Frames,
            ..cost.clone()
        };
        Ok(buffer.take().map(|pixels| (pixels, frame_cost)))
    }

    /// Makes a finished frame's files, and adds the time for that to its cost.
    fn encode(&self, mut buffer: FrameBuffer, mut cost: BandCost) -> Result<WholeFrame, Error> {
        let order = &self.accepted.order;
        let encoding_failed = |error: EncodeError| Error::Encode(error.to_string());
        let stopwatch = Stopwatch::start();

        buffer.finish();
        buffer.draw_overlay(&order.overlay)?;
        let files = order
            .spec
            .make_files(order.key.frame, |encoding| buffer.encode(encoding))
            .map_err(encoding_failed)?;

        // The display shows a job's last frame, and needs a PNG for that.
        let mut preview = None;
        if order.is_last && order.spec.picture != Some(Format::Png) {
            preview = Some(buffer.to_png().map_err(encoding_failed)?.into());
        }
        self.spare_buffers.give_back(buffer);

        let encoding_cost = stopwatch.cost();
        cost.stage_samples = cost.stage_samples.scaled_to(cost.drawing);
        cost.stage_samples[Stage::Encode] = encoding_cost.drawing;
        cost.add(&encoding_cost);
        Ok(WholeFrame {
            key: order.key,
            files,
            preview,
            cost,
        })
    }
}
