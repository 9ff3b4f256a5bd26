//! What a display does while it has a master: it obeys commands, has whole frames encoded, and
//! reports them.

use std::convert::Infallible;
use std::sync::Arc;

use cpu_time::ProcessTime;
use scanweave_proto::{
    DisplayCommand, DisplayReport, FrameSet, JobAttempt, JobKey, Link, LinkError, Readiness,
    SpoolKey,
};
use scanweave_viewer::{FarmMonitor, MasterStatus};
use tokio::sync::Notify;
use tokio::task::{JoinError, JoinSet, spawn_blocking};

use crate::intake::{Arrival, Intake};
use crate::output::Output;
use crate::threads::LinkThreads;
use crate::weaving::WovenFrame;

/// However few threads the display has, this many frames may be encoded or spooled at once.
const MIN_TASKS: usize = 16;
/// The most spooled frames that are being read, or wait for room. A master asks for far fewer.
const MAX_READS: usize = 256;

/// The parts of a display that outlast every master.
pub(crate) struct DisplayResources {
    pub intake: Arc<Intake>,
    pub output: Arc<Output>,
    pub link_threads: LinkThreads,
    /// The number of threads that the display was given.
    pub threads: usize,
    /// Tells the viewer of the farm.
    pub monitor: Arc<FarmMonitor>,
    pub readiness: Readiness,
    /// Notified when a job that is not a session ends, so that its last frame is saved.
    pub batch_ended: Notify,
}

/// The work for one master. Its methods return what to tell the master at once.
pub(crate) struct MainLoop<'a> {
    resources: &'a DisplayResources,
    /// Work on other threads. Each task returns what to tell the master of it. No more frames are
    /// taken from the links while there are many.
    tasks: JoinSet<Vec<DisplayReport>>,
    /// Readings of the spool. They may wait for the memory of frames, so frames never wait for
    /// them.
    reads: JoinSet<Result<DisplayReport, JoinError>>,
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
    pub fn new(resources: &'a DisplayResources) -> Self {
        let is_own_process = !resources.output.is_master_in_memory;
        Self {
            resources,
            tasks: JoinSet::new(),
            reads: JoinSet::new(),
            clock: is_own_process.then(FrameClock::start),
        }
    }

    /// Serves the master until its link ends, or a task crashes.
    pub async fn run(
        mut self,
        mut link: Link<DisplayReport, DisplayCommand>,
    ) -> Result<Infallible, LinkError> {
        let mut arrivals = self.resources.intake.start_afresh();
        let max_tasks = MIN_TASKS.max(self.resources.threads);
        let crashed = |crash: JoinError| LinkError::Broken(crash.to_string());

        loop {
            let has_capacity = self.tasks.len() < max_tasks;
            let reports = tokio::select! {
                command = link.recv() => self.obey(command?).await,
                Some(finished) = self.tasks.join_next() => finished.map_err(crashed)?,
                Some(read) = self.reads.join_next() => vec![read.flatten().map_err(crashed)?],
                Some(arrival) = arrivals.recv(), if has_capacity => self.take(arrival),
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
                let intake = &self.resources.intake;
                intake.assembler().open(attempt, kind, plan, spool_key);
                match spool_key {
                    Some(spool_key) => self.list_spooled(attempt, spool_key),
                    None => return vec![DisplayReport::Opened(attempt, FrameSet::default())],
                }
            }
            DisplayCommand::Recall(attempt, plan) => {
                self.resources.intake.assembler().recall(attempt, plan);
            }
            DisplayCommand::Ping => return vec![DisplayReport::Pong],
            DisplayCommand::Close(attempt) => {
                let was_batch = self.resources.intake.assembler().close(attempt);
                if was_batch {
                    self.resources.batch_ended.notify_one();
                }
            }
            DisplayCommand::Read {
                reader,
                spool_key,
                frame,
            } => return self.read_spooled(reader, spool_key, frame),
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
        self.spawn_blocking(move |output| {
            vec![DisplayReport::Opened(attempt, output.spool.list(spool_key))]
        });
    }

    /// Begins to read a frame for the master, which it does once there is room.
    fn read_spooled(&mut self, reader: u64, spool_key: SpoolKey, frame: u32) -> Vec<DisplayReport> {
        let answer = move |files| DisplayReport::Spooled {
            reader,
            frame,
            files,
        };
        if self.reads.len() >= MAX_READS {
            return vec![answer(Err("too many frames are being read".into()))];
        }

        let intake = self.resources.intake.clone();
        let output = self.resources.output.clone();
        self.reads.spawn(async move {
            let measurer = output.clone();
            let bytes =
                spawn_blocking(move || measurer.spool.frame_bytes(spool_key, frame)).await?;
            let room = intake.reserve(bytes).await;

            let files = spawn_blocking(move || output.read_spooled(spool_key, frame, room)).await?;
            Ok(answer(files.map_err(|error| error.to_string())))
        });
        Vec::new()
    }

    /// Erases what has been spooled for a farm, but for some jobs.
    async fn erase_other_jobs(&mut self, farm: u64, kept: Vec<JobKey>) {
        // The list must be made before a later job is opened, so the next command waits for it.
        let output = self.resources.output.clone();
        let listing = spawn_blocking(move || output.spool.job_folders_except(farm, &kept));
        let folders = listing.await.unwrap_or_default();

        self.spawn_blocking(move |output| {
            for folder in &folders {
                output.spool.erase_job(folder);
            }
            Vec::new()
        });
    }

    fn take(&mut self, arrival: Arrival) -> Vec<DisplayReport> {
        match arrival {
            Arrival::Woven(frame) => self.take_woven(frame),
            Arrival::Encoded { frame, job, room } if job.spool_key.is_none() => {
                self.resources.output.pass_on(frame, &job, room)
            }
            Arrival::Encoded { frame, job, room } => {
                self.spawn_blocking(move |output| output.pass_on(frame, &job, room));
                Vec::new()
            }
            Arrival::Refused(attempt, refusal) => {
                vec![DisplayReport::Failed(attempt, refusal.to_string())]
            }
        }
    }

    /// Finishes a frame, or begins to on another thread if that is worth waking one.
    fn take_woven(&mut self, frame: WovenFrame) -> Vec<DisplayReport> {
        let details = &frame.details;
        let has_something_to_write = details.spec.file_count() > 0 || details.spool_key.is_some();
        if has_something_to_write {
            self.spawn_blocking(move |output| output.encode_frame(frame));
            return Vec::new();
        }

        if scanweave_encode::is_worth_sharing(details.spec.look().size)
            && let Some(runtime) = self.resources.link_threads.next_in_turn()
        {
            let output = self.resources.output.clone();
            self.tasks
                .spawn_on(async move { output.finish_frame(frame) }, runtime);
            return Vec::new();
        }
        self.resources.output.finish_frame(frame)
    }

    fn spawn_blocking(
        &mut self,
        work: impl FnOnce(&Output) -> Vec<DisplayReport> + Send + 'static,
    ) {
        let output = self.resources.output.clone();
        self.tasks.spawn_blocking(move || work(&output));
    }
}
