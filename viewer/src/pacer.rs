//! Fits a stream of frames to the page's link: how many may be on their way, and how good they are.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scanweave_scene::Size;

/// How a moving frame is made smaller.
struct Reduction {
    /// The share of the view's width and height that is kept.
    scale: f64,
    jpeg_quality: u8,
}

/// One for each [`QualityLevel`], from the best to the smallest.
const REDUCTIONS: [Reduction; 8] = [
    Reduction::new(1.0, 85),
    Reduction::new(1.0, 70),
    Reduction::new(1.0, 50),
    Reduction::new(0.75, 50),
    Reduction::new(0.55, 50),
    Reduction::new(0.4, 45),
    Reduction::new(0.28, 40),
    Reduction::new(0.2, 35),
];
/// Moving frames have no more pixels than this, however dense the screen.
const MAX_MOVING_PIXELS: f64 = 1920.0 * 1200.0;
/// Frames get smaller if they take longer than this to deliver, and better if they take under a
/// third of it.
const TOO_SLOW: Duration = Duration::from_millis(36);
/// How many frames of a level are timed before frames may get smaller.
const FRAMES_BEFORE_WORSE: u32 = 3;
/// How many frames of a level are timed before frames may get better.
const FRAMES_BEFORE_BETTER: u32 = 12;
/// The mean time of delivery is over about this many frames.
const FRAMES_IN_MEAN: u32 = 6;
/// This many frames may be being drawn or on their way, even if the link has no delay.
const MIN_WINDOW: usize = 3;
/// One more frame may be on its way for each such time in the link's round trip, if the link can
/// carry them.
const FRAME_TIME: Duration = Duration::from_millis(16);
/// The most frames that a long round trip adds to [`MIN_WINDOW`].
const MAX_EXTRA_WINDOW: usize = 9;

impl Reduction {
    const fn new(scale: f64, jpeg_quality: u8) -> Self {
        Self {
            scale,
            jpeg_quality,
        }
    }
}

/// How good a moving frame is, as an index into [`REDUCTIONS`]. The default is the best.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct QualityLevel(usize);

impl QualityLevel {
    pub fn jpeg_quality(self) -> u8 {
        REDUCTIONS[self.0].jpeg_quality
    }

    /// The size of a moving frame, for a view of some size.
    pub fn scale(self, size: Size) -> Size {
        let within_limit = (MAX_MOVING_PIXELS / size.area() as f64).sqrt().min(1.0);
        let scale = REDUCTIONS[self.0].scale * within_limit;
        let scale_side = |side: u32| (f64::from(side) * scale).round().max(1.0) as u32;
        Size {
            width: scale_side(size.width),
            height: scale_side(size.height),
        }
    }

    fn worse(self) -> Option<Self> {
        (self.0 + 1 < REDUCTIONS.len()).then_some(Self(self.0 + 1))
    }

    fn better(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }
}

/// Times a page's acknowledgements, and chooses the quality of its moving frames.
#[derive(Default)]
pub(crate) struct Pacer {
    /// Oldest first.
    unacknowledged: VecDeque<SentMessage>,
    last_acknowledged_at: Option<Instant>,
    /// The shortest time in which any message has been acknowledged.
    round_trip: Option<Duration>,
    /// The time that the last lossy frame took to deliver.
    last_delivery: Duration,
    level: QualityLevel,
    /// How long frames have taken to deliver since `level` last changed.
    deliveries: RunningMean,
}

struct SentMessage {
    sent_at: Instant,
    /// `None` unless it is a lossy frame.
    level: Option<QualityLevel>,
}

#[derive(Default)]
struct RunningMean {
    mean: Duration,
    count: u32,
}

impl RunningMean {
    fn add(&mut self, time: Duration) {
        self.count = self.count.saturating_add(1);
        let weight = self.count.min(FRAMES_IN_MEAN);
        self.mean = (self.mean * (weight - 1) + time) / weight;
    }
}

impl Pacer {
    /// Whether another frame may be asked for, beside those that the farm is drawing.
    pub fn has_capacity(&self, being_drawn: usize) -> bool {
        let round_trip = self.round_trip.unwrap_or_default();
        let frame_time = self.last_delivery.max(FRAME_TIME);
        let in_transit = round_trip.div_duration_f64(frame_time) as usize;
        being_drawn + self.unacknowledged.len() < MIN_WINDOW + in_transit.min(MAX_EXTRA_WINDOW)
    }

    /// Whether the page has shown all that it was sent.
    pub fn is_idle(&self) -> bool {
        self.unacknowledged.is_empty()
    }

    /// How good the next moving frame should be.
    pub fn level(&self) -> QualityLevel {
        self.level
    }

    /// Notes a message that the page will acknowledge. Only a lossy frame has a level.
    pub fn sent(&mut self, now: Instant, level: Option<QualityLevel>) {
        self.unacknowledged.push_back(SentMessage {
            sent_at: now,
            level,
        });
    }

    /// Notes that the page has acknowledged the oldest message.
    pub fn acknowledged(&mut self, now: Instant) {
        let Some(SentMessage { sent_at, level }) = self.unacknowledged.pop_front() else {
            return;
        };
        let elapsed = now - sent_at;
        let round_trip = self.round_trip.unwrap_or(elapsed).min(elapsed);
        self.round_trip = Some(round_trip);

        // The frame had the link to itself from when it would have begun to arrive, or from when
        // the last one had arrived.
        let start = match self.last_acknowledged_at {
            Some(last) => last.max(sent_at + round_trip),
            None => sent_at,
        };
        self.last_acknowledged_at = Some(now);

        if level.is_some() {
            self.last_delivery = now.saturating_duration_since(start);
        }
        if level == Some(self.level) {
            // One long stall must not outweigh many frames.
            self.deliveries.add(self.last_delivery.min(4 * TOO_SLOW));
            self.adjust_level();
        }
    }

    fn adjust_level(&mut self) {
        let RunningMean { mean, count } = self.deliveries;
        let next_level = if mean > TOO_SLOW && count >= FRAMES_BEFORE_WORSE {
            self.level.worse()
        } else if mean < TOO_SLOW / 3 && count >= FRAMES_BEFORE_BETTER {
            self.level.better()
        } else {
            None
        };

        if let Some(level) = next_level {
            self.level = level;
            self.deliveries = RunningMean::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VIEW_SIZE: Size = Size {
        width: 1920,
        height: 1080,
    };

    struct FrameOnLink {
        sent_at: Instant,
        acknowledged_at: Instant,
    }

    /// Streams for ten seconds over a link, and returns the lag of each frame of the last five.
    fn stream(
        pacer: &mut Pacer,
        now: &mut Instant,
        bits_a_second: f64,
        round_trip: Duration,
    ) -> Vec<Duration> {
        let mut on_link = VecDeque::<FrameOnLink>::new();
        let mut link_free_at = *now;
        let mut lags = Vec::new();

        for millisecond in 0..12_000 {
            *now += Duration::from_millis(1);
            while let Some(frame) = on_link.pop_front_if(|frame| frame.acknowledged_at <= *now) {
                pacer.acknowledged(*now);
                if (5000..10_000).contains(&millisecond) {
                    lags.push(*now - frame.sent_at);
                }
            }

            if millisecond % 16 == 0 && millisecond < 10_000 && pacer.has_capacity(0) {
                let level = pacer.level();
                let pixels = level.scale(VIEW_SIZE).area() as f64;
                let bits = pixels * f64::from(level.jpeg_quality()) / 100.0;
                let sending_time = Duration::from_secs_f64(bits / bits_a_second);
                link_free_at = link_free_at.max(*now) + sending_time;
                on_link.push_back(FrameOnLink {
                    sent_at: *now,
                    acknowledged_at: link_free_at + round_trip,
                });
                pacer.sent(*now, Some(level));
            }
        }
        lags
    }

    #[test]
    fn quality_follows_the_link_and_lag_stays_bounded() {
        for round_trip in [1, 100].map(Duration::from_millis) {
            let mut pacer = Pacer::default();
            let mut now = Instant::now();
            for (bits_a_second, is_best) in [(1e9, true), (1e7, false), (2e6, false), (1e9, true)] {
                let lags = stream(&mut pacer, &mut now, bits_a_second, round_trip);
                let frames = lags.len();
                let worst_lag = lags.into_iter().max().unwrap();
                assert!(
                    frames >= 125 && worst_lag < 3 * round_trip + 3 * TOO_SLOW,
                    "{bits_a_second}: {frames}, {worst_lag:?}"
                );
                assert_eq!(pacer.level() == QualityLevel::default(), is_best);
            }
        }
    }

    #[test]
    fn a_page_that_never_answers_gets_only_a_few_frames() {
        let mut pacer = Pacer::default();
        for _ in 0..3 {
            pacer.sent(Instant::now(), Some(QualityLevel::default()));
        }
        assert!(!pacer.has_capacity(0));
    }
}
