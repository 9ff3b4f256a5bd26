//! The links of one plan: orders in from upstream and on to the next worker, and bands out to the display.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use parking_lot::Mutex;
use scanweave_proto::{
    BandMessage, Delivery, JobAttempt, Link, LinkError, Nothing, Order, PlanLink, WorkerId,
    WorkerReport,
};
use tokio::sync::mpsc;

use crate::desk::Desk;
use crate::duty::Post;
use crate::gauge::{Compression, Gauge};
use crate::meters::Meters;
use crate::node::Worker;

/// Finished bands that may wait for the display's link. Drawing waits when it is full.
const BANDS: usize = 4;
/// The links' processor time is shared out as a running mean over about this many bands.
const LINK_BANDS: u32 = 8;

/// What to do about a node that cannot be reached.
pub(crate) const MEND: &str = "check that node's --listen and --advertise";

/// The drawing threads' end of the link to the display.
pub(crate) struct Outlet {
    /// The worker's own number.
    pub worker: WorkerId,
    /// How long a peer may take to answer a ping.
    pub patience: Duration,
    threads: u32,
    /// Threads wait when it is full, and skip their chores once it is closed.
    pub deliveries: mpsc::Sender<Delivery>,
    /// To the master, for frames that cannot be drawn.
    pub reports: mpsc::Sender<WorkerReport>,
    gauge: Option<Mutex<Gauge>>,
    always_packs: bool,
}

impl Outlet {
    /// Packs a band that has just been drawn, if that is worth its cost.
    pub fn ready(&self, mut message: BandMessage) -> BandMessage {
        let (time, bytes) = (message.cost.drawing / self.threads, data_len(&message));
        if self.gauge.as_ref().map_or(self.always_packs, |gauge| {
            gauge.lock().should_pack(time, bytes)
        }) {
            let start = ThreadTime::now();
            message.pack();
            message.cost.link = start.elapsed();
        }
        message
    }

    /// For a drawing thread.
    pub fn fail(&self, job: JobAttempt, reason: String) {
        self.reports
            .blocking_send(WorkerReport::SceneFailed(job, reason.into()))
            .ok();
    }
}

fn data_len(message: &BandMessage) -> usize {
    message.band.pixels.len() + message.band.data.len()
}

/// Runs until a link fails, and says which and why.
pub(crate) async fn run(post: &Post) -> (PlanLink, String) {
    let Post {
        worker,
        plan,
        upstream,
        reports,
        ..
    } = post;
    let (orders, pixels) = match tokio::join!(upstream.orders(), plan.display.pixels(plan.patience))
    {
        (Ok(orders), Ok(pixels)) => (orders, pixels),
        (Err(error), _) => {
            return (
                PlanLink::Upstream,
                format!("cannot reach {upstream}, before it in the chain ({error}): {MEND}"),
            );
        }
        (_, Err(error)) => {
            return (
                PlanLink::Display,
                format!(
                    "cannot reach the display at {} ({error}): {MEND}",
                    plan.display
                ),
            );
        }
    };
    let (deliveries, drawn) = mpsc::channel(BANDS);
    let gauge =
        (worker.compression == Compression::Auto && !plan.display.is_local()).then(Mutex::default);
    let always_packs = worker.compression == Compression::Always && !plan.display.is_in_memory();
    let outlet = Arc::new(Outlet {
        worker: plan.worker,
        patience: plan.patience,
        threads: worker.pool.threads,
        deliveries,
        reports: reports.clone(),
        gauge,
        always_packs,
    });
    *post.desk.lock() = Some(Desk::new(worker.clone(), outlet.clone()));
    reports.send(WorkerReport::Ready(plan.id)).await.ok();
    let lost = tokio::select! {
        Err(error) = take_orders(post, orders) => (PlanLink::Upstream, format!("lost {upstream}, before it in the chain: {error}")),
        error = send_bands(worker, &outlet, drawn, pixels) => (PlanLink::Display, format!("lost the display at {}: {error}", plan.display)),
    };
    post.desk.lock().take();
    lost
}

async fn take_orders(
    post: &Post,
    mut orders: Link<Nothing, Order>,
) -> Result<Infallible, LinkError> {
    loop {
        let order = orders.recv().await?;
        // Another master may have given this worker's number to another.
        if order.key.plan.master == post.plan.id.master {
            post.worker.feed.publish(order.clone());
            let room = post
                .room
                .clone()
                .acquire_owned()
                .await
                .map_err(|_| LinkError::Closed)?;
            if let Some(desk) = &mut *post.desk.lock() {
                desk.take(order, false, room);
            }
        }
    }
}

async fn send_bands(
    worker: &Worker,
    outlet: &Outlet,
    mut drawn: mpsc::Receiver<Delivery>,
    display: Link<Delivery, Nothing>,
) -> LinkError {
    let Link {
        sender,
        mut receiver,
    } = display;
    let forward = async {
        let (mut mean, mut count, meters) = (Duration::ZERO, 0, Meters::new());
        while let Some(mut delivery) = drawn.recv().await {
            // A lap also holds the sending of earlier frames' bands, and the passing on of later frames' orders.
            count = LINK_BANDS.min(count + 1);
            mean = (mean * (count - 1) + worker.link_clock.lap()) / count;
            let cost = match &mut delivery {
                Delivery::Frame(frame) => &mut frame.cost,
                Delivery::Band(message) => {
                    let gauge = outlet.gauge.as_ref().filter(|_| !message.is_packed());
                    message.acknowledge = gauge
                        .is_some_and(|gauge| gauge.lock().sent(Instant::now(), data_len(message)));
                    &mut message.cost
                }
            };
            cost.link += mean;
            meters.count(cost);
            if sender.send(delivery).await.is_err() {
                break;
            }
        }
    };
    let listen = async {
        loop {
            match receiver.recv().await {
                Ok(Nothing) => outlet
                    .gauge
                    .iter()
                    .for_each(|gauge| gauge.lock().answered(Instant::now())),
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
