//! How jobs are arranged on workers, and what becomes of them when memory or relays fail.

use scanweave_proto::{FrameKey, Wiring};
use scanweave_scene::ChunkId;

use super::*;

impl TestFarm {
    /// A farm with a worker for each limit on memory.
    pub(super) fn with_megabytes(limits: &[u64]) -> Self {
        let mut farm = Self::new(0);
        for (id, &megabytes) in (1..).zip(limits) {
            farm.add_limited_worker(id, megabytes);
        }
        farm
    }

    fn add_limited_worker(&mut self, id: WorkerId, megabytes: u64) {
        let info = WorkerInfo {
            memory: Some(megabytes << 20),
            ..worker(id, 1)
        };
        self.join(info, None);
    }

    /// Submits an attached job, whose scene no other client has.
    pub(super) fn submit_in(&mut self, client: PeerId, frames: usize, layout: Option<Layout>) {
        let job = JobSpec {
            layout,
            ..job(frames)
        };
        let mut record = record(client as u8, &job, Attached);
        record.status.scene = ChunkId([client as u8; 32]);
        self.submit_record(client, record, job);
    }

    /// Has a worker say that it "cannot listen" to another, for some frame.
    fn lose_relay(&mut self, key: FrameKey, listener: PeerId, source: WorkerId) {
        let report = WorkerReport::RelayLost {
            attempt: key.attempt,
            plan: key.plan,
            source,
            reason: "cannot listen".into(),
        };
        self.worker_reports(listener, report);
    }

    /// The wiring of the job of [`CLIENT`].
    fn wiring(&mut self) -> Wiring {
        self.status(CLIENT).wiring.unwrap()
    }

    /// The worker of each station of the job of [`CLIENT`].
    fn station_workers(&mut self) -> Vec<WorkerId> {
        let stations = self.wiring().stations;
        stations.iter().map(|station| station.worker).collect()
    }

    /// Each whole frame that has been ordered since the last call, with its worker.
    fn take_dealt(&mut self) -> Vec<(u32, WorkerId)> {
        let frame_and_worker = |order: Order| (order.key.frame, order.deal.wheel[0]);
        self.orders.drain(..).map(frame_and_worker).collect()
    }

    fn delivered_frames(&self) -> Vec<u32> {
        self.delivered().map(|report| report.frame).collect()
    }
}

#[test]
fn whole_frames_go_to_whoever_is_free_and_are_delivered_in_order() {
    let mut farm = TestFarm::new(3);
    farm.submit_in(CLIENT, 99, None);
    assert_eq!(
        farm.wiring().to_string(),
        "frames, because 99 frames are enough to keep 3 workers busy"
    );
    assert_eq!(
        farm.take_dealt(),
        [(0, 1), (1, 2), (2, 3), (3, 1), (4, 2), (5, 3)]
    );

    farm.draw(CLIENT, 2);
    farm.draw(CLIENT, 5);
    assert_eq!(farm.take_dealt(), [(6, 3), (7, 3)]);
    assert!(farm.delivered_frames().is_empty());

    farm.draw(CLIENT, 1);
    farm.draw(CLIENT, 0);
    assert_eq!(farm.take_dealt(), [(8, 2), (9, 1)]);
    assert_eq!(farm.delivered_frames(), [0, 1, 2]);

    farm.feed(3, Input::Disconnected);
    farm.draw(CLIENT, 3);
    farm.draw(CLIENT, 4);
    assert_eq!(farm.take_dealt(), [(6, 1), (7, 2)]);
}

#[test]
fn a_scene_that_fits_no_worker_is_shared_out_and_waits_when_too_few_are_left() {
    let mut farm = TestFarm::with_megabytes(&[2, 2, 2, 2]);
    farm.submit_in(CLIENT, 9, None);
    assert_eq!(
        farm.wiring().to_string(),
        "shards, because the scene takes 6 MB, and no worker has more than 2 MB free"
    );

    farm.feed(2, Input::Disconnected);
    assert_eq!(farm.station_workers(), [1, 3, 4]);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3, 0, 1, 2, 3]);

    farm.feed(3, Input::Disconnected);
    let state = farm.status(CLIENT).state;
    assert!(state.starts_with("waiting for workers: the scene takes 6 MB"));
    assert!(farm.take_ordered().is_empty());

    farm.add_limited_worker(5, 2);
    assert_eq!(farm.station_workers(), [1, 5, 4]);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3]);
}

#[test]
fn a_worker_that_is_too_small_is_left_out_and_the_scene_goes_round_it() {
    let mut farm = TestFarm::with_megabytes(&[9, 2, 9]);
    farm.submit_in(CLIENT, 1, None);
    assert_eq!(farm.last_wheel(), [1, 3]);
    assert!(!farm.assignments.contains_key(&2));
    assert_eq!(farm.scene_sources(), [0, 1]);
}

#[test]
fn a_job_waits_for_the_memory_that_another_holds() {
    let mut farm = TestFarm::with_megabytes(&[9]);
    farm.submit_in(CLIENT, 1, None);
    farm.submit_in(CLIENT + 1, 1, Some(Layout::Chain));
    let state = farm.status(CLIENT + 1).state;
    assert!(state.contains("no worker has more than 3 MB free; --layout shards"));
    assert!(state.ends_with("(memory is held by job 100)"), "{state}");

    farm.complete(CLIENT, 0);
    assert_eq!(farm.status(CLIENT + 1).state, "drawing");
}

#[test]
fn a_worker_that_cannot_be_listened_to_has_no_station_for_a_while() {
    for layout in [Layout::Pipeline, Layout::Tree, Layout::Shards] {
        let mut farm = TestFarm::new(4);
        farm.submit_in(CLIENT, 9, Some(layout));

        // The second report is of an old plan.
        let key = farm.orders[0].key;
        farm.lose_relay(key, 3, 2);
        farm.lose_relay(key, 3, 2);
        assert!(!farm.station_workers().contains(&2));
        assert!(farm.farm.status().warnings[0].contains("worker 3 cannot listen"));
        assert_eq!(farm.take_ordered(), [0, 1, 2, 3, 0, 1, 2, 3]);

        farm.wait(250);
        assert!(farm.station_workers().contains(&2), "{layout:?}");

        let key = farm.orders.last().unwrap().key;
        farm.lose_relay(key, 3, 2);
        farm.wait(250);
        let is_back = farm.station_workers().contains(&2);
        assert!(!is_back, "the second time is longer");
    }
}

#[test]
fn a_worker_that_cannot_hear_one_that_others_can_is_the_one_left_out() {
    let mut farm = TestFarm::new(4);
    farm.submit_in(CLIENT, 9, Some(Layout::Shards));
    farm.lose_relay(farm.orders[0].key, 4, 2);
    assert_eq!(farm.station_workers(), [1, 2, 3]);
}

#[test]
fn later_jobs_do_not_take_the_memory_that_an_earlier_one_waits_for() {
    let mut farm = TestFarm::with_megabytes(&[9]);
    for client in CLIENT..CLIENT + 3 {
        farm.submit_in(client, 1, None);
    }
    assert_eq!(
        farm.status(CLIENT + 2).state,
        "waiting for memory, after job 101 (memory is held by job 100)"
    );

    for job in CLIENT..CLIENT + 3 {
        farm.complete(job, 0);
    }
    assert!(farm.farm.running.is_empty());
}
