use serde_json::json;

use crate::support::*;

const SQUARE: &str = "v -1 -1 0 1 0 0\nv 1 -1 0 1 0 0\nv 1 1 0 1 0 0\nv -1 1 0 1 0 0\nf 1 2 3 4\n";

#[test]
fn a_model_is_drawn_where_the_camera_says() {
    let dir = TestDir::new();
    dir.write("square.obj", SQUARE);
    let camera = "--eye -1,0,2 --target -1,0,0 --fov 90";
    dir.run(&format!("render square.obj {camera} --size 9x8 --shading unlit --background #0000ff -o a/b/c.png --depth d.npy"));
    let picture = image::open(dir.path("a/b/c.png")).unwrap().into_rgb8();
    assert_eq!(
        [3, 4, 5].map(|x| picture.get_pixel(x, 4).0),
        [[0, 0, 255], [188, 0, 188], [255, 0, 0]]
    );
    assert_eq!(
        dir.read("d.npy")[128 + (4 * 9 + 3) * 4..][..8],
        *[0f32, 2.0].map(f32::to_le_bytes).as_flattened()
    );
}

#[test]
fn sequences_are_numbered_from_zero() {
    let dir = TestDir::new();
    dir.run("render demo:cubes --size 40x30 --turntable --frames 3 -o turn/%03d.jpg --depth turn/%d.npy");
    assert_eq!(
        dir.list("turn"),
        ["0.npy", "000.jpg", "001.jpg", "002.jpg", "1.npy", "2.npy"]
    );
    assert_eq!(image::open(dir.path("turn/002.jpg")).unwrap().width(), 40);

    let cameras = json!([{"eye": [0, 0, 9], "target": [0, 0, 0]}, {"eye": [9, 1, 0], "target": [0, 0, 0], "fov": 20}]);
    dir.run("render demo:cubes --size 40x30 --eye 9,1,0 --target 0,0,0 --fov 20 -o still.png");
    let by_hand = format!(
        "// \"two\n{}",
        cameras.to_string().replace('}', ",} // a camera\n")
    );
    for file in [
        format!("\u{feff}{cameras}"),
        by_hand,
        json!({"version": 1, "cameras": cameras}).to_string(),
    ] {
        dir.write("cameras.json", file);
        dir.run("render demo:cubes --size 40x30 --cameras cameras.json -o %d.png");
        assert!(
            dir.read("1.png") == dir.read("still.png") && dir.read("0.png") != dir.read("1.png")
        );
    }
}

#[test]
fn info_counts_triangles_and_gives_bounds() {
    let dir = TestDir::new();
    dir.write("square.obj", SQUARE);
    let info = dir.json("info square.obj");
    assert_eq!(
        ["triangles", "lines", "points", "spheres"].map(|key| &info[key]),
        [2, 0, 0, 0]
    );
    assert_eq!(info["bounds"], json!([[-1.0, -1.0, 0.0], [1.0, 1.0, 0.0]]));
    assert!(dir.run("info demo:tetra:4").contains("triangles  256"));
}

#[test]
fn bench_reports_each_worker_and_writes_the_last_frame() {
    let (dir, job) = (
        TestDir::new(),
        "demo:teapots:4 --size 200x100 --turntable --frames 5",
    );
    let report = dir.json(&format!(
        "bench {job} --workers 3 SCANWEAVE_SIMD=scalar -o last.png"
    ));
    assert_eq!(
        (&report["frames"], &report["layout"], &report["simd"]),
        (&json!(5), &json!("chain"), &json!("scalar"))
    );
    let workers = report["workers"].as_array().unwrap();
    assert!(
        workers.len() == 3
            && workers
                .iter()
                .all(|worker| worker["stages"]["cull"].as_f64().unwrap() > 0.0)
    );
    assert!(
        workers
            .iter()
            .all(|worker| worker["ms"].as_f64() <= report["busiest_ms"].as_f64())
    );
    // Three of the five frames take the median or more.
    let [mean, median] =
        ["busiest_ms", "busiest_median_ms"].map(|key| report[key].as_f64().unwrap());
    assert!(median > 0.0 && 3.0 * median < 5.0 * mean);
    dir.run(&format!("render {job} -o %d.png"));
    assert!(dir.read("last.png") == dir.read("4.png"));
    assert!(dir.run(&format!("bench {job}")).starts_with("5 frames"));
}

#[test]
fn every_program_has_a_version_examples_and_completions() {
    let dir = TestDir::new();
    let said = |program, line: &str| {
        String::from_utf8(dir.command(program, line).output().unwrap().stdout).unwrap()
    };
    for program in [CLI, MASTER, WORKER, DISPLAY] {
        assert!(
            said(program, "--version").contains(env!("CARGO_PKG_VERSION"))
                && said(program, "--help").contains("Example")
        );
    }
    for command in
        "render view info bench study fly status jobs token health completions".split(' ')
    {
        assert!(
            dir.run(&format!("{command} --help"))
                .contains(&format!("scanweave {command} ")),
            "{command}"
        );
        assert!(
            dir.run(&format!("{command} --help")).contains("Example"),
            "{command}"
        );
    }
    assert!(
        dir.run("completions bash")
            .contains("zbuffer painter scanline")
    );
    let help = dir.run("render --help");
    let security = help
        .split_once("Security:")
        .unwrap()
        .1
        .split(":\n")
        .next()
        .unwrap();
    assert!(
        ["--band", "--priority", "--reconnect"]
            .iter()
            .all(|flag| !security.contains(flag)),
        "{security}"
    );
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = dir.run(&format!("completions {shell}"));
        assert!(
            script.contains("turntable") && !script.contains("own-farm"),
            "{shell}"
        );
        assert!(
            dir.run(&format!("completions {shell} scanweave-worker"))
                .contains("drain"),
            "{shell}"
        );
    }
}
