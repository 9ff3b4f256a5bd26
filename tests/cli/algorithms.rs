//! The hidden-surface algorithms between real processes, and the study.

use scanweave_scene::Hse;

use crate::support::*;

/// Renders a short job into `folder` with each algorithm.
fn render_with_every_algorithm(dir: &TestDir, flags: &str, folder: &str) {
    let job = "render demo:cubes demo:teapots:2 --size 203x150 --turntable --frames 3";
    for hse in Hse::ALL {
        let name = hse.name();
        let outputs = format!("-o {folder}/{name}-%d.png --depth {folder}/{name}-%d.npy");
        dir.run(&format!("{job} --hse {name} {outputs} {flags}"));
    }
}

#[test]
fn every_algorithm_gives_its_embedded_picture_on_any_number_of_workers() {
    let dir = TestDir::new();
    render_with_every_algorithm(&dir, "", "embedded");
    dir.assert_files_differ("embedded/painter-0.png", "embedded/zbuffer-0.png");

    let farm = Farm::start(&dir, 5);
    let on_farm = farm.flag();
    for (folder, flags) in [
        ("five", ""),
        ("two", "--max-workers 2"),
        ("striped", "--band 99"),
        ("whole", "--layout frames"),
    ] {
        render_with_every_algorithm(&dir, &format!("{on_farm} {flags}"), folder);
        dir.assert_same_folder("embedded", folder);
    }

    // In the painter's algorithm, every worker both sorts and paints.
    let report = dir.run_json(&format!(
        "bench demo:cubes --size 64x64 --hse painter --max-workers 3 {on_farm}"
    ));
    assert_eq!(report["hse"], "painter");
    assert_eq!(items(&report["workers"]).len(), 3);
    for worker in items(&report["workers"]) {
        let stations = items(&worker["stations"]);
        let tasks: Vec<_> = stations.iter().map(|station| &station["task"]).collect();
        assert_eq!(tasks, ["sort", "paint"]);
    }
}

#[test]
fn sorted_runs_and_claimed_areas_survive_a_workers_death() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 4);
    let on_farm = farm.flag();

    for hse in ["painter", "subdivision"] {
        let job =
            format!("render demo:cubes --size 160x120 --aa 1 --turntable --frames 120 --hse {hse}");
        dir.run(&format!("{job} -o {hse}-embedded/%03d.png"));

        let line = format!("{job} -o {hse}/%03d.png {on_farm}");
        let mut client = dir.start(CLI, &line, "client.log");
        dir.wait_for_file(&format!("{hse}/003.png"));
        farm.kill_worker(1);

        let code = client.wait_for_exit();
        assert_eq!(code, Some(0), "{}", dir.read_log("client.log"));
        dir.assert_same_folder(&format!("{hse}-embedded"), hse);
    }
}

#[test]
fn what_an_algorithm_cannot_do_is_refused_before_anything_is_drawn() {
    let dir = TestDir::new();
    let cases = [
        (
            "render demo:molecule:9 --hse bsp -o a.png",
            "bsp draws only opaque polygons, and the scene has spheres",
        ),
        (
            "render demo:cubes --hse painter --layout tree -o a.png",
            "the tree layout is built on the Z-buffer",
        ),
        (
            "render demo:cubes --hse warnock -o a.png",
            "the hidden-surface algorithms are zbuffer, painter",
        ),
        (
            "study demo:cloud:9 --hse scanline",
            "none of the algorithms",
        ),
    ];

    for (line, message) in cases {
        dir.assert_fails(line, 2, message);
    }
    assert!(dir.list(".").is_empty());
}

#[test]
fn statistics_follow_the_view() {
    let dir = TestDir::new();
    let stats_of = |flags: &str| dir.run_json(&format!("info {flags} --stats"))["stats"].take();

    let stats = stats_of("demo:tetra:4");
    assert_eq!(stats["faces"], 256);
    assert_eq!(stats["forward_faces"], 156);
    assert_eq!(stats["faces_per_cluster"], 312);
    assert_eq!(stats["forward_edges"], 624);
    assert_eq!(stats["edge_crossings"], 0);
    assert!((number(&stats["contour_edges"]) - 49.96).abs() < 0.01);

    let looking_away = stats_of("demo:tetra:4 --eye 0,0,5 --target 0,0,9");
    assert_eq!(looking_away["face_height"], 0);

    for faces in [200.0, 500.0, 1000.0, 2000.0, 2500.0] {
        let stats = stats_of(&format!("demo:row:{faces}"));
        let forward_faces = number(&stats["forward_faces"]);
        let depth_complexity = number(&stats["depth_complexity"]);
        assert!((forward_faces / faces - 1.0).abs() < 0.2, "{stats}");
        assert!((depth_complexity - 3.0).abs() < 0.3, "{stats}");
    }
}

#[test]
fn a_study_writes_its_tables_and_a_page_that_stands_alone() {
    let dir = TestDir::new();
    // A spreadsheet would take this name for a formula, and a browser for a tag.
    dir.write("=<b>.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");

    let output = dir.try_run(
        "study =<b>.obj demo:cloud:9 --hse zbuffer,painter --workers 3,2 --size 64x64 --frames 2 \
         --clock processor -o out",
    );

    assert!(output.status.success(), "{output:?}");
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_contains(&stdout, "processor time");
    assert_contains(&stderr, "painter draws only");

    let times = dir.read_text("out/times.csv");
    assert_eq!(times.lines().count(), 10);
    let first_row = times.lines().nth(1).unwrap();
    assert_starts_with(first_row, r#""./=<b>.obj",zbuffer,processor,1,"#);
    assert_eq!(dir.read_text("out/fits.csv").lines().count(), 4);

    let page = dir.read_text("out/report.html");
    assert_eq!(page.matches("<svg").count(), 6);
    assert_contains(&page, "=&lt;b&gt;.obj");
    assert_contains(&page, "Left out: demo:cloud:9: painter draws only");
    for unwanted in ["<b>", "http", "NaN", "<script"] {
        assert_lacks(&page, unwanted);
    }
}

#[test]
fn a_study_on_a_farm_waits_for_workers_and_uses_those_that_it_has() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let on_farm = farm.flag();
    let study = format!("study demo:cubes --hse bsp --size 64x64 --frames 1 -o farm {on_farm}");

    let too_early = dir.start(CLI, &study, "early.log");
    dir.wait_for_log(
        "early.log",
        "waiting for the farm to have a display and a worker",
    );
    drop(too_early);

    farm.add_workers(3);
    farm.wait_for_workers(3);
    assert_contains(&dir.run(&study), "times one frame");
    assert_eq!(dir.read_text("farm/times.csv").lines().count(), 4);

    dir.assert_fails(&format!("study --workers 4 {on_farm}"), 2, "the farm has 3");
}
