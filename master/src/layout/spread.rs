//! How many of a farm's workers are worth giving a job, if the job leaves that to the master.
//!
//! Each of a job's workers fetches the whole scene, which takes longer than drawing a small picture
//! of it. So small jobs, and short ones that come in numbers, run side by side on a worker or a
//! few.

use scanweave_proto::JobSpec;
use scanweave_scene::Hse;

/// A worker's share of a job must have this many pixels to pay for its copy of the scene.
const MIN_PIXELS_PER_WORKER: u64 = 256 * 256;
/// A job is short if it has no more pixels than this.
const MAX_SHORT_PIXELS: u64 = 4096 * 4096;

/// The size of a job that may be kept to some of the workers.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    /// The pixels of all the job's frames.
    pixels: u64,
    /// How many other short jobs were running when it began.
    pub rivals: usize,
}

impl Spread {
    /// `None` for a job that asks for some way of dividing its frames, and so for all the workers;
    /// and for a benchmark, which keeps only its last frame, and is there to measure them all.
    pub fn of(job: &JobSpec) -> Option<Self> {
        let look = job.options.look();
        let leaves_it_open = job.layout.is_none()
            && job.stripe_rows.is_none()
            && job.max_workers.is_none()
            && !job.outputs.last_only
            && look.hse == Hse::ZBuffer;
        leaves_it_open.then(|| Self {
            pixels: look.size.area() as u64 * job.cameras.len() as u64,
            rivals: 0,
        })
    }

    /// Whether the job is short enough for one worker, when the others are busy.
    pub fn is_short(self) -> bool {
        self.pixels <= MAX_SHORT_PIXELS
    }

    /// How many workers the job gets, in a farm of some number.
    pub fn workers_among(self, farm_size: usize) -> usize {
        let most = self.pixels.div_ceil(MIN_PIXELS_PER_WORKER) as usize;
        if !self.is_short() {
            return most;
        }
        let fair_share = farm_size.div_ceil(self.rivals + 1);
        fair_share.min(most).max(1)
    }
}
