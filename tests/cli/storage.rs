//! Stores that are damaged, full or taken.

use crate::support::*;

/// The master's folder of chunks.
const CHUNKS: &str = "master/chunks-v1";
/// The display's folder of detached jobs' frames.
const SPOOL: &str = "display/spool-v1";

/// Flips a bit at the end of a file.
fn damage(dir: &TestDir, name: &str) {
    let mut bytes = dir.read(name);
    *bytes.last_mut().unwrap() ^= 1;
    dir.write(name, bytes);
}

/// The path of the first thing in a folder.
fn first_entry(dir: &TestDir, folder: &str) -> String {
    format!("{folder}/{}", dir.list(folder)[0])
}

/// Checks that a scene of over a megabyte is refused, as it is with `SCANWEAVE_STORE=1`.
#[track_caller]
fn assert_large_scene_is_refused(dir: &TestDir, farm: &Farm) {
    let render = format!("render demo:tetra:8 {} -o a.png", farm.flag());
    dir.assert_fails(&render, 1, "raise its --store");
}

#[test]
fn damaged_chunks_are_fetched_again_and_damaged_frames_drawn_again() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let on_farm = farm.flag();
    let job = format!("render demo:cubes --size 99x77 --turntable --frames 5 {on_farm}");
    dir.run(&format!("{job} -o expected/%d.png"));

    // A new worker has no chunks of its own, so it must ask the master for the damaged ones.
    for name in dir.list(CHUNKS) {
        damage(&dir, &format!("{CHUNKS}/{name}"));
    }
    farm.kill_all_workers();
    farm.add_workers(1);
    dir.run_allowing_stderr(&format!("{job} -o again/%d.png"));
    dir.assert_same_folder("expected", "again");

    let id = dir.run(&format!("{job} --detach"));
    dir.run_allowing_stderr(&format!("jobs watch {id} {on_farm}"));
    let job_folder = first_entry(&dir, &first_entry(&dir, SPOOL));
    damage(&dir, &format!("{job_folder}/3.frame"));
    dir.run_allowing_stderr(&format!("jobs fetch {id} {on_farm} -o fetched/%d.png"));
    dir.assert_same_folder("expected", "fetched");
}

#[test]
fn a_job_that_overfills_a_store_fails_and_goes_on_when_there_is_space() {
    let dir = TestDir::new();
    let mut farm = Farm::with_settings(&dir, 1, "SCANWEAVE_STORE=1 SCANWEAVE_SPOOL=1");
    let on_farm = farm.flag();
    assert_large_scene_is_refused(&dir, &farm);

    // These depths take more than the spool's megabyte.
    let job = "render demo:cubes --size 300x300 --turntable --frames 5";
    let id = dir.run_allowing_stderr(&format!("{job} {on_farm} --detach --depth %d.npy"));
    dir.assert_fails(&format!("jobs watch {id} {on_farm}"), 1, "--spool");

    farm.settings.clear();
    farm.restart_display();
    dir.run(&format!("jobs resume {id} {on_farm}"));
    dir.run_allowing_stderr(&format!("jobs fetch {id} {on_farm} --depth farm/%d.npy"));

    dir.run(&format!("{job} --depth embedded/%d.npy"));
    dir.assert_same_folder("embedded", "farm");
}

#[test]
fn two_nodes_of_a_kind_do_not_share_a_folder() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);
    let master = &farm.address;

    for (program, kind) in [(MASTER, "master"), (DISPLAY, "display")] {
        let line = format!("SCANWEAVE_MASTER={master} --listen 127.0.0.1:0 --data {kind}");
        let mut second = dir.start(program, &line, "second.log");

        assert_eq!(second.wait_for_exit(), Some(1), "{kind}");
        let message = format!("another {kind} is using it");
        assert_contains(&dir.read_log("second.log"), &message);
    }
}

#[test]
fn a_job_whose_spool_is_wiped_is_drawn_again() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let on_farm = farm.flag();
    let job = "render demo:cubes --size 33x22 --turntable --frames 400";
    dir.run(&format!("{job} {on_farm} --detach"));
    dir.run_allowing_stderr(&format!("jobs watch 1 {on_farm}"));

    std::fs::remove_dir_all(dir.path(SPOOL)).unwrap();
    farm.restart_display();
    dir.run_allowing_stderr(&format!("jobs fetch 1 {on_farm} -o farm/%d.png"));

    dir.run(&format!("{job} -o embedded/%d.png"));
    dir.assert_same_folder("embedded", "farm");
}

#[test]
fn a_cancelled_job_keeps_its_scene_and_its_frames_across_a_restart() {
    let dir = TestDir::new();
    let mut farm = Farm::with_settings(&dir, 1, "SCANWEAVE_STORE=1");
    let on_farm = farm.flag();
    dir.run(&format!(
        "render demo:cubes --size 33x22 --frames 99999 {on_farm} --detach"
    ));
    let frames_done = wait_for("the job has begun", || {
        let jobs = dir.run_json(&format!("jobs {on_farm}"));
        jobs[0]["frames_done"].as_u64().filter(|&count| count > 9)
    });
    let chunks_before = dir.list(CHUNKS);

    // A new master cancels the job before any display has told it which frames are done.
    farm.kill_all_workers();
    farm.display.kill();
    farm.restart_master();
    wait_until("the job is cancelled", || {
        let output = dir.try_run(&format!("jobs cancel 1 {on_farm}"));
        output.status.success()
    });
    farm.restart_display();

    dir.assert_fails(&format!("jobs fetch 1 {on_farm}"), 1, "(cancelled)");
    assert!(dir.list("job-1").len() as u64 >= frames_done);

    // A scene that needs their space does not evict the job's chunks.
    assert_large_scene_is_refused(&dir, &farm);
    let chunks_after = dir.list(CHUNKS);
    for chunk in &chunks_before {
        assert!(chunks_after.contains(chunk), "{chunk} has gone");
    }
}

#[test]
fn a_view_says_why_a_restarted_master_will_not_have_it() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let line = format!("view demo:tetra:8 {}", farm.flag());
    let mut view = dir.start(CLI, &line, "view.log");
    wait_until("the scene is shown", || {
        farm.status()["jobs"].get(0).is_some()
    });

    std::fs::remove_dir_all(dir.path(CHUNKS)).unwrap();
    farm.settings = "SCANWEAVE_STORE=1".into();
    farm.restart_master();

    assert_eq!(view.wait_for_exit(), Some(1));
    assert_contains(&dir.read_log("view.log"), "raise its --store");
}
