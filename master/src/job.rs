//! One job's progress: which frames are due, being drawn, or with the client.

use std::collections::{BTreeMap, BTreeSet};

use scanweave_proto::{File, FrameKey, FrameReport, Job, JobEvent, JobId, JobStatus, Order, WorkerInfo};
use scanweave_scene::ChunkId;

use crate::deal::{self, Balancer};

enum Flight {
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
    pub job: Job,
    pub scene: ChunkId,
    pub at_display: AtDisplay,
    /// The workers that its frames are dealt to; none until it starts.
    pub crew: Vec<WorkerInfo>,
    /// What the client was last told that the job waits for.
    pub waiting_for: Option<&'static str>,
    balancer: Balancer,
    next: u32,
    again: BTreeSet<u32>,
    flights: BTreeMap<u32, Flight>,
    received: u32,
}

impl Progress {
    pub fn new(job: Job, scene: ChunkId) -> Self {
        Self {
            job,
            scene,
            balancer: Balancer::default(),
            at_display: AtDisplay::Unknown,
            crew: Vec::new(),
            waiting_for: None,
            next: 0,
            again: BTreeSet::new(),
            flights: BTreeMap::new(),
            received: 0,
        }
    }

    pub fn frames(&self) -> u32 {
        self.job.cameras.len() as u32
    }

    pub fn pixels_in_flight(&self) -> usize {
        self.flights.len() * self.job.look.size.area()
    }

    /// Orders the next frame from the crew, if one is due and there is room for it.
    pub fn order(&mut self, job: JobId, plan: u64) -> Option<Order> {
        if self.flights.len() >= Job::MAX_IN_FLIGHT {
            return None;
        }
        let frame = self.again.pop_first().unwrap_or(self.next);
        let camera = *self.job.cameras.get(frame as usize)?;
        self.next = self.next.max(frame + 1);
        self.flights.insert(frame, Flight::Drawing(Vec::new()));
        let deal = match self.job.band {
            Some(rows) => deal::interleave(rows, &self.crew),
            None => self.balancer.deal(self.job.look.size, &self.crew),
        };
        Some(Order { key: FrameKey { job, plan, frame }, look: self.job.look, camera, deal })
    }

    /// Makes every frame that is being drawn due again, because its plan has ended.
    pub fn recall(&mut self) {
        let drawing = self.flights.extract_if(.., |_, flight| matches!(flight, Flight::Drawing(_)));
        self.again.extend(drawing.map(|(frame, _)| frame));
    }

    pub fn add_file(&mut self, file: File) {
        if let Some(Flight::Drawing(files)) = self.flights.get_mut(&file.frame) {
            files.retain(|held| held.kind != file.kind);
            files.push(file);
        }
    }

    /// What to tell the client about a whole frame: nothing, if it is a duplicate or lacks a file.
    pub fn finish(&mut self, report: FrameReport) -> Vec<JobEvent> {
        let (outputs, depth) = (self.job.outputs, self.job.look.depth);
        let encoded = !outputs.last_only || report.frame == self.frames() - 1;
        let due = if encoded { usize::from(outputs.picture.is_some()) + usize::from(depth) } else { 0 };
        let Some(flight) = self.flights.get_mut(&report.frame) else { return Vec::new() };
        let files = match flight {
            Flight::Drawing(files) if files.len() == due => std::mem::take(files),
            _ => return Vec::new(),
        };
        *flight = Flight::Delivered;
        self.balancer.learn(&report.bands);
        files.into_iter().map(JobEvent::File).chain([JobEvent::Frame(report)]).collect()
    }

    /// Notes the client's acknowledgement, and returns whether the job is done.
    pub fn receive(&mut self, frame: u32) -> bool {
        if matches!(self.flights.get(&frame), Some(Flight::Delivered)) {
            self.flights.remove(&frame);
            self.received += 1;
        }
        self.received == self.frames()
    }

    pub fn status(&self, id: JobId) -> JobStatus {
        let state = self.waiting_for.unwrap_or(if self.crew.is_empty() { "loading" } else { "drawing" });
        JobStatus { id, state: state.into(), frames: self.frames(), frames_done: self.received }
    }
}
