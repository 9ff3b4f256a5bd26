//! A worker's share of a frame for which it runs every stage: its own tiles, sent as bands.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use scanweave_proto::{BandMessage, Delivery, WorkerReport};
use scanweave_render::Renderer;
use scanweave_scene::Region;

use super::order::{AcceptedOrder, LazyFrame};
use crate::threads::{DrawTask, Stopwatch, ThreadPool};

/// The drawing of some regions of one frame. They are either dealt with the order, or granted a few
/// at a time as the worker claims them.
pub(crate) struct TileShare {
    accepted: AcceptedOrder,
    frame: LazyFrame,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// How many bands have been queued, which is also the next band's number.
    queued: u32,
    /// How many of them are finished. Only a claimed frame counts these.
    finished: u32,
    /// The processor time of the finished bands, divided among the threads.
    time_per_thread: Duration,
}

impl TileShare {
    /// Draws the regions that an order deals to this worker.
    pub fn draw_dealt(accepted: AcceptedOrder, pool: &ThreadPool) {
        let regions = accepted.dealt_regions();
        let share = Self::new(accepted);
        share.queue_regions(regions, pool);
    }

    /// Asks the master for some areas of an order, as soon as a thread is free to draw them. Each
    /// grant goes to [`TileShare::queue_regions`].
    pub fn start_claiming(accepted: AcceptedOrder, pool: &ThreadPool) -> Arc<Self> {
        let share = Self::new(accepted);

        let claimant = share.clone();
        let first_claim: DrawTask = Box::new(move |_| claimant.claim(Duration::ZERO));
        share.accepted.queue([first_claim], pool);
        share
    }

    fn new(accepted: AcceptedOrder) -> Arc<Self> {
        Arc::new(Self {
            accepted,
            frame: LazyFrame::default(),
            progress: Mutex::default(),
        })
    }

    /// Queues a task for each band of some regions.
    pub fn queue_regions(self: &Arc<Self>, regions: Vec<Region>, pool: &ThreadPool) {
        let threads = pool.threads();
        let bands = self.accepted.split(regions, pool);

        let mut progress = self.progress.lock();
        let numbers = progress.queued..progress.queued.saturating_add(bands.len() as u32);
        progress.queued = numbers.end;

        let tasks = numbers.zip(bands).map(|(number, regions)| -> DrawTask {
            let share = self.clone();
            Box::new(move |renderer| {
                let stopwatch = Stopwatch::start();
                share.draw_and_send(renderer, number, &regions);
                if share.accepted.order.is_claimed {
                    share.finish_granted_band(stopwatch.cost().drawing / threads);
                }
            })
        });
        self.accepted.queue(tasks, pool);
    }

    fn draw_and_send(&self, renderer: &mut Renderer, number: u32, regions: &[Region]) {
        let drawn = self
            .frame
            .draw_band(&self.accepted, renderer, number, regions);
        let Some((band, cost)) = drawn else {
            return;
        };

        let AcceptedOrder { order, sender, .. } = &self.accepted;
        let mut message = BandMessage::new(order.key, order.spec.clone(), number, band, cost);
        message.overlay = order.overlay_for(number);
        sender.compress_if_worthwhile(&mut message);
        sender.send_blocking(Delivery::Band(message));
    }

    /// Counts a finished band. After the last band of a grant, claims another.
    fn finish_granted_band(&self, time_per_thread: Duration) {
        let mut progress = self.progress.lock();
        progress.finished += 1;
        progress.time_per_thread += time_per_thread;
        let is_last = progress.finished == progress.queued;
        let time_so_far = progress.time_per_thread;
        drop(progress);

        if is_last {
            self.claim(time_so_far);
        }
    }

    fn claim(&self, time_per_thread: Duration) {
        let claim = WorkerReport::Claim {
            key: self.accepted.order.key,
            time_per_thread,
        };
        self.accepted.sender.report_blocking(claim);
    }
}
