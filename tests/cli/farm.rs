//! A farm on which nothing goes wrong.

use std::net::TcpStream;

use crate::support::*;

const JOB: &str = "demo:teapots:6 demo:cubes --size 321x203";

/// Renders six frames, and returns each one's picture and depths.
fn render_frames(dir: &TestDir, flags: &str) -> Vec<[Vec<u8>; 2]> {
    dir.run(&format!(
        "render {JOB} --turntable --frames 6 -o %d.png --depth %d.npy {flags}"
    ));

    let files_of = |frame| ["png", "npy"].map(|ending| dir.read(&format!("{frame}.{ending}")));
    (0..6).map(files_of).collect()
}

#[test]
fn every_way_of_running_gives_the_embedded_picture() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 3);
    let embedded = render_frames(&dir, "");
    assert!(embedded[0] != embedded[1]);

    for flags in [
        "--threads 1 SCANWEAVE_SIMD=scalar",
        "--workers 1",
        "--workers 4 --band 1",
        "--workers 3 --band 999",
        &farm.flag(),
    ] {
        assert!(render_frames(&dir, flags) == embedded, "{flags}");
    }
}

#[test]
fn a_scene_travels_once_and_down_the_chain() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 3);
    let on_farm = farm.flag();
    let chunks_uploaded = |more_inputs: &str| {
        let report = dir.run_json(&format!("bench {JOB} {on_farm} {more_inputs}"));
        report["uploaded_chunks"].as_u64().unwrap()
    };

    assert_eq!(chunks_uploaded(""), 3);
    assert_eq!(chunks_uploaded(""), 0);

    // Each worker fetched the manifest and then the rest, and only the first asked the master.
    let logs: String = (0..3)
        .map(|worker| dir.read_log(&format!("worker{worker}.log")))
        .collect();
    let fetches_from_master = logs
        .lines()
        .filter(|line| line.contains("fetching") && line.ends_with(&farm.address));
    assert_eq!(logs.matches("fetching").count(), 6);
    assert_eq!(fetches_from_master.count(), 2);

    assert_eq!(chunks_uploaded("demo:tetra"), 2);

    farm.restart_master();
    farm.wait_until_up();
    assert_eq!(chunks_uploaded(""), 0);
}

/// Checks that the display serves the file `name` as its latest frame.
#[track_caller]
fn assert_latest_frame_is(dir: &TestDir, farm: &Farm, name: &str) {
    let latest = get(&farm.http_address, "/latest.png");
    assert_eq!(latest.status, 200);
    assert!(latest.body == dir.read(name));
}

#[test]
fn the_display_serves_its_latest_frame_even_after_a_restart() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    assert_eq!(get(&farm.http_address, "/").status, 200);
    assert_eq!(get(&farm.http_address, "/latest.png").status, 404);

    dir.run(&format!("render {JOB} {} -o a.png", farm.flag()));
    assert_latest_frame_is(&dir, &farm, "a.png");

    dir.wait_for_file("display/latest.png");
    farm.restart_display();
    wait_until("the display is back", || {
        TcpStream::connect(&farm.http_address).is_ok()
    });
    assert_latest_frame_is(&dir, &farm, "a.png");
}
