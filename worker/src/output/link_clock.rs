//! Measures what a worker's links cost.

use std::time::Duration;

use cpu_time::ThreadTime;
use parking_lot::Mutex;

/// The processor time of the thread that runs a worker's links.
pub(crate) enum LinkClock {
    /// The thread runs nothing else. This was its processor time at the last lap.
    OwnThread(Mutex<Duration>),
    /// The thread has other work too, so the links' time is unknown, and counts as nothing.
    SharedThread,
}

impl LinkClock {
    pub fn new(owns_thread: bool) -> Self {
        if owns_thread {
            Self::OwnThread(Mutex::default())
        } else {
            Self::SharedThread
        }
    }

    /// The time since the last lap. It must be called on the links' thread.
    pub fn lap(&self) -> Duration {
        let Self::OwnThread(last_lap) = self else {
            return Duration::ZERO;
        };
        let now = ThreadTime::now().as_duration();
        let before = std::mem::replace(&mut *last_lap.lock(), now);
        now.saturating_sub(before)
    }
}
