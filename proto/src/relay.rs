//! What the stations of one job say to each other.

use bytes::Bytes;

use crate::{BandCost, JobAttempt, PlanId};

/// Names a station. It says this once, when it calls its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelayKey {
    /// Its job.
    pub job: JobAttempt,
    /// The plan of the job's orders.
    pub plan: PlanId,
    /// Its index in [`Order::stations`](crate::Order::stations).
    pub station: u32,
}

/// From a station to one that listens to it. Frames come in the order of their orders.
#[derive(Clone, Debug, PartialEq)]
pub struct Relayed {
    /// The frame.
    pub frame: u32,
    /// Polygons, facets or samples, as the two stations' tasks imply. The listener checks them.
    pub data: Bytes,
    /// Whether it is the last for its part of the picture.
    pub ends: bool,
    /// What earlier stations have spent. It reaches the display with a band.
    pub costs: Vec<BandCost>,
}
