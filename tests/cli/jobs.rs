//! Detached jobs, and jobs that are resumed.

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77 --turntable --frames 60";

#[test]
fn a_detached_job_outlives_every_node_and_is_fetched_whole() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let at = format!("--farm {}", farm.address);
    assert_eq!(dir.run(&format!("{JOB} --detach --priority 7 {at}")), "1\n");
    eventually("it has begun", || {
        (dir.json(&format!("jobs {at}"))[0]["frames_done"] != 0).then_some(())
    });
    farm.workers.clear();
    farm.restart_master();
    farm.restart_display();
    farm.status();
    let mut fetch = dir.start(
        CLI,
        &format!("jobs fetch 1 {at} -o farm/%d.png"),
        "fetch.log",
    );
    farm.add_worker("");
    assert!(dir.attempt(&format!("jobs watch 1 {at}")).status.success());
    assert_eq!(fetch.exit_code(), Some(0));
    dir.run(&format!("{JOB} -o calm/%d.png"));
    dir.assert_alike("calm", "farm");
    let row = dir
        .run(&format!("jobs {at}"))
        .lines()
        .last()
        .unwrap()
        .split_whitespace()
        .map(String::from)
        .collect::<Vec<_>>();
    assert_eq!(
        [&row[..4], &row[5..]].concat(),
        ["1", "demo:cubes", "detached", "7", "60/60", "done"]
    );
    dir.refuse(
        &format!("jobs fetch 1 {at} -o %d.jpg"),
        2,
        "makes .png files",
    );
    dir.run(&format!("jobs remove 1 {at}"));
    dir.refuse(&format!("jobs fetch 1 {at}"), 2, "there is no job 1");
    let shelves = format!("display/spool-v1/{}", dir.list("display/spool-v1")[0]);
    eventually("its frames are erased", || {
        dir.list(&shelves).is_empty().then_some(())
    });
}

#[test]
fn a_cancelled_job_tells_its_client_and_a_detached_one_can_go_on() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let at = format!("--farm {}", farm.address);
    dir.run(&format!("{JOB} --detach {at}"));
    let mut client = dir.start(CLI, &format!("{JOB} {at} -o a/%d.png"), "client.log");
    dir.wait_for_log("client.log", "waiting for a worker");
    dir.refuse(&format!("jobs remove 1 {at}"), 2, "cancel it first");
    dir.refuse(&format!("jobs cancel 1 9 2 {at}"), 2, "there is no job 9");
    assert!(client.exit_code() == Some(1) && dir.log("client.log").contains("it was cancelled"));
    farm.restart_master();
    farm.add_worker("");
    farm.wait_for(1);
    dir.refuse(
        &format!("jobs fetch 1 {at}"),
        1,
        "only 0 of its 60 frames were finished (cancelled)",
    );
    dir.run(&format!("jobs resume 1 {at}"));
    assert!(dir.attempt(&format!("jobs fetch 1 {at}")).status.success());
    assert_eq!(dir.list("job-1").len(), 60);
}

#[test]
fn resume_skips_only_what_the_same_job_has_written() {
    let dir = TestDir::new();
    let job = "render demo:cubes --size 99x77 --turntable --frames 6";
    let render = |folder: &str, more: &str| {
        dir.run(&format!(
            "{job} -o {folder}/%d.png --depth {folder}/%d.npy {more}"
        ))
    };
    let times = || {
        (0..6)
            .map(|frame| {
                dir.path(&format!("out/{frame}.png"))
                    .metadata()
                    .unwrap()
                    .modified()
                    .unwrap()
            })
            .collect::<Vec<_>>()
    };
    render("calm", "");
    render("out", "--resume");
    let before = times();
    std::fs::remove_file(dir.path("out/1.png")).unwrap();
    std::fs::remove_file(dir.path("out/2.npy")).unwrap();
    dir.write("out/3.png", "cut short");
    render("out", "--resume --workers 2");
    dir.assert_alike("calm", "out");
    assert_eq!(
        (0..6)
            .filter(|frame| times()[*frame] == before[*frame])
            .collect::<Vec<_>>(),
        [0, 4, 5]
    );
    for other in ["--shading flat", "--fov 50", "demo:tetra"] {
        render("calm", other);
        render("out", &format!("{other} --resume"));
        dir.assert_alike("calm", "out");
    }
}
