//! Times work on a drawing thread.

use std::time::Instant;

use cpu_time::ThreadTime;
use scanweave_proto::BandCost;

/// Measures both processor time and real time. It must be read on the thread that started it.
pub(crate) struct Stopwatch {
    thread_start: ThreadTime,
    real_start: Instant,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self {
            thread_start: ThreadTime::now(),
            real_start: Instant::now(),
        }
    }

    /// A cost that holds the two times so far, and nothing else.
    pub fn cost(&self) -> BandCost {
        BandCost {
            drawing: self.thread_start.elapsed(),
            elapsed: self.real_start.elapsed(),
            ..BandCost::default()
        }
    }
}
