//! An order that this worker has a part in, and the steps that every way of drawing it shares.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use scanweave_engine::LoadedScene;
use scanweave_engine::{Error, split_into_bands};
use scanweave_proto::{BandCost, FailureCause, Job, JobFailure, Order};
use scanweave_render::{Frame, KeptFrame, Renderer};
use scanweave_scene::{Band, Region};
use tokio::sync::OwnedSemaphorePermit;

use crate::output::BandSender;
use crate::threads::{DrawTask, Stopwatch, ThreadPool};

/// The most orders that a worker may have unfinished, over all jobs.
pub(crate) const MAX_UNFINISHED_ORDERS: usize = Job::MAX_RUNNING * Job::MAX_DEALT;

/// An order, with its scene and the way to the display.
pub(crate) struct AcceptedOrder {
    pub order: Order,
    pub scene: LoadedScene,
    pub sender: Arc<BandSender>,
    /// Held until the worker's part in the order is done, which bounds the threads' queue.
    pub _permit: OwnedSemaphorePermit,
}

impl AcceptedOrder {
    /// Sets up the order's view of its scene.
    pub(super) fn set_up_frame(&self) -> Result<Frame, Error> {
        let order = &self.order;
        let options = &order.spec.options;
        self.scene.frame(&order.camera, options, &order.moves)
    }

    /// The regions that the order's deal gives to this worker.
    pub(super) fn dealt_regions(&self) -> Vec<Region> {
        let size = self.order.spec.look().size;
        self.order.deal.regions(size, self.sender.worker_id())
    }

    /// Groups some regions into bands, so that each of the pool's threads has one to draw.
    pub(super) fn split(&self, regions: Vec<Region>, pool: &ThreadPool) -> Vec<Vec<Region>> {
        split_into_bands(self.order.spec.look(), regions, pool.threads() as usize)
    }

    /// Queues some of the order's work for the threads.
    pub(super) fn queue(&self, tasks: impl IntoIterator<Item = DrawTask>, pool: &ThreadPool) {
        pool.queue(&self.order, &self.sender, tasks);
    }

    /// Tells the master that the order's job cannot be drawn. Only a drawing thread may call it.
    pub(super) fn fail(&self, error: Error) {
        self.sender
            .fail_blocking(self.order.key.attempt, job_failure(error));
    }
}

/// An error of drawing, as the master and its clients are told of it.
pub(super) fn job_failure(error: Error) -> JobFailure {
    let cause = match error {
        Error::Algorithm(_) => FailureCause::Algorithm,
        Error::Crowded(_) => FailureCause::Crowded,
        _ => FailureCause::Other,
    };
    JobFailure {
        reason: error.to_string(),
        cause,
    }
}

/// A frame that is set up by the first thread to draw a band of it.
#[derive(Default)]
pub(super) struct LazyFrame {
    frame: KeptFrame,
    has_failed: AtomicBool,
}

impl LazyFrame {
    /// Runs every stage for one band, and returns it with its cost.
    ///
    /// Gives `None` if the frame cannot be set up. The master is told of that once.
    pub fn draw_band(
        &self,
        accepted: &AcceptedOrder,
        renderer: &mut Renderer,
        number: u32,
        regions: &[Region],
    ) -> Option<(Band, BandCost)> {
        let stopwatch = Stopwatch::start();
        let set_up = || {
            if self.has_failed.load(Ordering::Relaxed) {
                return Err(());
            }
            accepted.set_up_frame().map_err(|error| {
                self.has_failed.store(true, Ordering::Relaxed);
                accepted.fail(error);
            })
        };
        let frame = self.frame.get_or_set_up(set_up).ok()?;

        let band = renderer.draw(&frame, regions);
        let cost = BandCost {
            worker: accepted.sender.worker_id(),
            area: band.area,
            stage_samples: renderer.take_stage_samples(),
            ..stopwatch.cost()
        };
        tracing::debug!(band = number, pixels = band.area, time = ?cost.drawing, "drew a band");
        Some((band, cost))
    }
}
