//! The threads that draw. The next chore starts on whichever is free first.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use cpu_time::ThreadTime;
use parking_lot::{Condvar, Mutex};
use scanweave_proto::{BandCost, FrameKey, JobAttempt, Order};
use scanweave_render::{Renderer, SimdLevel};

use crate::links::Outlet;
use crate::queue::Queue;

/// Some work on a frame. It may wait for the display, but never for another worker.
pub(crate) type Chore = Box<dyn FnOnce(&mut Renderer) + Send>;

#[derive(Default)]
struct Work {
    queue: Queue<(FrameKey, Arc<Outlet>, Chore)>,
    stopped: bool,
}

/// Dropping it stops each thread after its current chore.
pub(crate) struct Pool {
    work: Arc<(Mutex<Work>, Condvar)>,
    pub threads: u32,
}

impl Pool {
    pub fn new(threads: u32, level: SimdLevel) -> std::io::Result<Self> {
        let pool = Self {
            work: Arc::default(),
            threads,
        };
        for number in 0..threads {
            let shared = pool.work.clone();
            std::thread::Builder::new()
                .name(format!("draw-{number}"))
                .spawn(move || work(&shared, level))?;
        }
        Ok(pool)
    }

    /// Queues an order's chores. They are dropped if the outlet closes, or the job ends or has a new plan.
    pub fn run(
        &self,
        order: &Order,
        outlet: &Arc<Outlet>,
        chores: impl IntoIterator<Item = Chore>,
    ) {
        let chores = chores
            .into_iter()
            .map(|chore| (order.key, outlet.clone(), chore));
        self.work
            .0
            .lock()
            .queue
            .push(order.key, order.priority, chores);
        self.work.1.notify_all();
    }

    /// Drops what is left of some jobs.
    pub fn release(&self, ended: impl Fn(JobAttempt) -> bool) {
        self.work.0.lock().queue.release(ended);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        *self.work.0.lock() = Work {
            stopped: true,
            ..Work::default()
        };
        self.work.1.notify_all();
    }
}

fn work((work, signal): &(Mutex<Work>, Condvar), level: SimdLevel) {
    let (mut renderer, mut held) = (Renderer::new(level), work.lock());
    while !held.stopped {
        let Some((key, outlet, chore)) = held.queue.pop() else {
            signal.wait(&mut held);
            continue;
        };
        drop(held);
        let start = Instant::now();
        let run = AssertUnwindSafe(|| {
            (!outlet.deliveries.is_closed()).then(|| key.span().in_scope(|| chore(&mut renderer)))
        });
        // A thread that died would leave its frame unfinished, and the worker seemingly well.
        if panic::catch_unwind(run).is_err() {
            outlet.fail(
                key.job,
                format!(
                    "a worker's thread crashed on frame {}; this is a bug",
                    key.frame
                ),
            );
            renderer = Renderer::new(level);
        }
        drop(outlet);
        held = work.lock();
        held.queue.charge(key.job, start.elapsed());
    }
}

/// Times a chore, on its own thread.
pub(crate) struct Stopwatch(ThreadTime, Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(ThreadTime::now(), Instant::now())
    }

    /// The cost so far, with no stage samples.
    pub fn read(&self) -> BandCost {
        BandCost {
            drawing: self.0.elapsed(),
            elapsed: self.1.elapsed(),
            ..BandCost::default()
        }
    }

    /// The same, with the renderer's.
    pub fn read_with(&self, renderer: &mut Renderer) -> BandCost {
        BandCost {
            stage_samples: renderer.take_stage_samples(),
            ..self.read()
        }
    }
}
