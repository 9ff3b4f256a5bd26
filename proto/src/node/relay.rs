//! What the stations of one job say to each other.

use bytes::Bytes;

use crate::{BandCost, JobAttempt, PlanId};

/// Names a station. The station sends this once, when it calls the worker that it listens to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelayKey {
    /// The attempt that the station works for.
    pub attempt: JobAttempt,
    /// The plan under which the job's frames are ordered.
    pub plan: PlanId,
    /// The station's index in [`Order::stations`](crate::Order::stations).
    pub station: u32,
}

/// A message from a station to one that listens to it. Frames come in the sequence in which they
/// were ordered.
#[derive(Clone, Debug, PartialEq)]
pub struct Relayed {
    /// The number of the frame that the data belongs to.
    pub frame: u32,
    /// Polygons, cooked triangles or samples, as the two stations' tasks imply. The listener checks
    /// them.
    pub data: Bytes,
    /// Whether this is the last message for its part of the picture.
    pub is_last: bool,
    /// What earlier stations have spent. It reaches the display with a band.
    pub costs: Vec<BandCost>,
}
