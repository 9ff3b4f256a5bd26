//! The links of one plan: orders in from upstream and on to the next worker, and bands out to the display.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use parking_lot::Mutex;
use scanweave_proto::{
    Address, BandMessage, Job, Link, LinkError, Neighbour, Nothing, Order, Plan, WorkerReport,
};
use tokio::sync::{Semaphore, mpsc};

use crate::gauge::{Compression, Gauge};
use crate::meters::Meters;
use crate::node::Worker;
use crate::pool::Share;

/// Finished bands that may wait for the display's link. Drawing waits when it is full.
const BANDS: usize = 4;
/// The links' processor time is shared out as a running mean over about this many bands.
const LINK_BANDS: u32 = 8;

/// What to do about a node that cannot be reached.
const MEND: &str = "check that node's --listen and --advertise";

/// The drawing threads' end of the link to the display.
pub(crate) struct Outlet {
    /// Threads wait when it is full, and skip their pieces once it is closed.
    pub bands: mpsc::Sender<BandMessage>,
    /// To the master, for frames that cannot be drawn.
    pub reports: mpsc::Sender<WorkerReport>,
    gauge: Option<Mutex<Gauge>>,
    always_packs: bool,
}

impl Outlet {
    /// Whether to pack a band that has just been drawn by one of `threads`.
    pub fn should_pack(&self, message: &BandMessage, threads: u32) -> bool {
        let (time, bytes) = (message.cost.drawing / threads, data_len(message));
        self.gauge.as_ref().map_or(self.always_packs, |gauge| gauge.lock().should_pack(time, bytes))
    }
}

fn data_len(message: &BandMessage) -> usize {
    message.band.pixels.len() + message.band.depth.len()
}

/// Runs until a link fails, and says which and why.
pub(crate) async fn run(
    worker: &Worker,
    plan: &Plan,
    upstream: &Address,
    reports: &mpsc::Sender<WorkerReport>,
) -> (Neighbour, String) {
    let (orders, pixels) = match tokio::join!(upstream.orders(), plan.display.pixels(plan.patience)) {
        (Ok(orders), Ok(pixels)) => (orders, pixels),
        (Err(error), _) => {
            return (
                Neighbour::Upstream,
                format!("cannot reach {upstream}, before it in the chain ({error}): {MEND}"),
            );
        }
        (_, Err(error)) => {
            return (
                Neighbour::Display,
                format!("cannot reach the display at {} ({error}): {MEND}", plan.display),
            );
        }
    };
    reports.send(WorkerReport::Ready(plan.id)).await.ok();
    let (bands, drawn) = mpsc::channel(BANDS);
    let gauge = (worker.compression == Compression::Auto && !plan.display.is_local()).then(Mutex::default);
    let always_packs = worker.compression == Compression::Always && !plan.display.is_in_memory();
    let outlet = Arc::new(Outlet { bands, reports: reports.clone(), gauge, always_packs });
    tokio::select! {
        Err(error) = take_orders(worker, plan, orders, &outlet) => (Neighbour::Upstream, format!("lost {upstream}, before it in the chain: {error}")),
        error = send_bands(worker, &outlet, drawn, pixels) => (Neighbour::Display, format!("lost the display at {}: {error}", plan.display)),
    }
}

async fn take_orders(
    worker: &Worker,
    plan: &Plan,
    mut orders: Link<Nothing, Order>,
    outlet: &Arc<Outlet>,
) -> Result<Infallible, LinkError> {
    let room = Arc::new(Semaphore::new(Job::MAX_RUNNING * Job::MAX_IN_FLIGHT));
    loop {
        let order = orders.recv().await?;
        // Another master may have given this worker's number to another.
        if order.key.plan.master != plan.id.master {
            continue;
        }
        worker.feed.publish(order.clone());
        // Without the scene, this worker has no bands in the order, or the job has just ended.
        if let Some(scene) = worker.cache.scene(order.key.job) {
            let _room = room.clone().acquire_owned().await.map_err(|_| LinkError::Closed)?;
            worker.pool.draw(Share { order, worker: plan.worker, scene, outlet: outlet.clone(), _room });
        }
    }
}

async fn send_bands(
    worker: &Worker,
    outlet: &Outlet,
    mut drawn: mpsc::Receiver<BandMessage>,
    display: Link<BandMessage, Nothing>,
) -> LinkError {
    let Link { sender, mut receiver } = display;
    let forward = async {
        let (mut mean, mut count, meters) = (Duration::ZERO, 0, Meters::new());
        while let Some(mut message) = drawn.recv().await {
            // A lap also holds the sending of earlier frames' bands, and the passing on of later frames' orders.
            count = LINK_BANDS.min(count + 1);
            mean = (mean * (count - 1) + worker.link_clock.lap()) / count;
            message.cost.link += mean;
            meters.count(&message.cost);
            let gauge = outlet.gauge.as_ref().filter(|_| !message.is_packed());
            message.acknowledge =
                gauge.is_some_and(|gauge| gauge.lock().sent(Instant::now(), data_len(&message)));
            if sender.send(message).await.is_err() {
                break;
            }
        }
    };
    let listen = async {
        loop {
            match receiver.recv().await {
                Ok(Nothing) => outlet.gauge.iter().for_each(|gauge| gauge.lock().answered(Instant::now())),
                Err(error) => return error,
            }
        }
    };
    tokio::select! {
        () = forward => LinkError::Closed,
        error = listen => error,
    }
}

/// The processor time of the thread that runs a worker's links, if it runs nothing else.
pub(crate) struct LinkClock(Option<Mutex<Duration>>);

impl LinkClock {
    pub fn new(owns_thread: bool) -> Self {
        Self(owns_thread.then(Default::default))
    }

    /// The time since the last lap.
    pub fn lap(&self) -> Duration {
        self.0.as_ref().map_or(Duration::ZERO, |last| {
            let now = ThreadTime::now().as_duration();
            now.saturating_sub(std::mem::replace(&mut last.lock(), now))
        })
    }
}
