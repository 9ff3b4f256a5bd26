//! A display's life: it joins the master, takes the workers' bands, and reports whole frames.

use std::convert::Infallible;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{Address, DisplayInfo, DisplayReport, LinkError, Listener, Web, rejoin};
use scanweave_viewer::FarmMonitor;
use tokio::sync::Notify;

use crate::intake::Intake;
use crate::latest::LatestPicture;
use crate::main_loop::{DisplayResources, MainLoop};
use crate::memory::Memory;
use crate::output::Output;
use crate::spool::Spool;
use crate::threads::{EncodingThreads, LinkThreads};
use crate::worker_links;

/// The least time between two savings of the latest frame, however many jobs end.
const SAVE_INTERVAL: Duration = Duration::from_millis(250);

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
        threads,
        memory_bytes,
    } = options;
    let threads = threads as usize;
    let memory = Memory::new(memory_bytes);
    let monitor = Arc::new(FarmMonitor::default());
    let latest = Arc::new(LatestPicture::open(data.clone(), memory.clone())?);

    let output = Output {
        spool: Spool::open(data.as_deref(), spool_bytes),
        latest: latest.clone(),
        threads: EncodingThreads::new(threads),
        is_master_in_memory: master.is_in_memory(),
    };
    let resources = DisplayResources {
        intake: Arc::new(Intake::new(memory.clone(), latest.clone(), monitor.clone())),
        output: Arc::new(output),
        link_threads: share_connections(&listener, threads),
        threads,
        monitor: monitor.clone(),
        readiness: listener.readiness(),
        batch_ended: Notify::new(),
    };
    let info = DisplayInfo {
        address: listener.address().clone(),
        http: web.as_ref().map(|web| web.url.clone()),
    };

    let _viewer_tasks =
        web.map(|web| scanweave_viewer::start(web, master.clone(), monitor, latest));

    let node = DisplayNode {
        master,
        info,
        memory_bytes,
        resources,
    };
    tokio::select! {
        never = rejoin(&node.master, || node.serve_master()) => never,
        never = worker_links::answer_calls(listener, &node.resources.intake) => never,
        never = memory.free_idle_buffers() => never,
        never = node.save_last_frames() => never,
    }
}

/// Starts threads for a listener's connections, unless it has none or one thread is to do it all.
fn share_connections(listener: &Listener, threads: usize) -> LinkThreads {
    if threads == 1 || listener.address().is_in_memory() {
        return LinkThreads::default();
    }
    let link_threads = LinkThreads::start(threads);
    listener.share_connections(link_threads.runtimes());
    link_threads
}

struct DisplayNode {
    master: Address,
    /// What it tells each master of itself.
    info: DisplayInfo,
    memory_bytes: Option<u64>,
    resources: DisplayResources,
}

impl DisplayNode {
    /// Writes the latest frame to the data folder whenever a batch ends.
    async fn save_last_frames(&self) -> ! {
        loop {
            self.resources.batch_ended.notified().await;
            self.resources.output.latest.save().await;
            tokio::time::sleep(SAVE_INTERVAL).await;
        }
    }

    /// One membership of the farm, until the link to the master ends.
    async fn serve_master(&self) -> Result<Infallible, LinkError> {
        let ended = self.join_and_serve().await;
        // The unfinished frames are of no use to the next master.
        self.resources.intake.start_afresh();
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

        MainLoop::new(&self.resources).run(link).await
    }
}
