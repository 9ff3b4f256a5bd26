//! A display's life: it joins the master, takes the workers' bands, and reports whole frames.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cpu_time::ProcessTime;
use scanweave_proto::{
    Address, BandMessage, Call, Delivery, DisplayCommand, DisplayInfo, DisplayReport, File,
    FileKind, FrameReport, FrameSet, JobAttempt, Link, LinkError, Listener, Nothing, Readiness,
    SpoolKey, Web, WholeFrame, rejoin,
};
use scanweave_viewer::{FarmMonitor, MasterStatus};
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::task::JoinSet;

use crate::latest::Latest;
use crate::loom::{AssembledFrame, FrameAssembler};
use crate::spool::Spool;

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
    let Options {
        master,
        web,
        data,
        spool_bytes,
    } = options;
    let spool = Arc::new(Spool::open(data.as_deref(), spool_bytes));
    let url = web.as_ref().map(|web| web.url.clone());
    let (latest, (bands, arrivals)) = (Arc::new(Latest::open(data)?), mpsc::channel(BANDS));
    let info = DisplayInfo {
        address: listener.address().clone(),
        http: url,
    };
    let monitor = Arc::new(FarmMonitor::default());
    let _web = web
        .map(|web| scanweave_viewer::start(web, master.clone(), monitor.clone(), latest.clone()));
    let display = Display {
        info,
        readiness: listener.readiness(),
        monitor,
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

async fn answer(mut listener: Listener, bands: mpsc::Sender<Delivery>) -> ! {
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

async fn take_bands(mut link: Link<Nothing, Delivery>, bands: mpsc::Sender<Delivery>) {
    while let Ok(message) = link.recv().await
        && (!matches!(&message, Delivery::Band(band) if band.acknowledge)
            || link.send(Nothing).await.is_ok())
        && bands.send(message).await.is_ok()
    {}
}

/// Work off the async thread, and what to tell the master of it.
type Tasks = JoinSet<Vec<DisplayReport>>;

struct Display {
    info: DisplayInfo,
    readiness: Readiness,
    monitor: Arc<FarmMonitor>,
    latest: Arc<Latest>,
    spool: Arc<Spool>,
    /// Held by the current membership.
    arrivals: Mutex<mpsc::Receiver<Delivery>>,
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
        self.monitor.set_status(None);
        self.readiness.set(false);
        ended
    }

    async fn serve(&self, master: &Address) -> Result<Infallible, LinkError> {
        let mut link = master.join_display().await?;
        let address = self.info.address.as_seen_from(master).await;
        link.send(DisplayReport::Hello(DisplayInfo {
            address,
            ..self.info.clone()
        }))
        .await?;
        let (mut loom, mut tasks, mut arrivals) = (
            FrameAssembler::default(),
            JoinSet::new(),
            self.arrivals.lock().await,
        );
        let mut clock = ProcessTime::now();
        loop {
            let reports = tokio::select! {
                command = link.recv() => self.obey(command?, &mut loom, &mut tasks).await,
                Some(encoded) = tasks.join_next() => encoded.map_err(|error| LinkError::Broken(error.to_string()))?,
                Some(delivery) = arrivals.recv(), if tasks.len() < MAX_ENCODING => match delivery {
                    Delivery::Band(band) => self.weave(band, &mut loom, &mut tasks),
                    Delivery::Frame(frame) => self.take_frame(frame, &loom, &mut tasks),
                },
            };
            for mut report in reports {
                match &mut report {
                    _ if master.is_in_memory() => {}
                    DisplayReport::Frame(_, report) => report.display = lap(&mut clock),
                    DisplayReport::Opened(..) => clock = ProcessTime::now(),
                    _ => {}
                }
                link.send(report).await?;
            }
        }
    }

    async fn obey(
        &self,
        command: DisplayCommand,
        loom: &mut FrameAssembler,
        tasks: &mut Tasks,
    ) -> Vec<DisplayReport> {
        let spool = self.spool.clone();
        match command {
            DisplayCommand::Open {
                job,
                live,
                plan,
                spool_key,
            } => {
                loom.open(job, live, plan, spool_key);
                let Some(spool_key) = spool_key else {
                    return vec![DisplayReport::Opened(job, FrameSet::default())];
                };
                tasks.spawn_blocking(move || {
                    vec![DisplayReport::Opened(job, spool.list(spool_key))]
                });
            }
            DisplayCommand::Close(job) => {
                if loom.close(job) {
                    self.job_ended.notify_one();
                }
            }
            DisplayCommand::Read {
                reader,
                spool_key,
                frame,
            } => {
                tasks.spawn_blocking(move || {
                    let files = spool
                        .read(spool_key, frame)
                        .map_err(|error| error.to_string());
                    vec![DisplayReport::Spooled {
                        reader,
                        frame,
                        files,
                    }]
                });
            }
            DisplayCommand::Keep(farm, kept) => {
                // The list must be made before a later job is opened.
                let others = tokio::task::spawn_blocking(move || spool.others(farm, &kept)).await;
                let spool = self.spool.clone();
                tasks.spawn_blocking(move || {
                    others
                        .iter()
                        .flatten()
                        .for_each(|spool_key| spool.erase(spool_key));
                    Vec::new()
                });
            }
            DisplayCommand::Status {
                farm,
                exhibit_options,
            } => {
                self.monitor.set_status(Some(MasterStatus {
                    farm,
                    exhibit_options,
                }));
                // A spare display is never told this.
                self.readiness.set(true);
            }
        }
        Vec::new()
    }

    fn take_frame(
        &self,
        frame: WholeFrame,
        loom: &FrameAssembler,
        tasks: &mut Tasks,
    ) -> Vec<DisplayReport> {
        let WholeFrame {
            key,
            files,
            preview,
            cost,
        } = frame;
        self.monitor.count(&cost);
        let Some((live, spool_key)) = loom.admit(key) else {
            return Vec::new();
        };
        let picture = files
            .iter()
            .find(|file| file.kind == FileKind::Picture)
            .map(|file| file.data.clone());
        if let Some(png) = preview
            .or(picture)
            .filter(|data| !live && data.starts_with(b"\x89PNG"))
        {
            self.latest.set_png(png);
        }
        let (spool, report) = (
            self.spool.clone(),
            FrameReport {
                frame: key.frame,
                bands: vec![cost],
                ..FrameReport::default()
            },
        );
        let hand_on = move || hand_on(key.job, report, files, spool_key, &spool);
        if spool_key.is_none() {
            return hand_on();
        }
        tasks.spawn_blocking(hand_on);
        Vec::new()
    }

    fn weave(
        &self,
        band: BandMessage,
        loom: &mut FrameAssembler,
        tasks: &mut Tasks,
    ) -> Vec<DisplayReport> {
        let (job, span) = (band.key.job, band.key.span().entered());
        band.upstream
            .iter()
            .chain([&band.cost])
            .for_each(|cost| self.monitor.count(cost));
        match loom.add(band) {
            Err(error) => {
                return vec![DisplayReport::Failed(
                    job,
                    format!("a worker sent a bad band: {error}"),
                )];
            }
            Ok(None) => {}
            Ok(Some(woven)) => {
                tracing::debug!(bands = woven.report.bands.len(), "wove a frame");
                if !woven.live {
                    self.latest.set(woven.buffer.clone());
                }
                if woven.spec.files() == 0 && woven.spool_key.is_none() {
                    return vec![DisplayReport::Frame(job, woven.report)];
                }
                let (spool, span) = (self.spool.clone(), span.exit());
                tasks.spawn_blocking(move || span.in_scope(|| finish(woven, &spool)));
            }
        }
        Vec::new()
    }
}

fn lap(clock: &mut ProcessTime) -> Duration {
    let last = std::mem::replace(clock, ProcessTime::now());
    clock.duration_since(last)
}

/// Encodes a frame, and hands it on.
fn finish(
    AssembledFrame {
        job,
        buffer,
        report,
        spec,
        spool_key,
        ..
    }: AssembledFrame,
    spool: &Spool,
) -> Vec<DisplayReport> {
    let start = std::time::Instant::now();
    let files = spec.make_files(report.frame, |encoding| buffer.encode(encoding));
    metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => "encode")
        .increment(start.elapsed().as_nanos() as u64);
    tracing::debug!(time = ?start.elapsed(), "encoded a frame");
    match files {
        Ok(files) => hand_on(job, report, files, spool_key, spool),
        Err(error) => vec![DisplayReport::Failed(job, error.to_string())],
    }
}

/// Spools a frame's files, or passes them to the master.
fn hand_on(
    job: JobAttempt,
    report: FrameReport,
    mut files: Vec<File>,
    spool_key: Option<SpoolKey>,
    spool: &Spool,
) -> Vec<DisplayReport> {
    if let Some(spool_key) = spool_key
        && let Err(error) = spool.write(spool_key, report.frame, &std::mem::take(&mut files))
    {
        return vec![DisplayReport::Failed(
            job,
            format!("the display cannot spool frame {}: {error}", report.frame),
        )];
    }
    let files = files.into_iter().map(|file| DisplayReport::File(job, file));
    files.chain([DisplayReport::Frame(job, report)]).collect()
}
