//! One running job or session: which frames are due, being drawn, or with the client.

mod flow;
mod frame;
mod sizes;
mod source;

use std::collections::BTreeMap;
use std::sync::Arc;

use scanweave_proto::{
    ExhibitSpec, JobAttempt, JobId, JobKind, Order, OrderRoute, PlanId, Priority, SpoolKey,
    WorkerId,
};
use scanweave_scene::ChunkId;

use super::PeerId;
use super::loss_history::LossHistory;
use super::messages::WaitNotice;
use super::slow_links::LinkTrials;
use crate::layout::{JobWorkers, Window};
use crate::store::Lease;
use frame::{Drawing, FrameInFlight};
pub(super) use source::{Batch, FrameSource, Session};

/// All the running jobs and sessions, from the oldest.
pub(super) type RunningJobs = BTreeMap<JobId, RunningJob>;

/// The running job that an attempt is of, unless it has started again since.
pub(super) fn find_attempt(jobs: &mut RunningJobs, attempt: JobAttempt) -> Option<&mut RunningJob> {
    let job = jobs.get_mut(&attempt.job())?;
    (job.attempt == attempt).then_some(job)
}

/// What a job or a session is to draw, and for whom.
pub(super) struct JobSetup {
    pub source: FrameSource,
    pub sink: Sink,
    pub scene: ChunkId,
    pub lease: Arc<Lease>,
}

/// Where frames go.
#[derive(Clone, Copy)]
pub(super) enum Sink {
    Client {
        client: PeerId,
        /// Whether it calls again when its link ends.
        reconnects: bool,
    },
    /// The display keeps them, because the job is detached.
    Spool(SpoolKey),
}

/// Whether the display expects a job's bands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DisplayState {
    /// It has not been told of the job's current attempt.
    Closed,
    /// It has been told, and has not answered.
    Opening,
    Open,
}

/// A job or a session that the nodes know of.
pub(super) struct RunningJob {
    source: FrameSource,
    pub sink: Sink,
    /// What the nodes know it by. It changes whenever its scene is shared out again.
    pub attempt: JobAttempt,
    pub scene: ChunkId,
    pub lease: Arc<Lease>,
    /// The plan under which the job's frames are ordered, until they are recalled.
    pub plan: PlanId,
    pub display_state: DisplayState,
    /// The last of its plans that the display has been told of.
    pub plan_at_display: PlanId,
    /// The most that is reckoned for a frame's files that may compress.
    pub max_guess: u64,
    /// The job waits for this worker and all before it to load its scene, but not for later ones.
    pub newest_worker_at_start: WorkerId,
    pub workers: JobWorkers,
    /// Why the workers cannot hold its scene, in the words that its client is told.
    pub memory_shortage: Option<String>,
    /// Why the master cannot hold a frame's files, in the words that its client is told.
    pub file_memory_shortage: Option<String>,
    /// Whether its scene has been taken off the workers until it is asked for a frame.
    pub is_unloaded: bool,
    pub link_trials: LinkTrials,
    pub wait_notice: WaitNotice,
    pub losses: LossHistory,
    /// The farm's count of orders, as of this job's last one.
    pub last_order: u64,
    /// The size of the files of its largest frame so far, if it is a batch that has made any.
    largest_files: Option<u64>,
    /// The frames in flight, by their numbers.
    frames: BTreeMap<u32, FrameInFlight>,
}

impl RunningJob {
    /// Starts a job, with its first frames due.
    pub fn new(
        setup: JobSetup,
        attempt: JobAttempt,
        plan: PlanId,
        newest_worker: WorkerId,
    ) -> Self {
        let mut job = Self {
            workers: setup.source.new_workers(),
            source: setup.source,
            sink: setup.sink,
            attempt,
            scene: setup.scene,
            lease: setup.lease,
            plan,
            display_state: DisplayState::Closed,
            plan_at_display: plan,
            max_guess: u64::MAX,
            newest_worker_at_start: newest_worker,
            memory_shortage: None,
            file_memory_shortage: None,
            is_unloaded: false,
            link_trials: LinkTrials::default(),
            wait_notice: WaitNotice::default(),
            losses: LossHistory::default(),
            last_order: 0,
            largest_files: None,
            frames: BTreeMap::new(),
        };
        job.top_up();
        job
    }

    pub fn id(&self) -> JobId {
        self.attempt.job()
    }

    pub fn is_session(&self) -> bool {
        matches!(self.source, FrameSource::Session(_))
    }

    /// Whether the job is a batch or a session.
    pub fn kind(&self) -> JobKind {
        match self.source {
            FrameSource::Batch(_) => JobKind::Batch,
            FrameSource::Session(_) => JobKind::Session,
        }
    }

    /// The job's claim on the workers' time.
    pub fn priority(&self) -> Priority {
        match &self.source {
            FrameSource::Batch(batch) => Priority::Batch(batch.priority),
            FrameSource::Session(_) => Priority::Session,
        }
    }

    /// What it offers to the viewer, if it is a session that does.
    pub fn exhibit(&self) -> Option<&ExhibitSpec> {
        match &self.source {
            FrameSource::Session(session) => session.exhibit.as_deref(),
            FrameSource::Batch(_) => None,
        }
    }

    /// Whether it only keeps a scene on offer to the viewer, and has never been asked for a frame.
    pub fn is_idle_exhibit(&self) -> bool {
        match &self.source {
            FrameSource::Session(session) => session.exhibit.is_some() && !session.has_had_shot,
            FrameSource::Batch(_) => false,
        }
    }

    /// The peer that its frames go to, unless it is detached.
    pub fn client(&self) -> Option<PeerId> {
        match self.sink {
            Sink::Client { client, .. } => Some(client),
            Sink::Spool(_) => None,
        }
    }

    /// Where the display keeps its frames, if it is detached.
    pub fn spool_key(&self) -> Option<SpoolKey> {
        match self.sink {
            Sink::Spool(spool_key) => Some(spool_key),
            Sink::Client { .. } => None,
        }
    }

    /// What it is doing, in words.
    pub fn describe_state(&self) -> &str {
        if let Some(reason) = self.wait_notice.reason() {
            reason
        } else if self.is_unloaded {
            "idle"
        } else if self.workers.members().is_empty() {
            "loading"
        } else if self.is_session() {
            "live"
        } else {
            "drawing"
        }
    }

    /// Whether it is a batch, all of whose frames have been acknowledged.
    pub fn is_done(&self) -> bool {
        !self.is_session() && self.frames.is_empty()
    }

    /// The first frame that is due or being drawn.
    pub fn first_unfinished(&self) -> Option<u32> {
        let mut frames = self.frames.iter();
        let (&number, _) = frames.find(|(_, frame)| frame.is_due() || frame.drawing().is_some())?;
        Some(number)
    }

    /// How many frames its workers can usefully be drawing at once.
    pub fn window(&self) -> Window {
        self.workers.window(self.source.job())
    }

    fn drawings(&self) -> impl Iterator<Item = &Drawing> {
        self.frames.values().filter_map(FrameInFlight::drawing)
    }

    pub fn is_drawing(&self) -> bool {
        self.drawings().next().is_some()
    }

    /// How many frames are waiting to be ordered.
    pub fn due_count(&self) -> usize {
        self.frames.values().filter(|frame| frame.is_due()).count()
    }

    /// How many frames are being drawn.
    pub fn drawing_count(&self) -> usize {
        self.drawings().count()
    }

    /// The orders of the frames being drawn that took a route.
    pub fn orders_sent_by(&self, route: OrderRoute) -> impl Iterator<Item = &Arc<Order>> {
        let by_route = self
            .drawings()
            .filter(move |drawing| drawing.route == Some(route));
        by_route.map(|drawing| &drawing.order)
    }

    /// The workers that the frames being drawn were dealt to. Some may come more than once.
    pub fn dealt_workers(&self) -> impl Iterator<Item = WorkerId> {
        let places = self
            .drawings()
            .flat_map(|drawing| &drawing.order.deal.wheel);
        places.copied()
    }

    /// Whether it cannot finish some frame that is being drawn without a worker.
    pub fn needs(&self, worker: WorkerId) -> bool {
        let mut involved = self.dealt_workers().chain(self.workers.relay_workers());
        self.is_drawing() && involved.any(|id| id == worker)
    }
}
