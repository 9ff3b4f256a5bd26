//! The `frames` layout: every worker draws and encodes whole frames, several at a time.

use std::collections::BTreeMap;

use scanweave_proto::{Deal, Job, Station, Task, WorkerId, WorkerInfo};
use scanweave_scene::Look;

use super::MAX_PIXELS_IN_FLIGHT;
use super::pace::Window;
use super::stations::side_by_side;
use crate::deal;

/// The most bytes that a worker spends on whole frames, for one job.
const MAX_BYTES_PER_WORKER: u64 = 1 << 30;
/// A worker also spends no more on them than its memory for scenes, divided by this.
const MEMORY_DIVISOR: u64 = 4;
/// What a whole frame may take for a pixel's colour, and for each word of its data, with their
/// files.
const BYTES_PER_WORD: u64 = 8;
/// A pixel is reckoned to take this many words, even if it has only a colour.
const MIN_WORDS_PER_PIXEL: usize = 2;

/// Finished frames wait for earlier ones. A job may run this many windows ahead, so that a slow
/// worker holds up no other.
const WINDOWS_AHEAD: usize = 8;
/// The most frames that a job has in flight, however large its window.
const MAX_IN_FLIGHT: usize = 1024;

pub(super) fn stations(workers: &[WorkerInfo]) -> Vec<Station> {
    side_by_side(workers, Task::Frames)
}

/// Whether each worker can hold a frame, and the display one from each.
pub(super) fn fit_in_memory(workers: &[WorkerInfo], look: &Look) -> bool {
    look.size.area() * workers.len() <= MAX_PIXELS_IN_FLIGHT
        && workers.iter().all(|worker| capacity(worker, look, 0) > 0)
}

/// How many frames some workers can usefully be drawing at once, if a thread can draw `in_transit`
/// while one is on the links.
pub(super) fn window(workers: &[WorkerInfo], look: &Look, in_transit: usize) -> Window {
    let frames_with = |in_transit: usize| -> usize {
        let capacities = workers
            .iter()
            .map(|worker| capacity(worker, look, in_transit).max(1));
        capacities.sum()
    };
    let at_workers = frames_with(0);
    Window {
        at_workers,
        in_transit: frames_with(in_transit) - at_workers,
        least: workers.len(),
    }
}

/// How many frames a job may have in flight, counting the finished ones that wait for their turn.
pub(super) fn max_in_flight(window: usize) -> usize {
    (WINDOWS_AHEAD * window).min(MAX_IN_FLIGHT)
}

/// How many frames a worker should have, so that none of its threads waits for the next; or as many
/// as fit its memory, which may be none. A thread can draw `in_transit` while one is on the links.
fn capacity(worker: &WorkerInfo, look: &Look, in_transit: usize) -> usize {
    let bytes = match worker.memory {
        Some(memory) => MAX_BYTES_PER_WORKER.min(memory / MEMORY_DIVISOR),
        None => MAX_BYTES_PER_WORKER,
    };
    let words_per_pixel = (1 + look.data.words()).max(MIN_WORDS_PER_PIXEL);
    let fitting = (bytes / BYTES_PER_WORD) as usize / words_per_pixel / look.size.area();

    let useful = worker.threads as usize * (1 + in_transit.min(Job::MAX_DEALT)) + 1;
    useful.min(fitting).min(Job::MAX_DEALT)
}

/// Chooses a worker for each of a job's frames.
#[derive(Default)]
pub(super) struct FrameDealer {
    /// The index after that of the last worker to be given a frame.
    next_index: usize,
}

impl FrameDealer {
    /// Gives a frame to the worker that has the fewest for its capacity. Those that are equally
    /// free take turns. `unfinished` are the deals of the frames that are being drawn.
    pub fn deal<'a>(
        &mut self,
        workers: &[WorkerInfo],
        look: &Look,
        in_transit: usize,
        unfinished: impl Iterator<Item = &'a Deal>,
    ) -> Option<Deal> {
        let mut frame_counts = BTreeMap::<WorkerId, usize>::new();
        for deal in unfinished {
            if let Some(&worker) = deal.wheel.first() {
                *frame_counts.entry(worker).or_default() += 1;
            }
        }
        // The fraction is scaled by the largest capacity, so that one frame is never rounded away.
        let fullness = |worker: &WorkerInfo| {
            let frames = frame_counts.get(&worker.id).copied().unwrap_or(0);
            frames * Job::MAX_DEALT / capacity(worker, look, in_transit).max(1)
        };

        let index = (0..workers.len())
            .map(|offset| (self.next_index + offset) % workers.len())
            .min_by_key(|&index| fullness(&workers[index]))?;
        self.next_index = index + 1;
        Some(deal::whole(look.size, workers[index].id))
    }
}
