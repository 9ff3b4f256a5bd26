//! Times a node's link to the master with pings.

use std::collections::VecDeque;
use std::time::Duration;

/// The least of this many timings counts. A busy node answers late, and that must not pass for
/// distance, or a crowded farm would be given frames that only wait, and take memory.
const TIMINGS_KEPT: usize = 16;
/// A new link is timed this often in a row.
const FIRST_TIMINGS: usize = 6;
/// The ticks from one timing to the next after that.
const PING_TICKS: u64 = 8;
/// Among many links, some will have been timed this much too long by chance.
const NOISE: Duration = Duration::from_millis(4);
/// A longer timing is cut to this.
const MAX_ROUND_TRIP: Duration = Duration::from_secs(10);

/// The latest timings of one link.
#[derive(Default)]
pub(in crate::farm) struct RoundTrip {
    /// When the node was sent the ping that it has yet to answer.
    pinged_at: Option<Duration>,
    timings: VecDeque<Duration>,
    /// The least of the timings.
    least: Duration,
}

impl RoundTrip {
    /// Begins a timing if one is due at a tick, and returns whether a ping must be sent for that.
    pub(super) fn begin_if_due(&mut self, tick: u64, now: Duration) -> bool {
        let is_due = self.timings.is_empty() || tick.is_multiple_of(PING_TICKS);
        if !is_due || self.pinged_at.is_some() {
            return false;
        }
        self.pinged_at = Some(now);
        true
    }

    /// Notes that the node has answered its ping. Returns whether another timing has begun, for
    /// which a ping must be sent.
    pub fn note_pong(&mut self, now: Duration) -> bool {
        let Some(pinged_at) = self.pinged_at.take() else {
            return false;
        };
        let timing = now.saturating_sub(pinged_at).min(MAX_ROUND_TRIP);
        self.timings.truncate(TIMINGS_KEPT - 1);
        self.timings.push_front(timing);
        self.least = self.timings.iter().copied().fold(timing, Duration::min);

        if self.timings.len() < FIRST_TIMINGS {
            self.pinged_at = Some(now);
        }
        self.pinged_at.is_some()
    }

    /// The link's round trip; zero until it has been timed.
    pub fn get(&self) -> Duration {
        self.least
    }
}

/// The longest round trip of some links; or the typical one, if no other is clearly longer.
///
/// A link stands out only once it has all its timings. Its first few may all have been taken while
/// its node was busy.
pub(super) fn longest(links: &[&RoundTrip]) -> Duration {
    let mut round_trips: Vec<Duration> = links.iter().map(|link| link.get()).collect();
    if round_trips.is_empty() {
        return Duration::ZERO;
    }
    let (_, &mut typical, _) = round_trips.select_nth_unstable(links.len() / 2);

    let well_timed = links
        .iter()
        .filter(|link| link.timings.len() == TIMINGS_KEPT);
    match well_timed.map(|link| link.get()).max() {
        Some(longest) if longest > typical + NOISE => longest,
        _ => typical,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A link that has taken the same milliseconds some number of times.
    fn link(milliseconds: u64, timings: usize) -> RoundTrip {
        let mut link = RoundTrip::default();
        let mut now = Duration::ZERO;
        for _ in 0..timings {
            link.begin_if_due(0, now);
            now += Duration::from_millis(milliseconds);
            link.note_pong(now);
        }
        link
    }

    #[test]
    fn one_link_counts_for_all_only_if_it_is_clearly_the_longest() {
        let near = link(1, TIMINGS_KEPT);
        let cases = [
            (link(3, TIMINGS_KEPT), 1),
            (link(9, FIRST_TIMINGS), 1),
            (link(9, TIMINGS_KEPT), 9),
        ];
        for (far, expected) in cases {
            assert_eq!(
                longest(&[&near, &far, &near]),
                Duration::from_millis(expected)
            );
        }
    }
}
