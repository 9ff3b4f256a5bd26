//! Deals a frame's tiles to the workers, in proportion to their measured speed.
//!
//! What a part of the picture costs changes too quickly to be learnt from earlier frames. So every
//! worker takes small tiles from all over it, and only the workers' own speeds are learnt.

use std::collections::{BTreeMap, VecDeque};

use scanweave_proto::{BandCost, Deal, WorkerId, WorkerInfo};
use scanweave_scene::Size;

/// The sizes of tile, from the cheapest to draw to the finest. A cluster is transformed again in
/// each tile that it touches.
const TILE_SIZES: [Size; 4] = [tile(120, 64), tile(64, 64), tile(64, 32), tile(32, 32)];
/// The first size is used that gives each worker this many tiles.
const MIN_TILES_PER_WORKER: usize = 28;

/// Where workers differ, the slowest has this many places on the wheel, so that the others' shares
/// are not rounded too coarsely.
const PLACES_OF_SLOWEST: f64 = 4.0;
/// The most places that one worker has on the wheel.
const MAX_PLACES: f64 = 32.0;
/// The largest step round the wheel that is tried.
const MAX_STEP: u32 = 256;

/// One sample of the workers' paces lasts until the busiest has worked for this many seconds. A
/// throttled or crowded worker runs in bursts, and looks as fast as any within one.
const SAMPLE_SECONDS: f64 = 0.15;
/// A sample also ends when it names this many workers, which bounds its memory.
const MAX_SAMPLED_WORKERS: usize = 1 << 16;
/// A worker's pace is the median of this many samples.
const SAMPLES_KEPT: usize = 9;
/// Timings are noisy, and uneven shares spread less evenly, so only a worker that is this many
/// times slower than the typical one gets less.
const SLOW_PACE: f64 = 2.0;
/// A worker is first taken for slow when it has been so in this many samples in a row.
const SLOW_SAMPLES: usize = 5;
/// Added to sums that are divided by, so that they are never zero.
const EPSILON: f64 = 1e-9;

const fn tile(width: u32, height: u32) -> Size {
    Size { width, height }
}

/// Learns how fast each of the farm's workers is, and deals tiles to suit.
#[derive(Default)]
pub(crate) struct Balancer {
    histories: BTreeMap<WorkerId, History>,
    /// The sample that is being taken.
    sample: BTreeMap<WorkerId, Timing>,
}

/// What is known of one worker's speed.
#[derive(Default)]
struct History {
    /// The time for a pixel, over that of the typical worker, in each sample. The newest is first.
    paces: VecDeque<f64>,
    /// The pace by which its share is divided, while it is taken for slow.
    slowness: Option<f64>,
}

impl History {
    fn recent_paces(&self) -> impl Iterator<Item = f64> {
        self.paces.iter().copied().take(SLOW_SAMPLES)
    }

    /// Decides whether the worker is slow. It becomes so when all its recent paces are over
    /// `threshold`, and stays so while its usual pace is over [`SLOW_PACE`].
    fn judge(&mut self, threshold: f64) {
        let slow_samples = self.recent_paces().filter(|pace| *pace > threshold).count();
        let may_be_slow = self.slowness.is_some() || slow_samples == SLOW_SAMPLES;

        let pace = median(self.paces.iter().copied().collect());
        self.slowness = (may_be_slow && pace > SLOW_PACE).then_some(pace);
    }
}

/// One worker's part of a sample.
struct Timing {
    /// The time that it has spent drawing.
    seconds: f64,
    /// What its pixels would have taken at their frames' mean pace.
    expected_seconds: f64,
}

impl Timing {
    fn pace(&self) -> f64 {
        self.seconds / self.expected_seconds
    }
}

impl Balancer {
    /// Cuts a picture into tiles, of which each worker gets a share that suits its speed.
    pub fn deal(&self, size: Size, workers: &[WorkerInfo]) -> Deal {
        if let [only] = workers {
            return super::whole(size, only.id);
        }
        let wheel = self.wheel(workers);
        Deal {
            tile: tile_size(size, workers.len()),
            step: best_step(&wheel),
            wheel,
            planes: Vec::new(),
        }
    }

    /// Gives each worker places in proportion to its speed, spread evenly round the wheel.
    fn wheel(&self, workers: &[WorkerInfo]) -> Vec<WorkerId> {
        let speeds: Vec<f64> = workers
            .iter()
            .map(|worker| f64::from(worker.threads) / self.slowness(worker.id))
            .collect();
        let slowest = speeds.iter().copied().fold(f64::MAX, f64::min);
        let fastest = speeds.iter().copied().fold(0.0, f64::max);
        let places_per_speed = if slowest == fastest {
            slowest.recip()
        } else {
            (PLACES_OF_SLOWEST / slowest).min(MAX_PLACES / fastest)
        };

        let mut places = Vec::new();
        for (worker, speed) in workers.iter().zip(speeds) {
            let count = (speed * places_per_speed).round().max(1.0);
            for place in 0..count as u32 {
                let fraction_of_turn = (f64::from(place) + 0.5) / count;
                places.push((fraction_of_turn, worker.id));
            }
        }
        places.sort_by(|(left, _), (right, _)| left.total_cmp(right));
        places.into_iter().map(|(_, worker)| worker).collect()
    }

    /// What a worker's share is divided by: its pace if it is known to be slow, and otherwise 1.
    fn slowness(&self, worker: WorkerId) -> f64 {
        let history = self.histories.get(&worker);
        history.and_then(|history| history.slowness).unwrap_or(1.0)
    }

    /// Takes account of what the bands of one frame cost.
    pub fn learn(&mut self, bands: &[BandCost]) {
        let seconds: f64 = bands.iter().map(|band| band.elapsed.as_secs_f64()).sum();
        let pixels: f64 = bands.iter().map(|band| f64::from(band.area)).sum();
        let seconds_per_pixel = (seconds + EPSILON) / (pixels + EPSILON);

        for band in bands {
            let timing = self.sample.entry(band.worker).or_insert(Timing {
                seconds: EPSILON,
                expected_seconds: EPSILON,
            });
            timing.seconds += band.elapsed.as_secs_f64();
            timing.expected_seconds += f64::from(band.area) * seconds_per_pixel;
        }

        let mut timings = self.sample.values();
        let is_long_enough = timings.any(|timing| timing.seconds >= SAMPLE_SECONDS);
        if is_long_enough || self.sample.len() >= MAX_SAMPLED_WORKERS {
            self.finish_sample();
        }
    }

    /// Adds the sample to the workers' paces, and forgets the workers that had no part in it.
    fn finish_sample(&mut self) {
        let sample = std::mem::take(&mut self.sample);
        let typical_pace = median(sample.values().map(Timing::pace).collect());

        self.histories
            .retain(|worker, _| sample.contains_key(worker));
        for (worker, timing) in sample {
            let paces = &mut self.histories.entry(worker).or_default().paces;
            paces.truncate(SAMPLES_KEPT - 1);
            paces.push_front(timing.pace() / typical_pace);
        }

        // On a crowded machine every worker stalls now and then, and among many, some do so several
        // times running. So a slow worker's best must be worse than the typical worker's worst.
        let worst_pace = |history: &History| history.recent_paces().fold(0.0, f64::max);
        let typical_worst = median(self.histories.values().map(worst_pace).collect());
        for history in self.histories.values_mut() {
            history.judge(typical_worst.max(SLOW_PACE));
        }
    }
}

/// The largest tile that gives each worker enough of them, or else the smallest.
fn tile_size(picture: Size, worker_count: usize) -> Size {
    let [.., smallest] = TILE_SIZES;
    TILE_SIZES
        .into_iter()
        .find(|tile| picture.area() >= tile.area() * MIN_TILES_PER_WORKER * worker_count)
        .unwrap_or(smallest)
}

/// The middle value, or the lower of the middle two. It is 1 if there are no values.
fn median(mut values: Vec<f64>) -> f64 {
    if values.is_empty() {
        return 1.0;
    }
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2]
}

/// The step that keeps each worker's tiles farthest apart, and lets every place on the wheel reach
/// every column.
fn best_step(wheel: &[WorkerId]) -> u32 {
    let mut counts = BTreeMap::<WorkerId, u32>::new();
    for worker in wheel {
        *counts.entry(*worker).or_default() += 1;
    }

    // A worker's places are evenly spread, so its tiles recur with a period that is shorter than
    // the wheel. Those with the most and the fewest places stand for the rest.
    let places = wheel.len() as u32;
    let periods = [counts.values().max(), counts.values().min()]
        .map(|count| f64::from(places) / f64::from(*count.unwrap_or(&1)));
    let worst_spread = |step: &u32| {
        let [shortest, longest] = periods.map(|period| squared_gap(*step, period) / period);
        shortest.min(longest)
    };

    (1..=(places / 2).min(MAX_STEP))
        .filter(|&step| are_coprime(step, places))
        .max_by(|a, b| worst_spread(a).total_cmp(&worst_spread(b)))
        .unwrap_or(1)
}

fn are_coprime(step: u32, places: u32) -> bool {
    !(2..=step).any(|factor| step.is_multiple_of(factor) && places.is_multiple_of(factor))
}

/// The square of the distance, in tiles, from a worker's tile to its nearest below, if the worker
/// has one place in every `period`.
fn squared_gap(step: u32, period: f64) -> f64 {
    let mut nearest = f64::MAX;
    for down in 1..=period.sqrt() as u32 + 1 {
        let shift = f64::from(down * step);
        let across = shift - period * f64::from((shift / period + 0.5) as u32);
        nearest = nearest.min(f64::from(down * down) + across * across);
    }
    nearest
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use scanweave_scene::Region;

    use super::*;
    use crate::fixtures::{covers_once, worker, workers};

    const SIZE: Size = Size {
        width: 3840,
        height: 2160,
    };

    fn area(deal: &Deal, worker: WorkerId) -> usize {
        deal.regions(SIZE, worker).iter().map(Region::area).sum()
    }

    fn cost(worker: WorkerId, area: u32, elapsed: Duration) -> BandCost {
        BandCost {
            worker,
            area,
            elapsed,
            ..BandCost::default()
        }
    }

    #[test]
    fn every_deal_covers_the_picture_once() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..100 {
            let size = Size {
                width: random.u32(1..700),
                height: random.u32(1..400),
            };
            let count = (random.u32(1..70) >> random.u32(0..4)) | 1;
            let workers: Vec<_> = (0..count).map(|id| worker(id, random.u32(1..99))).collect();

            let deal = Balancer::default().deal(size, &workers);
            let regions: Vec<_> = (0..count).flat_map(|id| deal.regions(size, id)).collect();
            assert!(covers_once(size, &regions));
        }
    }

    #[test]
    fn a_heavy_horizon_or_pillar_is_shared_out() {
        let is_on_horizon = |tile: &Region| tile.rows.contains(&1000);
        let is_on_pillar = |tile: &Region| tile.columns.contains(&1000);
        for count in [2, 8, 15, 64] {
            let deal = Balancer::default().deal(SIZE, &workers(count));
            for is_heavy in [is_on_horizon, is_on_pillar] {
                let heavy_tiles: Vec<_> = (1..=count)
                    .map(|id| deal.regions(SIZE, id).into_iter().filter(is_heavy).count())
                    .collect();
                let max = heavy_tiles.iter().max().unwrap();
                let min = heavy_tiles.iter().min().unwrap();
                assert!(max - min <= 1, "{heavy_tiles:?}");
            }
        }
    }

    #[test]
    fn shares_follow_threads_and_measured_speed() {
        let workers = [worker(0, 1), worker(1, 2), worker(2, 1)];
        let mut balancer = Balancer::default();
        for (slowness, expected_share) in [(5.0, 0.2), (1.3, 1.0)] {
            for _ in 0..2 * SAMPLES_KEPT {
                let deal = balancer.deal(SIZE, &workers);
                let cost_at = |worker, pace: f64| {
                    let area = area(&deal, worker) as u32;
                    let elapsed = Duration::from_nanos(area.into()).mul_f64(100.0 * pace);
                    cost(worker, area, elapsed)
                };
                balancer.learn(&[cost_at(0, 1.0), cost_at(1, 1.0), cost_at(2, slowness)]);
            }

            let deal = balancer.deal(SIZE, &workers);
            let share = |worker| area(&deal, worker) as f64 / area(&deal, 0) as f64;
            assert!((share(1) - 2.0).abs() < 0.1, "{}", share(1));
            assert!((share(2) - expected_share).abs() < 0.05, "{}", share(2));
        }
    }

    #[test]
    fn a_workers_tiles_stay_apart_when_another_has_a_smaller_share() {
        let corner = |tile: &Region| (tile.columns.start / 120, tile.rows.start / 64);
        for count in 20..=36 {
            for threads in [2, 8, 32] {
                let mut workers: Vec<_> = (1..=count).map(|id| worker(id, threads)).collect();
                workers.push(worker(0, 1));
                let deal = Balancer::default().deal(SIZE, &workers);
                assert_eq!(deal.tile, tile(120, 64));

                let corners: Vec<_> = deal.regions(SIZE, 1).iter().map(corner).collect();
                for (index, (x, y)) in corners.iter().enumerate() {
                    for (other_x, other_y) in &corners[..index] {
                        let distance = x.abs_diff(*other_x).max(y.abs_diff(*other_y));
                        assert!(distance > 2, "{count} workers of {threads} threads");
                    }
                }
            }
        }
    }

    #[test]
    fn among_many_workers_that_stall_at_random_only_one_that_is_always_slow_gets_less() {
        const SLOW: WorkerId = 1;
        let mut random = fastrand::Rng::with_seed(8);
        for stalls_in_hundred in [5, 20, 40] {
            let mut balancer = Balancer::default();
            for _ in 0..100 {
                let cost_of = |worker| {
                    let stall = match (worker, random.u32(..100) < stalls_in_hundred) {
                        (SLOW, _) => 300,
                        (_, true) => random.u64(10..200),
                        (_, false) => 0,
                    };
                    cost(worker, 999, Duration::from_millis(1 + stall))
                };
                balancer.learn(&(1..=64).map(cost_of).collect::<Vec<_>>());
                assert!((2..=64).all(|worker| balancer.slowness(worker) == 1.0));
            }
            assert!(balancer.slowness(SLOW) > 10.0);
        }
    }

    #[test]
    fn a_worker_that_runs_in_bursts_gets_less() {
        let mut balancer = Balancer::default();
        for frame in 0..400 {
            let stall = if frame % 10 == 0 { 80 } else { 0 };
            let steady = cost(1, 999, Duration::from_millis(2));
            let throttled = cost(2, 999, Duration::from_millis(2 + stall));
            balancer.learn(&[steady, throttled]);
        }

        let deal = balancer.deal(SIZE, &workers(2));
        assert!(area(&deal, 1) > 4 * area(&deal, 2));
    }
}
