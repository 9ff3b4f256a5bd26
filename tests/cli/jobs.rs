//! Detached jobs, and jobs that are resumed.

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77 --turntable --frames 60";

#[test]
fn a_detached_job_outlives_every_node_and_is_fetched_whole() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let on_farm = farm.flag();
    let id = dir.run(&format!("{JOB} --detach --priority 7 {on_farm}"));
    assert_eq!(id, "1\n");
    wait_until("the job has begun", || {
        dir.run_json(&format!("jobs {on_farm}"))[0]["frames_done"] != 0
    });

    farm.kill_all_workers();
    farm.restart_master();
    farm.restart_display();
    farm.wait_until_up();

    // The fetch starts before the job can go on, and waits for the frames.
    let fetch = format!("jobs fetch 1 {on_farm}");
    let mut fetcher = dir.start(CLI, &format!("{fetch} -o farm/%d.png"), "fetch.log");
    farm.add_workers(1);
    dir.run_allowing_stderr(&format!("jobs watch 1 {on_farm}"));
    assert_eq!(fetcher.wait_for_exit(), Some(0));
    dir.run(&format!("{JOB} -o embedded/%d.png"));
    dir.assert_same_folder("embedded", "farm");

    // The fifth column is the job's age, which varies.
    let table = dir.run(&format!("jobs {on_farm}"));
    let row: Vec<_> = table.lines().last().unwrap().split_whitespace().collect();
    assert_eq!(row[..4], ["1", "demo:cubes", "detached", "7"]);
    assert_eq!(row[5..], ["60/60", "done"]);
    dir.assert_fails(&format!("{fetch} -o %d.jpg"), 2, "makes .png files");

    dir.run(&format!("jobs remove 1 {on_farm}"));
    dir.assert_fails(&fetch, 2, "there is no job 1");
    let spool = format!("display/spool-v1/{}", dir.list("display/spool-v1")[0]);
    wait_until("its frames are erased", || dir.list(&spool).is_empty());
}

#[test]
fn a_cancelled_job_tells_its_client_and_a_detached_one_can_go_on() {
    // Job 1 is detached and job 2 is attached. With no worker, both wait.
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let on_farm = farm.flag();
    dir.run(&format!("{JOB} --detach {on_farm}"));
    let mut client = dir.start(CLI, &format!("{JOB} {on_farm} -o a/%d.png"), "client.log");
    dir.wait_for_log("client.log", "waiting for a worker");
    dir.assert_fails(&format!("jobs remove 1 {on_farm}"), 2, "cancel it first");

    // A wrong number does not save the jobs on either side of it.
    let cancel = format!("jobs cancel 1 9 2 {on_farm}");
    dir.assert_fails(&cancel, 2, "there is no job 9");
    assert_eq!(client.wait_for_exit(), Some(1));
    assert_contains(&dir.read_log("client.log"), "it was cancelled");

    farm.restart_master();
    farm.add_workers(1);
    farm.wait_for_workers(1);
    let fetch = format!("jobs fetch 1 {on_farm}");
    let message = "only 0 of its 60 frames were finished (cancelled)";
    dir.assert_fails(&fetch, 1, message);

    dir.run(&format!("jobs resume 1 {on_farm}"));
    dir.run_allowing_stderr(&fetch);
    assert_eq!(dir.list("job-1").len(), 60);
}

#[test]
fn resume_skips_only_what_the_same_job_has_written() {
    let dir = TestDir::new();
    let render = |folder: &str, flags: &str| {
        dir.run(&format!(
            "render demo:cubes --size 99x77 --turntable --frames 6 \
             -o {folder}/%d.png --depth {folder}/%d.npy {flags}"
        ));
    };
    let time_written = |frame: usize| {
        let metadata = dir.path(&format!("out/{frame}.png")).metadata().unwrap();
        metadata.modified().unwrap()
    };
    render("expected", "");
    render("out", "--resume");
    let first_times: Vec<_> = (0..6).map(time_written).collect();

    std::fs::remove_file(dir.path("out/1.png")).unwrap();
    std::fs::remove_file(dir.path("out/2.npy")).unwrap();
    dir.write("out/3.png", "cut short");
    render("out", "--resume --workers 2");

    dir.assert_same_folder("expected", "out");
    let skipped: Vec<_> = (0..6)
        .filter(|&frame| time_written(frame) == first_times[frame])
        .collect();
    assert_eq!(skipped, [0, 4, 5]);

    // Another look, camera or scene makes another job, which keeps nothing.
    for change in ["--shading flat", "--fov 50", "demo:tetra"] {
        render("expected", change);
        render("out", &format!("{change} --resume"));
        dir.assert_same_folder("expected", "out");
    }
}
