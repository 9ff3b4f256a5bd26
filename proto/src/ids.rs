//! The names by which nodes tell jobs, and new work from old.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

/// A job's number, which its master gives it.
pub type JobId = u64;

/// A number that no other process will choose. It is not secret.
pub fn random_id() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

/// Names a job before it has a number, and wherever numbers may repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobKey(pub [u8; 16]);

impl JobKey {
    /// A new key.
    pub fn random() -> Self {
        Self(bytemuck::cast([random_id(), random_id()]))
    }
}

impl fmt::Display for JobKey {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// What nodes know a job by. A job that stops and starts again has a new ticket, so that late news of its
/// last start is not believed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobAttempt(pub(crate) u64);

impl JobAttempt {
    /// The ticket for one start of a job.
    pub fn new(job: JobId, start: u16) -> Self {
        Self(job << 16 | u64::from(start))
    }

    /// The job's number.
    pub fn job(self) -> JobId {
        self.0 >> 16
    }
}

/// Names a plan: a worker's links, or the way that a job's frames have been dealt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PlanId {
    /// Chosen at random when a master starts. Tickets and workers' numbers mean nothing to another master.
    pub master: u32,
    /// Rises with each plan.
    pub number: u32,
}

impl PlanId {
    /// Whether it is `other`, or a later plan of the same master.
    pub fn follows(self, other: Self) -> bool {
        self.master == other.master && self.number >= other.number
    }
}

impl From<u64> for PlanId {
    fn from(wire: u64) -> Self {
        Self {
            master: (wire >> 32) as u32,
            number: wire as u32,
        }
    }
}

impl From<PlanId> for u64 {
    fn from(plan: PlanId) -> Self {
        Self::from(plan.master) << 32 | Self::from(plan.number)
    }
}

/// Where in the display's spool a detached job's frames are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpoolKey {
    /// Chosen at random when a master's data folder is made, so that no master erases another's frames.
    pub farm: u64,
    /// The job.
    pub job: JobKey,
}
