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
    desk.list("master/chunks-v1").iter().for_each(|name| damage(&desk, &format!("master/chunks-v1/{name}")));
    farm.workers.clear();
    farm.add_worker("");
    assert!(desk.attempt(&format!("{JOB} {at} -o again/%d.png")).status.success());
    desk.assert_alike("calm", "again");

    let id = desk.run(&format!("{JOB} {at} --detach"));
    assert!(desk.attempt(&format!("jobs watch {id} {at}")).status.success());
    let shelf =
        (0..2).fold("display/spool-v1".to_owned(), |path, _| format!("{path}/{}", desk.list(&path)[0]));
    damage(&desk, &format!("{shelf}/3.frame"));
    assert!(desk.attempt(&format!("jobs fetch {id} {at} -o fetched/%d.png")).status.success());
    desk.assert_alike("calm", "fetched");
}

#[test]
fn a_job_that_overfills_a_store_fails_and_goes_on_when_there_is_room() {
    let desk = Desk::new();
    let mut farm = Farm::with(&desk, 1, "SCANWEAVE_STORE=1 SCANWEAVE_SPOOL=1");
    let (at, job) =
        (format!("--farm {}", farm.address), "render demo:cubes --size 300x300 --turntable --frames 5");
    desk.refuse(&format!("render demo:tetra:8 {at} -o a.png"), 1, "raise its --store");
    let id = String::from_utf8(desk.attempt(&format!("{job} {at} --detach --depth %d.npy")).stdout).unwrap();
    desk.refuse(&format!("jobs watch {id} {at}"), 1, "--spool");
    farm.settings.clear();
    farm.restart_display();
    desk.run(&format!("jobs resume {id} {at}"));
    assert!(desk.attempt(&format!("jobs fetch {id} {at} --depth farm/%d.npy")).status.success());
    desk.run(&format!("{job} --depth calm/%d.npy"));
    desk.assert_alike("calm", "farm");
}

#[test]
fn two_masters_do_not_share_a_folder() {
    let desk = Desk::new();
    let _farm = Farm::start(&desk, 0);
    let mut second = desk.start(MASTER, "--listen 127.0.0.1:0 --data master", "second.log");
    assert!(second.exit_code() == Some(1) && desk.log("second.log").contains("another master is using it"));
}
