//! The threads that draw. The next task starts on whichever is free first.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use scanweave_proto::{FrameKey, JobAttempt, Order};
use scanweave_render::{Renderer, SimdLevel};

use super::queue::FairQueue;
use crate::output::BandSender;

/// Some work on a frame. It may wait for the display, but never for another worker.
pub(crate) type DrawTask = Box<dyn FnOnce(&mut Renderer) + Send>;

/// Threads that each have a renderer. Dropping it stops each thread after its current task.
pub(crate) struct ThreadPool {
    shared: Arc<Shared>,
    threads: u32,
}

/// What the pool and its threads all hold.
#[derive(Default)]
struct Shared {
    state: Mutex<PoolState>,
    /// Wakes the threads when there are new tasks, or when they are to stop.
    state_changed: Condvar,
}

#[derive(Default)]
struct PoolState {
    queue: FairQueue<QueuedTask>,
    is_stopped: bool,
}

struct QueuedTask {
    key: FrameKey,
    /// Where the task's pixels are bound. If that has closed, the task is skipped.
    sender: Arc<BandSender>,
    task: DrawTask,
}

impl ThreadPool {
    /// Starts some threads, which draw with an instruction set.
    ///
    /// # Errors
    ///
    /// Fails if the system will not start them.
    pub fn new(threads: u32, level: SimdLevel) -> std::io::Result<Self> {
        let pool = Self {
            shared: Arc::default(),
            threads,
        };
        for number in 0..threads {
            let shared = pool.shared.clone();
            std::thread::Builder::new()
                .name(format!("draw-{number}"))
                .spawn(move || run_thread(&shared, level))?;
        }
        Ok(pool)
    }

    /// How many threads it has.
    pub fn threads(&self) -> u32 {
        self.threads
    }

    /// Queues an order's tasks. They are dropped if the sender closes, or if the job ends or has a
    /// new plan.
    pub fn queue(
        &self,
        order: &Order,
        sender: &Arc<BandSender>,
        tasks: impl IntoIterator<Item = DrawTask>,
    ) {
        let tasks = tasks.into_iter().map(|task| QueuedTask {
            key: order.key,
            sender: sender.clone(),
            task,
        });

        let mut state = self.shared.state.lock();
        state.queue.push(order.key, order.priority, tasks);
        drop(state);
        self.shared.state_changed.notify_all();
    }

    /// Drops a job's tasks that have not begun.
    pub fn release(&self, attempt: JobAttempt) {
        self.shared.state.lock().queue.release(attempt);
    }

    /// Drops every task that has not begun.
    pub fn release_all(&self) {
        self.shared.state.lock().queue.release_all();
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        *self.shared.state.lock() = PoolState {
            queue: FairQueue::default(),
            is_stopped: true,
        };
        self.shared.state_changed.notify_all();
    }
}

fn run_thread(shared: &Shared, level: SimdLevel) {
    let mut renderer = Renderer::new(level);
    let mut state = shared.state.lock();
    while !state.is_stopped {
        let Some(queued) = state.queue.pop() else {
            shared.state_changed.wait(&mut state);
            continue;
        };
        drop(state);

        let attempt = queued.key.attempt;
        let start = Instant::now();
        run_task(queued, &mut renderer, level);

        state = shared.state.lock();
        state.queue.charge(attempt, start.elapsed());
    }
}

/// Runs a task. If it panics, its job fails, and the thread goes on with a new renderer: a thread
/// that died would leave its frame unfinished, and the worker seemingly well.
fn run_task(queued: QueuedTask, renderer: &mut Renderer, level: SimdLevel) {
    let QueuedTask { key, sender, task } = queued;
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
        if !sender.is_closed() {
            key.span().in_scope(|| task(renderer));
        }
    }));

    if outcome.is_err() {
        let frame = key.frame;
        let reason = format!("a worker's thread crashed on frame {frame}; this is a bug");
        sender.fail_blocking(key.attempt, reason.into());
        *renderer = Renderer::new(level);
    }
}
