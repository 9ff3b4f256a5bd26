//! Animations, and the cameras that a command can name.

use base64::Engine;
use serde_json::{Value, json};

use crate::support::*;

/// A glTF file: a triangle that slides from x = 0 to 4 in a second, and a camera that goes with it.
pub fn sliding_triangle() -> String {
    const FLOAT: u32 = 5126;

    let corners = [0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
    let key_times = [0.0, 1.0];
    let translations = [0.0, 0.0, 0.0, 4.0, 0.0, 0.0];
    let floats = [&corners[..], &key_times, &translations].concat();
    let bytes: Vec<u8> = floats.into_iter().flat_map(f32::to_le_bytes).collect();
    let data = base64::prelude::BASE64_STANDARD.encode(&bytes);

    let accessor = |first_float: u32, count: u32, shape: &str| {
        json!({
            "bufferView": 0,
            "byteOffset": 4 * first_float,
            "componentType": FLOAT,
            "count": count,
            "type": shape,
        })
    };
    let document = json!({
        "nodes": [
            {"mesh": 0, "children": [1]},
            {"camera": 0, "name": "Escort", "translation": [0, 0, 3]},
        ],
        "cameras": [{"perspective": {"yfov": 1, "znear": 0.1}}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "material": 0}]}],
        "materials": [{
            "alphaMode": "BLEND",
            "pbrMetallicRoughness": {"baseColorFactor": [1, 0.5, 0, 0.8]},
        }],
        "animations": [{
            "name": "Slide <b>",
            "samplers": [{"input": 1, "output": 2}],
            "channels": [{"sampler": 0, "target": {"node": 0, "path": "translation"}}],
        }],
        "accessors": [accessor(0, 3, "VEC3"), accessor(9, 2, "SCALAR"), accessor(11, 2, "VEC3")],
        "bufferViews": [{"buffer": 0, "byteLength": bytes.len()}],
        "buffers": [{"uri": format!("data:;base64,{data}")}],
    });
    document.to_string()
}

/// The x and y of each pixel that is not wholly transparent, row by row.
fn covered_pixels(dir: &TestDir, name: &str) -> Vec<(u32, u32)> {
    let picture = dir.read_image(name).into_rgba8();
    picture
        .enumerate_pixels()
        .filter(|(.., pixel)| pixel[3] > 0)
        .map(|(x, y, _)| (x, y))
        .collect()
}

const RENDER_TRIANGLE: &str = "render a.gltf --size 96x48 --background transparent";

/// A folder that has the sliding triangle as `a.gltf`.
fn dir_with_sliding_triangle() -> TestDir {
    let dir = TestDir::new();
    dir.write("a.gltf", sliding_triangle());
    dir
}

#[test]
fn an_animation_plays_once_and_stays_in_the_picture() {
    let dir = dir_with_sliding_triangle();
    assert_eq!(
        dir.run_json("info a.gltf")["animations"],
        json!([{"name": "Slide <b>", "seconds": 1.0}])
    );

    dir.run(&format!(
        "{RENDER_TRIANGLE} --animation 0 --fps 4 -o play/%d.png"
    ));

    assert_eq!(dir.list("play"), ["0.png", "1.png", "2.png", "3.png"]);
    let frames = [0, 1, 2, 3].map(|frame| covered_pixels(&dir, &format!("play/{frame}.png")));
    for (x, y) in frames.iter().flatten() {
        assert!((1..95).contains(x), "column {x} is on the border");
        assert!((1..47).contains(y), "row {y} is on the border");
    }

    let first_columns = frames.map(|pixels| {
        let (x, _) = pixels[0];
        x
    });
    assert!(first_columns.is_sorted_by(|earlier, later| earlier < later));
}

#[test]
fn an_animation_starts_at_the_given_time_and_loops() {
    let dir = dir_with_sliding_triangle();
    let render = format!("{RENDER_TRIANGLE} --eye 2,0,9 --target 2,0,0 --near 1 --far 20");

    dir.run(&format!(
        "{render} --time 0.25 --fps 2 --frames 3 -o %d.png"
    ));
    dir.run(&format!("{render} --time 0.75 -o still.png"));

    dir.assert_same_file("1.png", "still.png");
    dir.assert_same_file("2.png", "0.png");
    dir.assert_files_differ("0.png", "1.png");
}

#[test]
fn a_files_camera_moves_with_its_animation() {
    let dir = dir_with_sliding_triangle();

    dir.run(&format!(
        "{RENDER_TRIANGLE} --camera escort --animation 0 --fps 2 -o %d.png"
    ));

    let first_frame = covered_pixels(&dir, "0.png");
    assert_eq!(first_frame, covered_pixels(&dir, "1.png"));
    assert!(first_frame.contains(&(48, 23)));
}

#[test]
fn an_animation_or_a_camera_that_the_scene_lacks_is_refused() {
    let dir = dir_with_sliding_triangle();

    let unknown_name = format!("{RENDER_TRIANGLE} --animation walk -o a.png");
    dir.assert_fails(&unknown_name, 2, "it has 0 \"Slide <b>\"");
    dir.assert_fails("render demo:cubes --time 1 -o a.png", 2, "no animations");
    dir.assert_fails("render demo:cubes --camera 0 -o a.png", 2, "no cameras");
}

#[test]
fn every_layout_draws_every_primitive_alike() {
    // Lines, a blended triangle, spheres and points.
    let dir = dir_with_sliding_triangle();
    dir.write("a.obj", "v 0 0 0\nv 3 2 1\nv 4 -1 0\nl 1 2 3 1\n");
    dir.write("a.xyz", "2\n\nO 1 0 -2\nH 2 0 -2\n");
    let render = |flags: &str, folder: &str| {
        dir.run(&format!(
            "render a.obj a.gltf a.xyz demo:cloud:3000 --size 160x60 --stereo \
             --animation 0 --fps 2 --eye 2,1,14 --target 1,0,0 {flags} \
             -o {folder}/%d.png --depth {folder}/%d.exr --normals {folder}/n%d.npy \
             --faces {folder}/f%d.npy --instances {folder}/i%d.npy"
        ));
    };
    render("", "embedded");

    let farm = Farm::start(&dir, 3);
    for layout in ["chain", "pipeline", "tree", "shards", "frames"] {
        render(&format!("{} --layout {layout}", farm.flag()), layout);
        dir.assert_same_folder("embedded", layout);
    }
}

/// Adds a calibrated camera's focal lengths and principal point to its pose.
fn with_intrinsics(mut pose: Value) -> Value {
    pose["fx"] = json!(40);
    pose["fy"] = json!(80);
    pose["cx"] = json!(7);
    pose["cy"] = json!(25);
    pose
}

#[test]
fn a_calibrated_pose_may_be_written_in_any_of_its_forms() {
    let dir = TestDir::new();
    dir.write("a.xyz", "0.5 0.25 0\n");
    // The camera stands at z = 2, and is turned half way round X to face the origin.
    let poses = [
        json!({"R": [[1, 0, 0], [0, -1, 0], [0, 0, -1]], "t": [0, 0, 2]}),
        json!({"rvec": [[std::f64::consts::PI], [0], [0]], "tvec": [[0, 0, 2]]}),
        json!({"world_to_camera": [[1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, 2]]}),
        json!({"pose": [[1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, 2], [0, 0, 0, 1]]}),
        json!({"eye": [0, 0, 2], "target": [0, 0, 0], "up": [0, 1, 0]}),
    ];
    let cameras = poses.map(with_intrinsics);
    dir.write("c.json", json!(cameras).to_string());
    let render = "render a.xyz --aa 1 --point-size 1 --background transparent --cameras c.json \
                  -o %d.png";

    dir.run(&format!("{render} --size 40x30"));
    for (frame, camera) in cameras.iter().enumerate() {
        let covered = covered_pixels(&dir, &format!("{frame}.png"));
        assert_eq!(covered, [(17, 15)], "{camera}");
    }

    // The two eyes agree at the point, which is the middle of the scene.
    dir.run(&format!("{render} --size 64x30 --eye-distance 0.5"));
    assert_eq!(covered_pixels(&dir, "0.png"), [(17, 15), (49, 15)]);

    let bad_cameras = [
        (
            json!({"fx": 1, "eye": [0, 0, 2], "target": [0, 0, 0]}),
            "all of fx, fy, cx and cy",
        ),
        (
            json!({"R": [[2, 0, 0], [0, 1, 0], [0, 0, 1]], "t": [0, 0, 0]}),
            "scales, shears or mirrors",
        ),
        (json!({"R": [0, 0, 0]}), "R and t"),
    ];
    for (camera, message) in bad_cameras {
        dir.write("c.json", json!([camera]).to_string());
        dir.assert_fails(&format!("{render} --size 40x30"), 2, message);
    }
}

#[test]
fn frames_turn_a_list_of_cameras_into_a_path() {
    let dir = TestDir::new();
    let cameras = json!([
        {"eye": [9, 0, 0], "target": [0, 0, 0]},
        {"eye": [0, 3, 9], "target": [0, 0, 0]},
    ]);
    dir.write("c.json", cameras.to_string());

    dir.run("render demo:cubes --size 40x30 --ortho --cameras c.json -o keys/%d.png");
    dir.run("render demo:cubes --size 40x30 --ortho --cameras c.json --frames 5 -o path/%d.png");

    dir.assert_same_file("path/0.png", "keys/0.png");
    dir.assert_same_file("path/4.png", "keys/1.png");
    dir.assert_files_differ("path/2.png", "path/1.png");
}
