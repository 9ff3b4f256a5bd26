//! The five layouts, between real processes.

use crate::proxy::Proxy;
use crate::sequence::Sequence;
use crate::support::*;

const LAYOUTS: [&str; 5] = ["chain", "pipeline", "tree", "shards", "frames"];

/// A grid of coloured squares, which crosses the other models.
fn write_terrain(dir: &TestDir, name: &str, side: usize, height: f64) {
    let (points, faces) = ((side + 1).pow(2), side * side);
    let mut ply = format!(
        "ply\nformat ascii 1.0\nelement vertex {points}\nproperty float x\nproperty float y\nproperty float z\n\
         property uchar red\nproperty uchar green\nproperty uchar blue\nelement face {faces}\n\
         property list uchar int vertex_indices\nend_header\n"
    );
    for (i, j) in (0..points).map(|at| (at % (side + 1), at / (side + 1))) {
        let [x, z] = [i, j].map(|at| 12.0 * at as f64 / side as f64 - 6.0);
        ply += &format!(
            "{x} {} {z} {} {} 99\n",
            height + (x * z * height).sin(),
            i % 256,
            j % 256
        );
    }
    for at in (0..faces).map(|face| face + face / side) {
        ply += &format!("4 {at} {} {} {}\n", at + 1, at + side + 2, at + side + 1);
    }
    dir.write(name, ply);
}

#[test]
fn every_layout_gives_the_embedded_picture_on_any_number_of_workers() {
    let dir = TestDir::new();
    write_terrain(&dir, "ground.ply", 20, 0.5);
    let cameras = r#"[{"eye": [9, 7, 12], "target": [0, 1, 0]}, {"eye": [0.2, 1.6, 1], "target": [3, 1, -9], "fov": 99, "near": 0.4, "far": 5}]"#;
    dir.write("cameras.json", cameras);
    let render = |way: &str, folder: &str| {
        let job = "demo:teapots:4 ground.ply demo:cubes --size 333x290 --cameras cameras.json";
        dir.run(&format!(
            "render {job} -o {folder}/%d.png --depth {folder}/%d.npy {way}"
        ));
    };
    render("", "embedded");
    let mut farm = Farm::start(&dir, 0);
    for workers in [1, 2, 5, 11] {
        while farm.workers.len() < workers {
            farm.add_worker(&format!("--threads {}", 1 + farm.workers.len() % 2));
        }
        farm.wait_for(workers);
        for layout in LAYOUTS {
            let folder = format!("{layout}{workers}");
            render(
                &format!("--farm {} --layout {layout}", farm.address),
                &folder,
            );
            dir.assert_alike("embedded", &folder);
        }
    }
    for layout in LAYOUTS {
        render(&format!("--layout {layout}"), layout);
        dir.assert_alike("embedded", layout);
    }
}

#[test]
fn a_scan_converter_draws_more_polygons_than_it_can_gather() {
    let dir = TestDir::new();
    let job = "render demo:tetra:10 --size 1500x256 --fov 30";
    dir.run(&format!("{job} -o chain/a.png"));
    let report = dir.json(&format!(
        "{} --workers 2 --layout pipeline -o pipeline/a.png",
        job.replace("render", "bench")
    ));
    assert!(
        report["links"][0]["bytes"].as_u64().unwrap() > 33 << 20,
        "{report}"
    );
    dir.assert_alike("chain", "pipeline");
}

fn outlives_its_workers(layout: &str) {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 5);
    let sequence = Sequence::of(
        &dir,
        &format!("--farm {} --layout {layout}", farm.address),
        400,
    );
    sequence.goes_on();
    let status = dir.run(&format!("status --farm {}", farm.address));
    assert!(
        status.contains(&format!("layout: {layout}")) && status.contains("→ display"),
        "{status}"
    );
    farm.workers.remove(1);
    sequence.goes_on();
    farm.workers[2].signal(Signal::STOP);
    sequence.goes_on();
    farm.workers[2].signal(Signal::CONT);
    farm.workers[0].signal(Signal::TERM);
    assert_eq!(farm.workers[0].exit_code(), Some(0));
    farm.restart_display();
    sequence.goes_on();
    farm.workers.clear();
    (0..2).for_each(|_| farm.add_worker(""));
    sequence.finish();
}

#[test]
fn a_pipeline_outlives_its_workers() {
    outlives_its_workers("pipeline");
}

#[test]
fn a_tree_outlives_its_workers() {
    outlives_its_workers("tree");
}

#[test]
fn shards_outlive_their_workers() {
    outlives_its_workers("shards");
}

#[test]
fn whole_frames_outlive_their_workers() {
    outlives_its_workers("frames");
}

#[test]
fn a_pipeline_does_without_a_worker_that_others_cannot_reach() {
    let (dir, own) = (TestDir::new(), free_address());
    let (mut farm, proxy) = (Farm::start(&dir, 0), Proxy::to(&own));
    for (count, flags) in (1..).zip([
        &format!("--listen {own} --advertise {}", proxy.address),
        "",
        "",
    ]) {
        farm.add_worker(flags);
        farm.wait_for(count);
    }
    let sequence = Sequence::start(&dir, &format!("--farm {} --layout pipeline", farm.address));
    sequence.goes_on();
    proxy.fall_silent();
    sequence.finish();
    dir.wait_for_log(
        "master.log",
        &format!("cannot listen to worker 1 at http://{}", proxy.address),
    );
}

#[test]
fn a_scene_that_fits_no_worker_is_shared_out_and_waits_for_enough_of_them() {
    let dir = TestDir::new();
    (1..=6)
        .for_each(|part| write_terrain(&dir, &format!("{part}.ply"), 150, f64::from(part) / 9.0));
    let job = "render 1.ply 2.ply 3.ply 4.ply 5.ply 6.ply --size 99x77 --turntable --frames 3";
    dir.run(&format!("{job} -o whole/%d.png"));
    let mut farm = Farm::with(&dir, 1, "SCANWEAVE_MEMORY=3");
    let mut client = dir.start(
        CLI,
        &format!("{job} --farm {} -o shared/%d.png", farm.address),
        "client.log",
    );
    dir.wait_for_log("client.log", "waiting for workers: the scene takes");
    // The client has only the manifest by now, and must read its inputs again.
    farm.master.0.kill().unwrap();
    farm.master.exit_code();
    std::fs::remove_dir_all(dir.path("master/chunks-v1")).unwrap();
    farm.restart_master();
    (0..3).for_each(|_| farm.add_worker(""));
    assert_eq!(client.exit_code(), Some(0), "{}", dir.log("client.log"));
    dir.assert_alike("whole", "shared");
    let said = dir.run(&format!("{job} --farm {} -o shared/%d.png", farm.address));
    assert!(
        said.starts_with("layout: shards, because the scene takes"),
        "{said}"
    );
}

#[test]
fn auto_says_what_it_chose_and_the_display_shows_the_last_whole_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let render = |flags| {
        dir.run(&format!(
            "render demo:cubes --size 64x48 --turntable --farm {} {flags}",
            farm.address
        ))
    };
    assert!(
        render("--frames 7 -o %d.png")
            .starts_with("layout: chain, because the job has too few frames")
    );
    assert!(render("--frames 8 -o %d.jpg").starts_with("layout: frames, because 8 frames"));
    dir.run("render demo:cubes --size 64x48 --turntable --frames 8 -o %d.png");
    eventually("the last frame shows", || {
        let shown = get(&farm.http(), "/latest.png");
        (shown == (200, dir.read("7.png"))).then_some(())
    });
    dir.refuse(
        "render demo:cubes --layout tree --band 4 -o a.png",
        2,
        "takes no --band",
    );
}

#[test]
fn bench_tells_of_every_station_and_link_and_names_the_bottleneck() {
    let report = TestDir::new()
        .json("bench demo:teapots:8 --size 400x300 --frames 4 --workers 5 --layout pipeline");
    let (workers, links) = (
        report["workers"].as_array().unwrap(),
        report["links"].as_array().unwrap(),
    );
    let tasks: Vec<_> = workers
        .iter()
        .map(|worker| worker["stations"][0]["task"].as_str().unwrap())
        .collect();
    assert_eq!(tasks, ["transform", "clip 1-3", "clip 4-6", "cook", "scan"]);
    assert!(
        workers[3]["stages"]["cook"].as_f64() > Some(0.0) && workers[3]["stages"]["shade"] == 0.0
    );
    assert!(
        links.len() == 5 && links.iter().all(|link| link["bytes"].as_u64() > Some(1000)),
        "{report}"
    );
    let worst = workers
        .iter()
        .map(|worker| worker["ms"].as_f64().unwrap() / worker["threads"].as_f64().unwrap());
    assert!(worst.fold(0.0, f64::max) <= report["bottleneck"]["ms"].as_f64().unwrap() + 1e-9);
}
