//! The threads that draw. The next frame starts on whichever is free first.

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use cpu_time::ThreadTime;
use parking_lot::{Condvar, Mutex};
use scanweave_proto::{BandCost, BandMessage, Order, Ticket, WorkerId, WorkerReport};
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::{Region, Scene};
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::queue::Queue;

/// The most pixels in a band: enough that sending it costs little, and few enough to stay in the cache.
const BAND_PIXELS: usize = 150_000;

/// One worker's share of one frame.
pub(crate) struct Share {
    pub order: Order,
    pub worker: WorkerId,
    pub scene: Arc<Scene>,
    pub outlet: Arc<Outlet>,
    /// Held until the share is drawn, which bounds the queue.
    pub _room: OwnedSemaphorePermit,
}

struct Task {
    share: Share,
    threads: u32,
    rows: Vec<Range<u32>>,
    pieces: Vec<Vec<Region>>,
    /// Made by the first thread to need it.
    frame: OnceLock<Option<Frame>>,
}

#[derive(Default)]
struct Work {
    queue: Queue<(Arc<Task>, usize)>,
    stopped: bool,
}

/// Dropping it stops each thread after its current piece.
pub(crate) struct Pool {
    work: Arc<(Mutex<Work>, Condvar)>,
    threads: u32,
}

impl Pool {
    pub fn new(threads: u32, level: SimdLevel) -> std::io::Result<Self> {
        let pool = Self { work: Arc::default(), threads };
        for number in 0..threads {
            let shared = pool.work.clone();
            std::thread::Builder::new().name(format!("draw-{number}")).spawn(move || work(&shared, level))?;
        }
        Ok(pool)
    }

    pub fn draw(&self, share: Share) {
        let regions = share.order.deal.regions(share.order.brief.look.size, share.worker);
        let mut rows: Vec<_> = regions.iter().map(|region| region.rows.clone()).collect();
        rows.dedup();
        let each = regions.iter().map(Region::area).sum::<usize>() / self.threads as usize;
        let pieces = scanweave_render::pieces(regions, each.min(BAND_PIXELS));
        let task = Arc::new(Task { share, threads: self.threads, rows, pieces, frame: OnceLock::new() });
        let (order, pieces) =
            (&task.share.order, (0..task.pieces.len()).map(|number| (task.clone(), number)));
        self.work.0.lock().queue.push(order.key, order.priority, pieces);
        self.work.1.notify_all();
    }

    /// Drops what is left of some jobs.
    pub fn release(&self, ended: impl Fn(Ticket) -> bool) {
        self.work.0.lock().queue.release(ended);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        *self.work.0.lock() = Work { stopped: true, ..Work::default() };
        self.work.1.notify_all();
    }
}

fn work((work, signal): &(Mutex<Work>, Condvar), level: SimdLevel) {
    let (mut renderer, mut held) = (Renderer::new(level), work.lock());
    while !held.stopped {
        let Some((task, number)) = held.queue.pop() else {
            signal.wait(&mut held);
            continue;
        };
        drop(held);
        let (job, start) = (task.share.order.key.job, Instant::now());
        // A thread that died would leave its frame unfinished, and the worker seemingly well.
        if panic::catch_unwind(AssertUnwindSafe(|| task.run(&mut renderer, number))).is_err() {
            task.fail(format!(
                "a worker's thread crashed on frame {}; this is a bug",
                task.share.order.key.frame
            ));
            renderer = Renderer::new(level);
        }
        drop(task);
        held = work.lock();
        held.queue.charge(job, start.elapsed());
    }
}

impl Task {
    fn run(&self, renderer: &mut Renderer, number: usize) {
        let (bands, _span) = (&self.share.outlet.bands, self.share.order.key.span().entered());
        if !bands.is_closed()
            && let Some(message) = self.draw(renderer, number)
        {
            tracing::debug!(band = number, pixels = message.band.area, time = ?message.cost.drawing, "drew a band");
            bands.blocking_send(message).ok();
        }
    }

    fn fail(&self, reason: String) {
        self.share
            .outlet
            .reports
            .blocking_send(WorkerReport::SceneFailed(self.share.order.key.job, reason))
            .ok();
    }

    fn draw(&self, renderer: &mut Renderer, number: usize) -> Option<BandMessage> {
        let (Share { order, scene, worker, outlet, .. }, start) = (&self.share, ThreadTime::now());
        let began = Instant::now();
        let frame = self.frame.get_or_init(|| {
            let scene = if order.moves.is_empty() {
                Ok(scene.clone())
            } else {
                scene.moved(&order.moves).map(Arc::new)
            };
            let frame =
                scene.and_then(|scene| Frame::new(scene, &order.camera, &order.brief.look, &self.rows));
            frame.map_err(|why| self.fail(why.0)).ok()
        });
        let band = renderer.draw(frame.as_ref()?, &self.pieces[number]);
        let (stage_samples, drawing) = (renderer.take_stage_samples(), start.elapsed());
        let (area, elapsed) = (band.area, began.elapsed());
        let cost = BandCost { worker: *worker, area, elapsed, drawing, stage_samples, ..BandCost::default() };
        let mut message = BandMessage::new(order.key, order.brief, number as u32, band, cost);
        if outlet.should_pack(&message, self.threads) {
            message.pack();
            message.cost.link = start.elapsed() - drawing;
        }
        Some(message)
    }
}
