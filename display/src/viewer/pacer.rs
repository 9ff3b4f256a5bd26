//! Fits a stream of frames to the page's link: how many may be on their way, and how good they are.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scanweave_scene::Size;

/// From the best to the smallest: the share of each side, and the JPEG quality.
const LEVELS: [(f64, u8); 8] = [
    (1.0, 85),
    (1.0, 70),
    (1.0, 50),
    (0.75, 50),
    (0.55, 50),
    (0.4, 45),
    (0.28, 40),
    (0.2, 35),
];
/// Moving frames have no more pixels than this, however dense the screen.
const MAX_PIXELS: f64 = 1920.0 * 1200.0;
/// Frames get smaller if they take longer than this to deliver, and better if they take under a third of it.
const TOO_SLOW: Duration = Duration::from_millis(36);
/// Frames that are watched before the level goes down, and before it goes up.
const PATIENCE: [u32; 2] = [3, 12];
/// One more frame may be on its way for each such time in the link's round trip, if it can carry them.
const FRAME_TIME: Duration = Duration::from_millis(16);

#[derive(Default)]
pub(super) struct Pacer {
    /// For each message that the page has not acknowledged: when it left, and its level if it is lossy.
    unacknowledged: VecDeque<(Instant, Option<usize>)>,
    last_acknowledged: Option<Instant>,
    round_trip: Option<Duration>,
    /// The time that the last lossy frame took to deliver.
    last_delivery: Duration,
    level: usize,
    /// The running mean of the time to deliver a frame of this level, and how many it has seen.
    delivery: (Duration, u32),
}

impl Pacer {
    /// Whether another frame may be asked for, beside those that are `drawing`.
    pub fn has_room(&self, drawing: usize) -> bool {
        let in_transit = self.round_trip.map_or(0, |time| {
            time.div_duration_f64(self.last_delivery.max(FRAME_TIME)) as usize
        });
        drawing + self.unacknowledged.len() < 3 + in_transit.min(9)
    }

    /// Whether the page has shown all that it was sent.
    pub fn is_idle(&self) -> bool {
        self.unacknowledged.is_empty()
    }

    /// The level, size and JPEG quality of a moving frame of a view.
    pub fn moving(&self, size: Size) -> (usize, Size, u8) {
        let (share, quality) = LEVELS[self.level];
        let scale = share * (MAX_PIXELS / size.area() as f64).sqrt().min(1.0);
        let [width, height] =
            [size.width, size.height].map(|side| (f64::from(side) * scale).round().max(1.0) as u32);
        (self.level, Size { width, height }, quality)
    }

    pub fn sent(&mut self, now: Instant, level: Option<usize>) {
        self.unacknowledged.push_back((now, level));
    }

    pub fn acknowledged(&mut self, now: Instant) {
        let Some((sent, level)) = self.unacknowledged.pop_front() else {
            return;
        };
        let round_trip = *self.round_trip.insert(
            self.round_trip
                .map_or(now - sent, |least| least.min(now - sent)),
        );
        // The frame had the link to itself from when it would have begun to arrive, or the last one had.
        let start = self
            .last_acknowledged
            .replace(now)
            .map_or(sent, |last| last.max(sent + round_trip));
        if level.is_some() {
            self.last_delivery = now.saturating_duration_since(start);
        }
        if level != Some(self.level) {
            return;
        }
        let (mean, count) = &mut self.delivery;
        *count = count.saturating_add(1);
        let weight = (*count).min(6);
        *mean = (*mean * (weight - 1) + self.last_delivery.min(4 * TOO_SLOW)) / weight;
        if *mean > TOO_SLOW && *count >= PATIENCE[0] && self.level + 1 < LEVELS.len() {
            (self.level, self.delivery) = (self.level + 1, Default::default());
        } else if *mean < TOO_SLOW / 3 && *count >= PATIENCE[1] && self.level > 0 {
            (self.level, self.delivery) = (self.level - 1, Default::default());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Streams for ten seconds over a link, and returns the frames and the worst lag of the last five.
    fn stream(
        pacer: &mut Pacer,
        now: &mut Instant,
        bits_a_second: f64,
        round_trip: Duration,
    ) -> (usize, Duration) {
        let (mut on_link, mut free_at, mut lags) = (VecDeque::new(), *now, Vec::new());
        for tick in 0..12_000 {
            *now += Duration::from_millis(1);
            while let Some((sent, _)) = on_link.pop_front_if(|(_, due)| *due <= *now) {
                pacer.acknowledged(*now);
                lags.extend((5000..10_000).contains(&tick).then(|| *now - sent));
            }
            if tick % 16 == 0 && tick < 10_000 && pacer.has_room(0) {
                let (level, size, quality) = pacer.moving(Size {
                    width: 1920,
                    height: 1080,
                });
                let bits = size.area() as f64 * f64::from(quality) / 100.0;
                free_at = free_at.max(*now) + Duration::from_secs_f64(bits / bits_a_second);
                on_link.push_back((*now, free_at + round_trip));
                pacer.sent(*now, Some(level));
            }
        }
        (lags.len(), lags.into_iter().max().unwrap())
    }

    #[test]
    fn quality_follows_the_link_and_lag_stays_bounded() {
        for round_trip in [1, 100].map(Duration::from_millis) {
            let (mut pacer, mut now) = (Pacer::default(), Instant::now());
            for (bits_a_second, is_best) in [(1e9, true), (1e7, false), (2e6, false), (1e9, true)] {
                let (frames, lag) = stream(&mut pacer, &mut now, bits_a_second, round_trip);
                assert!(
                    frames >= 125 && lag < 3 * round_trip + 3 * TOO_SLOW,
                    "{bits_a_second}: {frames}, {lag:?}"
                );
                assert_eq!(pacer.level == 0, is_best);
            }
        }
    }

    #[test]
    fn a_page_that_never_answers_gets_only_a_few_frames() {
        let mut pacer = Pacer::default();
        (0..3).for_each(|_| pacer.sent(Instant::now(), Some(0)));
        assert!(!pacer.has_room(0));
    }
}
