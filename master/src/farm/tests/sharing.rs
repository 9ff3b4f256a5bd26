//! How jobs share the workers.

use scanweave_proto::Priority;

use super::*;

fn whole_frames(frames: usize) -> JobSpec {
    JobSpec {
        layout: Some(Layout::Frames),
        ..job(frames)
    }
}

fn on_one_worker(frames: usize) -> JobSpec {
    JobSpec {
        max_workers: Some(1),
        ..job(frames)
    }
}

#[test]
fn frames_follow_priority_when_they_finish_in_the_order_given() {
    let mut farm = TestFarm::new(1);
    farm.submit(CLIENT, 999, 10, Attached);
    farm.submit(CLIENT + 1, 999, 20, Attached);
    for _ in 0..300 {
        let key = farm.orders.remove(0).key;
        farm.complete(key.attempt.job(), key.frame);
    }
    assert!((98..=104).contains(&farm.status(CLIENT).frames_done));
}

#[test]
fn a_live_view_halves_a_batchs_frames_and_leaves_no_worker_idle() {
    for (batch, frames_drawing) in [(job(99), 2), (whole_frames(999), 16)] {
        let mut farm = TestFarm::new(16);
        farm.open_session(CLIENT + 1, None);
        farm.shoot(CLIENT + 1, 0, Look::default());
        assert_eq!(farm.orders[0].priority, Priority::Session);

        farm.submit_job(CLIENT, batch, Terms::DEFAULT_PRIORITY);
        assert_eq!(farm.drawing(CLIENT), frames_drawing);
    }
}

#[test]
fn an_urgent_job_on_one_worker_costs_a_batch_only_that_worker() {
    let beside_urgent_job = |batch| {
        let mut farm = TestFarm::new(8);
        farm.submit_job(CLIENT + 1, on_one_worker(99), Terms::MAX_PRIORITY);
        assert_eq!(farm.assignments.len(), 1);
        farm.submit_job(CLIENT, batch, Terms::DEFAULT_PRIORITY);
        farm
    };

    let farm = beside_urgent_job(job(99));
    assert_eq!(farm.drawing(CLIENT), 4);
    assert_eq!(farm.last_wheel(), [2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(beside_urgent_job(whole_frames(999)).drawing(CLIENT), 15);
}

#[test]
fn small_jobs_run_side_by_side_and_move_when_their_worker_goes() {
    let mut farm = TestFarm::new(4);
    for client in CLIENT..CLIENT + 6 {
        farm.submit_job(client, job_of_size(1, 128, 128), Terms::DEFAULT_PRIORITY);
    }
    let wheels: Vec<_> = farm
        .orders
        .drain(..)
        .map(|order| order.deal.wheel)
        .collect();
    assert_eq!(wheels, [[1], [2], [3], [4], [1], [2]]);
    assert_eq!(farm.scene_sources(), [0; 4]);

    farm.feed(3, Input::Disconnected);
    assert_eq!(farm.last_wheel(), [4]);
    assert_eq!(farm.take_ordered(), [0]);
}

#[test]
fn short_jobs_divide_the_workers_and_a_long_one_takes_them_all() {
    let mut farm = TestFarm::new(8);
    let mut worker_counts = Vec::new();
    for (client, frames) in (CLIENT..).zip([1, 1, 1, 1, 99]) {
        farm.submit_job(
            client,
            job_of_size(frames, 1920, 1080),
            Terms::DEFAULT_PRIORITY,
        );
        worker_counts.push(farm.farm.running[&client].workers.members().len());
    }
    assert_eq!(worker_counts, [8, 4, 3, 2, 8]);
}
