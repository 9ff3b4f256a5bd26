//! Where a running job's frames come from: a batch's list of cameras, or a session's shots.

use std::sync::Arc;

use scanweave_proto::{ExhibitSpec, FrameSet, FrameSpec, JobSpec, Layout, ShotSpec};

use super::frame::{FrameInFlight, FrameState};
use crate::layout::JobWorkers;

/// Where frames come from.
pub(in crate::farm) enum FrameSource {
    Batch(Batch),
    Session(Session),
}

/// A job whose frames are all known when it is submitted.
pub(in crate::farm) struct Batch {
    pub(super) job: JobSpec,
    pub(super) priority: u32,
    /// The frames that are done or in flight.
    pub(super) taken: FrameSet,
}

/// A client's live stream of shots.
pub(in crate::farm) struct Session {
    /// What it offers to the viewer.
    pub(super) exhibit: Option<Box<ExhibitSpec>>,
    /// With `None` the master chooses.
    layout: Option<Layout>,
    /// The newest shot that is not yet in flight. A newer one replaces it.
    pub(super) waiting_shot: Option<ShotSpec>,
    next_frame: u32,
    /// Whether its client has ever asked for a frame.
    pub(super) has_had_shot: bool,
}

impl FrameSource {
    /// The job, unless this is a session.
    pub(super) fn job(&self) -> Option<&JobSpec> {
        match self {
            Self::Batch(batch) => Some(&batch.job),
            Self::Session(_) => None,
        }
    }

    /// An empty set of workers, which knows what the client has asked of their arrangement.
    pub(super) fn new_workers(&self) -> JobWorkers {
        match self {
            Self::Batch(batch) => JobWorkers::for_job(&batch.job),
            Self::Session(session) => JobWorkers::for_session(session.layout),
        }
    }
}

impl Batch {
    /// A batch that draws all of a job's frames but for those that are `done`.
    pub fn new(job: JobSpec, priority: u32, done: FrameSet) -> Self {
        Self {
            job,
            priority,
            taken: done,
        }
    }

    /// Takes the first frame that is neither done nor in flight, with its number.
    pub(super) fn take_next(&mut self) -> Option<(u32, FrameInFlight)> {
        let number = self.taken.first_absent(0);
        let camera = *self.job.cameras.get(number as usize)?;
        self.taken.insert(number);

        let outputs = &self.job.outputs;
        let is_last = number as usize + 1 == self.job.cameras.len();
        let makes_files = is_last || !outputs.last_only;
        let frame = FrameInFlight {
            tag: 0,
            spec: FrameSpec {
                options: self.job.options.clone(),
                picture: outputs.picture.filter(|_| makes_files),
                data_files: makes_files,
                exr: outputs.exr,
            },
            camera,
            moves: Vec::new(),
            overlay: Arc::default(),
            is_last,
            state: FrameState::Due,
            file_bytes: None,
        };
        Some((number, frame))
    }
}

impl Session {
    pub fn new(exhibit: Option<Box<ExhibitSpec>>, layout: Option<Layout>) -> Self {
        Self {
            exhibit,
            layout,
            waiting_shot: None,
            next_frame: 0,
            has_had_shot: false,
        }
    }

    /// Takes the waiting shot and numbers it, if it may join the frames that are in flight.
    pub(super) fn take_next(
        &mut self,
        in_flight: usize,
        max_in_flight: usize,
        workers: &JobWorkers,
    ) -> Option<(u32, FrameInFlight)> {
        let may_join = |shot: &mut ShotSpec| {
            let has_space = in_flight < max_in_flight;
            in_flight == 0 || (has_space && workers.can_draw_alongside(shot.options.look()))
        };
        let shot = self.waiting_shot.take_if(may_join)?;
        let number = self.next_frame;
        self.next_frame = number.wrapping_add(1);

        let frame = FrameInFlight {
            tag: shot.tag,
            spec: FrameSpec {
                options: shot.options,
                picture: shot.picture,
                data_files: true,
                exr: false,
            },
            camera: shot.camera,
            moves: shot.moves,
            overlay: Arc::new(shot.overlay),
            is_last: false,
            state: FrameState::Due,
            file_bytes: None,
        };
        Some((number, frame))
    }
}
