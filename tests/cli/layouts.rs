//! The five layouts, between real processes.

use serde_json::json;

use crate::support::*;

const LAYOUTS: [&str; 5] = ["chain", "pipeline", "tree", "shards", "frames"];

/// A PLY file: a wavy grid of coloured squares, `side` by `side`, which crosses the other models.
fn terrain(side: usize, height: f64) -> String {
    let vertex_count = (side + 1).pow(2);
    let face_count = side * side;
    let mut ply = format!(
        "ply\nformat ascii 1.0\n\
         element vertex {vertex_count}\n\
         property float x\nproperty float y\nproperty float z\n\
         property uchar red\nproperty uchar green\nproperty uchar blue\n\
         element face {face_count}\n\
         property list uchar int vertex_indices\n\
         end_header\n"
    );

    let coordinate = |step: usize| 12.0 * step as f64 / side as f64 - 6.0;
    for row in 0..=side {
        for column in 0..=side {
            let (x, z) = (coordinate(column), coordinate(row));
            let y = height + (x * z * height).sin();
            ply += &format!("{x} {y} {z} {} {} 99\n", column % 256, row % 256);
        }
    }

    for row in 0..side {
        for column in 0..side {
            let near = row * (side + 1) + column;
            let far = near + side + 1;
            ply += &format!("4 {near} {} {} {far}\n", near + 1, far + 1);
        }
    }
    ply
}

#[test]
fn every_layout_gives_the_embedded_picture_on_any_number_of_workers() {
    let dir = TestDir::new();
    dir.write("ground.ply", terrain(20, 0.5));
    // The second camera stands among the models, so that they are clipped.
    let cameras = json!([
        {"eye": [9, 7, 12], "target": [0, 1, 0]},
        {"eye": [0.2, 1.6, 1], "target": [3, 1, -9], "fov": 99, "near": 0.4, "far": 5},
    ]);
    dir.write("cameras.json", cameras.to_string());
    let render = |flags: &str, folder: &str| {
        dir.run(&format!(
            "render demo:teapots:4 ground.ply demo:cubes --size 333x290 --cameras cameras.json \
             -o {folder}/%d.png --depth {folder}/%d.npy {flags}"
        ));
    };
    render("", "embedded");

    let mut farm = Farm::start(&dir, 0);
    for worker_count in [1, 2, 5, 11] {
        while farm.workers.len() < worker_count {
            let threads = 1 + farm.workers.len() % 2;
            farm.add_worker_with(&format!("--threads {threads}"));
        }
        farm.wait_for_workers(worker_count);

        for layout in LAYOUTS {
            let folder = format!("{layout}{worker_count}");
            render(&format!("{} --layout {layout}", farm.flag()), &folder);
            dir.assert_same_folder("embedded", &folder);
        }
    }

    // The layouts also run with no farm.
    for layout in LAYOUTS {
        render(&format!("--layout {layout}"), layout);
        dir.assert_same_folder("embedded", layout);
    }
}

#[test]
fn a_scan_converter_draws_more_polygons_than_it_can_gather() {
    let dir = TestDir::new();
    let job = "demo:tetra:10 --size 1500x256 --fov 30";
    dir.run(&format!("render {job} -o chain/a.png"));

    let report = dir.run_json(&format!(
        "bench {job} --workers 2 --layout pipeline -o pipeline/a.png"
    ));

    let polygon_bytes = report["links"][0]["bytes"].as_u64().unwrap();
    assert!(polygon_bytes > 33 << 20, "{report}");
    dir.assert_same_folder("chain", "pipeline");
}

/// Runs a job in `layout` while its workers die, freeze and drain, and its display restarts.
fn assert_layout_outlives_its_workers(layout: &str) {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 5);
    let on_farm = farm.flag();
    let job = LongJob::with_frames(&dir, &format!("{on_farm} --layout {layout}"), 400);
    job.wait_for_progress();

    let status = dir.run(&format!("status {on_farm}"));
    assert_contains(&status, &format!("layout: {layout}"));
    assert_contains(&status, "→ display");

    farm.kill_worker(1);
    job.wait_for_progress();

    farm.workers[2].signal(Signal::STOP);
    job.wait_for_progress();
    farm.workers[2].signal(Signal::CONT);

    farm.workers[0].signal(Signal::TERM);
    assert_eq!(farm.workers[0].wait_for_exit(), Some(0));
    farm.restart_display();
    job.wait_for_progress();

    farm.kill_all_workers();
    farm.add_workers(2);
    job.assert_finishes_correctly();
}

#[test]
fn a_pipeline_outlives_its_workers() {
    assert_layout_outlives_its_workers("pipeline");
}

#[test]
fn a_tree_outlives_its_workers() {
    assert_layout_outlives_its_workers("tree");
}

#[test]
fn shards_outlive_their_workers() {
    assert_layout_outlives_its_workers("shards");
}

#[test]
fn whole_frames_outlive_their_workers() {
    assert_layout_outlives_its_workers("frames");
}

#[test]
fn a_pipeline_does_without_a_worker_that_others_cannot_reach() {
    let dir = TestDir::new();
    let first_worker = free_address();
    let mut farm = Farm::start(&dir, 0);

    // The other two workers reach the first through the proxy.
    let proxy = Proxy::to(&first_worker);
    let advertised = &proxy.address;
    farm.add_worker_with(&format!("--listen {first_worker} --advertise {advertised}"));
    farm.wait_for_workers(1);
    for worker_count in [2, 3] {
        farm.add_workers(1);
        farm.wait_for_workers(worker_count);
    }

    let job = LongJob::start(&dir, &format!("{} --layout pipeline", farm.flag()));
    job.wait_for_progress();
    proxy.fall_silent();

    job.assert_finishes_correctly();
    let message = format!("cannot listen to worker 1 at http://{advertised}");
    dir.wait_for_log("master.log", &message);
}

#[test]
fn a_scene_that_fits_no_worker_is_shared_out_and_waits_for_enough_of_them() {
    let dir = TestDir::new();
    for part in 1..=6 {
        dir.write(&format!("{part}.ply"), terrain(150, f64::from(part) / 9.0));
    }
    let job = "render 1.ply 2.ply 3.ply 4.ply 5.ply 6.ply --size 99x77 --turntable --frames 3";
    dir.run(&format!("{job} -o whole/%d.png"));

    let mut farm = Farm::with_settings(&dir, 1, "SCANWEAVE_MEMORY=3");
    let render_on_farm = format!("{job} {} -o shared/%d.png", farm.flag());
    let mut client = dir.start(CLI, &render_on_farm, "client.log");
    dir.wait_for_log("client.log", "waiting for workers: the scene takes");

    // The client has only the manifest by now, and must read its inputs again.
    farm.master.kill();
    std::fs::remove_dir_all(dir.path("master/chunks-v1")).unwrap();
    farm.restart_master();
    farm.add_workers(3);

    let code = client.wait_for_exit();
    assert_eq!(code, Some(0), "{}", dir.read_log("client.log"));
    dir.assert_same_folder("whole", "shared");

    let stdout = dir.run(&render_on_farm);
    assert_starts_with(&stdout, "layout: shards, because the scene takes");
}

#[test]
fn auto_says_what_it_chose_and_the_display_shows_the_last_whole_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let on_farm = farm.flag();
    let job = "render demo:cubes --size 128x96 --turntable";

    let stdout = dir.run(&format!("{job} {on_farm} --frames 2 -o %d.png"));
    assert_starts_with(&stdout, "layout: chain, because one worker is enough");

    let stdout = dir.run(&format!("{job} {on_farm} --frames 7 -o %d.png"));
    assert_starts_with(&stdout, "layout: chain, because the job has too few frames");

    let stdout = dir.run(&format!("{job} {on_farm} --frames 8 -o %d.jpg"));
    assert_starts_with(&stdout, "layout: frames, because 8 frames");

    dir.run(&format!("{job} --frames 8 -o %d.png"));
    wait_until("the last frame shows", || {
        let latest = get(&farm.http_address, "/latest.png");
        latest.status == 200 && latest.body == dir.read("7.png")
    });

    let tree_in_stripes = "render demo:cubes --layout tree --band 4 -o a.png";
    dir.assert_fails(tree_in_stripes, 2, "takes no --band");
}

#[test]
fn bench_tells_of_every_station_and_link_and_names_the_bottleneck() {
    let dir = TestDir::new();

    let report = dir
        .run_json("bench demo:teapots:8 --size 400x300 --frames 4 --workers 5 --layout pipeline");

    let workers = items(&report["workers"]);
    let tasks: Vec<_> = workers
        .iter()
        .map(|worker| &worker["stations"][0]["task"])
        .collect();
    assert_eq!(tasks, ["transform", "clip 1-3", "clip 4-6", "cook", "scan"]);

    let cooker_stages = &workers[3]["stages"];
    assert!(number(&cooker_stages["cook"]) > 0.0);
    assert_eq!(cooker_stages["shade"], 0.0);

    let links = items(&report["links"]);
    assert_eq!(links.len(), 5, "{report}");
    for link in links {
        assert!(link["bytes"].as_u64().unwrap() > 1000, "{report}");
    }

    let bottleneck_ms = number(&report["bottleneck"]["ms"]);
    for worker in workers {
        let ms_per_thread = number(&worker["ms"]) / number(&worker["threads"]);
        assert!(ms_per_thread <= bottleneck_ms + 1e-9, "{report}");
    }
}
