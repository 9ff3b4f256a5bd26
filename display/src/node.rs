//! A display's life: it joins the master, takes the workers' bands, and reports whole frames.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::Arc;

use scanweave_proto::{
    Address, BandMessage, Call, DisplayCommand, DisplayInfo, DisplayReport, File, FileKind, Format, FrameSet,
    Link, LinkError, Listener, Nothing, Readiness, rejoin,
};
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::task::JoinSet;

use crate::latest::Latest;
use crate::loom::{Loom, Woven};
use crate::spool::Spool;
use crate::viewer::{self, Hub, Web};

/// Bands that may wait for the loom. Workers' links wait when it is full.
const BANDS: usize = 16;
/// No band is taken while this many frames are being encoded, spooled or read.
const MAX_ENCODING: usize = 16;
/// Further calls from workers are dropped.
const MAX_LINKS: usize = 4096;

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
}

/// Runs a display until the future is dropped. It fails only if it cannot use its data folder.
pub async fn run(listener: Listener, options: Options) -> std::io::Result<Infallible> {
    let Options { master, web, data, spool_bytes } = options;
    let spool = Arc::new(Spool::open(data.as_deref(), spool_bytes));
    let url = web.as_ref().map(|web| web.url.clone());
    let (latest, (bands, arrivals)) = (Arc::new(Latest::open(data)?), mpsc::channel(BANDS));
    let info = DisplayInfo { address: listener.address().clone(), http: url };
    let hub = Arc::new(Hub::new(master.clone(), latest.clone()));
    let _web = web.map(|web| viewer::start(web, hub.clone()));
    let display = Display {
        info,
        readiness: listener.readiness(),
        hub,
        latest,
        spool,
        arrivals: Mutex::new(arrivals),
        job_ended: Notify::new(),
    };
    tokio::select! {
        never = rejoin(&master, || display.attend(&master)) => never,
        never = answer(listener, bands) => never,
        never = display.keep_last_frames() => never,
    }
}

async fn answer(mut listener: Listener, bands: mpsc::Sender<BandMessage>) -> ! {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            call = listener.accept() => match call {
                Call::Pixels(link) if links.len() < MAX_LINKS => drop(links.spawn(take_bands(link, bands.clone()))),
                _ => tracing::warn!("dropped a call"),
            },
        }
    }
}

async fn take_bands(mut link: Link<Nothing, BandMessage>, bands: mpsc::Sender<BandMessage>) {
    while let Ok(message) = link.recv().await
        && (!message.acknowledge || link.send(Nothing).await.is_ok())
        && bands.send(message).await.is_ok()
    {}
}

/// Work off the async thread, and what to tell the master of it.
type Tasks = JoinSet<Vec<DisplayReport>>;

struct Display {
    info: DisplayInfo,
    readiness: Readiness,
    hub: Arc<Hub>,
    latest: Arc<Latest>,
    spool: Arc<Spool>,
    /// Held by the current membership.
    arrivals: Mutex<mpsc::Receiver<BandMessage>>,
    job_ended: Notify,
}

impl Display {
    async fn keep_last_frames(&self) -> ! {
        loop {
            self.job_ended.notified().await;
            self.latest.save().await;
        }
    }

    /// One membership of the farm, until the link to the master ends.
    async fn attend(&self, master: &Address) -> Result<Infallible, LinkError> {
        let ended = self.serve(master).await;
        self.hub.board.set_status(None);
        self.readiness.set(false);
        ended
    }

    async fn serve(&self, master: &Address) -> Result<Infallible, LinkError> {
        let mut link = master.join_display().await?;
        let address = self.info.address.as_seen_from(master).await;
        link.send(DisplayReport::Hello(DisplayInfo { address, ..self.info.clone() })).await?;
        let (mut loom, mut tasks, mut arrivals) =
            (Loom::default(), JoinSet::new(), self.arrivals.lock().await);
        loop {
            let reports = tokio::select! {
                command = link.recv() => self.obey(command?, &mut loom, &mut tasks).await,
                Some(encoded) = tasks.join_next() => encoded.map_err(|error| LinkError::Broken(error.to_string()))?,
                Some(band) = arrivals.recv(), if tasks.len() < MAX_ENCODING => self.weave(band, &mut loom, &mut tasks),
            };
            for report in reports {
                link.send(report).await?;
            }
        }
    }

    async fn obey(&self, command: DisplayCommand, loom: &mut Loom, tasks: &mut Tasks) -> Vec<DisplayReport> {
        let spool = self.spool.clone();
        match command {
            DisplayCommand::Open { job, live, plan, shelf } => {
                loom.open(job, live, plan, shelf);
                let Some(shelf) = shelf else { return vec![DisplayReport::Opened(job, FrameSet::default())] };
                tasks.spawn_blocking(move || vec![DisplayReport::Opened(job, spool.list(shelf))]);
            }
            DisplayCommand::Close(job) => {
                if loom.close(job) {
                    self.job_ended.notify_one();
                }
            }
            DisplayCommand::Read { reader, shelf, frame } => {
                tasks.spawn_blocking(move || {
                    let files = spool.read(shelf, frame).map_err(|error| error.to_string());
                    vec![DisplayReport::Spooled { reader, frame, files }]
                });
            }
            DisplayCommand::Keep(farm, kept) => {
                // The list must be made before a later job is opened.
                let others = tokio::task::spawn_blocking(move || spool.others(farm, &kept)).await;
                let spool = self.spool.clone();
                tasks.spawn_blocking(move || {
                    others.iter().flatten().for_each(|shelf| spool.erase(shelf));
                    Vec::new()
                });
            }
            DisplayCommand::Status(status) => {
                self.hub.board.set_status(Some(status));
                // A spare display is never told this.
                self.readiness.set(true);
            }
        }
        Vec::new()
    }

    fn weave(&self, band: BandMessage, loom: &mut Loom, tasks: &mut Tasks) -> Vec<DisplayReport> {
        let (job, span) = (band.key.job, band.key.span().entered());
        self.hub.board.count(&band.cost);
        match loom.add(band) {
            Err(error) => {
                return vec![DisplayReport::Failed(job, format!("a worker sent a bad band: {error}"))];
            }
            Ok(None) => {}
            Ok(Some(woven)) => {
                tracing::debug!(bands = woven.report.bands.len(), "wove a frame");
                if !woven.live {
                    self.latest.set(woven.buffer.clone());
                }
                if woven.brief.files() == 0 && woven.shelf.is_none() {
                    return vec![DisplayReport::Frame(job, woven.report)];
                }
                let (spool, failed) =
                    (self.spool.clone(), move |reason| vec![DisplayReport::Failed(job, reason)]);
                let span = span.exit();
                tasks.spawn_blocking(move || span.in_scope(|| finish(woven, &spool)).unwrap_or_else(failed));
            }
        }
        Vec::new()
    }
}

/// Encodes a frame, and spools its files or hands them on.
fn finish(woven: Woven, spool: &Spool) -> Result<Vec<DisplayReport>, String> {
    let Woven { job, buffer, report, brief, shelf, .. } = woven;
    let start = std::time::Instant::now();
    let picture = brief.picture.map(|format| match format {
        Format::Png => buffer.to_png(),
        Format::Jpeg { quality } => buffer.to_jpeg(quality),
    });
    let frame = report.frame;
    let file = |kind, data: Option<Vec<u8>>| Some(File { frame, kind, data: data?.into() });
    let files = [
        file(FileKind::Picture, picture.transpose().map_err(|error| error.to_string())?),
        file(FileKind::Depth, brief.depth_file.then(|| buffer.depth_to_npy()).flatten()),
    ];
    let mut files: Vec<_> = files.into_iter().flatten().collect();
    metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => "encode")
        .increment(start.elapsed().as_nanos() as u64);
    tracing::debug!(time = ?start.elapsed(), "encoded a frame");
    if let Some(shelf) = shelf {
        let written = spool.write(shelf, frame, &std::mem::take(&mut files));
        written.map_err(|error| format!("the display cannot spool frame {frame}: {error}"))?;
    }
    let files = files.into_iter().map(|file| DisplayReport::File(job, file));
    Ok(files.chain([DisplayReport::Frame(job, report)]).collect())
}
