//! Decides whether bands are worth compressing: only while the link to the display is slower than the drawing.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// When a worker compresses its bands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Compression {
    /// While the link to the display is the limit, which on one machine it never is.
    #[default]
    Auto,
    /// On every link between processes.
    Always,
    /// Never.
    Never,
}

/// What is left of the sums after each band.
const MEMORY: f64 = 0.97;
/// Bands beyond this many are sent without being timed.
const MAX_UNANSWERED: usize = 1024;

/// Running sums of the time that bands take to draw and to send.
#[derive(Default)]
pub(crate) struct Gauge {
    /// For each band on its way: when it was sent, and its bytes.
    unanswered: VecDeque<(Instant, usize)>,
    last_answer: Option<Instant>,
    /// Seconds and unpacked bytes.
    drawing: [f64; 2],
    /// Seconds and bytes as sent.
    sending: [f64; 2],
}

fn add(sums: &mut [f64; 2], time: Duration, bytes: usize) {
    *sums = [sums[0] * MEMORY + time.as_secs_f64(), sums[1] * MEMORY + bytes as f64];
}

impl Gauge {
    /// `time` is the band's processor time, divided among the worker's threads.
    pub fn drew(&mut self, time: Duration, bytes: usize) {
        add(&mut self.drawing, time, bytes);
    }

    /// Returns whether the band should ask for an answer.
    pub fn sent(&mut self, now: Instant, bytes: usize) -> bool {
        let timed = self.unanswered.len() < MAX_UNANSWERED;
        self.unanswered.extend(timed.then_some((now, bytes)));
        timed
    }

    /// A band had the link from when it was sent, or from when the one before it arrived.
    pub fn answered(&mut self, now: Instant) {
        if let Some((sent, bytes)) = self.unanswered.pop_front() {
            let start = self.last_answer.replace(now).map_or(sent, |last| last.max(sent));
            add(&mut self.sending, now - start, bytes);
        }
    }

    /// Whether a byte takes longer to send than to draw.
    pub fn link_is_the_limit(&self) -> bool {
        self.sending[0] * self.drawing[1] > self.drawing[0] * self.sending[1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_choice_follows_the_link_and_does_not_undo_itself() {
        let (mut gauge, mut now) = (Gauge::default(), Instant::now());
        // A band of 100 kB takes 0.5 ms to draw, and packs to a quarter.
        for (nanoseconds_per_byte, packs) in [(1, false), (8, true), (1, false)] {
            for band in 0..400 {
                gauge.drew(Duration::from_micros(500), 100_000);
                assert!(band < 200 || gauge.link_is_the_limit() == packs);
                let bytes = if gauge.link_is_the_limit() { 25_000 } else { 100_000 };
                gauge.sent(now, bytes);
                now += Duration::from_nanos(nanoseconds_per_byte * bytes as u64);
                gauge.answered(now);
                now += Duration::from_millis(30);
            }
        }
    }
}
