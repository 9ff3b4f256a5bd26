//! A display's life: it joins the master, takes the workers' bands, and reports whole frames.

use std::convert::Infallible;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;

use scanweave_proto::{
    Address, Delivery, DisplayInfo, DisplayReport, LinkError, Listener, Web, rejoin,
};
use scanweave_viewer::FarmMonitor;
use tokio::sync::{Mutex, Notify, mpsc};

use crate::latest::LatestPicture;
use crate::main_loop::{DisplayResources, MainLoop};
use crate::spool::Spool;
use crate::worker_links;

/// Bands that may wait to be woven. Workers' links wait when there are this many.
const MAX_WAITING_BANDS: usize = 16;

/// How a display runs.
#[derive(Debug)]
pub struct Options {
    /// The master's address.
    pub master: Address,
    /// How to serve the viewer, if at all.
    pub web: Option<Web>,
    /// The folder that keeps detached jobs' frames, and the last job's last frame.
    pub data: Option<PathBuf>,
    /// The most bytes of detached jobs' frames.
    pub spool_bytes: u64,
    /// How many threads receive, weave and encode.
    pub threads: u32,
    /// The most bytes of frames and files to hold, for all jobs together, if there is a limit.
    pub memory_bytes: Option<u64>,
}

/// Runs a display until the future is dropped.
///
/// The future is boxed so that it is compiled in this crate, which is optimised in full, and not in
/// the caller's.
///
/// # Errors
///
/// Fails only if it cannot use its data folder.
pub fn run(
    listener: Listener,
    options: Options,
) -> Pin<Box<dyn Future<Output = std::io::Result<Infallible>> + Send>> {
    Box::pin(serve(listener, options))
}

async fn serve(listener: Listener, options: Options) -> std::io::Result<Infallible> {
    let Options {
        master,
        web,
        data,
        spool_bytes,
        threads: _,
        memory_bytes,
    } = options;
    let resources = DisplayResources {
        spool: Arc::new(Spool::open(data.as_deref(), spool_bytes)),
        latest: Arc::new(LatestPicture::open(data)?),
        monitor: Arc::new(FarmMonitor::default()),
        readiness: listener.readiness(),
        batch_ended: Notify::new(),
    };
    let info = DisplayInfo {
        address: listener.address().clone(),
        http: web.as_ref().map(|web| web.url.clone()),
    };

    let _viewer_tasks = match web {
        Some(web) => {
            let monitor = resources.monitor.clone();
            let latest = resources.latest.clone();
            Some(scanweave_viewer::start(
                web,
                master.clone(),
                monitor,
                latest,
            ))
        }
        None => None,
    };

    let (delivery_sender, deliveries) = mpsc::channel(MAX_WAITING_BANDS);
    let node = DisplayNode {
        master,
        info,
        memory_bytes,
        resources,
        deliveries: Mutex::new(deliveries),
    };
    tokio::select! {
        never = rejoin(&node.master, || node.serve_master()) => never,
        never = worker_links::answer_calls(listener, delivery_sender) => never,
        never = node.save_last_frames() => never,
    }
}

struct DisplayNode {
    master: Address,
    /// What it tells each master of itself.
    info: DisplayInfo,
    memory_bytes: Option<u64>,
    resources: DisplayResources,
    /// What the workers have sent. The current `MainLoop` holds the lock.
    deliveries: Mutex<mpsc::Receiver<Delivery>>,
}

impl DisplayNode {
    /// Writes the latest frame to the data folder whenever a batch ends.
    async fn save_last_frames(&self) -> ! {
        loop {
            self.resources.batch_ended.notified().await;
            self.resources.latest.save().await;
        }
    }

    /// One membership of the farm, until the link to the master ends.
    async fn serve_master(&self) -> Result<Infallible, LinkError> {
        let ended = self.join_and_serve().await;
        self.resources.monitor.set_status(None);
        self.resources.readiness.set_not_ready();
        ended
    }

    async fn join_and_serve(&self) -> Result<Infallible, LinkError> {
        let mut link = self.master.join_display().await?;
        let info = DisplayInfo {
            address: self.info.address.as_seen_from(&self.master).await,
            ..self.info.clone()
        };
        let memory = self.memory_bytes;
        link.send(DisplayReport::Hello { info, memory }).await?;

        let mut deliveries = self.deliveries.lock().await;
        let main_loop = MainLoop::new(&self.resources, &self.master);
        main_loop.run(link, &mut deliveries).await
    }
}
