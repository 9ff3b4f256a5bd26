//! Scenes that come slowly, and whose link is blamed for that.

use super::*;

/// Bytes in a tick, over a link of 2 MB/s.
const SLOW: u64 = 500_000;
const FAST: u64 = 25_000_000;
/// The bytes that every worker has to fetch.
const SCENE_BYTES: u64 = 100_000_000;

/// The bytes that a link carries in a tick, from a source to a worker. 0 is the master.
type LinkRate = fn(WorkerId, WorkerId) -> u64;

/// Moves the scene of the job of [`CLIENT`] over links of limited rates, tick by tick.
struct Transfer {
    farm: TestFarm,
    rate: LinkRate,
    /// The bytes that each worker has.
    fetched: BTreeMap<WorkerId, u64>,
    /// The bytes that the master has sent.
    sent_by_master: u64,
    /// Whether the scene is one chunk, which a worker can pass on only when it has all of it.
    is_one_chunk: bool,
}

impl Transfer {
    fn new(workers: u32, job: JobSpec, rate: LinkRate) -> Self {
        let mut farm = TestFarm::new(workers);
        farm.loads_at_once = false;
        farm.submit_job(CLIENT, job, Terms::DEFAULT_PRIORITY);
        Self {
            farm,
            rate,
            fetched: [(0, SCENE_BYTES)].into(),
            sent_by_master: 0,
            is_one_chunk: false,
        }
    }

    /// Returns the seconds until the job's first frame is ordered.
    fn seconds_until_drawing(&mut self) -> u64 {
        for tick in 0..1000 {
            if !self.farm.orders.is_empty() {
                return tick / TICKS_PER_SECOND;
            }
            self.tick();
        }
        panic!("the job never began");
    }

    fn tick(&mut self) {
        for (peer, assignment) in self.farm.assignments.clone() {
            self.fetch(peer as WorkerId, worker_at(&assignment.source));
        }
        self.farm.wait(1);
    }

    fn fetch(&mut self, worker: WorkerId, source: WorkerId) {
        let mut on_offer = self.fetched.get(&source).copied().unwrap_or(0);
        if self.is_one_chunk && on_offer < SCENE_BYTES {
            on_offer = 0;
        }
        let fetched = self.fetched.entry(worker).or_default();
        if *fetched == SCENE_BYTES {
            return;
        }
        let arrived = (self.rate)(source, worker).min(on_offer.saturating_sub(*fetched));
        *fetched += arrived;
        if source == 0 {
            self.sent_by_master += arrived;
        }

        let attempt = self.farm.attempt(CLIENT);
        let missing = Some(SCENE_BYTES - *fetched);
        let report = WorkerReport::Fetching {
            attempt,
            arrived,
            missing,
        };
        self.farm.worker_reports(worker.into(), report);
        if missing == Some(0) {
            self.farm
                .worker_reports(worker.into(), WorkerReport::Loaded(attempt));
        }
    }

    /// The workers that the farm's status names as slow.
    fn named_as_slow(&self) -> Vec<WorkerId> {
        let warnings = self.farm.farm.status().warnings;
        let is_named = |id: &WorkerId| {
            let text = format!("worker {id} at {} has a slow link", worker(*id, 1).address);
            warnings.iter().any(|warning| warning.starts_with(&text))
        };
        (1..9).filter(is_named).collect()
    }
}

fn rate_if(is_slow: bool) -> u64 {
    if is_slow { SLOW } else { FAST }
}

#[test]
fn a_slow_worker_is_named_and_gone_round_wherever_it_is_in_the_chain() {
    let cases: [(&[WorkerId], LinkRate); 4] = [
        (&[1], |from, to| rate_if(from == 1 || to == 1)),
        (&[2], |from, to| rate_if(from == 2 || to == 2)),
        (&[4], |from, to| rate_if(from == 4 || to == 4)),
        // Only what it sends is slow.
        (&[2], |from, _| rate_if(from == 2)),
    ];
    for (slow, rate) in cases {
        let mut transfer = Transfer::new(4, job(99), rate);
        assert!(transfer.seconds_until_drawing() <= 4, "{slow:?}");

        transfer.farm.orders.clear();
        for _ in 0..20 {
            transfer.tick();
        }
        transfer.farm.complete(CLIENT, 0);
        assert_eq!(transfer.named_as_slow(), slow);
        let others: Vec<WorkerId> = (1..=4).filter(|id| !slow.contains(id)).collect();
        assert_eq!(transfer.farm.last_wheel(), others);
    }
}

#[test]
fn two_slow_workers_in_a_row_do_not_hide_each_other() {
    let mut transfer = Transfer::new(4, job(1), |_, to| rate_if(to <= 2));
    assert!(transfer.seconds_until_drawing() <= 8);
    assert_eq!(transfer.farm.last_wheel(), [3, 4]);
}

#[test]
fn a_small_job_leaves_its_one_worker_if_that_is_slow() {
    let mut transfer = Transfer::new(4, job_of_size(1, 64, 64), |_, to| rate_if(to == 1));
    assert!(transfer.seconds_until_drawing() <= 3);
    assert_eq!(transfer.farm.last_wheel(), [2]);
    assert_eq!(transfer.named_as_slow(), [1]);
}

#[test]
fn where_every_link_is_slow_nobody_is_blamed_and_the_master_sends_little_twice() {
    let mut transfer = Transfer::new(4, job(1), |_, _| SLOW);
    transfer.seconds_until_drawing();
    assert_eq!(transfer.farm.last_wheel(), [1, 2, 3, 4]);
    assert!(transfer.named_as_slow().is_empty());
    assert!(transfer.sent_by_master < SCENE_BYTES * 5 / 4);
}

#[test]
fn a_worker_that_has_only_waited_for_its_source_is_not_blamed_and_nor_is_that() {
    let mut transfer = Transfer::new(8, job(99), |_, _| FAST);
    transfer.is_one_chunk = true;
    for _ in 0..60 {
        transfer.tick();
    }
    assert!(transfer.named_as_slow().is_empty());
    transfer.farm.complete(CLIENT, 0);
    assert_eq!(transfer.farm.last_wheel().len(), 8);
}

#[test]
fn a_fast_fetch_clears_only_a_worker_that_was_slow_to_receive() {
    let cases: [(LinkRate, bool); 2] = [
        (|_, to| rate_if(to == 1), false),
        (|from, _| rate_if(from == 1), true),
    ];
    for (rate, stays_slow) in cases {
        let mut transfer = Transfer::new(2, job(1), rate);
        for _ in 0..20 {
            transfer.tick();
        }
        assert_eq!(transfer.named_as_slow(), [1]);

        let farm = &mut transfer.farm;
        farm.submit(CLIENT + 1, 1, Terms::DEFAULT_PRIORITY, Attached);
        let attempt = farm.attempt(CLIENT + 1);
        let report = WorkerReport::Fetching {
            attempt,
            arrived: SCENE_BYTES,
            missing: Some(0),
        };
        farm.worker_reports(1, report);
        farm.worker_reports(1, WorkerReport::Loaded(attempt));
        assert_eq!(transfer.named_as_slow() == [1], stays_slow);
    }
}

#[test]
fn a_slow_worker_is_named_even_if_the_job_ends_within_a_tick_of_going_round_it() {
    let mut transfer = Transfer::new(2, job(1), |_, to| if to == 1 { SLOW } else { SCENE_BYTES });
    while transfer.farm.scene_sources() != [0, 0] {
        transfer.tick();
    }
    transfer.fetch(2, 0);
    transfer.farm.complete(CLIENT, 0);
    assert_eq!(transfer.named_as_slow(), [1]);
}
