//! Decides whether bands are worth compressing: only while the link to the display is slower than
//! the drawing.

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

/// What is left of a running sum after each band.
const DECAY: f64 = 0.9;
/// Compressing and decompressing cost about as much as plain drawing, so the link must be this many
/// times slower than that.
const MARGIN: f64 = 2.0;
/// One band in this many goes uncompressed in any case. Compressed ones are too short to time the
/// link by.
const PROBE_INTERVAL: u32 = 32;
/// While this many bands await acknowledgement, further ones are sent without being timed.
const MAX_UNACKNOWLEDGED: usize = 1024;

/// Compares the time that a byte takes to draw with the time that it takes to send.
#[derive(Default)]
pub(super) struct CompressionPolicy {
    /// Oldest first.
    unacknowledged: VecDeque<TimedBand>,
    last_acknowledged_at: Option<Instant>,
    bands_since_probe: u32,
    drawing: Throughput,
    sending: Throughput,
}

/// An uncompressed band on its way to the display.
struct TimedBand {
    sent_at: Instant,
    bytes: usize,
}

/// Running sums of time and of uncompressed bytes, in which recent bands count for most.
#[derive(Default)]
struct Throughput {
    seconds: f64,
    bytes: f64,
}

impl Throughput {
    fn add(&mut self, time: Duration, bytes: usize) {
        self.seconds = self.seconds * DECAY + time.as_secs_f64();
        self.bytes = self.bytes * DECAY + bytes as f64;
    }
}

impl CompressionPolicy {
    /// Whether to compress a band that took this much processor time, divided among the worker's
    /// threads.
    pub fn should_compress(&mut self, time_per_thread: Duration, bytes: usize) -> bool {
        self.drawing.add(time_per_thread, bytes);
        self.bands_since_probe = (self.bands_since_probe + 1) % PROBE_INTERVAL;
        if self.bands_since_probe == 0 {
            return false;
        }

        // The two times for a byte are cross-multiplied, since either count of bytes may be 0.
        let Self {
            drawing, sending, ..
        } = self;
        sending.seconds * drawing.bytes > MARGIN * drawing.seconds * sending.bytes
    }

    /// Notes an uncompressed band as it leaves, and returns whether the display should acknowledge
    /// it.
    pub fn start_timing(&mut self, now: Instant, bytes: usize) -> bool {
        if self.unacknowledged.len() >= MAX_UNACKNOWLEDGED {
            return false;
        }
        self.unacknowledged.push_back(TimedBand {
            sent_at: now,
            bytes,
        });
        true
    }

    /// Notes that the oldest timed band has arrived.
    pub fn acknowledged(&mut self, now: Instant) {
        let Some(band) = self.unacknowledged.pop_front() else {
            return;
        };

        // A band had the link from when it was sent, or from when the one before it arrived.
        let start = match self.last_acknowledged_at {
            Some(last) => last.max(band.sent_at),
            None => band.sent_at,
        };
        self.last_acknowledged_at = Some(now);
        self.sending.add(now - start, band.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BAND_BYTES: usize = 100_000;
    /// A byte takes 5 ns to draw.
    const DRAWING_TIME: Duration = Duration::from_micros(500);

    #[test]
    fn bands_are_compressed_only_while_the_link_is_much_slower_than_the_drawing() {
        let mut policy = CompressionPolicy::default();
        let mut now = Instant::now();
        let all_but_probes = 10 * (PROBE_INTERVAL - 1);

        for (nanoseconds_per_byte, expected) in [(1, 0), (40, all_but_probes), (8, 0)] {
            let mut compressed_once_settled = 0;
            for band in 0..60 * PROBE_INTERVAL {
                if !policy.should_compress(DRAWING_TIME, BAND_BYTES) {
                    policy.start_timing(now, BAND_BYTES);
                    now += Duration::from_nanos(nanoseconds_per_byte * BAND_BYTES as u64);
                    policy.acknowledged(now);
                } else if band >= 50 * PROBE_INTERVAL {
                    compressed_once_settled += 1;
                }
                now += Duration::from_millis(30);
            }
            assert_eq!(compressed_once_settled, expected);
        }
    }
}
