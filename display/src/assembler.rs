//! Keeps count of each frame's bands, whatever order they come in. It copies no pixels, and does no
//! I/O.

#[cfg(test)]
pub(crate) mod tests;

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use scanweave_proto::{
    BandCost, BandMessage, FrameKey, FrameReport, FrameSpec, JobAttempt, JobKind, MAX_WINDOW,
    PlanId, SpoolKey, WorkerId,
};
use scanweave_scene::{Invalid, Mark, Overlay, require};

use crate::memory::{Memory, Reservation};
use crate::refusal::Refusal;
use crate::room;
use crate::weaving::{FrameDetails, SharedFrame};

/// Finished frames that are remembered, so that a late duplicate does not start one again.
const MAX_REMEMBERED: usize = 4 * MAX_WINDOW;

/// The most unfinished frames of one job. After a new plan, frames that were being encoded are
/// drawn again, beside those that follow them.
const MAX_PARTIAL: usize = 2 * MAX_WINDOW;

/// How far the records of bands may take the unfinished frames past the limit on memory. They are
/// not known when a frame begins, and a band cannot wait for room.
const MAX_OVERDRAFT_BYTES: u64 = 16 << 20;

/// What the display needs to know of a frame that a worker has drawn whole.
pub struct AdmittedFrame {
    /// Whether the frame belongs to a batch or to a session.
    pub kind: JobKind,
    /// Where to spool the frame's files, if its job is detached.
    pub spool_key: Option<SpoolKey>,
}

/// What is to be done with a band.
pub(crate) enum Verdict {
    /// It has been counted, and must now be copied into this frame.
    Weave(Arc<SharedFrame>),
    /// It is stale or repeated.
    Drop,
    /// It begins a frame for which there is no room yet, and is to be offered again.
    Wait { needed_bytes: u64 },
}

/// The unfinished frames of all open jobs.
pub struct FrameAssembler {
    memory: Arc<Memory>,
    jobs: HashMap<JobAttempt, JobFrames>,
}

/// One job's frames.
struct JobFrames {
    kind: JobKind,
    spool_key: Option<SpoolKey>,
    /// The newest plan seen. Bands of older ones, and of another master's, are dropped.
    plan: PlanId,
    /// Whether the job has been given up, so that all its bands are dropped.
    has_failed: bool,
    /// The unfinished frames, by their numbers.
    partial: HashMap<u32, PartialFrame>,
    /// The numbers of the frames that were finished last, newest first.
    finished: VecDeque<u32>,
}

/// A frame that still lacks some bands.
struct PartialFrame {
    spec: FrameSpec,
    shared: Arc<SharedFrame>,
    /// The memory that `shared` has reserved.
    bytes: u64,
    /// The memory that the fields below take, beyond what every frame is allowed for them.
    record_room: Reservation,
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

impl Default for FrameAssembler {
    /// An assembler with no limit on its memory.
    fn default() -> Self {
        Self::new(Memory::new(None))
    }
}

impl FrameAssembler {
    pub(crate) fn new(memory: Arc<Memory>) -> Self {
        Self {
            memory,
            jobs: HashMap::new(),
        }
    }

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
            has_failed: false,
            partial: HashMap::new(),
            finished: VecDeque::new(),
        };
        self.jobs.insert(attempt, frames);
    }

    /// Forgets a job, and returns whether it was open and was a batch, not a session.
    pub fn close(&mut self, attempt: JobAttempt) -> bool {
        self.jobs
            .remove(&attempt)
            .is_some_and(|frames| frames.kind == JobKind::Batch)
    }

    /// Frees a job's unfinished frames of the plans before one, without waiting for a band of that.
    pub fn recall(&mut self, attempt: JobAttempt, plan: PlanId) {
        if let Some(frames) = self.jobs.get_mut(&attempt)
            && plan != frames.plan
            && frames.expects(plan)
        {
            frames.start_plan(plan);
        }
    }

    /// Frees a job's unfinished frames, and drops all that comes for it until it is closed.
    pub(crate) fn give_up(&mut self, attempt: JobAttempt) {
        if let Some(frames) = self.jobs.get_mut(&attempt) {
            frames.has_failed = true;
            frames.partial.clear();
        }
    }

    /// The memory of the frames that still lack bands. Only more bands can release it.
    pub(crate) fn unfinished_bytes(&self) -> u64 {
        let frames = self.jobs.values().flat_map(|job| job.partial.values());
        frames
            .map(|partial| partial.bytes + partial.record_room.bytes())
            .sum()
    }

    /// Accepts a frame that a worker has drawn whole, or returns `None` if it is stale.
    ///
    /// A repeated one passes, because the master may have ordered it again under the same plan.
    pub fn admit(&self, key: FrameKey) -> Option<AdmittedFrame> {
        let frames = self.jobs.get(&key.attempt)?;
        frames.expects(key.plan).then_some(AdmittedFrame {
            kind: frames.kind,
            spool_key: frames.spool_key,
        })
    }

    /// Counts a band, and says what to do with its pixels.
    ///
    /// # Errors
    ///
    /// Fails if the frame has no pixels left for the band, if the job has more unfinished frames
    /// than a master orders, or if the frame or the band's records do not fit in memory.
    pub(crate) fn accept(&mut self, message: &BandMessage) -> Result<Verdict, Refusal> {
        let verdict = self.count_band(message)?;

        let limit = self.memory.limit();
        if matches!(verdict, Verdict::Weave(_))
            && self.memory.is_overdrawn()
            && self.unfinished_bytes() > limit.saturating_add(MAX_OVERDRAFT_BYTES)
        {
            return Err(Refusal::Crowded(limit));
        }
        Ok(verdict)
    }

    fn count_band(&mut self, message: &BandMessage) -> Result<Verdict, Refusal> {
        let key = message.key;
        let Some(frames) = self.jobs.get_mut(&key.attempt) else {
            return Ok(Verdict::Drop);
        };
        if !frames.expects(key.plan) {
            return Ok(Verdict::Drop);
        }
        if key.plan != frames.plan {
            frames.start_plan(key.plan);
        }

        let partial_count = frames.partial.len();
        let mut entry = match frames.partial.entry(key.frame) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(_) if frames.finished.contains(&key.frame) => return Ok(Verdict::Drop),
            Entry::Vacant(_) if partial_count >= MAX_PARTIAL => {
                return Err(Invalid(format!("frame {} was not ordered", key.frame)).into());
            }
            Entry::Vacant(entry) => {
                let needed_bytes = room::for_frame(&message.spec, self.memory.limit())?;
                match PartialFrame::begin(&message.spec, needed_bytes, &self.memory)? {
                    Some(partial) => entry.insert_entry(partial),
                    None => return Ok(Verdict::Wait { needed_bytes }),
                }
            }
        };

        let partial = entry.get_mut();
        let id = BandId {
            worker: message.cost.worker,
            number: message.number,
        };
        if !partial.seen.insert(id) {
            return Ok(Verdict::Drop);
        }
        partial.count(message)?;

        if partial.missing_pixels > 0 {
            return Ok(Verdict::Weave(partial.shared.clone()));
        }
        let partial = entry.remove();
        Ok(Verdict::Weave(frames.complete(key, partial)))
    }

    /// Takes a band through every step on this thread, and returns its frame if that is now whole.
    /// Stale and repeated bands are dropped.
    ///
    /// # Errors
    ///
    /// Fails if the band is refused, or if there is no room for its frame.
    #[cfg(any(test, feature = "simulation"))]
    pub fn add(&mut self, message: BandMessage) -> Result<Option<crate::AssembledFrame>, Refusal> {
        let woven = match self.accept(&message)? {
            Verdict::Weave(frame) => frame.weave(&message.band)?,
            Verdict::Drop => None,
            Verdict::Wait { .. } => return Err(Refusal::Crowded(self.memory.limit())),
        };
        Ok(woven.map(|frame| frame.finish()).transpose()?)
    }
}

impl JobFrames {
    /// Whether work that was ordered under a plan is still wanted.
    fn expects(&self, plan: PlanId) -> bool {
        !self.has_failed && plan.follows(self.plan)
    }

    /// Drops what came under the last plan, since the master orders those frames again.
    fn start_plan(&mut self, plan: PlanId) {
        self.plan = plan;
        self.partial.clear();
        self.finished.clear();
    }

    /// Lets go of a frame whose last band has been counted.
    fn complete(&mut self, key: FrameKey, partial: PartialFrame) -> Arc<SharedFrame> {
        self.finished.truncate(MAX_REMEMBERED - 1);
        self.finished.push_front(key.frame);

        partial.shared.expect_no_more(FrameDetails {
            key,
            report: FrameReport {
                frame: key.frame,
                bands: partial.costs,
                ..FrameReport::default()
            },
            spec: partial.spec,
            kind: self.kind,
            spool_key: self.spool_key,
            overlay: partial.overlay,
        });
        partial.shared
    }
}

impl PartialFrame {
    /// A frame with no bands yet, or `None` if there is no room for it now.
    fn begin(spec: &FrameSpec, bytes: u64, memory: &Arc<Memory>) -> Result<Option<Self>, Refusal> {
        let reserved = memory.try_reserve_frame(spec.look(), bytes);
        let Some((buffer, room)) = reserved.map_err(Refusal::System)? else {
            return Ok(None);
        };

        Ok(Some(Self {
            spec: spec.clone(),
            shared: SharedFrame::new(buffer, room),
            bytes,
            record_room: memory.count(0),
            seen: HashSet::new(),
            missing_pixels: spec.look().size.area(),
            overlay: None,
            costs: Vec::new(),
        }))
    }

    /// Takes the area, the overlay and the costs of a band that has just been added to `seen`.
    fn count(&mut self, message: &BandMessage) -> Result<(), Invalid> {
        let pixels = message.band.area as usize;
        require!(
            pixels <= self.missing_pixels && self.seen.len() <= FrameReport::MAX_BANDS,
            "frame {} has more bands than it has room for",
            message.key.frame
        );
        self.missing_pixels -= pixels;

        if self.overlay.is_none() {
            self.overlay = message.overlay.clone();
        }

        // What the band cost its own worker, and the stations before that.
        self.costs.push(message.cost.clone());
        self.costs.extend_from_slice(&message.upstream);
        self.costs.truncate(FrameReport::MAX_BANDS);

        let extra_bytes = self.record_bytes().saturating_sub(room::RECORD_BYTES);
        self.record_room.correct_to(extra_bytes);
        Ok(())
    }

    /// About how much memory the records of the bands take. An overlay counts as the largest.
    fn record_bytes(&self) -> u64 {
        let mut bytes = self.seen.capacity() * size_of::<BandId>();
        bytes += self.costs.capacity() * size_of::<BandCost>();
        if self.overlay.is_some() {
            bytes += Overlay::MAX_MARKS * size_of::<Mark>() + Overlay::MAX_TEXT;
            bytes += Overlay::MAX_PIXELS * size_of::<[u8; 4]>();
        }
        bytes as u64
    }
}
