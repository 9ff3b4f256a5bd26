//! One job's or session's progress: which frames are due, being drawn, or with the client.

use std::collections::BTreeMap;

use scanweave_proto::{
    Brief, Exhibit, File, FrameKey, FrameReport, Job, JobEvent, JobId, JobStatus, Order, Shot, WorkerInfo,
};
use scanweave_scene::ChunkId;

use crate::deal::{self, Balancer};

/// Where frames come from.
pub(crate) enum Work {
    Batch(Job),
    Session {
        exhibit: Option<Box<Exhibit>>,
        /// The newest shot that has not been ordered.
        waiting: Option<Shot>,
    },
}

struct Flight {
    tag: u64,
    order: Order,
    state: State,
}

enum State {
    /// To be ordered, for the first time or again.
    Due,
    /// Ordered. The files that have come so far are held, so that a frame drawn twice is sent once.
    Drawing(Vec<File>),
    /// Sent to the client, which has not acknowledged it.
    Delivered,
}

/// How far the display is with a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AtDisplay {
    Unknown,
    Opening,
    Open,
}

pub(crate) struct Progress {
    work: Work,
    pub scene: ChunkId,
    pub at_display: AtDisplay,
    /// The workers that its frames are dealt to; none until it starts.
    pub crew: Vec<WorkerInfo>,
    /// What the client was last told that the job waits for.
    pub waiting_for: Option<&'static str>,
    balancer: Balancer,
    next: u32,
    flights: BTreeMap<u32, Flight>,
    received: u32,
}

impl Progress {
    pub fn new(work: Work, scene: ChunkId) -> Self {
        Self {
            work,
            scene,
            at_display: AtDisplay::Unknown,
            crew: Vec::new(),
            waiting_for: None,
            balancer: Balancer::default(),
            next: 0,
            flights: BTreeMap::new(),
            received: 0,
        }
    }

    /// `None` for a session.
    pub fn frames(&self) -> Option<u32> {
        if let Work::Batch(job) = &self.work { Some(job.cameras.len() as u32) } else { None }
    }

    /// Whether it is waiting for any frame.
    pub fn is_busy(&self) -> bool {
        self.frames().is_some() || !self.flights.is_empty()
    }

    /// Those that the display may hold. A client that is slow to acknowledge holds up only itself.
    pub fn pixels_in_flight(&self) -> usize {
        let ordered = self.flights.values().filter(|flight| matches!(flight.state, State::Drawing(_)));
        ordered.map(|flight| flight.order.brief.look.size.area()).sum()
    }

    pub fn shoot(&mut self, shot: Shot) {
        if let Work::Session { waiting, .. } = &mut self.work {
            *waiting = Some(shot);
            // Even if nothing can be drawn yet, a shot that has room must not be skipped.
            self.advance();
        }
    }

    /// Makes the next frame due, if there is one and the job may have another in flight.
    fn advance(&mut self) -> Option<()> {
        let (frame, flying) = (self.next, self.flights.len());
        let (tag, brief, camera, moves) = match &mut self.work {
            Work::Batch(job) => {
                let camera = *job.cameras.get(frame as usize).filter(|_| flying < Job::MAX_IN_FLIGHT)?;
                let encoded = !job.outputs.last_only || frame as usize == job.cameras.len() - 1;
                let (picture, depth_file) =
                    (job.outputs.picture.filter(|_| encoded), job.look.depth && encoded);
                (0, Brief { look: job.look, picture, depth_file }, camera, Vec::new())
            }
            Work::Session { waiting, .. } => {
                let Shot { tag, look, camera, picture, moves } =
                    waiting.take_if(|_| flying < Shot::MAX_IN_FLIGHT)?;
                (tag, Brief { look, picture, depth_file: look.depth }, camera, moves)
            }
        };
        let order = Order { key: FrameKey::default(), brief, camera, moves, deal: deal::interleave(1, &[]) };
        self.flights.insert(frame, Flight { tag, order, state: State::Due });
        self.next = frame.wrapping_add(1);
        Some(())
    }

    /// Orders a frame from the crew, if one is due and has no more than `room` pixels.
    pub fn order(&mut self, job: JobId, plan: u64, room: usize) -> Option<Order> {
        self.advance();
        let (&frame, flight) =
            self.flights.iter_mut().find(|(_, flight)| matches!(flight.state, State::Due))?;
        let size = Some(flight.order.brief.look.size).filter(|size| size.area() <= room)?;
        flight.state = State::Drawing(Vec::new());
        flight.order.key = FrameKey { job, plan, frame };
        flight.order.deal = match self.work {
            Work::Batch(Job { band: Some(rows), .. }) => deal::interleave(rows, &self.crew),
            _ => self.balancer.deal(size, &self.crew),
        };
        Some(flight.order.clone())
    }

    /// Makes every frame that is being drawn due again, because its plan has ended.
    pub fn recall(&mut self) {
        let drawing = self.flights.values_mut().filter(|flight| matches!(flight.state, State::Drawing(_)));
        drawing.for_each(|flight| flight.state = State::Due);
    }

    pub fn add_file(&mut self, file: File) {
        if let Some(Flight { state: State::Drawing(files), .. }) = self.flights.get_mut(&file.frame) {
            files.retain(|held| held.kind != file.kind);
            files.push(file);
        }
    }

    /// What to tell the client about a whole frame: nothing, if it is a duplicate or lacks a file.
    pub fn finish(&mut self, report: FrameReport) -> Vec<JobEvent> {
        let Some(Flight { tag, order, state }) = self.flights.get_mut(&report.frame) else {
            return Vec::new();
        };
        let files = match state {
            State::Drawing(files) if files.len() == order.brief.files() => std::mem::take(files),
            _ => return Vec::new(),
        };
        *state = State::Delivered;
        self.balancer.learn(&report.bands);
        let report = FrameReport { tag: *tag, deal: Some(order.deal.clone()), ..report };
        files.into_iter().map(JobEvent::File).chain([JobEvent::Frame(report)]).collect()
    }

    /// Notes the client's acknowledgement, and returns whether the job is done.
    pub fn receive(&mut self, frame: u32) -> bool {
        if matches!(self.flights.get(&frame), Some(Flight { state: State::Delivered, .. })) {
            self.flights.remove(&frame);
            self.received = self.received.wrapping_add(1);
            self.advance();
        }
        Some(self.received) == self.frames()
    }

    pub fn status(&self, id: JobId) -> JobStatus {
        let (doing, frames_done, exhibit) = match &self.work {
            Work::Batch(_) => ("drawing", self.received, None),
            Work::Session { exhibit, .. } => ("live", 0, exhibit.as_deref().cloned()),
        };
        let state = self.waiting_for.unwrap_or(if self.crew.is_empty() { "loading" } else { doing }).into();
        JobStatus { id, state, frames: self.frames().unwrap_or(0), frames_done, scene: self.scene, exhibit }
    }
}
