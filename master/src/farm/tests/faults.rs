//! Nodes and links that come and go.

use super::*;

#[test]
fn the_chain_closes_over_a_gap_and_no_other_link_changes() {
    let mut bench = Bench::with_job(4, 1);
    assert_eq!(bench.chain(), [0, 1, 2, 3]);
    let before = bench.plans.clone();
    bench.feed(2, Input::Gone);
    assert_eq!(bench.chain(), [0, 1, 3]);
    assert_eq!(
        [1, 3, 4].map(|peer| bench.plans[&peer] == before[&peer]),
        [true, false, true]
    );
}

#[test]
fn a_job_waits_for_a_worker_and_says_so() {
    let mut bench = Bench::with_job(0, 1);
    assert_eq!(
        bench.events.last(),
        Some(&JobEvent::Waiting("waiting for a worker".into()))
    );
    bench.join(1);
    assert_eq!(bench.ordered(), [0]);
}

#[test]
fn unfinished_frames_are_ordered_again_and_delivered_once() {
    let mut bench = Bench::with_job(2, 3);
    let old = bench.orders.drain(..).next().unwrap().key.plan;
    bench.draw(CLIENT, 1);
    bench.feed(1, Input::Gone);
    assert!(
        bench
            .orders
            .iter()
            .all(|order| !old.follows(order.key.plan) && order.deal.wheel == [2])
    );
    assert_eq!(bench.ordered(), [0, 2]);
    [0, 0, 1, 2]
        .into_iter()
        .for_each(|frame| bench.deliver(CLIENT, frame));
    assert_eq!(
        bench
            .events
            .iter()
            .filter(|event| matches!(event, JobEvent::File(_)))
            .count(),
        3
    );
    assert_eq!(
        (bench.events.last(), bench.farm.status().jobs),
        (Some(&JobEvent::Done), vec![])
    );
}

#[test]
fn a_newcomer_stalls_nobody_and_is_used_once_it_has_the_scene() {
    let mut bench = Bench::with_job(2, 9);
    bench.idle.insert(3);
    bench.join(3);
    bench.report(3, WorkerReport::Ready(bench.plans[&3].id));
    bench.deliver(CLIENT, 0);
    assert_eq!(bench.crew(), [1, 2]);
    bench.report(3, WorkerReport::Loaded(bench.ticket(CLIENT)));
    bench.deliver(CLIENT, 1);
    assert_eq!(bench.crew(), [1, 2, 3]);
    assert_eq!(bench.ordered(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_silent_worker_is_given_up_and_a_slow_one_is_not() {
    let mut bench = Bench::with_job(2, 1);
    bench.wait(999);
    bench.idle.insert(2);
    bench.wait(fleet::MAX_SILENCE - 1);
    assert_eq!(bench.crew(), [1, 2]);
    bench.wait(1);
    assert_eq!((bench.crew(), &bench.dismissed[..]), (&[1][..], &[2][..]));
}

#[test]
fn a_worker_that_cannot_reach_the_one_before_it_listens_to_the_master() {
    let mut bench = Bench::with_job(3, 1);
    let lost = WorkerReport::LinkLost(bench.plans[&2].id, PlanLink::Upstream, "lost it".into());
    // The second report is of an old plan.
    (0..2).for_each(|_| bench.report(2, lost.clone()));
    assert_eq!(
        (bench.chain(), bench.crew()),
        (vec![0, 0, 2], &[1, 2, 3][..])
    );
    assert_eq!(bench.ordered(), [0, 0]);
    assert_eq!(
        bench.farm.status().warnings,
        ["worker 2 lost it; it listens to the master instead"]
    );
}

#[test]
fn a_worker_that_cannot_reach_the_display_is_left_out_until_it_can() {
    let mut bench = Bench::with_job(3, 9);
    bench.report(
        2,
        WorkerReport::LinkLost(bench.plans[&2].id, PlanLink::Display, "lost it".into()),
    );
    assert_eq!(bench.crew(), [1, 3]);
    bench.wait(2);
    assert_eq!(
        (bench.crew(), bench.farm.status().warnings),
        (&[1, 2, 3][..], vec![])
    );
}

#[test]
fn a_second_display_takes_over_only_from_one_that_no_worker_reaches() {
    let mut bench = Bench::with_job(1, 1);
    bench.seat(DISPLAY + 1);
    assert_eq!(bench.farm.display(), Some(DISPLAY));
    bench.report(
        1,
        WorkerReport::LinkLost(bench.plans[&1].id, PlanLink::Display, "lost it".into()),
    );
    assert_eq!(
        bench.job(CLIENT).state,
        "waiting for a worker: worker 1 lost it"
    );
    bench.seat(DISPLAY + 2);
    assert_eq!(
        (bench.farm.display(), bench.ordered()),
        (Some(DISPLAY + 2), vec![0, 0])
    );
}

#[test]
fn a_draining_worker_finishes_its_frames_and_none_is_drawn_twice() {
    let mut bench = Bench::with_job(2, 6);
    bench.report(1, WorkerReport::Draining);
    for frame in 0..4 {
        assert!(bench.dismissed.is_empty());
        bench.deliver(CLIENT, frame);
    }
    assert_eq!((bench.crew(), &bench.dismissed[..]), (&[2][..], &[1][..]));
    assert_eq!(bench.ordered(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_frame_that_kills_workers_fails_its_own_job_and_no_other() {
    let (mut bench, deadly) = (Bench::with_job(30, 20), CLIENT + 1);
    bench.submit(deadly, 1, Terms::DEFAULT_PRIORITY, false);
    for _ in 0..200 {
        let orders = std::mem::take(&mut bench.orders);
        match orders.iter().find(|order| order.key.job.job() == deadly) {
            Some(order) => bench.feed(order.deal.wheel[0].into(), Input::Gone),
            None if orders.is_empty() => bench.wait(1),
            None => orders
                .iter()
                .for_each(|order| bench.deliver(CLIENT, order.key.frame)),
        }
    }
    assert!(
        bench
            .job(deadly)
            .state
            .starts_with("failed: nodes were lost 5 times in a row while frame 0")
    );
    assert_eq!(bench.job(CLIENT).phase, Phase::Done);
    assert!(bench.farm.status().workers.len() > 20);
}

#[test]
fn losses_with_progress_between_them_or_all_at_once_fail_nothing() {
    let mut bench = Bench::with_job(40, 21);
    for frame in 0..20 {
        bench.feed(PeerId::from(frame) + 1, Input::Gone);
        bench.wait(9);
        bench.deliver(CLIENT, frame);
    }
    (21..40).for_each(|peer| bench.feed(peer, Input::Gone));
    bench.wait(9);
    bench.deliver(CLIENT, 20);
    assert_eq!(bench.job(CLIENT).phase, Phase::Done);
}

#[test]
fn an_idle_session_outlives_lost_links() {
    let mut bench = Bench::new(2);
    bench.open(CLIENT);
    for _ in 0..20 {
        bench.report(
            2,
            WorkerReport::LinkLost(bench.plans[&2].id, PlanLink::Display, "lost it".into()),
        );
        bench.wait(9);
    }
    assert_eq!(bench.job(CLIENT).phase, Phase::Running);
}

#[test]
fn a_detached_job_that_lacks_a_chunk_tries_again_whenever_that_may_help() {
    let hopes: [fn(&mut Bench); 4] = [
        |bench| bench.submit(CLIENT + 1, 1, Terms::DEFAULT_PRIORITY, false),
        |bench| drop(bench.act(JobAction::Resume(CLIENT))),
        |bench| bench.wait(RETRY as u32),
        |bench| {
            bench.feed(DISPLAY, Input::Gone);
            bench.seat(DISPLAY + 1);
        },
    ];
    for hope in hopes {
        let mut bench = Bench::new(1);
        bench.submit(CLIENT, 9, Terms::DEFAULT_PRIORITY, true);
        bench.report(
            1,
            WorkerReport::SceneLacking(bench.ticket(CLIENT), "it is damaged".into()),
        );
        assert!(
            bench
                .job(CLIENT)
                .state
                .ends_with("bring its scene again: it is damaged")
        );
        hope(&mut bench);
        assert_eq!(bench.job(CLIENT).state, "drawing");
    }
}

#[test]
fn a_slow_link_earns_patience_and_one_that_was_down_does_not() {
    let mut bench = Bench::new(1);
    bench.idle.insert(1);
    for seconds in [4, 2] {
        bench.report(
            1,
            WorkerReport::LinkLost(bench.plans[&1].id, PlanLink::Display, "lost it".into()),
        );
        bench.wait(2);
        assert_eq!(bench.plans[&1].patience.as_secs(), seconds);
    }
}
