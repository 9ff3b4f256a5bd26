//! Farms of many workers, distant ones and slow ones, and the memory that they share.

use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

/// The memory of each of a farm's workers.
fn worker_memories(status: &Value) -> Vec<u64> {
    let workers = items(&status["workers"]).iter();
    workers
        .map(|worker| worker["memory"].as_u64().unwrap())
        .collect()
}

#[cfg(target_os = "linux")]
#[test]
fn a_distant_farm_whose_orders_fan_out_loses_its_relays_and_no_frame() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let delay = Conditions::delayed(Duration::from_millis(10));
    let distant_master = Proxy::with_conditions(&farm.address, delay);
    for count in 1..=12 {
        farm.add_worker_with(&format!("--master {}", distant_master.address));
        farm.wait_for_workers(count);
    }

    // The first worker passes orders on to those after the eighth.
    let job = LongJob::with_frames(&dir, &farm.flag(), 400);
    job.wait_for_progress();
    farm.kill_worker(0);
    job.wait_for_progress();
    farm.workers[0].signal(Signal::TERM);
    assert_eq!(farm.workers[0].wait_for_exit(), Some(0));
    job.assert_finishes_correctly();
}

#[test]
fn a_worker_behind_a_slow_link_is_named_and_the_next_fetches_elsewhere() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let slow_master = Proxy::with_conditions(&farm.address, Conditions::tunnel(20_000));
    farm.add_worker_with(&format!("--master {}", slow_master.address));
    farm.wait_for_workers(1);
    farm.add_workers(2);
    farm.wait_for_workers(3);

    // The scene would take the first worker many minutes.
    let job = "render demo:cloud:1000000 --size 160x120 --layout chain";
    dir.run(&format!("{job} {} -o farm.png", farm.flag()));
    dir.run(&format!("{job} -o embedded.png"));
    dir.assert_same_file("farm.png", "embedded.png");

    let warnings = farm.status()["warnings"].to_string();
    assert_contains(&warnings, "worker 1 at ");
    assert_contains(&warnings, "has a slow link");
}

#[cfg(target_os = "linux")]
#[test]
fn workers_with_no_limit_divide_their_machines_memory() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let alone = worker_memories(&farm.status())[0];
    // In a container that has a limit, each worker takes that for its own.
    let is_shared = dir.read_log("worker0.log").contains("shares_machine=true");
    let expected = if is_shared {
        [alone / 2, alone.div_ceil(2), 7 << 20]
    } else {
        [alone, alone, 7 << 20]
    };

    farm.add_workers(1);
    farm.wait_for_workers(2);
    farm.add_worker_with("--memory 7");
    farm.wait_for_workers(3);
    assert_eq!(worker_memories(&farm.status()), expected);
}

#[test]
fn a_scene_that_nobody_views_makes_way_for_a_job() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    farm.add_worker_with("--memory 12");
    let on_farm = farm.flag();
    let mut view = dir.command(CLI, &format!("view demo:cloud:400000 {on_farm}"));
    let _view = Process::spawn(view.stdout(Stdio::null()));
    wait_until("the scene is live", || {
        farm.status()["jobs"][0]["state"] == "live"
    });

    dir.run(&format!(
        "render demo:cloud:400001 --size 64x64 {on_farm} -o a.png"
    ));
    assert_eq!(farm.status()["jobs"][0]["state"], "idle");
}

#[test]
fn a_frame_too_large_for_the_masters_memory_fails_and_says_so() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    farm.settings = "SCANWEAVE_MEMORY=2".into();
    farm.restart_master();
    farm.wait_for_workers(1);

    let job = format!("render demo:cubes --size 800x600 {} -o a.png", farm.flag());
    let with_arrays = format!("{job} --normals a.npy");
    dir.assert_fails(&with_arrays, 1, "the master's --memory is 2 MB");
    dir.run(&job);
}

#[cfg(unix)]
#[test]
fn a_master_that_has_lost_its_folder_is_not_ready() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);
    let is_ready = || {
        let asked = dir.try_run(&format!("health {} --ready", farm.address));
        asked.status.success()
    };
    assert!(is_ready());

    std::fs::rename(dir.path("master"), dir.path("moved")).unwrap();
    wait_until("the master is not ready", || !is_ready());
    assert_contains(
        &farm.status()["warnings"].to_string(),
        "cannot use its folder",
    );

    std::fs::rename(dir.path("moved"), dir.path("master")).unwrap();
    wait_until("the master is ready again", is_ready);
}
