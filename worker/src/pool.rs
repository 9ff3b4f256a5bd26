//! The threads that draw. They take bands in the order of their frames, so the next frame
//! starts on whichever thread is free first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use cpu_time::ThreadTime;
use scanweave_proto::{BandCost, BandMessage, Order, WorkerId, WorkerReport};
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::{Region, Scene};
use tokio::sync::OwnedSemaphorePermit;

use crate::links::Outlet;
use crate::lock;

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
struct Queue {
    pieces: VecDeque<(Arc<Task>, usize)>,
    stopped: bool,
}

/// Dropping it stops each thread after its current piece.
pub(crate) struct Pool {
    queue: Arc<(Mutex<Queue>, Condvar)>,
    threads: u32,
}

impl Pool {
    pub fn new(threads: u32, level: SimdLevel) -> std::io::Result<Self> {
        let pool = Self { queue: Arc::default(), threads };
        for number in 0..threads {
            let queue = pool.queue.clone();
            std::thread::Builder::new().name(format!("draw-{number}")).spawn(move || work(&queue, level))?;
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
        lock(&self.queue.0).pieces.extend((0..task.pieces.len()).map(|number| (task.clone(), number)));
        self.queue.1.notify_all();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        *lock(&self.queue.0) = Queue { stopped: true, ..Queue::default() };
        self.queue.1.notify_all();
    }
}

fn work((queue, signal): &(Mutex<Queue>, Condvar), level: SimdLevel) {
    let mut renderer = Renderer::new(level);
    loop {
        let idle = |queue: &mut Queue| queue.pieces.is_empty() && !queue.stopped;
        let next =
            signal.wait_while(lock(queue), idle).unwrap_or_else(PoisonError::into_inner).pieces.pop_front();
        let Some((task, number)) = next else { return };
        if !task.share.outlet.bands.is_closed()
            && let Some(message) = task.draw(&mut renderer, number)
        {
            task.share.outlet.bands.blocking_send(message).ok();
        }
    }
}

impl Task {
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
            frame
                .map_err(|why| {
                    outlet.reports.blocking_send(WorkerReport::SceneFailed(order.key.job, why.0)).ok()
                })
                .ok()
        });
        let band = renderer.draw(frame.as_ref()?, &self.pieces[number]);
        let (stage_samples, drawing) = (renderer.take_stage_samples(), start.elapsed());
        let (area, elapsed) = (band.area, began.elapsed());
        let cost = BandCost { worker: *worker, area, elapsed, drawing, stage_samples, ..BandCost::default() };
        let mut message = BandMessage::new(order.key, order.brief, number as u32, band, cost);
        if outlet.should_pack(&message, self.threads) {
            message.pack();
            message.cost.link = start.elapsed() - drawing;
        } else {
            // The link withdraws this if it is not being timed.
            message.acknowledge = true;
        }
        Some(message)
    }
}
