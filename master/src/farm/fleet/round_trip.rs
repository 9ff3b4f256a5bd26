//! How long a link takes to carry a question and its answer.

use std::collections::VecDeque;
use std::time::Duration;

/// The least of this many timings counts, since a busy node answers late.
const TIMINGS_KEPT: usize = 4;
/// A longer timing is cut to this.
const MAX_ROUND_TRIP: Duration = Duration::from_secs(10);

/// The latest timings of one link.
#[derive(Default)]
pub(in crate::farm) struct RoundTrip {
    timings: VecDeque<Duration>,
}

impl RoundTrip {
    pub fn add(&mut self, timing: Duration) {
        self.timings.truncate(TIMINGS_KEPT - 1);
        self.timings.push_front(timing.min(MAX_ROUND_TRIP));
    }

    /// The link's round trip, or `None` if it has not been timed.
    pub fn get(&self) -> Option<Duration> {
        self.timings.iter().min().copied()
    }
}
