//! The hidden-surface algorithms between real processes, and the study.

use scanweave_scene::Hse;

use crate::support::*;

#[test]
fn every_algorithm_gives_its_embedded_picture_on_any_number_of_workers() {
    let dir = TestDir::new();
    let render = |hse: &Hse, way: &str, folder: &str| {
        let job = "demo:cubes demo:teapots:2 --size 203x150 --turntable --frames 3";
        dir.run(&format!(
            "render {job} --hse {0} -o {folder}/{0}-%d.png --depth {folder}/{0}-%d.npy {way}",
            hse.name()
        ));
    };
    Hse::ALL.iter().for_each(|hse| render(hse, "", "embedded"));
    assert!(dir.read("embedded/painter-0.png") != dir.read("embedded/zbuffer-0.png"));
    let farm = Farm::start(&dir, 5);
    for (folder, way) in [
        ("five", ""),
        ("two", "--max-workers 2"),
        ("banded", "--band 99"),
        ("whole", "--layout frames"),
    ] {
        Hse::ALL
            .iter()
            .for_each(|hse| render(hse, &format!("--farm {} {way}", farm.address), folder));
        dir.assert_alike("embedded", folder);
    }
    let report = dir.json(&format!(
        "bench demo:cubes --size 64x64 --hse painter --max-workers 3 --farm {}",
        farm.address
    ));
    let tasks = |worker: &serde_json::Value| {
        worker["stations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["task"].to_string())
            .collect::<String>()
    };
    assert_eq!(
        report["workers"]
            .as_array()
            .unwrap()
            .iter()
            .map(tasks)
            .collect::<Vec<_>>(),
        [r#""sort""paint""#; 3]
    );
    assert_eq!(report["hse"], "painter");
}

#[test]
fn sorted_runs_and_claimed_areas_survive_a_workers_death() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 4);
    for hse in ["painter", "subdivision"] {
        let job =
            format!("render demo:cubes --size 160x120 --aa 1 --turntable --frames 120 --hse {hse}");
        dir.run(&format!("{job} -o {hse}-alone/%03d.png"));
        let mut client = dir.start(
            CLI,
            &format!("{job} -o {hse}/%03d.png --farm {}", farm.address),
            "client",
        );
        eventually("a frame", || {
            dir.path(&format!("{hse}/003.png")).exists().then_some(())
        });
        drop(farm.workers.remove(1));
        assert_eq!(client.exit_code(), Some(0), "{}", dir.log("client"));
        dir.assert_alike(&format!("{hse}-alone"), hse);
    }
}

#[test]
fn what_an_algorithm_cannot_do_is_refused_before_anything_is_drawn() {
    let dir = TestDir::new();
    dir.refuse(
        "render demo:molecule:9 --hse bsp -o a.png",
        2,
        "bsp draws only opaque polygons, and the scene has spheres",
    );
    dir.refuse(
        "render demo:cubes --hse painter --layout tree -o a.png",
        2,
        "the tree layout is built on the Z-buffer",
    );
    dir.refuse(
        "render demo:cubes --hse warnock -o a.png",
        2,
        "the hidden-surface algorithms are zbuffer, painter",
    );
    dir.refuse(
        "study demo:cloud:9 --hse scanline",
        2,
        "none of the algorithms",
    );
    assert!(dir.list(".").is_empty());
}

#[test]
fn statistics_follow_the_view() {
    let dir = TestDir::new();
    let stats = &dir.json("info demo:tetra:4 --stats")["stats"];
    assert_eq!(
        [
            "faces",
            "forward_faces",
            "faces_per_cluster",
            "forward_edges"
        ]
        .map(|name| stats[name].as_u64().unwrap()),
        [256, 156, 312, 624]
    );
    assert_eq!(stats["edge_crossings"], 0);
    assert!((stats["contour_edges"].as_f64().unwrap() - 49.96).abs() < 0.01);
    assert_eq!(
        dir.json("info demo:tetra:4 --stats --eye 0,0,5 --target 0,0,9")["stats"]["face_height"],
        0
    );
    for faces in [200.0, 500.0, 1000.0, 2000.0, 2500.0] {
        let stats = &dir.json(&format!("info demo:row:{faces} --stats"))["stats"];
        let [forward, depth] =
            ["forward_faces", "depth_complexity"].map(|name| stats[name].as_f64().unwrap());
        assert!(
            (forward / faces - 1.0).abs() < 0.2 && (depth - 3.0).abs() < 0.3,
            "{stats}"
        );
    }
}

#[test]
fn a_study_writes_its_tables_and_a_page_that_stands_alone() {
    let dir = TestDir::new();
    dir.write("=<b>.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    let said = dir.attempt("study =<b>.obj demo:cloud:9 --hse zbuffer,painter --workers 3,2 --size 64x64 --frames 2 --clock processor -o out");
    let [out, warnings] = [&said.stdout, &said.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(
        said.status.success()
            && out.contains("processor time")
            && warnings.contains("painter draws only"),
        "{said:?}"
    );
    let [times, fits, page] = ["times.csv", "fits.csv", "report.html"]
        .map(|name| String::from_utf8(dir.read(&format!("out/{name}"))).unwrap());
    assert_eq!(
        [
            times.lines().count(),
            fits.lines().count(),
            page.matches("<svg").count()
        ],
        [10, 4, 6]
    );
    assert!(
        times
            .lines()
            .nth(1)
            .unwrap()
            .starts_with(r#""./=<b>.obj",zbuffer,processor,1,"#),
        "{times}"
    );
    assert!(
        page.contains("=&lt;b&gt;.obj")
            && page.contains("Left out: demo:cloud:9: painter draws only")
    );
    assert!(
        ["<b>", "http", "NaN", "<script"]
            .iter()
            .all(|word| !page.contains(word))
    );
    let mut farm = Farm::start(&dir, 0);
    let study = format!(
        "study demo:cubes --hse bsp --size 64x64 --frames 1 -o farm --farm {}",
        farm.address
    );
    let early = dir.start(CLI, &study, "early");
    dir.wait_for_log(
        "early",
        "waiting for the farm to have a display and a worker",
    );
    drop(early);
    (0..3).for_each(|_| farm.add_worker(""));
    farm.wait_for(3);
    assert!(dir.run(&study).contains("times one frame"));
    assert_eq!(
        String::from_utf8(dir.read("farm/times.csv"))
            .unwrap()
            .lines()
            .count(),
        4
    );
    dir.refuse(
        &format!("study --workers 4 --farm {}", farm.address),
        2,
        "the farm has 3",
    );
}
