//! Nodes and links that fail in the middle of a job.

use std::time::Duration;

use crate::support::*;

#[test]
fn a_job_outlives_workers_that_come_die_freeze_and_drain() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 4);
    let job = LongJob::start(&dir, &farm.flag());
    job.wait_for_progress();

    farm.kill_worker(1);
    job.wait_for_progress();

    farm.workers[0].signal(Signal::STOP);
    job.wait_for_progress();
    farm.workers[0].signal(Signal::CONT);
    job.wait_for_progress();

    farm.workers[1].signal(Signal::TERM);
    assert_eq!(farm.workers[1].wait_for_exit(), Some(0));
    dir.wait_for_log("master.log", "has drained");

    farm.kill_all_workers();
    dir.wait_for_log("client.log", "waiting for a worker");
    assert_eq!(farm.status()["jobs"][0]["state"], "waiting for a worker");

    farm.add_workers(2);
    job.assert_finishes_correctly();
}

#[test]
fn a_job_outlives_its_master_and_its_display() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    let job = LongJob::start(&dir, &farm.flag());

    for _ in 0..2 {
        job.wait_for_progress();
        farm.restart_master();
        job.wait_for_progress();
        farm.restart_display();
    }

    for node in [&farm.master, &farm.display] {
        job.wait_for_progress();
        node.signal(Signal::STOP);
        // Long enough for the workers to give up their links.
        std::thread::sleep(Duration::from_secs(4));
        node.signal(Signal::CONT);
    }

    job.assert_finishes_correctly();
    let jobs = dir.run_json(&format!("jobs {}", farm.flag()));
    assert_eq!(items(&jobs).len(), 1);
}

#[test]
fn a_silent_link_between_two_workers_is_routed_round() {
    let dir = TestDir::new();
    let first_worker = free_address();
    let mut farm = Farm::start(&dir, 0);

    // The second worker reaches the first through the proxy.
    let proxy = Proxy::to(&first_worker);
    farm.add_worker_with(&format!(
        "--listen {first_worker} --advertise {}",
        proxy.address
    ));
    farm.wait_for_workers(1);
    farm.add_workers(1);
    farm.wait_for_workers(2);

    // Only with bands do the orders of so few workers pass from one to the next.
    let job = LongJob::start(&dir, &format!("{} --band 8", farm.flag()));
    job.wait_for_progress();
    proxy.fall_silent();

    job.assert_finishes_correctly();
    let status = farm.status();
    assert_eq!(items(&status["workers"]).len(), 2, "{status}");
    assert_contains(status["warnings"][0].as_str().unwrap(), &proxy.address);
}

#[test]
fn a_worker_that_is_cut_off_from_the_master_is_left_behind() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);

    // The first worker reaches the master through the proxy.
    let proxy = Proxy::to(&farm.address);
    farm.add_worker_with(&format!("--master {}", proxy.address));
    farm.wait_for_workers(1);
    farm.add_workers(1);
    farm.wait_for_workers(2);

    let job = LongJob::start(&dir, &farm.flag());
    job.wait_for_progress();
    proxy.fall_silent();

    job.assert_finishes_correctly();
    dir.wait_for_log("master.log", "fell silent");
}

#[test]
fn a_worker_that_is_busy_with_a_long_frame_is_not_taken_for_dead() {
    let dir = TestDir::new();
    let farm = Farm::with_settings(&dir, 1, "SCANWEAVE_SIMD=scalar");
    let on_farm = farm.flag();

    let slow_job = format!("bench demo:tetra:8 --size 9000x9000 --frames 99 {on_farm}");
    let _client = dir.start(CLI, &slow_job, "client.log");
    let status_before = wait_for("the job is being drawn", || {
        let status = farm.status();
        (status["jobs"][0]["state"] == "drawing").then_some(status)
    });
    // Twice as long as a silent worker is given.
    std::thread::sleep(Duration::from_secs(6));

    assert_eq!(farm.status()["workers"], status_before["workers"]);
}

#[test]
fn a_display_that_cannot_be_reached_is_reported_with_its_address_and_the_flag() {
    let dir = TestDir::new();
    let nowhere = free_address();
    let mut farm = Farm::start(&dir, 1);
    farm.settings = format!("SCANWEAVE_ADVERTISE={nowhere}");
    farm.restart_display();

    let render = format!("render demo:cubes {} -o a.png", farm.flag());
    let _client = dir.start(CLI, &render, "client.log");

    let message = format!("cannot reach the display at http://{nowhere}");
    dir.wait_for_log("client.log", &message);
    dir.wait_for_log("client.log", "--advertise");
}
