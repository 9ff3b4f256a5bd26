//! Many small jobs at once, and scenes of many tiny chunks.

use std::fmt::Write;

use crate::support::*;

/// An OBJ file of a strip of triangles, which differs for each `seed`.
fn strip(triangles: usize, seed: usize) -> String {
    let mut text = String::new();
    for index in 0..triangles + 2 {
        let height = index % 2 * (triangles + seed);
        writeln!(text, "v {index} {height} {}", index % 3).unwrap();
    }
    for first in 1..=triangles {
        writeln!(text, "f {first} {} {}", first + 1, first + 2).unwrap();
    }
    text
}

/// Writes strips as `models/000.obj` and so on.
fn write_strips(dir: &TestDir, count: usize, triangles: usize) {
    std::fs::create_dir(dir.path("models")).unwrap();
    for number in 0..count {
        dir.write(&format!("models/{number:03}.obj"), strip(triangles, number));
    }
}

/// Checks that a client succeeds, and leaves some number of files in `out/`.
#[track_caller]
fn assert_draws_all(dir: &TestDir, mut client: Process, file_count: usize) {
    let code = client.wait_for_exit();
    assert_eq!(code, Some(0), "{}", dir.read_log("client.log"));
    assert_eq!(dir.list("out").len(), file_count);
}

#[test]
fn many_inputs_give_the_files_and_the_messages_that_each_would_alone() {
    let dir = TestDir::new();
    write_strips(&dir, 70, 3);
    // The slowest input to read is early, so later ones finish before it.
    for (number, triangles) in [(1, 20_000), (2, 3), (40, 3)] {
        let model = format!("mtllib gone.mtl\nusemtl a\n{}", strip(triangles, 0));
        dir.write(&format!("models/{number:03}.obj"), model);
    }
    for number in [3, 50] {
        dir.write(&format!("models/{number:03}.obj"), "f 1 2 3\n");
    }

    let mut expected = String::new();
    for number in [1, 2, 40, 3, 50] {
        let line = format!("render models/{number:03}.obj --size 16x16 -o alone/{number:03}.png");
        let stderr = String::from_utf8(dir.try_run(&line).stderr).unwrap();
        assert_contains(&stderr, ".obj");
        expected += &stderr.replace("error: ", "failed: ");
    }
    expected += "error: 2 of 70 inputs failed\n";

    let farm = Farm::start(&dir, 2);
    for (folder, place) in [("embedded", "--threads 4".into()), ("farm", farm.flag())] {
        let output = dir.try_run(&format!(
            "render --each models --size 16x16 {place} -o {folder}"
        ));
        assert_eq!(output.status.code(), Some(2));
        assert_eq!(String::from_utf8_lossy(&output.stderr), expected);
        assert_eq!(dir.list(folder).len(), 68);
        dir.assert_same_file("alone/040.png", &format!("{folder}/040.png"));
    }
    dir.assert_same_folder("embedded", "farm");

    // Every file is stamped, so only the one that has gone is drawn again.
    let modified = || {
        dir.path("farm/069.png")
            .metadata()
            .unwrap()
            .modified()
            .unwrap()
    };
    let first_modified = modified();
    std::fs::remove_file(dir.path("farm/010.png")).unwrap();
    let on_farm = farm.flag();
    dir.try_run(&format!(
        "render --each models --size 16x16 {on_farm} -o farm --resume"
    ));
    dir.assert_same_folder("embedded", "farm");
    assert_eq!(modified(), first_modified);
}

#[test]
fn jobs_in_flight_are_bounded_say_once_what_they_wait_for_and_outlast_a_restart() {
    let dir = TestDir::new();
    write_strips(&dir, 60, 3);
    let mut farm = Farm::start(&dir, 0);
    let on_farm = farm.flag();
    let line = format!("render --each models --size 16x16 {on_farm} -o out");
    let client = dir.start(CLI, &line, "client.log");

    let job_count = || items(&dir.run_json(&format!("jobs {on_farm}"))).len();
    wait_until("many jobs are in flight", || job_count() >= 48);
    dir.wait_for_log("client.log", "waiting");
    assert_eq!(job_count(), 48);
    assert_eq!(dir.read_log("client.log").lines().count(), 1);

    farm.restart_master();
    farm.add_workers(1);
    assert_draws_all(&dir, client, 60);
}

#[test]
fn inputs_that_fit_the_store_only_one_at_a_time_are_all_drawn() {
    let dir = TestDir::new();
    write_strips(&dir, 5, 20_000);
    let mut farm = Farm::with_settings(&dir, 0, "SCANWEAVE_STORE=1");
    let on_farm = farm.flag();
    let line = format!("render --each models --size 16x16 {on_farm} -o out");
    let client = dir.start(CLI, &line, "client.log");

    // With no worker, the first jobs stay and fill the store.
    dir.wait_for_log("master.log", "raise its --store");
    farm.add_workers(1);
    assert_draws_all(&dir, client, 5);
}

#[test]
fn a_farm_that_is_not_there_fails_only_the_first_input() {
    let dir = TestDir::new();
    write_strips(&dir, 20, 3);
    let line = format!("render --each models --farm {} -o out", free_address());
    let output = dir.try_run(&line);

    assert_failed(&output, 1, "000.obj: cannot reach the master", &line);
    assert_failed(&output, 1, "the farm has gone", &line);
    assert_eq!(String::from_utf8_lossy(&output.stderr).lines().count(), 2);
}

#[test]
fn thousands_of_tiny_chunks_take_few_files_and_outlast_the_master() {
    let dir = TestDir::new();
    let mut model = String::from("mtllib many.mtl\n");
    let mut materials = String::new();
    for number in 0..3000 {
        let (x, y) = (number % 60, number / 60);
        writeln!(
            materials,
            "newmtl m{number}\nKd {} 0.5 0.5",
            f64::from(number) / 3000.0
        )
        .unwrap();
        writeln!(model, "v {x} {y} 0\nv {x}.9 {y} 0\nv {x} {y}.9 0").unwrap();
        writeln!(model, "usemtl m{number}\nf -3 -2 -1").unwrap();
    }
    dir.write("many.obj", model);
    dir.write("many.mtl", materials);
    let job = "render many.obj --size 99x77";
    dir.run(&format!("{job} -o embedded.png"));

    // A block for each chunk would take 12 MB.
    let mut farm = Farm::with_settings(&dir, 0, "SCANWEAVE_STORE=3");
    let on_farm = farm.flag();
    let id = dir.run(&format!("{job} {on_farm} --layout chain --detach"));
    assert!(dir.list("master/chunks-v1").len() < 10);

    farm.restart_master();
    farm.add_workers(2);
    farm.wait_for_workers(2);
    dir.run_allowing_stderr(&format!("jobs fetch {id} {on_farm} -o farm.png"));
    dir.assert_same_file("embedded.png", "farm.png");
}
