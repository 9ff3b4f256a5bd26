//! Stores that are damaged, full or taken.

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77 --turntable --frames 5";

fn damage(desk: &Desk, name: &str) {
    let mut bytes = desk.read(name);
    *bytes.last_mut().unwrap() ^= 1;
    desk.write(name, bytes);
}

#[test]
fn damaged_chunks_are_fetched_again_and_damaged_frames_drawn_again() {
    let desk = Desk::new();
    let mut farm = Farm::start(&desk, 1);
    let at = format!("--farm {}", farm.address);
    desk.run(&format!("{JOB} {at} -o calm/%d.png"));
    desk.list("master/chunks-v1")
        .iter()
        .for_each(|name| damage(&desk, &format!("master/chunks-v1/{name}")));
    farm.workers.clear();
    farm.add_worker("");
    assert!(
        desk.attempt(&format!("{JOB} {at} -o again/%d.png"))
            .status
            .success()
    );
    desk.assert_alike("calm", "again");

    let id = desk.run(&format!("{JOB} {at} --detach"));
    assert!(
        desk.attempt(&format!("jobs watch {id} {at}"))
            .status
            .success()
    );
    let shelf = (0..2).fold("display/spool-v1".to_owned(), |path, _| {
        format!("{path}/{}", desk.list(&path)[0])
    });
    damage(&desk, &format!("{shelf}/3.frame"));
    assert!(
        desk.attempt(&format!("jobs fetch {id} {at} -o fetched/%d.png"))
            .status
            .success()
    );
    desk.assert_alike("calm", "fetched");
}

#[test]
fn a_job_that_overfills_a_store_fails_and_goes_on_when_there_is_room() {
    let desk = Desk::new();
    let mut farm = Farm::with(&desk, 1, "SCANWEAVE_STORE=1 SCANWEAVE_SPOOL=1");
    let (at, job) = (
        format!("--farm {}", farm.address),
        "render demo:cubes --size 300x300 --turntable --frames 5",
    );
    desk.refuse(
        &format!("render demo:tetra:8 {at} -o a.png"),
        1,
        "raise its --store",
    );
    let id = String::from_utf8(
        desk.attempt(&format!("{job} {at} --detach --depth %d.npy"))
            .stdout,
    )
    .unwrap();
    desk.refuse(&format!("jobs watch {id} {at}"), 1, "--spool");
    farm.settings.clear();
    farm.restart_display();
    desk.run(&format!("jobs resume {id} {at}"));
    assert!(
        desk.attempt(&format!("jobs fetch {id} {at} --depth farm/%d.npy"))
            .status
            .success()
    );
    desk.run(&format!("{job} --depth calm/%d.npy"));
    desk.assert_alike("calm", "farm");
}

#[test]
fn two_nodes_of_a_kind_do_not_share_a_folder() {
    let desk = Desk::new();
    let farm = Farm::start(&desk, 0);
    for (program, name) in [(MASTER, "master"), (DISPLAY, "display")] {
        let mut second = desk.start(
            program,
            &format!(
                "SCANWEAVE_MASTER={} --listen 127.0.0.1:0 --data {name}",
                farm.address
            ),
            "second.log",
        );
        assert!(
            second.exit_code() == Some(1)
                && desk
                    .log("second.log")
                    .contains(&format!("another {name} is using it"))
        );
    }
}

#[test]
fn a_job_whose_spool_is_wiped_is_drawn_again() {
    let (desk, job) = (
        Desk::new(),
        "render demo:cubes --size 33x22 --turntable --frames 400",
    );
    let mut farm = Farm::start(&desk, 1);
    let at = format!("--farm {}", farm.address);
    desk.run(&format!("{job} {at} --detach"));
    assert!(desk.attempt(&format!("jobs watch 1 {at}")).status.success());
    std::fs::remove_dir_all(desk.path("display/spool-v1")).unwrap();
    farm.restart_display();
    assert!(
        desk.attempt(&format!("jobs fetch 1 {at} -o farm/%d.png"))
            .status
            .success()
    );
    desk.run(&format!("{job} -o calm/%d.png"));
    desk.assert_alike("calm", "farm");
}

#[test]
fn a_cancelled_job_keeps_its_scene_and_its_frames_across_a_restart() {
    let desk = Desk::new();
    let mut farm = Farm::with(&desk, 1, "SCANWEAVE_STORE=1");
    let at = format!("--farm {}", farm.address);
    desk.run(&format!(
        "render demo:cubes --size 33x22 --frames 99999 {at} --detach"
    ));
    let done = eventually("it has begun", || {
        desk.json(&format!("jobs {at}"))[0]["frames_done"]
            .as_u64()
            .filter(|done| *done > 9)
    });
    let chunks = desk.list("master/chunks-v1");
    farm.workers.clear();
    farm.display.0.kill().unwrap();
    farm.restart_master();
    eventually("it is cancelled", || {
        desk.attempt(&format!("jobs cancel 1 {at}"))
            .status
            .success()
            .then_some(())
    });
    farm.restart_display();
    desk.refuse(&format!("jobs fetch 1 {at}"), 1, "(cancelled)");
    assert!(desk.list("job-1").len() as u64 >= done);
    desk.refuse(
        &format!("render demo:tetra:8 {at} -o a.png"),
        1,
        "raise its --store",
    );
    assert!(
        chunks
            .iter()
            .all(|chunk| desk.list("master/chunks-v1").contains(chunk))
    );
}

#[test]
fn a_view_says_why_a_restarted_master_will_not_have_it() {
    let desk = Desk::new();
    let mut farm = Farm::start(&desk, 0);
    let mut view = desk.start(
        CLI,
        &format!("view demo:tetra:8 --farm {}", farm.address),
        "view.log",
    );
    eventually("it is shown", || farm.status()["jobs"].get(0).map(drop));
    std::fs::remove_dir_all(desk.path("master/chunks-v1")).unwrap();
    farm.settings = "SCANWEAVE_STORE=1".into();
    farm.restart_master();
    assert!(view.exit_code() == Some(1) && desk.log("view.log").contains("raise its --store"));
}
