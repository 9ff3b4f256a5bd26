//! Stores that are damaged, full or taken.

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77 --turntable --frames 5";

fn damage(dir: &TestDir, name: &str) {
    let mut bytes = dir.read(name);
    *bytes.last_mut().unwrap() ^= 1;
    dir.write(name, bytes);
}

#[test]
fn damaged_chunks_are_fetched_again_and_damaged_frames_drawn_again() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let at = format!("--farm {}", farm.address);
    dir.run(&format!("{JOB} {at} -o calm/%d.png"));
    dir.list("master/chunks-v1")
        .iter()
        .for_each(|name| damage(&dir, &format!("master/chunks-v1/{name}")));
    farm.workers.clear();
    farm.add_worker("");
    assert!(
        dir.attempt(&format!("{JOB} {at} -o again/%d.png"))
            .status
            .success()
    );
    dir.assert_alike("calm", "again");

    let id = dir.run(&format!("{JOB} {at} --detach"));
    assert!(
        dir.attempt(&format!("jobs watch {id} {at}"))
            .status
            .success()
    );
    let spool_key = (0..2).fold("display/spool-v1".to_owned(), |path, _| {
        format!("{path}/{}", dir.list(&path)[0])
    });
    damage(&dir, &format!("{spool_key}/3.frame"));
    assert!(
        dir.attempt(&format!("jobs fetch {id} {at} -o fetched/%d.png"))
            .status
            .success()
    );
    dir.assert_alike("calm", "fetched");
}

#[test]
fn a_job_that_overfills_a_store_fails_and_goes_on_when_there_is_room() {
    let dir = TestDir::new();
    let mut farm = Farm::with(&dir, 1, "SCANWEAVE_STORE=1 SCANWEAVE_SPOOL=1");
    let (at, job) = (
        format!("--farm {}", farm.address),
        "render demo:cubes --size 300x300 --turntable --frames 5",
    );
    dir.refuse(
        &format!("render demo:tetra:8 {at} -o a.png"),
        1,
        "raise its --store",
    );
    let id = String::from_utf8(
        dir.attempt(&format!("{job} {at} --detach --depth %d.npy"))
            .stdout,
    )
    .unwrap();
    dir.refuse(&format!("jobs watch {id} {at}"), 1, "--spool");
    farm.settings.clear();
    farm.restart_display();
    dir.run(&format!("jobs resume {id} {at}"));
    assert!(
        dir.attempt(&format!("jobs fetch {id} {at} --depth farm/%d.npy"))
            .status
            .success()
    );
    dir.run(&format!("{job} --depth calm/%d.npy"));
    dir.assert_alike("calm", "farm");
}

#[test]
fn two_nodes_of_a_kind_do_not_share_a_folder() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);
    for (program, name) in [(MASTER, "master"), (DISPLAY, "display")] {
        let mut second = dir.start(
            program,
            &format!(
                "SCANWEAVE_MASTER={} --listen 127.0.0.1:0 --data {name}",
                farm.address
            ),
            "second.log",
        );
        assert!(
            second.exit_code() == Some(1)
                && dir
                    .log("second.log")
                    .contains(&format!("another {name} is using it"))
        );
    }
}

#[test]
fn a_job_whose_spool_is_wiped_is_drawn_again() {
    let (dir, job) = (
        TestDir::new(),
        "render demo:cubes --size 33x22 --turntable --frames 400",
    );
    let mut farm = Farm::start(&dir, 1);
    let at = format!("--farm {}", farm.address);
    dir.run(&format!("{job} {at} --detach"));
    assert!(dir.attempt(&format!("jobs watch 1 {at}")).status.success());
    std::fs::remove_dir_all(dir.path("display/spool-v1")).unwrap();
    farm.restart_display();
    assert!(
        dir.attempt(&format!("jobs fetch 1 {at} -o farm/%d.png"))
            .status
            .success()
    );
    dir.run(&format!("{job} -o calm/%d.png"));
    dir.assert_alike("calm", "farm");
}

#[test]
fn a_cancelled_job_keeps_its_scene_and_its_frames_across_a_restart() {
    let dir = TestDir::new();
    let mut farm = Farm::with(&dir, 1, "SCANWEAVE_STORE=1");
    let at = format!("--farm {}", farm.address);
    dir.run(&format!(
        "render demo:cubes --size 33x22 --frames 99999 {at} --detach"
    ));
    let done = eventually("it has begun", || {
        dir.json(&format!("jobs {at}"))[0]["frames_done"]
            .as_u64()
            .filter(|done| *done > 9)
    });
    let chunks = dir.list("master/chunks-v1");
    farm.workers.clear();
    farm.display.0.kill().unwrap();
    farm.restart_master();
    eventually("it is cancelled", || {
        dir.attempt(&format!("jobs cancel 1 {at}"))
            .status
            .success()
            .then_some(())
    });
    farm.restart_display();
    dir.refuse(&format!("jobs fetch 1 {at}"), 1, "(cancelled)");
    assert!(dir.list("job-1").len() as u64 >= done);
    dir.refuse(
        &format!("render demo:tetra:8 {at} -o a.png"),
        1,
        "raise its --store",
    );
    assert!(
        chunks
            .iter()
            .all(|chunk| dir.list("master/chunks-v1").contains(chunk))
    );
}

#[test]
fn a_view_says_why_a_restarted_master_will_not_have_it() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let mut view = dir.start(
        CLI,
        &format!("view demo:tetra:8 --farm {}", farm.address),
        "view.log",
    );
    eventually("it is shown", || farm.status()["jobs"].get(0).map(drop));
    std::fs::remove_dir_all(dir.path("master/chunks-v1")).unwrap();
    farm.settings = "SCANWEAVE_STORE=1".into();
    farm.restart_master();
    assert!(view.exit_code() == Some(1) && dir.log("view.log").contains("raise its --store"));
}
