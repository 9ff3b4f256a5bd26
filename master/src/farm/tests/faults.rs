//! Nodes and links that come and go.

use super::*;

#[test]
fn the_chain_closes_over_a_gap_and_no_other_link_changes() {
    let mut farm = TestFarm::with_job(4, 1);
    assert_eq!(farm.upstreams(), [0, 1, 2, 3]);

    let old_plans = farm.plans.clone();
    let old_sources = farm.chain_sources.clone();
    farm.feed(2, Input::Disconnected);
    assert_eq!(farm.upstreams(), [0, 1, 3]);
    assert_eq!(farm.chain_sources[&1], old_sources[&1]);
    assert_eq!(farm.chain_sources[&4], old_sources[&4]);
    assert_eq!(farm.plans, old_plans);
}

#[test]
fn a_job_waits_for_a_worker_and_says_so() {
    let mut farm = TestFarm::with_job(0, 1);
    let waiting = JobEvent::Waiting("waiting for a worker".into());
    assert_eq!(farm.events.last(), Some(&waiting));

    farm.add_worker(1);
    assert_eq!(farm.take_ordered(), [0]);
}

#[test]
fn unfinished_frames_are_ordered_again_and_delivered_once() {
    let mut farm = TestFarm::with_job(2, 3);
    let old_plan = farm.orders[0].key.plan;
    farm.orders.clear();

    farm.draw(CLIENT, 1);
    farm.feed(1, Input::Disconnected);
    for order in &farm.orders {
        assert!(!old_plan.follows(order.key.plan));
        assert_eq!(order.deal.wheel, [2]);
    }
    assert_eq!(farm.take_ordered(), [0, 2]);

    for frame in [0, 0, 1, 2] {
        farm.complete(CLIENT, frame);
    }
    let is_file = |event: &&JobEvent| matches!(event, JobEvent::File(_));
    assert_eq!(farm.events.iter().filter(is_file).count(), 3);
    assert_eq!(farm.events.last(), Some(&JobEvent::Done));
    assert!(farm.farm.status().jobs.is_empty());
}

#[test]
fn a_newcomer_stalls_nobody_and_is_used_once_it_has_the_scene() {
    let mut farm = TestFarm::with_job(2, 9);
    farm.unresponsive.insert(3);
    farm.add_worker(3);
    farm.worker_reports(3, WorkerReport::Ready(farm.plans[&3].id));
    farm.complete(CLIENT, 0);
    assert_eq!(farm.last_wheel(), [1, 2]);

    farm.worker_reports(3, WorkerReport::Loaded(farm.attempt(CLIENT)));
    farm.complete(CLIENT, 1);
    assert_eq!(farm.last_wheel(), [1, 2, 3]);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_silent_worker_is_given_up_and_a_slow_one_is_not() {
    let mut farm = TestFarm::with_job(2, 1);
    farm.wait(999);
    farm.unresponsive.insert(2);
    farm.wait(fleet::MAX_SILENT_TICKS - 1);
    assert_eq!(farm.last_wheel(), [1, 2]);

    farm.wait(1);
    assert_eq!(farm.last_wheel(), [1]);
    assert_eq!(farm.disconnected, [2]);
}

#[test]
fn a_worker_that_cannot_reach_the_one_before_it_listens_to_the_master() {
    let mut farm = TestFarm::with_job(3, 1);
    // The second report is of an old plan.
    let link = farm.chain_sources[&2].id;
    farm.lose_link(2, link);
    farm.lose_link(2, link);

    assert_eq!(farm.upstreams(), [0, 0, 2]);
    assert_eq!(farm.last_wheel(), [1, 2, 3]);
    assert_eq!(farm.take_ordered(), [0]);
    assert_eq!(
        farm.farm.status().warnings,
        ["worker 2 lost it; it listens to the master instead"]
    );
}

#[test]
fn a_worker_that_cannot_reach_the_display_is_left_out_until_it_can() {
    let mut farm = TestFarm::with_job(3, 9);
    farm.lose_display(2);
    assert_eq!(farm.last_wheel(), [1, 3]);

    farm.wait(2);
    farm.complete(CLIENT, 0);
    assert_eq!(farm.last_wheel(), [1, 2, 3]);
    assert!(farm.farm.status().warnings.is_empty());
}

#[test]
fn a_second_display_takes_over_only_from_one_that_no_worker_reaches() {
    let mut farm = TestFarm::with_job(1, 1);
    farm.add_display(DISPLAY + 1);
    assert_eq!(farm.farm.fleet.display_peer(), Some(DISPLAY));

    farm.lose_display(1);
    assert_eq!(
        farm.status(CLIENT).state,
        "waiting for a worker: worker 1 lost it"
    );

    farm.add_display(DISPLAY + 2);
    assert_eq!(farm.farm.fleet.display_peer(), Some(DISPLAY + 2));
    assert_eq!(farm.take_ordered(), [0, 0]);
}

#[test]
fn a_draining_worker_finishes_its_frames_and_none_is_drawn_twice() {
    let mut farm = TestFarm::with_job(2, 6);
    farm.worker_reports(1, WorkerReport::Draining);
    for frame in 0..4 {
        assert!(farm.disconnected.is_empty());
        farm.complete(CLIENT, frame);
    }
    assert_eq!(farm.last_wheel(), [2]);
    assert_eq!(farm.disconnected, [1]);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn other_jobs_go_on_while_a_worker_drains_and_lose_nothing_when_it_leaves() {
    let mut farm = TestFarm::with_job(3, 1);
    farm.worker_reports(1, WorkerReport::Draining);
    farm.orders.clear();

    let other = CLIENT + 1;
    farm.submit(other, 9, Terms::DEFAULT_PRIORITY, Attached);
    assert_eq!(farm.last_wheel(), [2, 3]);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3]);

    farm.draw(CLIENT, 0);
    assert_eq!(farm.disconnected, [1]);
    assert!(farm.take_ordered().is_empty());
    assert_eq!(farm.drawing(other), 4);
}

#[test]
fn a_scene_that_can_never_be_fetched_fails_its_job() {
    let mut farm = TestFarm::new(1);
    farm.loads_at_once = false;
    farm.submit(CLIENT, 1, Terms::DEFAULT_PRIORITY, Attached);
    let report = WorkerReport::FetchFailed {
        attempt: farm.attempt(CLIENT),
        from_master: true,
        reason: "cannot fetch it".into(),
    };
    for _ in 0..loss_history::MAX_OCCASIONS {
        farm.worker_reports(1, report.clone());
        farm.wait(4);
    }
    assert!(
        farm.status(CLIENT)
            .state
            .ends_with("worker 1 cannot fetch it")
    );
}

#[test]
fn a_frame_that_kills_workers_fails_its_own_job_and_no_other() {
    let mut farm = TestFarm::with_job(30, 20);
    let deadly = CLIENT + 1;
    farm.submit(deadly, 1, Terms::DEFAULT_PRIORITY, Attached);

    for _ in 0..200 {
        let orders = std::mem::take(&mut farm.orders);
        if let Some(order) = orders
            .iter()
            .find(|order| order.key.attempt.job() == deadly)
        {
            farm.feed(order.deal.wheel[0].into(), Input::Disconnected);
        } else if orders.is_empty() {
            farm.wait(1);
        } else {
            for order in orders {
                farm.complete(CLIENT, order.key.frame);
            }
        }
    }

    let state = farm.status(deadly).state;
    assert!(state.starts_with("failed: nodes were lost 5 times in a row while frame 0"));
    assert_eq!(farm.status(CLIENT).phase, Phase::Done);
    assert!(farm.farm.status().workers.len() > 20);
}

#[test]
fn losses_with_progress_between_them_or_all_at_once_fail_nothing() {
    let mut farm = TestFarm::with_job(40, 21);
    for frame in 0..20 {
        farm.feed(PeerId::from(frame) + 1, Input::Disconnected);
        farm.wait(9);
        farm.complete(CLIENT, frame);
    }

    for peer in 21..40 {
        farm.feed(peer, Input::Disconnected);
    }
    farm.wait(9);
    farm.complete(CLIENT, 20);
    assert_eq!(farm.status(CLIENT).phase, Phase::Done);
}

#[test]
fn an_idle_session_outlives_lost_links() {
    let mut farm = TestFarm::new(2);
    farm.open_session(CLIENT, None);
    for _ in 0..20 {
        farm.lose_display(2);
        farm.wait(9);
    }
    assert_eq!(farm.status(CLIENT).phase, Phase::Running);
}

#[test]
fn a_detached_job_that_lacks_a_chunk_tries_again_whenever_that_may_help() {
    let remedies: [fn(&mut TestFarm); 4] = [
        |farm| farm.submit(CLIENT + 1, 1, Terms::DEFAULT_PRIORITY, Attached),
        |farm| assert!(farm.act(JobAction::Resume(CLIENT)).is_ok()),
        |farm| farm.wait(SCENE_RETRY_TICKS as u32),
        |farm| {
            farm.feed(DISPLAY, Input::Disconnected);
            farm.add_display(DISPLAY + 1);
        },
    ];
    for remedy in remedies {
        let mut farm = TestFarm::new(1);
        farm.submit(CLIENT, 9, Terms::DEFAULT_PRIORITY, Detached);
        let lacking = WorkerReport::SceneLacking(farm.attempt(CLIENT), "it is damaged".into());
        farm.worker_reports(1, lacking);
        let state = farm.status(CLIENT).state;
        assert!(state.ends_with("bring its scene again: it is damaged"));

        remedy(&mut farm);
        assert_eq!(farm.status(CLIENT).state, "drawing");
    }
}

#[test]
fn a_slow_link_earns_a_longer_timeout_and_one_that_was_down_does_not() {
    let mut farm = TestFarm::new(1);
    // The worker's links are up when it first loses the display, and never come up again.
    farm.unresponsive.insert(1);
    for expected_seconds in [4, 2] {
        farm.lose_display(1);
        farm.wait(2);
        assert_eq!(farm.plans[&1].ping_timeout.as_secs(), expected_seconds);
    }
}
