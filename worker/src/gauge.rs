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
const MEMORY: f64 = 0.9;
/// Packing and unpacking cost about as much as plain drawing, so the link must be this much slower than that.
const MARGIN: f64 = 2.0;
/// One band in this many goes unpacked in any case. Packed ones are too short to time the link by.
const PROBE: u32 = 32;
/// Bands beyond this many are sent without being timed.
const MAX_UNANSWERED: usize = 1024;

/// Running sums of the time that bands take to draw and to send.
#[derive(Default)]
pub(crate) struct Gauge {
    /// For each band on its way: when it was sent, and its bytes.
    unanswered: VecDeque<(Instant, usize)>,
    last_answer: Option<Instant>,
    bands: u32,
    /// Seconds and unpacked bytes.
    drawing: [f64; 2],
    /// Likewise.
    sending: [f64; 2],
}

fn add(sums: &mut [f64; 2], time: Duration, bytes: usize) {
    *sums = [
        sums[0] * MEMORY + time.as_secs_f64(),
        sums[1] * MEMORY + bytes as f64,
    ];
}

impl Gauge {
    /// Whether to pack a band that took this much processor time, divided among the worker's threads.
    pub fn should_pack(&mut self, time: Duration, bytes: usize) -> bool {
        add(&mut self.drawing, time, bytes);
        self.bands = (self.bands + 1) % PROBE;
        self.bands > 0
            && self.sending[0] * self.drawing[1] > MARGIN * self.drawing[0] * self.sending[1]
    }

    /// Notes an unpacked band, and returns whether it should ask for an answer.
    pub fn sent(&mut self, now: Instant, bytes: usize) -> bool {
        let timed = self.unanswered.len() < MAX_UNANSWERED;
        self.unanswered.extend(timed.then_some((now, bytes)));
        timed
    }

    /// A band had the link from when it was sent, or from when the one before it arrived.
    pub fn answered(&mut self, now: Instant) {
        if let Some((sent, bytes)) = self.unanswered.pop_front() {
            let start = self
                .last_answer
                .replace(now)
                .map_or(sent, |last| last.max(sent));
            add(&mut self.sending, now - start, bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_are_packed_only_while_the_link_is_much_slower_than_the_drawing() {
        let (mut gauge, mut now) = (Gauge::default(), Instant::now());
        // A byte takes 5 ns to draw.
        for (nanoseconds_per_byte, packs) in [(1, false), (40, true), (8, false)] {
            let mut packed = 0;
            for band in 0..60 * PROBE {
                if gauge.should_pack(Duration::from_micros(500), 100_000) {
                    packed += u32::from(band >= 50 * PROBE);
                } else {
                    gauge.sent(now, 100_000);
                    now += Duration::from_nanos(nanoseconds_per_byte * 100_000);
                    gauge.answered(now);
                }
                now += Duration::from_millis(30);
            }
            assert_eq!(packed, if packs { 10 * (PROBE - 1) } else { 0 });
        }
    }
}
