//! Weaves bands into frames, whatever order they come in. No I/O.

#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use scanweave_encode::FrameBuffer;
use scanweave_proto::{
    BandCost, BandMessage, FrameKey, FrameReport, FrameSpec, Job, JobAttempt, JobKind, PlanId,
    SpoolKey, WorkerId,
};
use scanweave_scene::{Band, Invalid, Look, Overlay, require};

/// The most frames of one job that a master has in flight.
const MAX_WINDOW: usize = 64;

/// Finished frames that are remembered, so that a late duplicate does not start one again.
const MAX_REMEMBERED: usize = 4 * MAX_WINDOW;

/// The most unfinished frames of one job. After a new plan, frames that were being encoded are
/// drawn again, beside those that follow them.
const MAX_PARTIAL: usize = 2 * MAX_WINDOW;

/// A frame that has all its bands.
pub struct AssembledFrame {
    /// The attempt at the job that the frame belongs to.
    pub attempt: JobAttempt,
    /// The frame's pixels and arrays, with its overlay laid on.
    pub buffer: Arc<FrameBuffer>,
    /// The frame's number, and what each of its bands cost.
    pub report: FrameReport,
    /// Which files to make of the frame.
    pub spec: FrameSpec,
    /// Whether the frame belongs to a batch or to a session.
    pub kind: JobKind,
    /// Where to spool the frame's files, if its job is detached.
    pub spool_key: Option<SpoolKey>,
}

/// What the display needs to know of a frame that a worker has drawn whole.
pub struct AdmittedFrame {
    /// Whether the frame belongs to a batch or to a session.
    pub kind: JobKind,
    /// Where to spool the frame's files, if its job is detached.
    pub spool_key: Option<SpoolKey>,
}

/// The unfinished frames of all open jobs.
#[derive(Default)]
pub struct FrameAssembler {
    jobs: HashMap<JobAttempt, JobFrames>,
}

/// One job's frames.
struct JobFrames {
    kind: JobKind,
    spool_key: Option<SpoolKey>,
    /// The newest plan seen. Bands of older ones, and of another master's, are dropped.
    plan: PlanId,
    /// The unfinished frames, by their numbers.
    partial: HashMap<u32, PartialFrame>,
    /// The numbers of the frames that were finished last, newest first.
    finished: VecDeque<u32>,
    /// Buffers of finished frames, to be written over once nobody else holds them.
    spare_buffers: Vec<Arc<FrameBuffer>>,
}

/// A frame that still lacks some bands.
struct PartialFrame {
    number: u32,
    spec: FrameSpec,
    buffer: FrameBuffer,
    /// The bands that have come.
    seen: HashSet<BandId>,
    missing_pixels: usize,
    /// Comes with one of the bands, if the frame has one.
    overlay: Option<Arc<Overlay>>,
    costs: Vec<BandCost>,
}

/// Tells a band from the others of its frame.
#[derive(PartialEq, Eq, Hash)]
struct BandId {
    worker: WorkerId,
    number: u32,
}

impl FrameAssembler {
    /// Expects a job's bands, under a plan or any that follows it.
    pub fn open(
        &mut self,
        attempt: JobAttempt,
        kind: JobKind,
        plan: PlanId,
        spool_key: Option<SpoolKey>,
    ) {
        let frames = JobFrames {
            kind,
            spool_key,
            plan,
            partial: HashMap::new(),
            finished: VecDeque::new(),
            spare_buffers: Vec::new(),
        };
        self.jobs.insert(attempt, frames);
    }

    /// Forgets a job, and returns whether it was open and was a batch, not a session.
    pub fn close(&mut self, attempt: JobAttempt) -> bool {
        self.jobs
            .remove(&attempt)
            .is_some_and(|frames| frames.kind == JobKind::Batch)
    }

    /// Accepts a frame that a worker has drawn whole, or returns `None` if it is stale.
    ///
    /// A repeated one passes, because the master may have ordered it again under the same plan.
    pub fn admit(&self, key: FrameKey) -> Option<AdmittedFrame> {
        let frames = self.jobs.get(&key.attempt)?;
        let is_current = key.plan.follows(frames.plan);
        is_current.then_some(AdmittedFrame {
            kind: frames.kind,
            spool_key: frames.spool_key,
        })
    }

    /// Adds a band, and returns its frame if that is now whole. Stale and repeated bands are
    /// dropped.
    ///
    /// # Errors
    ///
    /// Fails if the band or its overlay does not fit the frame, or if the job has more unfinished
    /// frames than a master orders. The frame's other bands are then dropped.
    pub fn add(&mut self, message: BandMessage) -> Result<Option<AssembledFrame>, Invalid> {
        let BandMessage {
            key,
            spec,
            number,
            band,
            cost,
            upstream,
            overlay,
            ..
        } = message;
        let Some(frames) = self.jobs.get_mut(&key.attempt) else {
            return Ok(None);
        };
        if !key.plan.follows(frames.plan) {
            return Ok(None);
        }
        if key.plan != frames.plan {
            frames.start_plan(key.plan);
        }
        if frames.finished.contains(&key.frame) {
            return Ok(None);
        }

        let mut partial = match frames.partial.remove(&key.frame) {
            Some(partial) => partial,
            None => frames.begin_frame(key.frame, spec)?,
        };
        let id = BandId {
            worker: cost.worker,
            number,
        };
        if partial.seen.insert(id) {
            partial.weave(&band, overlay)?;
            partial.add_costs(cost, upstream);
        }

        if partial.missing_pixels > 0 {
            frames.partial.insert(key.frame, partial);
            return Ok(None);
        }
        frames.finish_frame(key, partial).map(Some)
    }
}

impl JobFrames {
    /// Drops what came under the last plan, since the master orders those frames again.
    fn start_plan(&mut self, plan: PlanId) {
        self.plan = plan;
        self.partial.clear();
        self.finished.clear();
    }

    fn begin_frame(&mut self, frame: u32, spec: FrameSpec) -> Result<PartialFrame, Invalid> {
        require!(
            self.partial.len() < MAX_PARTIAL,
            "frame {frame} was not ordered"
        );

        let buffer = match self.take_spare_buffer(spec.look()) {
            Some(buffer) => buffer,
            None => FrameBuffer::new(spec.look())?,
        };
        Ok(PartialFrame {
            number: frame,
            buffer,
            seen: HashSet::new(),
            missing_pixels: spec.look().size.area(),
            overlay: None,
            costs: Vec::new(),
            spec,
        })
    }

    /// The newest spare buffer that nobody else holds. Those with another look are dropped.
    fn take_spare_buffer(&mut self, look: &Look) -> Option<FrameBuffer> {
        let spares = &mut self.spare_buffers;
        spares.retain(|buffer| buffer.look() == look);
        let index = spares
            .iter()
            .rposition(|buffer| Arc::strong_count(buffer) == 1)?;
        Arc::into_inner(spares.remove(index))
    }

    fn finish_frame(
        &mut self,
        key: FrameKey,
        partial: PartialFrame,
    ) -> Result<AssembledFrame, Invalid> {
        let mut buffer = partial.buffer;
        buffer.finish();
        if let Some(overlay) = &partial.overlay {
            buffer.draw_overlay(overlay)?;
        }
        let buffer = Arc::new(buffer);

        self.finished.truncate(MAX_REMEMBERED - 1);
        self.finished.push_front(key.frame);
        if self.spare_buffers.len() <= Job::MAX_IN_FLIGHT {
            self.spare_buffers.push(buffer.clone());
        }

        Ok(AssembledFrame {
            attempt: key.attempt,
            buffer,
            report: FrameReport {
                frame: key.frame,
                bands: partial.costs,
                ..FrameReport::default()
            },
            spec: partial.spec,
            kind: self.kind,
            spool_key: self.spool_key,
        })
    }
}

impl PartialFrame {
    /// Copies in the pixels of a band that has just been added to `seen`.
    fn weave(&mut self, band: &Band, overlay: Option<Arc<Overlay>>) -> Result<(), Invalid> {
        let pixels = band.area as usize;
        require!(
            pixels <= self.missing_pixels && self.seen.len() <= FrameReport::MAX_BANDS,
            "frame {} has more bands than it has room for",
            self.number
        );

        self.buffer.weave(band)?;
        self.missing_pixels -= pixels;
        if self.overlay.is_none() {
            self.overlay = overlay;
        }
        Ok(())
    }

    /// Keeps what a band cost its own worker, and the stations before that.
    fn add_costs(&mut self, own: BandCost, upstream: Vec<BandCost>) {
        self.costs.push(own);
        self.costs.extend(upstream);
        self.costs.truncate(FrameReport::MAX_BANDS);
    }
}
