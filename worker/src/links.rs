//! The links of one plan: orders in from upstream and on to the next worker, and bands out to the display.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use cpu_time::ThreadTime;
use scanweave_proto::{Address, BandMessage, Job, Link, LinkError, Nothing, Order, Plan, WorkerReport};
use tokio::sync::{Semaphore, mpsc};

use crate::node::Worker;
use crate::pool::Share;

/// Finished bands that may wait for the display's link. Drawing waits when it is full.
const BANDS: usize = 4;

/// Runs until a link fails, and says which and why.
pub(crate) async fn run(
    worker: &Worker,
    plan: &Plan,
    upstream: &Address,
    reports: &mpsc::Sender<WorkerReport>,
) -> String {
    let (orders, pixels) = match tokio::join!(upstream.orders(), plan.display.pixels()) {
        (Ok(orders), Ok(pixels)) => (orders, pixels),
        (Err(error), _) => return format!("cannot reach {upstream}, before it in the chain: {error}"),
        (_, Err(error)) => return format!("cannot reach the display at {}: {error}", plan.display),
    };
    reports.send(WorkerReport::Ready(plan.number)).await.ok();
    let (bands, drawn) = mpsc::channel(BANDS);
    tokio::select! {
        Err(error) = take_orders(worker, plan, orders, bands) => format!("lost {upstream}, before it in the chain: {error}"),
        error = send_bands(worker, drawn, pixels) => format!("lost the display at {}: {error}", plan.display),
    }
}

async fn take_orders(
    worker: &Worker,
    plan: &Plan,
    mut orders: Link<Nothing, Order>,
    bands: mpsc::Sender<BandMessage>,
) -> Result<Infallible, LinkError> {
    let room = Arc::new(Semaphore::new(Job::MAX_RUNNING * Job::MAX_IN_FLIGHT));
    loop {
        let order = orders.recv().await?;
        worker.feed.publish(order.clone());
        // Without the scene, this worker has no bands in the order, or the job has just ended.
        if let Some(scene) = worker.cache.scene(order.key.job).filter(|_| order.key.plan == plan.number) {
            let _room = room.clone().acquire_owned().await.map_err(|_| LinkError::Closed)?;
            worker.pool.draw(Share { order, worker: plan.worker, scene, bands: bands.clone(), _room });
        }
    }
}

async fn send_bands(
    worker: &Worker,
    mut drawn: mpsc::Receiver<BandMessage>,
    display: Link<BandMessage, Nothing>,
) -> LinkError {
    let Link { sender, mut receiver } = display;
    let forward = async {
        while let Some(mut message) = drawn.recv().await {
            message.cost.link = worker.link_clock.lap();
            if sender.send(message).await.is_err() {
                break;
            }
        }
    };
    tokio::select! {
        () = forward => LinkError::Closed,
        ended = receiver.recv() => ended.err().unwrap_or(LinkError::Closed),
    }
}

/// The processor time of the thread that runs a worker's links, if it runs nothing else.
pub(crate) struct LinkClock(Option<std::sync::Mutex<Duration>>);

impl LinkClock {
    pub fn new(owns_thread: bool) -> Self {
        Self(owns_thread.then(Default::default))
    }

    /// The time since the last lap.
    pub fn lap(&self) -> Duration {
        self.0.as_ref().map_or(Duration::ZERO, |last| {
            let now = ThreadTime::now().as_duration();
            now.saturating_sub(std::mem::replace(&mut crate::lock(last), now))
        })
    }
}
