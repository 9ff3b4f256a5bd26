//! The everyday commands, without a standing farm: `render`, `info`, `bench` and the help.

use serde_json::json;

use crate::support::*;

/// An OBJ file: a red square from −1 to 1 in x and y.
const SQUARE: &str = "v -1 -1 0 1 0 0\nv 1 -1 0 1 0 0\nv 1 1 0 1 0 0\nv -1 1 0 1 0 0\nf 1 2 3 4\n";

#[test]
fn a_model_is_drawn_where_the_camera_says() {
    let dir = TestDir::new();
    dir.write("square.obj", SQUARE);

    // The square's left edge runs down the middle of column 4.
    dir.run(
        "render square.obj --eye -1,0,2 --target -1,0,0 --fov 90 --size 9x8 --shading unlit \
         --background #0000ff -o a/b/c.png --depth d.npy",
    );

    let picture = dir.read_image("a/b/c.png").into_rgb8();
    assert_eq!(picture.get_pixel(3, 4).0, [0, 0, 255]);
    assert_eq!(picture.get_pixel(4, 4).0, [188, 0, 188]);
    assert_eq!(picture.get_pixel(5, 4).0, [255, 0, 0]);

    let depths = dir.read_npy_words("d.npy");
    let row = &depths[4 * 9..];
    assert_eq!(row[3], 0f32.to_le_bytes());
    assert_eq!(row[4], 2f32.to_le_bytes());
}

#[test]
fn sequences_are_numbered_from_zero() {
    let dir = TestDir::new();

    dir.run(
        "render demo:cubes --size 40x30 --turntable --frames 3 \
         -o turn/%03d.jpg --depth turn/%d.npy",
    );

    assert_eq!(
        dir.list("turn"),
        ["0.npy", "000.jpg", "001.jpg", "002.jpg", "1.npy", "2.npy"]
    );
    assert_eq!(dir.read_image("turn/002.jpg").width(), 40);
}

#[test]
fn a_camera_file_may_have_a_byte_order_mark_comments_or_a_version() {
    let dir = TestDir::new();
    dir.run("render demo:cubes --size 40x30 --eye 9,1,0 --target 0,0,0 --fov 20 -o still.png");

    let cameras = json!([
        {"eye": [0, 0, 9], "target": [0, 0, 0]},
        {"eye": [9, 1, 0], "target": [0, 0, 0], "fov": 20},
    ]);
    let with_byte_order_mark = format!("\u{feff}{cameras}");
    let with_trailing_commas = cameras.to_string().replace('}', ",} // a camera\n");
    let with_comments = format!("// \"two\n{with_trailing_commas}");
    let with_version = json!({"version": 1, "cameras": cameras}).to_string();

    for file in [with_byte_order_mark, with_comments, with_version] {
        dir.write("cameras.json", file);
        dir.run("render demo:cubes --size 40x30 --cameras cameras.json -o %d.png");
        dir.assert_same_file("1.png", "still.png");
        dir.assert_files_differ("0.png", "1.png");
    }
}

#[test]
fn info_counts_triangles_and_gives_bounds() {
    let dir = TestDir::new();
    dir.write("square.obj", SQUARE);

    let info = dir.run_json("info square.obj");

    assert_eq!(info["triangles"], 2);
    assert_eq!(info["lines"], 0);
    assert_eq!(info["points"], 0);
    assert_eq!(info["spheres"], 0);
    assert_eq!(info["bounds"], json!([[-1.0, -1.0, 0.0], [1.0, 1.0, 0.0]]));

    assert_contains(&dir.run("info demo:tetra:4"), "triangles  256");
}

#[test]
fn bench_reports_each_worker_and_writes_the_last_frame() {
    let dir = TestDir::new();
    let job = "demo:teapots:4 --size 200x100 --turntable --frames 5";

    let report = dir.run_json(&format!(
        "bench {job} --workers 3 SCANWEAVE_SIMD=scalar -o last.png"
    ));

    assert_eq!(report["frames"], 5);
    assert_eq!(report["layout"], "chain");
    assert_eq!(report["simd"], "scalar");

    let busiest_mean = number(&report["busiest_ms"]);
    assert_eq!(items(&report["workers"]).len(), 3);
    for worker in items(&report["workers"]) {
        assert!(number(&worker["stages"]["cull"]) > 0.0, "{worker}");
        assert!(number(&worker["ms"]) <= busiest_mean, "{worker}");
    }

    // Three of the five frames take the median or more.
    let busiest_median = number(&report["busiest_median_ms"]);
    assert!(busiest_median > 0.0);
    assert!(3.0 * busiest_median < 5.0 * busiest_mean);

    dir.run(&format!("render {job} -o %d.png"));
    dir.assert_same_file("last.png", "4.png");

    assert_starts_with(&dir.run(&format!("bench {job}")), "5 frames");
}

#[test]
fn every_program_has_a_version_and_examples() {
    let dir = TestDir::new();
    let stdout_of = |program: &str, line: &str| {
        let output = dir.command(program, line).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };

    for program in [CLI, MASTER, WORKER, DISPLAY] {
        assert_contains(&stdout_of(program, "--version"), env!("CARGO_PKG_VERSION"));
        assert_contains(&stdout_of(program, "--help"), "Example");
    }

    let commands = "render view info bench study fly status jobs token health completions";
    for command in commands.split(' ') {
        let help = dir.run(&format!("{command} --help"));
        assert_contains(&help, &format!("scanweave {command} "));
        assert_contains(&help, "Example");
    }
}

#[test]
fn the_security_section_of_the_help_takes_in_no_other_flags() {
    let help = TestDir::new().run("render --help");

    let (_, from_heading) = help.split_once("Security:").unwrap();
    let section = from_heading.split(":\n").next().unwrap();
    for flag in ["--band", "--priority", "--reconnect"] {
        assert_lacks(section, flag);
    }
}

#[test]
fn every_shell_has_completions() {
    let dir = TestDir::new();
    assert_contains(&dir.run("completions bash"), "zbuffer painter scanline");

    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = dir.run(&format!("completions {shell}"));
        assert!(script.contains("turntable"), "{shell}");
        assert!(!script.contains("own-farm"), "{shell} has a hidden flag");

        let worker_script = dir.run(&format!("completions {shell} scanweave-worker"));
        assert!(worker_script.contains("drain"), "{shell}");
    }
}
