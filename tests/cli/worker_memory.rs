//! A worker's `--memory`, which covers what the hidden-surface algorithms build.

use crate::support::*;

#[test]
fn a_job_whose_trees_or_faces_cannot_fit_fails_and_the_next_is_drawn() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    farm.add_worker_with("--memory 2");
    farm.wait_for_workers(1);
    let job = format!("render demo:teapots --size 640x480 {}", farm.flag());

    for (hse, what) in [("bsp", "BSP trees"), ("painter", "sorted faces")] {
        let output = dir.try_run(&format!("{job} --hse {hse} -o {hse}.png"));
        assert_failed(&output, 1, what, hse);
        assert_failed(&output, 1, "--memory of 2 MB", hse);
    }

    dir.run(&format!("{job} -o farm.png"));
    dir.run("render demo:teapots --size 640x480 -o embedded.png");
    dir.assert_same_file("farm.png", "embedded.png");
}

#[test]
fn jobs_that_take_turns_at_the_memory_all_get_their_pictures() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    for _ in 0..2 {
        farm.add_worker_with("--memory 9 --threads 2");
    }
    farm.wait_for_workers(2);

    // One frame's faces take over half of the memory.
    let job = "render demo:teapots:6 --size 320x240 --turntable --frames 4";
    let algorithms = ["bsp", "painter", "subdivision"];
    let clients = algorithms.map(|hse| {
        let flags = format!("--hse {hse} --layout chain {}", farm.flag());
        let line = format!("{job} {flags} -o farm/{hse}-%d.png");
        dir.start(CLI, &line, &format!("{hse}.log"))
    });

    for (hse, mut client) in algorithms.into_iter().zip(clients) {
        let code = client.wait_for_exit();
        assert_eq!(code, Some(0), "{}", dir.read_log(&format!("{hse}.log")));
        dir.run(&format!("{job} --hse {hse} -o embedded/{hse}-%d.png"));
    }
    dir.assert_same_folder("embedded", "farm");
}
