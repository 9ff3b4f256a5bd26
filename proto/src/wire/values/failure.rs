//! The wire form of a [`JobFailure`], whose reason and cause are separate fields.

use crate::wire::{pb, sanitize};
use crate::{FailureCause, JobFailure};

pub fn cause_to_wire(cause: FailureCause) -> i32 {
    match cause {
        FailureCause::Algorithm => pb::FailureCause::Algorithm.into(),
        FailureCause::Crowded => pb::FailureCause::Crowded.into(),
        FailureCause::Other => pb::FailureCause::Other.into(),
    }
}

/// Reads a failure. A cause that only a later release knows counts as [`FailureCause::Other`].
pub fn from_wire(reason: &str, cause: i32) -> JobFailure {
    let cause = match pb::FailureCause::try_from(cause) {
        Ok(pb::FailureCause::Algorithm) => FailureCause::Algorithm,
        Ok(pb::FailureCause::Crowded) => FailureCause::Crowded,
        Ok(pb::FailureCause::Other) | Err(_) => FailureCause::Other,
    };
    JobFailure {
        reason: sanitize(reason),
        cause,
    }
}
