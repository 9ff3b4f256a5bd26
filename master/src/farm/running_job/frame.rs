//! One frame, from when it is due until its client, or the spool, has it.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{File, FrameSpec, JobEvent, Order, OrderRoute};
use scanweave_scene::{Camera, DAffine3, Overlay};

use crate::deal::WorkStealing;

/// All that it takes to order a frame, as often as need be, and how far the frame has come.
pub(super) struct FrameInFlight {
    /// The tag of its shot, which goes back to the client; 0 in a batch.
    pub tag: u64,
    pub spec: FrameSpec,
    pub camera: Camera,
    /// New places for some instances, by their numbers.
    pub moves: Vec<(u32, DAffine3)>,
    pub overlay: Arc<Overlay>,
    /// Whether it is the last frame of a batch.
    pub is_last: bool,
    pub state: FrameState,
    /// What its files take of the master's memory: an estimate from when it is first ordered, and
    /// their size once it is finished. It is `None` before that.
    pub file_bytes: Option<u64>,
}

pub(super) enum FrameState {
    /// To be ordered, for the first time or again.
    Due,
    /// Ordered, and not yet whole at the display.
    Drawing(Drawing),
    /// Whole, with the events that will tell the client so.
    Finished(Vec<JobEvent>),
    /// Sent to the client at some time, and not yet acknowledged.
    Delivered { sent_at: Duration },
}

/// One order of a frame, and what has come of it so far.
pub(super) struct Drawing {
    pub order: Arc<Order>,
    /// The route that the order took, unless it went straight to its workers.
    pub route: Option<OrderRoute>,
    pub display_load: DisplayLoad,
    /// How many threads the job's workers had when the frame was dealt.
    pub threads: u64,
    /// The files that have come. They are held so that a frame drawn twice is sent once.
    pub files: Vec<File>,
    /// The areas that workers have yet to claim, if they steal work.
    pub work_stealing: Option<WorkStealing>,
}

/// What the display holds for a frame that is being drawn.
#[derive(Clone, Copy, Default)]
pub(in crate::farm) struct DisplayLoad {
    pub pixels: usize,
    pub bytes: u64,
}

impl FrameInFlight {
    pub fn is_due(&self) -> bool {
        matches!(self.state, FrameState::Due)
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.state, FrameState::Finished(_))
    }

    pub fn is_delivered(&self) -> bool {
        matches!(self.state, FrameState::Delivered { .. })
    }

    /// Its current order, if it is being drawn.
    pub fn drawing(&self) -> Option<&Drawing> {
        match &self.state {
            FrameState::Drawing(drawing) => Some(drawing),
            _ => None,
        }
    }

    /// Its current order, if it is being drawn, for changing.
    pub fn drawing_mut(&mut self) -> Option<&mut Drawing> {
        match &mut self.state {
            FrameState::Drawing(drawing) => Some(drawing),
            _ => None,
        }
    }
}
