//! Deals a frame's tiles to the workers, in proportion to their measured speed.
//!
//! What a part of the picture costs changes too quickly to be learnt from earlier frames. So every worker
//! takes small tiles from all over it, and only the workers' own speeds are learnt.

use std::collections::{BTreeMap, VecDeque};

use scanweave_proto::{BandCost, Deal, WorkerId, WorkerInfo};
use scanweave_scene::{Size, Span};

/// Worker k of N takes every Nth band of a fixed height.
pub(crate) fn interleave(rows: u32, workers: impl IntoIterator<Item = WorkerId>) -> Deal {
    Deal {
        tile: Size {
            width: Size::MAX_SIDE,
            height: rows,
        },
        step: 1,
        wheel: workers.into_iter().collect(),
        planes: Vec::new(),
    }
}

/// Each worker takes one region, as nearly square as their number allows.
pub(crate) fn squares(size: Size, wheel: Vec<WorkerId>) -> Deal {
    let count = wheel.len() as u32;
    let tile = |columns: u32| Size {
        width: size
            .width
            .div_ceil(columns)
            .next_multiple_of(Span::STEP)
            .max(32),
        height: size.height.div_ceil(count / columns).max(16),
    };
    let fitting = (1..=count).filter(|columns| count.is_multiple_of(*columns));
    let step = fitting
        .min_by_key(|columns| tile(*columns).width + tile(*columns).height)
        .unwrap_or(1);
    Deal {
        tile: tile(step),
        step,
        wheel,
        planes: Vec::new(),
    }
}

/// Tiles, from the cheapest to draw to the finest. A cluster is transformed again in each that it touches.
const TILES: [[u32; 2]; 4] = [[120, 64], [64, 64], [64, 32], [32, 32]];
/// The first size is used that gives each worker this many.
const TILES_EACH: usize = 28;
/// The most places that one worker has on the wheel.
const MAX_PLACES: f64 = 32.0;
/// One sample of the workers' paces lasts until the busiest has worked for this many seconds. A throttled or
/// crowded worker runs in bursts, and looks as fast as any within one.
const SAMPLE: f64 = 0.15;
/// A worker's pace is the median of this many samples.
const SAMPLES: usize = 9;
/// Timings are noisy, and uneven shares spread less evenly, so only a worker this much slower gets less.
const SLOW: f64 = 2.0;

/// Each worker's time for a pixel in the last few samples, over that of the typical worker.
#[derive(Default)]
pub(crate) struct Balancer {
    paces: BTreeMap<WorkerId, VecDeque<f64>>,
    /// In this sample: each worker's seconds, and what its pixels would have taken at their frames' mean pace.
    sample: BTreeMap<WorkerId, [f64; 2]>,
}

impl Balancer {
    pub fn deal(&self, size: Size, workers: &[WorkerInfo]) -> Deal {
        if let [only] = workers {
            return interleave(size.height, [only.id]);
        }
        let weights: Vec<_> = workers
            .iter()
            .map(|worker| f64::from(worker.threads) / self.slowness(worker.id))
            .collect();
        let (least, most) = weights.iter().fold((f64::MAX, 0.0), |(least, most), at| {
            (at.min(least), at.max(most))
        });
        let scale = if least == most {
            least.recip()
        } else {
            (4.0 / least).min(MAX_PLACES / most)
        };
        let mut places = Vec::new();
        for (worker, weight) in workers.iter().zip(weights) {
            let count = (weight * scale).round().max(1.0);
            places
                .extend((0..count as u32).map(|turn| ((f64::from(turn) + 0.5) / count, worker.id)));
        }
        places.sort_by(|a, b| a.0.total_cmp(&b.0));
        let suits = |[width, height]: &[u32; 2]| {
            size.area() >= (width * height) as usize * TILES_EACH * workers.len()
        };
        let [width, height] = TILES
            .into_iter()
            .find(suits)
            .unwrap_or(TILES[TILES.len() - 1]);
        Deal {
            tile: Size { width, height },
            step: step(places.len() as u32),
            wheel: places.into_iter().map(|(_, id)| id).collect(),
            planes: Vec::new(),
        }
    }

    fn slowness(&self, worker: WorkerId) -> f64 {
        let paces = self
            .paces
            .get(&worker)
            .filter(|paces| paces.len() > SAMPLES / 2);
        paces
            .map(|paces| median(paces.iter().copied()))
            .filter(|pace| *pace > SLOW)
            .unwrap_or(1.0)
    }

    pub fn learn(&mut self, bands: &[BandCost]) {
        let sum = |of: fn(&BandCost) -> f64| bands.iter().map(of).sum::<f64>() + 1e-9;
        let pace = sum(|band| band.elapsed.as_secs_f64()) / sum(|band| band.area.into());
        for band in bands {
            let [time, expected] = self.sample.entry(band.worker).or_insert([1e-9; 2]);
            *time += band.elapsed.as_secs_f64();
            *expected += f64::from(band.area) * pace;
        }
        if self.sample.values().all(|[time, _]| *time < SAMPLE) && self.sample.len() < 1 << 16 {
            return;
        }
        let sample = std::mem::take(&mut self.sample);
        let typical = median(sample.values().map(|[time, expected]| time / expected));
        self.paces.retain(|worker, _| sample.contains_key(worker));
        for (worker, [time, expected]) in sample {
            let paces = self.paces.entry(worker).or_default();
            paces.truncate(SAMPLES - 1);
            paces.push_front(time / expected / typical);
        }
    }
}

/// The lower of the middle two, if there are two.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values
        .get(values.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(1.0)
}

/// The step that keeps the tiles of one place on a wheel farthest apart, and lets it reach every column.
fn step(places: u32) -> u32 {
    let coprime = |step: &u32| {
        (2..=*step).all(|factor| !(step.is_multiple_of(factor) && places.is_multiple_of(factor)))
    };
    let gap = |step: &u32| {
        let distance = |down: u32| {
            down.pow(2)
                + (down * step % places)
                    .min(places - down * step % places)
                    .pow(2)
        };
        (1..=places.isqrt() + 1).map(distance).min()
    };
    (1..=(places / 2).min(256))
        .filter(coprime)
        .max_by_key(gap)
        .unwrap_or(1)
}

#[cfg(test)]
pub(crate) mod tests {
    use std::time::Duration;

    use scanweave_scene::Region;

    use super::*;

    const SIZE: Size = Size {
        width: 3840,
        height: 2160,
    };

    pub fn worker(id: WorkerId, threads: u32) -> WorkerInfo {
        WorkerInfo {
            id,
            address: format!("127.0.0.1:{}", 9000 + id).parse().unwrap(),
            threads,
            simd: "avx2".into(),
            memory: None,
        }
    }

    fn area(deal: &Deal, worker: WorkerId) -> usize {
        deal.regions(SIZE, worker).iter().map(Region::area).sum()
    }

    #[test]
    fn a_fixed_band_goes_round_the_workers() {
        let (deal, size) = (
            interleave(2, [4, 5, 6]),
            Size {
                width: 9,
                height: 7,
            },
        );
        assert_eq!(
            deal.regions(size, 4),
            [0..2, 6..7].map(|rows| Region {
                rows,
                columns: 0..9
            })
        );
    }

    #[test]
    fn every_deal_covers_the_picture_once() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..100 {
            let size = Size {
                width: random.u32(1..700),
                height: random.u32(1..400),
            };
            let workers: Vec<_> = (0..random.u32(1..70) >> random.u32(0..4) | 1)
                .map(|id| worker(id, random.u32(1..99)))
                .collect();
            let (deal, mut times) = (
                Balancer::default().deal(size, &workers),
                vec![0; size.area()],
            );
            for Region { rows, columns } in workers
                .iter()
                .flat_map(|worker| deal.regions(size, worker.id))
            {
                rows.for_each(|y| {
                    columns
                        .clone()
                        .for_each(|x| times[(y * size.width + x) as usize] += 1)
                });
            }
            assert!(times.iter().all(|times| *times == 1));
        }
    }

    #[test]
    fn a_heavy_horizon_or_pillar_is_shared_out() {
        for count in [2, 8, 15, 64] {
            let deal = Balancer::default().deal(
                SIZE,
                &(0..count).map(|id| worker(id, 1)).collect::<Vec<_>>(),
            );
            for heavy in [
                |it: &Region| it.rows.contains(&1000),
                |it: &Region| it.columns.contains(&1000),
            ] {
                let tiles: Vec<_> = (0..count)
                    .map(|id| deal.regions(SIZE, id).iter().filter(|it| heavy(it)).count())
                    .collect();
                assert!(
                    tiles.iter().max().unwrap() - tiles.iter().min().unwrap() <= 1,
                    "{tiles:?}"
                );
            }
        }
    }

    #[test]
    fn shares_follow_threads_and_measured_speed() {
        let (workers, mut balancer) = (
            [worker(0, 1), worker(1, 2), worker(2, 1)],
            Balancer::default(),
        );
        for (slowness, expected) in [(5.0, 0.2), (1.3, 1.0)] {
            for _ in 0..2 * SAMPLES {
                let deal = balancer.deal(SIZE, &workers);
                balancer.learn(&[(0, 1.0), (1, 1.0), (2, slowness)].map(|(worker, pace)| {
                    let area = area(&deal, worker) as u32;
                    BandCost {
                        worker,
                        area,
                        elapsed: Duration::from_nanos(area.into()).mul_f64(100.0 * pace),
                        ..BandCost::default()
                    }
                }));
            }
            let areas = [0, 1, 2].map(|worker| area(&balancer.deal(SIZE, &workers), worker) as f64);
            assert!(
                (areas[1] / areas[0] - 2.0).abs() < 0.1
                    && (areas[2] / areas[0] - expected).abs() < 0.05,
                "{areas:?}"
            );
        }
    }

    #[test]
    fn a_worker_that_runs_in_bursts_gets_less() {
        let (workers, mut balancer) = ([worker(0, 1), worker(1, 1)], Balancer::default());
        for frame in 0..400 {
            let stall = if frame % 10 == 0 { 80 } else { 0 };
            balancer.learn(&[(0, 2), (1, 2 + stall)].map(|(worker, time)| BandCost {
                worker,
                area: 999,
                elapsed: Duration::from_millis(time),
                ..BandCost::default()
            }));
        }
        let deal = balancer.deal(SIZE, &workers);
        assert!(area(&deal, 0) > 4 * area(&deal, 1));
    }
}
