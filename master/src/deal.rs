//! Cuts a frame into bands, and deals them to the workers.

use std::ops::Range;

use scanweave_proto::{BandCost, WorkerId, WorkerInfo};

pub(crate) type Deal = Vec<(Range<u32>, WorkerId)>;

/// Worker k of N takes every Nth band of a fixed height.
pub(crate) fn interleave(height: u32, band: u32, workers: &[WorkerInfo]) -> Deal {
    let bands = (0..height).step_by(band as usize).map(|top| top..(top + band).min(height));
    bands.zip(workers.iter().map(|worker| worker.id).cycle()).collect()
}

/// A cluster that straddles two bands is transformed twice, so bands should average about this many rows.
const BAND_ROWS: u32 = 96;
/// How far one frame moves the estimate. Timings are noisy, and the next frame differs anyway.
const GAIN: f64 = 0.35;
/// No row counts for less than this share of the mean, since the model may move into it.
const FLOOR: f64 = 0.02;

/// What each row of a job's frames costs, learnt from the frames drawn so far.
#[derive(Clone, Debug)]
pub(crate) struct Balancer {
    costs: Vec<f64>,
    frames_seen: u32,
}

impl Balancer {
    pub fn new(height: u32) -> Self {
        Self { costs: vec![1.0; height as usize], frames_seen: 0 }
    }

    /// Bands of equal cost for each thread of the farm, dealt back and forth so that a trend down the
    /// picture evens out.
    pub fn deal(&self, workers: &[WorkerInfo]) -> Deal {
        let height = self.costs.len() as u32;
        if let [alone] = workers {
            return vec![(0..height, alone.id)];
        }
        let rows = if self.frames_seen == 0 { BAND_ROWS / 8 } else { BAND_ROWS };
        let rounds = (height / (rows * workers.len() as u32)).max(1);
        let threads: f64 = workers.iter().map(|worker| f64::from(worker.threads)).sum();
        let per_thread = self.costs.iter().sum::<f64>() / threads / f64::from(rounds);
        let (mut deal, mut top, mut owed) = (Deal::new(), 0, 0.0);
        for turn in 0..rounds as usize * workers.len() {
            let (round, at) = (turn / workers.len(), turn % workers.len());
            let worker = &workers[if round % 2 == 0 { at } else { workers.len() - 1 - at }];
            owed += per_thread * f64::from(worker.threads);
            let mut end = top;
            while let Some(cost) = self.costs.get(end as usize).filter(|cost| owed > **cost / 2.0) {
                owed -= cost;
                end += 1;
            }
            match deal.last_mut() {
                _ if end == top => {}
                Some((rows, last)) if *last == worker.id => rows.end = end,
                _ => deal.push((top..end, worker.id)),
            }
            top = end;
        }
        if let Some((rows, _)) = deal.last_mut() {
            rows.end = height;
        }
        deal
    }

    /// Scales each band's rows towards what the band cost. Their proportions are kept, so as the
    /// boundaries move from frame to frame the estimate becomes finer than any band.
    pub fn learn(&mut self, bands: &[BandCost]) {
        let measured = |band: &BandCost| band.drawing.as_secs_f64() + 1e-9;
        let scale = self.costs.len() as f64 / bands.iter().map(measured).sum::<f64>();
        self.frames_seen = self.frames_seen.saturating_add(1);
        let gain = GAIN.max(f64::from(self.frames_seen).recip());
        for band in bands {
            if let Some(rows) = self.costs.get_mut(band.rows.start as usize..band.rows.end as usize) {
                let ratio = measured(band) * scale / rows.iter().sum::<f64>();
                rows.iter_mut().for_each(|cost| *cost = (*cost * (1.0 - gain + gain * ratio)).max(FLOOR));
            }
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use std::time::Duration;

    use super::*;

    pub fn worker(id: WorkerId, threads: u32) -> WorkerInfo {
        WorkerInfo {
            id,
            address: format!("127.0.0.1:{}", 9000 + id).parse().unwrap(),
            threads,
            simd: "avx2".into(),
        }
    }

    fn costs(deal: &Deal, row_cost: impl Fn(u32) -> u64) -> Vec<BandCost> {
        let cost = |(rows, worker): &(Range<u32>, WorkerId)| BandCost {
            worker: *worker,
            rows: rows.clone(),
            drawing: Duration::from_nanos(rows.clone().map(&row_cost).sum()),
            ..BandCost::default()
        };
        deal.iter().map(cost).collect()
    }

    #[test]
    fn a_fixed_band_goes_round_the_workers() {
        let deal = interleave(7, 2, &[worker(4, 1), worker(5, 1), worker(6, 1)]);
        assert_eq!(deal, [(0..2, 4), (2..4, 5), (4..6, 6), (6..7, 4)]);
    }

    #[test]
    fn every_deal_covers_the_picture_once() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..300 {
            let height = random.u32(1..3000) >> random.u32(0..8) | 1;
            let workers: Vec<_> = (0..random.u32(1..70)).map(|id| worker(id, random.u32(1..9))).collect();
            let mut balancer = Balancer::new(height);
            for _ in 0..6 {
                let deal = balancer.deal(&workers);
                let end = deal.iter().fold(0, |top, (rows, _)| {
                    assert!(rows.start == top && rows.end > top, "{deal:?}");
                    rows.end
                });
                assert_eq!(end, height);
                let heavy = random.u32(..height);
                balancer.learn(&costs(&deal, |row| if row == heavy { 1 << 40 } else { 0 }));
            }
        }
    }

    #[test]
    fn a_heavy_horizon_is_shared_out_by_threads() {
        let workers: Vec<_> = (0..16).map(|id| worker(id, 1 + id % 2)).collect();
        let row_cost = |row: u32| if row < 400 { 10 } else { 1_000_000 / u64::from(row - 380) };
        let mut balancer = Balancer::new(1080);
        for _ in 0..20 {
            balancer.learn(&costs(&balancer.deal(&workers), row_cost));
        }
        let (bands, whole) =
            (costs(&balancer.deal(&workers), row_cost), (0..1080).map(row_cost).sum::<u64>());
        for worker in &workers {
            let own = bands.iter().filter(|band| band.worker == worker.id).map(|band| band.drawing);
            let share =
                own.sum::<Duration>().as_nanos() as f64 / whole as f64 * 24.0 / f64::from(worker.threads);
            assert!(share < 1.25, "worker {} has {share} of its due", worker.id);
        }
    }
}
