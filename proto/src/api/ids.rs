//! The numbers and keys by which clients know jobs and workers.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

/// A job's number, which its master gives it.
pub type JobId = u64;

/// A worker's number, which its master gives it when it joins.
pub type WorkerId = u32;

/// A number that no other process will choose. It is not secret.
pub fn random_id() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

/// Names a job before it has a [`JobId`], and wherever those may repeat. It is displayed as 32
/// hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobKey(pub [u8; 16]);

impl JobKey {
    /// A key that no other job will have.
    pub fn random() -> Self {
        Self(bytemuck::cast([random_id(), random_id()]))
    }
}

impl fmt::Display for JobKey {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:032x}", u128::from_be_bytes(self.0))
    }
}
