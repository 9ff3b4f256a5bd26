//! The names by which nodes tell jobs apart, and new work from old.

use crate::{JobId, JobKey};

/// One start of a job, which is what nodes know the job by. A job that stops and starts again is a
/// new attempt, so that late news of the last one is not believed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobAttempt(u64);

impl JobAttempt {
    /// Names an attempt by its job, and by a count that changes whenever the job starts again.
    pub fn new(job: JobId, start: u16) -> Self {
        Self(job << u16::BITS | u64::from(start))
    }

    /// The number of the job that is being attempted.
    pub fn job(self) -> JobId {
        self.0 >> u16::BITS
    }

    pub(crate) fn to_wire(self) -> u64 {
        self.0
    }

    pub(crate) fn from_wire(wire: u64) -> Self {
        Self(wire)
    }
}

/// Names a plan: the master's decision on a worker's links, or on who draws a job's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PlanId {
    /// Chosen at random when a master starts. Attempts and workers' numbers mean nothing to another
    /// master.
    pub master: u32,
    /// Rises with each plan that the master makes.
    pub number: u32,
}

impl PlanId {
    /// Whether this plan is `other`, or a later plan of the same master.
    pub fn follows(self, other: Self) -> bool {
        self.master == other.master && self.number >= other.number
    }
}

impl From<u64> for PlanId {
    fn from(wire: u64) -> Self {
        Self {
            master: (wire >> u32::BITS) as u32,
            number: wire as u32,
        }
    }
}

impl From<PlanId> for u64 {
    fn from(plan: PlanId) -> Self {
        Self::from(plan.master) << u32::BITS | Self::from(plan.number)
    }
}

/// Names one drawing of one frame. A frame that is ordered again has another key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FrameKey {
    /// The attempt at the job that the frame belongs to.
    pub attempt: JobAttempt,
    /// The plan under which the frame was ordered.
    pub plan: PlanId,
    /// The frame's number, counted from 0.
    pub frame: u32,
}

impl FrameKey {
    /// A tracing span for work on the frame. It has the same fields on every node, so that their
    /// logs can be joined.
    pub fn span(self) -> tracing::Span {
        tracing::info_span!(
            "frame",
            job = self.attempt.job(),
            frame = self.frame,
            plan = self.plan.number
        )
    }
}

/// Where in the display's spool a detached job's frames are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpoolKey {
    /// Chosen at random when a master's data folder is made, so that no master erases another's
    /// frames.
    pub farm: u64,
    /// The key of the job whose frames they are.
    pub job: JobKey,
}
