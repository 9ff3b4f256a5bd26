//! What a display does while it has a master: it obeys commands, weaves bands, and reports frames.

use std::convert::Infallible;
use std::sync::Arc;

use cpu_time::ProcessTime;
use scanweave_proto::{
    Address, BandMessage, Delivery, DisplayCommand, DisplayReport, FileKind, FrameReport, FrameSet,
    JobAttempt, JobKey, JobKind, Link, LinkError, Readiness, SpoolKey, WholeFrame,
};
use scanweave_viewer::{FarmMonitor, MasterStatus};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;

use crate::assembler::FrameAssembler;
use crate::latest::LatestPicture;
use crate::output;
use crate::spool::Spool;

/// No band is taken while this many frames are being encoded, spooled or read.
const MAX_BLOCKING_TASKS: usize = 16;
const PNG_SIGNATURE: &[u8] = b"\x89PNG";

/// The parts of a display that outlast every master.
pub(crate) struct DisplayResources {
    pub spool: Arc<Spool>,
    pub latest: Arc<LatestPicture>,
    /// Tells the viewer of the farm.
    pub monitor: Arc<FarmMonitor>,
    pub readiness: Readiness,
    /// Notified when a job that is not a session ends, so that its last frame is saved.
    pub batch_ended: Notify,
}

/// The jobs that one master has opened. Its methods return what to tell the master at once.
pub(crate) struct MainLoop<'a> {
    resources: &'a DisplayResources,
    assembler: FrameAssembler,
    /// Work away from the async thread. Each task returns what to tell the master of it.
    blocking_tasks: JoinSet<Vec<DisplayReport>>,
    /// `None` in the master's own process, whose processor time is not only the display's.
    clock: Option<FrameClock>,
}

/// Charges the process's processor time to frames.
struct FrameClock {
    /// The time at the last frame, or at the opening of the last job if that was later.
    last: ProcessTime,
}

impl FrameClock {
    fn start() -> Self {
        Self {
            last: ProcessTime::now(),
        }
    }

    /// Notes a report that is about to leave. If it is of a frame, it is given that frame's time.
    fn stamp(&mut self, report: &mut DisplayReport) {
        match report {
            DisplayReport::Frame(_, frame) => {
                let now = ProcessTime::now();
                frame.display = now.duration_since(self.last);
                self.last = now;
            }
            DisplayReport::Opened(..) => self.last = ProcessTime::now(),
            _ => {}
        }
    }
}

impl<'a> MainLoop<'a> {
    pub fn new(resources: &'a DisplayResources, master: &Address) -> Self {
        let is_own_process = !master.is_in_memory();
        Self {
            resources,
            assembler: FrameAssembler::default(),
            blocking_tasks: JoinSet::new(),
            clock: is_own_process.then(FrameClock::start),
        }
    }

    /// Serves the master until its link ends, or a blocking task crashes.
    pub async fn run(
        mut self,
        mut link: Link<DisplayReport, DisplayCommand>,
        deliveries: &mut mpsc::Receiver<Delivery>,
    ) -> Result<Infallible, LinkError> {
        loop {
            let has_capacity = self.blocking_tasks.len() < MAX_BLOCKING_TASKS;
            let reports = tokio::select! {
                command = link.recv() => self.obey(command?).await,
                Some(finished) = self.blocking_tasks.join_next() => {
                    finished.map_err(|crash| LinkError::Broken(crash.to_string()))?
                }
                Some(delivery) = deliveries.recv(), if has_capacity => match delivery {
                    Delivery::Band(band) => self.weave(band),
                    Delivery::Frame(frame) => self.take_whole_frame(frame),
                },
            };

            for mut report in reports {
                if let Some(clock) = &mut self.clock {
                    clock.stamp(&mut report);
                }
                link.send(report).await?;
            }
        }
    }

    async fn obey(&mut self, command: DisplayCommand) -> Vec<DisplayReport> {
        match command {
            DisplayCommand::Open {
                attempt,
                kind,
                plan,
                spool_key,
            } => {
                self.assembler.open(attempt, kind, plan, spool_key);
                match spool_key {
                    Some(spool_key) => self.list_spooled(attempt, spool_key),
                    None => return vec![DisplayReport::Opened(attempt, FrameSet::default())],
                }
            }
            DisplayCommand::Close(attempt) => {
                let was_batch = self.assembler.close(attempt);
                if was_batch {
                    self.resources.batch_ended.notify_one();
                }
            }
            DisplayCommand::Read {
                reader,
                spool_key,
                frame,
            } => {
                self.read_spooled(reader, spool_key, frame);
            }
            DisplayCommand::Keep { farm, jobs } => self.erase_other_jobs(farm, jobs).await,
            DisplayCommand::Status {
                farm,
                exhibit_options,
                transit_shots,
            } => {
                let status = MasterStatus {
                    farm,
                    exhibit_options,
                    transit_shots,
                };
                self.resources.monitor.set_status(Some(status));
                // A spare display is never sent a status, so it never says that it is ready.
                self.resources.readiness.set_ready();
            }
        }
        Vec::new()
    }

    /// Answers the opening of a detached job, with the frames that the spool has of it.
    fn list_spooled(&mut self, attempt: JobAttempt, spool_key: SpoolKey) {
        let spool = self.resources.spool.clone();
        self.blocking_tasks
            .spawn_blocking(move || vec![DisplayReport::Opened(attempt, spool.list(spool_key))]);
    }

    fn read_spooled(&mut self, reader: u64, spool_key: SpoolKey, frame: u32) {
        let spool = self.resources.spool.clone();
        self.blocking_tasks.spawn_blocking(move || {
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

    /// Erases what has been spooled for a farm, but for some jobs.
    async fn erase_other_jobs(&mut self, farm: u64, kept: Vec<JobKey>) {
        // The list must be made before a later job is opened, so the next command waits for it.
        let spool = self.resources.spool.clone();
        let listing = tokio::task::spawn_blocking(move || spool.job_folders_except(farm, &kept));
        let folders = listing.await.unwrap_or_default();

        let spool = self.resources.spool.clone();
        self.blocking_tasks.spawn_blocking(move || {
            for folder in &folders {
                spool.erase_job(folder);
            }
            Vec::new()
        });
    }

    /// Takes a frame that a worker has drawn and encoded by itself.
    fn take_whole_frame(&mut self, frame: WholeFrame) -> Vec<DisplayReport> {
        let WholeFrame {
            key,
            files,
            preview,
            cost,
        } = frame;
        self.resources.monitor.count(&cost);
        let Some(admitted) = self.assembler.admit(key) else {
            return Vec::new();
        };

        let picture = files.iter().find(|file| file.kind == FileKind::Picture);
        let to_show = preview.or_else(|| Some(picture?.data.clone()));
        if admitted.kind == JobKind::Batch
            && let Some(data) = to_show
            && data.starts_with(PNG_SIGNATURE)
        {
            self.resources.latest.set_png(data);
        }

        let report = FrameReport {
            frame: key.frame,
            bands: vec![cost],
            ..FrameReport::default()
        };
        let Some(spool_key) = admitted.spool_key else {
            return output::send_files(key.attempt, report, files);
        };
        let spool = self.resources.spool.clone();
        self.blocking_tasks.spawn_blocking(move || {
            output::spool_files(key.attempt, report, files, spool_key, &spool)
        });
        Vec::new()
    }

    /// Adds a band to its frame. If that makes the frame whole, begins to encode it.
    fn weave(&mut self, band: BandMessage) -> Vec<DisplayReport> {
        let attempt = band.key.attempt;
        let span = band.key.span().entered();
        for cost in band.upstream.iter().chain([&band.cost]) {
            self.resources.monitor.count(cost);
        }

        let frame = match self.assembler.add(band) {
            Ok(Some(frame)) => frame,
            Ok(None) => return Vec::new(),
            Err(error) => {
                let reason = format!("a worker sent a bad band: {error}");
                return vec![DisplayReport::Failed(attempt, reason)];
            }
        };
        tracing::debug!(bands = frame.report.bands.len(), "wove a frame");
        if frame.kind == JobKind::Batch {
            self.resources.latest.set_pixels(frame.buffer.clone());
        }

        let has_nothing_to_write = frame.spec.file_count() == 0 && frame.spool_key.is_none();
        if has_nothing_to_write {
            return vec![DisplayReport::Frame(attempt, frame.report)];
        }
        let spool = self.resources.spool.clone();
        let span = span.exit();
        self.blocking_tasks
            .spawn_blocking(move || span.in_scope(|| output::encode_frame(frame, &spool)));
        Vec::new()
    }
}
