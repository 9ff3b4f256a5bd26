//! What a job or a session reports while it runs.

use scanweave_proto::{File, FrameReport, Wiring, WorkerInfo};

/// News of a running job or session, from [`Run::next`](crate::Run::next) or
/// [`Session::next`](crate::Session::next).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// No frame can come for the moment, for this reason.
    Waiting(String),
    /// These workers draw the frames from here on.
    Planned(Vec<WorkerInfo>),
    /// The workers are arranged like this from here on.
    Wired(Wiring),
    /// A frame is finished. Each comes once, but not always in order.
    Frame {
        /// The frame's files: at most one of each [`FileKind`](crate::FileKind).
        files: Vec<File>,
        /// The frame's number and its costs.
        report: FrameReport,
    },
}
