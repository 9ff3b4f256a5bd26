//! How orders reach many workers, and how many frames are in flight when links have a delay.

use scanweave_proto::{BandCost, MAX_WINDOW};

use super::*;

impl TestFarm {
    /// A farm whose nodes have all taken some milliseconds to answer a ping.
    fn distant(workers: u32, milliseconds: u64) -> Self {
        let mut farm = Self::new(workers);
        farm.answer_pings_at(Duration::from_millis(milliseconds));
        farm
    }

    fn answer_pings_at(&mut self, now: Duration) {
        self.farm.set_time(now);
        for peer in self.worker_peers() {
            self.worker_reports(peer, WorkerReport::Pong);
        }
        self.display_reports(DisplayReport::Pong);
    }

    /// Completes frame 0 of [`CLIENT`], as if it took the first worker some milliseconds.
    fn complete_first_frame_in(&mut self, milliseconds: u64) {
        let attempt = self.attempt(CLIENT);
        let picture = File {
            frame: 0,
            kind: FileKind::Picture,
            data: "png".into(),
        };
        let cost = BandCost {
            worker: 1,
            drawing: Duration::from_millis(milliseconds),
            ..BandCost::default()
        };
        let report = FrameReport {
            bands: vec![cost],
            ..FrameReport::default()
        };
        self.display_reports(DisplayReport::File(attempt, picture));
        self.display_reports(DisplayReport::Frame(attempt, report));
        self.feed(CLIENT, Input::Received(0));
    }

    /// The workers that the master has sent orders to since the last call.
    fn take_recipients(&mut self) -> Vec<PeerId> {
        let recipients: BTreeSet<PeerId> = self.shares.drain(..).map(|(peer, _)| peer).collect();
        recipients.into_iter().collect()
    }
}

#[test]
fn orders_fan_out_through_a_shallow_tree_unless_the_job_has_stripes() {
    let mut farm = TestFarm::with_job(40, 1);
    assert_eq!(farm.take_recipients(), [1, 2, 3, 4, 5, 6, 7, 8]);
    for peer in 1..=40 {
        let source = worker_at(&farm.tree_sources[&peer].address);
        assert_eq!(PeerId::from(source), peer.saturating_sub(8).div_ceil(3));
    }

    let striped = JobSpec {
        stripe_rows: Some(1),
        ..job(1)
    };
    farm.submit_job(CLIENT + 1, striped, Terms::DEFAULT_PRIORITY);
    assert_eq!(farm.take_recipients(), [1]);
}

#[test]
fn orders_go_through_the_tree_in_pairs_and_the_last_goes_alone() {
    let mut farm = TestFarm::with_job(12, 7);
    farm.orders.clear();
    let mut ordered = Vec::new();
    for frame in 0..5 {
        farm.complete(CLIENT, frame);
        ordered.push(farm.take_ordered());
    }
    assert_eq!(ordered, [vec![], vec![4, 5], vec![], vec![], vec![6]]);
}

#[test]
fn a_worker_that_the_tree_does_not_reach_is_sent_its_orders_straight() {
    let mut farm = TestFarm::with_job(12, 1);
    let first_key = farm.orders[0].key;
    farm.shares.clear();

    farm.lose_link(11, farm.tree_sources[&11].id);
    assert_eq!(farm.shares, [(11, 0)]);
    assert_eq!(farm.orders.last().unwrap().key, first_key);
}

#[test]
fn a_batch_has_as_many_frames_in_flight_as_hide_the_links() {
    // A frame crosses three links, which take one and a half round trips, and 1 ms more.
    let cases = [(0, 2, 4), (10, 3, 9), (10, 100, 4), (500, 1, MAX_WINDOW)];
    for (round_trip, frame_time, expected) in cases {
        let mut farm = TestFarm::distant(8, round_trip);
        farm.submit(CLIENT, 999, Terms::DEFAULT_PRIORITY, Attached);
        farm.complete_first_frame_in(frame_time);
        assert_eq!(
            farm.drawing(CLIENT),
            expected,
            "{round_trip} and {frame_time} ms"
        );
    }
}

#[test]
fn a_distant_session_has_more_shots_in_flight_unless_they_would_only_wait() {
    for (round_trip, frame_time, expected) in [(0, 1, 2), (20, 1, 5), (20, 200, 2)] {
        let mut farm = TestFarm::distant(16, round_trip);
        farm.open_session(CLIENT, None);
        farm.shoot(CLIENT, 0, Look::default());
        farm.complete_first_frame_in(frame_time);
        for tag in 1..20 {
            farm.shoot(CLIENT, tag, Look::default());
        }
        assert_eq!(
            farm.drawing(CLIENT),
            expected,
            "{round_trip} and {frame_time} ms"
        );
    }
}

#[test]
fn nodes_that_answer_late_because_they_are_busy_do_not_widen_the_window() {
    let mut farm = TestFarm::distant(8, 0);
    for second in 1..=20 {
        farm.wait(4);
        farm.answer_pings_at(Duration::from_secs(second));
    }
    farm.submit(CLIENT, 999, Terms::DEFAULT_PRIORITY, Attached);
    farm.complete_first_frame_in(2);
    assert_eq!(farm.drawing(CLIENT), 4);
}

#[test]
fn a_distant_batch_of_small_frames_begins_with_more_before_any_has_been_timed() {
    for (side, expected) in [(4000, 4), (500, 14), (50, 20)] {
        let mut farm = TestFarm::distant(8, 40);
        let batch = JobSpec {
            layout: Some(Layout::Chain),
            ..job_of_size(999, side, side)
        };
        farm.submit_job(CLIENT, batch, Terms::DEFAULT_PRIORITY);
        assert_eq!(farm.drawing(CLIENT), expected);
    }
}
