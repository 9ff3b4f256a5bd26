//! Nodes and links that fail in the middle of a sequence.

use std::time::Duration;

use crate::proxy::Proxy;
use crate::sequence::Sequence;
use crate::support::*;

#[test]
fn a_job_outlives_workers_that_come_die_freeze_and_drain() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 4);
    let sequence = Sequence::start(&dir, &format!("--farm {}", farm.address));
    sequence.goes_on();
    farm.workers.remove(1);
    sequence.goes_on();
    farm.workers[0].signal(Signal::STOP);
    sequence.goes_on();
    farm.workers[0].signal(Signal::CONT);
    sequence.goes_on();
    farm.workers[1].signal(Signal::TERM);
    assert_eq!(farm.workers[1].exit_code(), Some(0));
    dir.wait_for_log("master.log", "has drained");
    farm.workers.clear();
    dir.wait_for_log("client.log", "waiting for a worker");
    assert_eq!(farm.status()["jobs"][0]["state"], "waiting for a worker");
    (0..2).for_each(|_| farm.add_worker(""));
    sequence.finish();
}

#[test]
fn a_job_outlives_its_master_and_its_display() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    let sequence = Sequence::start(&dir, &format!("--farm {}", farm.address));
    for _ in 0..2 {
        sequence.goes_on();
        farm.restart_master();
        sequence.goes_on();
        farm.restart_display();
    }
    for node in [&farm.master, &farm.display] {
        sequence.goes_on();
        node.signal(Signal::STOP);
        // Long enough for the workers to give up their links.
        std::thread::sleep(Duration::from_secs(4));
        node.signal(Signal::CONT);
    }
    sequence.finish();
    assert_eq!(
        dir.json(&format!("jobs --farm {}", farm.address))
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn a_silent_link_between_two_workers_is_routed_round() {
    let (dir, own) = (TestDir::new(), free_address());
    let (mut farm, proxy) = (Farm::start(&dir, 0), Proxy::to(&own));
    farm.add_worker(&format!("--listen {own} --advertise {}", proxy.address));
    farm.wait_for(1);
    farm.add_worker("");
    farm.wait_for(2);
    let sequence = Sequence::start(&dir, &format!("--farm {}", farm.address));
    sequence.goes_on();
    proxy.fall_silent();
    sequence.finish();
    let status = farm.status();
    assert!(
        status["workers"].as_array().unwrap().len() == 2
            && status["warnings"][0]
                .as_str()
                .unwrap()
                .contains(&proxy.address),
        "{status}"
    );
}

#[test]
fn a_worker_that_is_cut_off_from_the_master_is_left_behind() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let proxy = Proxy::to(&farm.address);
    farm.add_worker(&format!("--master {}", proxy.address));
    farm.wait_for(1);
    farm.add_worker("");
    farm.wait_for(2);
    let sequence = Sequence::start(&dir, &format!("--farm {}", farm.address));
    sequence.goes_on();
    proxy.fall_silent();
    sequence.finish();
    dir.wait_for_log("master.log", "fell silent");
}

#[test]
fn a_worker_that_is_busy_with_a_long_frame_is_not_taken_for_dead() {
    let dir = TestDir::new();
    let farm = Farm::with(&dir, 1, "SCANWEAVE_SIMD=scalar");
    let job = format!(
        "bench demo:tetra:8 --size 9000x9000 --frames 99 --farm {}",
        farm.address
    );
    let _client = dir.start(CLI, &job, "client.log");
    let before = eventually("it draws", || {
        Some(farm.status()).filter(|status| status["jobs"][0]["state"] == "drawing")
    });
    // Twice as long as a silent worker is given.
    std::thread::sleep(Duration::from_secs(6));
    assert_eq!(farm.status()["workers"], before["workers"]);
}

#[test]
fn a_display_that_cannot_be_reached_is_reported_with_its_address_and_the_flag() {
    let (dir, nowhere) = (TestDir::new(), free_address());
    let mut farm = Farm::start(&dir, 1);
    farm.settings = format!("SCANWEAVE_ADVERTISE={nowhere}");
    farm.restart_display();
    let _client = dir.start(
        CLI,
        &format!("render demo:cubes --farm {} -o a.png", farm.address),
        "client.log",
    );
    for said in [
        &format!("cannot reach the display at http://{nowhere}"),
        "--advertise",
    ] {
        dir.wait_for_log("client.log", said);
    }
}
