//! The way from the drawing threads to the display.

use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use parking_lot::Mutex;
use scanweave_proto::{
    Address, BandMessage, Delivery, JobAttempt, JobFailure, Link, LinkError, Nothing, Plan,
    Receiver, WorkerId, WorkerReport,
};
use tokio::sync::mpsc;

use super::compression::{Compression, CompressionPolicy};
use super::link_clock::LinkClock;
use super::meters::Meters;

/// Finished bands that may wait for the display's link. Drawing waits when there are this many.
const MAX_WAITING_BANDS: usize = 4;
/// The links' processor time is shared out as a running mean over about this many bands.
const BANDS_IN_MEAN: u32 = 8;

/// Which bands are compressed on one link to a display.
enum LinkCompression {
    Never,
    Always,
    /// Those for which the policy finds it worthwhile.
    Adaptive(Mutex<CompressionPolicy>),
}

impl LinkCompression {
    fn new(setting: Compression, display: &Address) -> Self {
        match setting {
            Compression::Auto if !display.is_local() => Self::Adaptive(Mutex::default()),
            Compression::Always if !display.is_in_memory() => Self::Always,
            _ => Self::Never,
        }
    }
}

/// The drawing threads' end of one plan's links to the display and to the master.
///
/// The methods whose names end in `blocking` are for those threads, and must not be called by
/// async code.
pub(crate) struct BandSender {
    worker_id: WorkerId,
    ping_timeout: Duration,
    threads: u32,
    /// Senders wait when it is full. It closes when the link to the display ends.
    deliveries: mpsc::Sender<Delivery>,
    reports: mpsc::Sender<WorkerReport>,
    compression: LinkCompression,
}

impl BandSender {
    /// A sender, and the other end of its queue, which is for [`send_to_display`].
    pub fn new(
        plan: &Plan,
        compression: Compression,
        threads: u32,
        reports: mpsc::Sender<WorkerReport>,
    ) -> (Self, mpsc::Receiver<Delivery>) {
        let (deliveries, drawn) = mpsc::channel(MAX_WAITING_BANDS);
        let sender = Self {
            worker_id: plan.worker,
            ping_timeout: plan.ping_timeout,
            threads,
            deliveries,
            reports,
            compression: LinkCompression::new(compression, &plan.display),
        };
        (sender, drawn)
    }

    /// The worker's own number under this plan.
    pub fn worker_id(&self) -> WorkerId {
        self.worker_id
    }

    /// How long a peer may take to answer a ping under this plan.
    pub fn ping_timeout(&self) -> Duration {
        self.ping_timeout
    }

    /// Whether the link to the display has ended, so that there is no use in drawing.
    pub fn is_closed(&self) -> bool {
        self.deliveries.is_closed()
    }

    /// Compresses a band that has just been drawn, if that is worth its cost.
    pub fn compress_if_worthwhile(&self, message: &mut BandMessage) {
        let is_worthwhile = match &self.compression {
            LinkCompression::Never => false,
            LinkCompression::Always => true,
            LinkCompression::Adaptive(policy) => {
                let time_per_thread = message.cost.drawing / self.threads;
                policy
                    .lock()
                    .should_compress(time_per_thread, payload_bytes(message))
            }
        };

        if is_worthwhile {
            let start = ThreadTime::now();
            message.compress();
            message.cost.link = start.elapsed();
        }
    }

    /// Queues a band or a frame for the display.
    ///
    /// # Errors
    ///
    /// Fails if the link to the display has ended.
    pub async fn send(&self, delivery: Delivery) -> Result<(), LinkError> {
        self.deliveries
            .send(delivery)
            .await
            .map_err(|_| LinkError::Closed)
    }

    /// Queues a band or a frame for the display, from a drawing thread.
    pub fn send_blocking(&self, delivery: Delivery) {
        // If the link is down, the master orders this frame again.
        let _ = self.deliveries.blocking_send(delivery);
    }

    /// Sends a report to the master.
    pub async fn report(&self, report: WorkerReport) {
        // If the master has gone, so has the job.
        let _ = self.reports.send(report).await;
    }

    /// Sends a report to the master, from a drawing thread.
    pub fn report_blocking(&self, report: WorkerReport) {
        // If the master has gone, so has the job.
        let _ = self.reports.blocking_send(report);
    }

    /// Tells the master that a job cannot be drawn, from a drawing thread.
    pub fn fail_blocking(&self, attempt: JobAttempt, failure: JobFailure) {
        self.report_blocking(WorkerReport::SceneFailed(attempt, failure));
    }

    /// Asks the display to acknowledge a band that is about to leave, if it can time the link.
    fn start_timing(&self, message: &mut BandMessage) {
        if let LinkCompression::Adaptive(policy) = &self.compression
            && !message.is_compressed()
        {
            let bytes = payload_bytes(message);
            message.acknowledge = policy.lock().start_timing(Instant::now(), bytes);
        }
    }
}

fn payload_bytes(message: &BandMessage) -> usize {
    message.band.pixels.len() + message.band.data.len()
}

/// Passes whatever is drawn on to the display, until that link fails.
pub(crate) async fn send_to_display(
    sender: &BandSender,
    mut drawn: mpsc::Receiver<Delivery>,
    display: Link<Delivery, Nothing>,
    link_clock: &LinkClock,
) -> LinkError {
    let mut acknowledgements = display.receiver;
    tokio::select! {
        () = forward(sender, &mut drawn, &display.sender, link_clock) => LinkError::Closed,
        error = read_acknowledgements(sender, &mut acknowledgements) => error,
    }
}

/// Adds the links' processor time to each delivery's cost, and sends it.
async fn forward(
    sender: &BandSender,
    drawn: &mut mpsc::Receiver<Delivery>,
    display: &mpsc::Sender<Delivery>,
    link_clock: &LinkClock,
) {
    let meters = Meters::new();
    let mut mean_link_time = Duration::ZERO;
    let mut weight = 0;

    while let Some(mut delivery) = drawn.recv().await {
        // A lap also holds the sending of earlier frames' bands, and the passing on of later
        // frames' orders, so only a mean is fair to each band.
        weight = BANDS_IN_MEAN.min(weight + 1);
        mean_link_time = (mean_link_time * (weight - 1) + link_clock.lap()) / weight;

        let cost = match &mut delivery {
            Delivery::Frame(frame) => &mut frame.cost,
            Delivery::Band(message) => {
                sender.start_timing(message);
                &mut message.cost
            }
        };
        cost.link += mean_link_time;
        meters.count(cost);

        if display.send(delivery).await.is_err() {
            return;
        }
    }
}

async fn read_acknowledgements(
    sender: &BandSender,
    acknowledgements: &mut Receiver<Nothing>,
) -> LinkError {
    loop {
        if let Err(error) = acknowledgements.recv().await {
            return error;
        }
        if let LinkCompression::Adaptive(policy) = &sender.compression {
            policy.lock().acknowledged(Instant::now());
        }
    }
}
