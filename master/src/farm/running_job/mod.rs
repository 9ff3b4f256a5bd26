//! One running job or session: which frames are due, being drawn, or with the client.

mod frame;
mod source;

use std::collections::BTreeMap;
use std::sync::Arc;

use scanweave_proto::{
    ExhibitSpec, File, FrameKey, FrameReport, FrameSet, Job, JobAttempt, JobEvent, JobId, JobKind,
    Order, PlanId, Priority, ShotSpec, SpoolKey, WorkerId,
};
use scanweave_scene::ChunkId;

use super::PeerId;
use super::loss_history::LossHistory;
use super::messages::WaitNotice;
use crate::deal::{Balancer, WorkStealing};
use crate::layout::{JobWorkers, Rewiring};
use crate::store::Lease;
use frame::{Drawing, FrameInFlight, FrameState};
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

/// A frame that is ready for its client.
pub(super) struct FinishedFrame {
    pub frame: u32,
    /// What the client is sent: the frame's files, and then its report.
    pub events: Vec<JobEvent>,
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
    /// The job waits for this worker and all before it to load its scene, but not for later ones.
    pub newest_worker_at_start: WorkerId,
    pub workers: JobWorkers,
    /// Why the workers cannot hold its scene, in the words that its client is told.
    pub memory_shortage: Option<String>,
    pub wait_notice: WaitNotice,
    pub losses: LossHistory,
    /// The farm's count of orders, as of this job's last one.
    pub last_order: u64,
    /// The frames in flight, by their numbers.
    frames: BTreeMap<u32, FrameInFlight>,
}

/// What it is, and how far it has come.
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
            newest_worker_at_start: newest_worker,
            memory_shortage: None,
            wait_notice: WaitNotice::default(),
            losses: LossHistory::default(),
            last_order: 0,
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

    /// The size of the files that wait for their turn, or for the client to acknowledge them.
    pub fn bytes_held(&self) -> usize {
        self.frames.values().map(|frame| frame.file_bytes).sum()
    }

    /// Whether a frame is due among the first few, for which the rest wait.
    pub fn is_urgent(&self) -> bool {
        let mut first_few = self.frames.values().take(Job::MAX_IN_FLIGHT);
        first_few.any(FrameInFlight::is_due)
    }

    /// The pixels of the next frame to order, if one is due.
    pub fn next_due_pixels(&self) -> Option<usize> {
        let next = self.frames.values().find(|frame| frame.is_due())?;
        Some(next.pixels())
    }

    /// How many frames its workers can usefully be drawing at once.
    pub fn window(&self) -> usize {
        self.workers.window(self.source.job())
    }

    fn drawings(&self) -> impl Iterator<Item = &Drawing> {
        self.frames.values().filter_map(FrameInFlight::drawing)
    }

    pub fn is_drawing(&self) -> bool {
        self.drawings().next().is_some()
    }

    /// How many frames are being drawn.
    pub fn drawing_count(&self) -> usize {
        self.drawings().count()
    }

    /// The pixels that the display may hold for it. Finished frames do not count, so a client that
    /// is slow to acknowledge holds up only itself.
    pub fn pixels_drawing(&self) -> usize {
        let frames = self.frames.values();
        let drawing = frames.filter(|frame| frame.drawing().is_some());
        drawing.map(FrameInFlight::pixels).sum()
    }

    /// The workers that the frames being drawn were dealt to. Some may come more than once.
    pub fn dealt_workers(&self) -> impl Iterator<Item = WorkerId> {
        let places = self.drawings().flat_map(|drawing| &drawing.deal.wheel);
        places.copied()
    }

    /// Whether it cannot finish some frame that is being drawn without a worker.
    pub fn needs(&self, worker: WorkerId) -> bool {
        let mut involved = self.dealt_workers().chain(self.workers.relay_workers());
        self.is_drawing() && involved.any(|id| id == worker)
    }
}

/// A frame's way, from being due to being acknowledged.
impl RunningJob {
    /// Takes a session's shot, in place of any that was waiting.
    pub fn add_shot(&mut self, shot: ShotSpec) {
        if let FrameSource::Session(session) = &mut self.source {
            session.waiting_shot = Some(shot);
            self.top_up();
        }
    }

    /// Has a batch go on from what the spool holds, whatever was thought to be done.
    pub fn resume_from(&mut self, spooled: FrameSet) {
        if let FrameSource::Batch(batch) = &mut self.source {
            batch.taken = spooled;
            self.frames.clear();
            self.top_up();
        }
    }

    /// Makes as many frames due as the job may have in flight.
    fn top_up(&mut self) {
        match &mut self.source {
            FrameSource::Batch(batch) => {
                let max_in_flight = self.workers.max_in_flight(&batch.job);
                while self.frames.len() < max_in_flight
                    && let Some((number, frame)) = batch.take_next()
                {
                    self.workers.prepare_for(frame.spec.look());
                    self.frames.insert(number, frame);
                }
            }
            FrameSource::Session(session) => {
                if let Some((number, frame)) = session.take_next(self.frames.len(), &self.workers) {
                    self.workers.prepare_for(frame.spec.look());
                    self.frames.insert(number, frame);
                }
            }
        }
    }

    /// Brings the workers' wiring up to date, if it may not be.
    pub fn rewire(&mut self) -> Rewiring {
        if !self.workers.needs_rewiring() {
            return Rewiring::Unchanged;
        }
        let fewest_threads_dealt = self.drawings().map(|drawing| drawing.threads).min();
        let rewiring = self.workers.rewire(self.source.job(), fewest_threads_dealt);
        // The new wiring may allow more frames in flight.
        self.top_up();
        rewiring
    }

    /// Deals the next frame that is due, and returns its order.
    pub fn order_next(&mut self, balancer: &Balancer) -> Option<Order> {
        let (&number, frame) = self.frames.iter().find(|(_, frame)| frame.is_due())?;
        let look = frame.spec.look();
        let drawings = self.frames.values().filter_map(FrameInFlight::drawing);
        let unfinished = drawings.map(|drawing| &drawing.deal);
        let deal = self.workers.deal(look, balancer, unfinished)?;

        let steals_work = self.workers.steals_work();
        let drawing = Drawing {
            deal: deal.clone(),
            threads: self.workers.threads(),
            files: Vec::new(),
            work_stealing: steals_work.then(|| WorkStealing::new(look.size, &deal)),
        };
        let order = Order {
            key: FrameKey {
                attempt: self.attempt,
                plan: self.plan,
                frame: number,
            },
            spec: frame.spec.clone(),
            camera: frame.camera,
            moves: frame.moves.clone(),
            overlay: frame.overlay.clone(),
            deal,
            priority: self.priority(),
            stations: self.workers.relay_stations().cloned().unwrap_or_default(),
            is_last: frame.is_last,
            is_claimed: steals_work,
        };

        self.frames.get_mut(&number)?.state = FrameState::Drawing(drawing);
        Some(order)
    }

    /// The unclaimed areas of a frame, if it is being drawn under that key, and by stealing work.
    pub fn work_stealing(&mut self, key: FrameKey) -> Option<&mut WorkStealing> {
        if key.plan != self.plan {
            return None;
        }
        let drawing = self.frames.get_mut(&key.frame)?.drawing_mut()?;
        drawing.work_stealing.as_mut()
    }

    /// Makes every frame that is being drawn due again, under a new plan.
    pub fn recall_all(&mut self, plan: PlanId) {
        self.plan = plan;
        self.recall_dealt_to(|_| true);
    }

    /// Makes the frames due again that were dealt to some workers, and returns whether there were
    /// any. Only whole frames may be ordered again under the same plan.
    pub fn recall_dealt_to(&mut self, is_lost: impl Fn(WorkerId) -> bool) -> bool {
        let mut recalled = 0;
        for frame in self.frames.values_mut() {
            if let Some(drawing) = frame.drawing()
                && drawing.deal.wheel.iter().any(|&worker| is_lost(worker))
            {
                frame.state = FrameState::Due;
                recalled += 1;
            }
        }
        metrics::counter!("scanweave_frames_retried_total").increment(recalled);
        recalled > 0
    }

    /// Keeps a file until its frame is finished. It replaces any earlier one of its kind.
    pub fn add_file(&mut self, file: File) {
        if let Some(frame) = self.frames.get_mut(&file.frame)
            && let Some(drawing) = frame.drawing_mut()
        {
            drawing.files.retain(|held| held.kind != file.kind);
            drawing.files.push(file);
        }
    }

    /// Notes that a frame is whole, unless the report is a duplicate or the frame lacks a file.
    pub fn finish_frame(&mut self, mut report: FrameReport, balancer: &mut Balancer) {
        let is_spooled = self.spool_key().is_some();
        let Some(frame) = self.frames.get_mut(&report.frame) else {
            return;
        };
        let FrameState::Drawing(drawing) = &mut frame.state else {
            return;
        };
        if !is_spooled && drawing.files.len() != frame.spec.file_count() {
            return;
        }

        let size = frame.spec.look().size;
        let costs = &report.bands;
        self.workers.learn(size, &drawing.deal, costs, balancer);

        report.tag = frame.tag;
        report.deal = Some(drawing.deal.clone());
        frame.file_bytes = drawing.files.iter().map(|file| file.data.len()).sum();
        let files = drawing.files.drain(..).map(JobEvent::File);
        let events = files.chain([JobEvent::Frame(report)]).collect();
        frame.state = FrameState::Finished(events);
    }

    /// Takes the next frame that can be delivered. Whole frames go in order, so that one which
    /// kills workers is not excused by those that follow it.
    pub fn take_finished(&mut self) -> Option<FinishedFrame> {
        let mut frames = self.frames.iter_mut();
        let (&number, frame) = if self.workers.deals_whole_frames() {
            frames.find(|(_, frame)| !frame.is_delivered())?
        } else {
            frames.find(|(_, frame)| frame.is_finished())?
        };
        let FrameState::Finished(events) = &mut frame.state else {
            return None;
        };
        let events = std::mem::take(events);
        frame.state = FrameState::Delivered;

        self.losses.clear();
        let kind = if self.is_session() { "session" } else { "job" };
        metrics::counter!("scanweave_frames_total", "kind" => kind).increment(1);
        Some(FinishedFrame {
            frame: number,
            events,
        })
    }

    /// Notes that the client or the spool has a frame, and returns whether that is news.
    pub fn acknowledge(&mut self, number: u32) -> bool {
        let frame = self.frames.get(&number);
        let is_news = frame.is_some_and(FrameInFlight::is_delivered);
        if is_news {
            self.frames.remove(&number);
            self.top_up();
        }
        is_news
    }
}
