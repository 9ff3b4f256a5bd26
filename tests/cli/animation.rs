//! Animations, and the cameras that a command can name.

use base64::Engine;
use serde_json::json;

use crate::support::*;

/// A triangle that slides from x = 0 to 4 in a second, and a camera that goes with it.
pub fn sliding() -> String {
    let numbers = [
        0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0,
    ];
    let data =
        base64::prelude::BASE64_STANDARD.encode(numbers.map(f32::to_le_bytes).as_flattened());
    let accessor = |at: u32, count, shape| json!({"bufferView": 0, "byteOffset": 4 * at, "componentType": 5126, "count": count, "type": shape});
    let channels = [json!({"sampler": 0, "target": {"node": 0, "path": "translation"}})];
    let document = json!({
        "nodes": [{"mesh": 0, "children": [1]}, {"camera": 0, "name": "Escort", "translation": [0, 0, 3]}],
        "cameras": [{"perspective": {"yfov": 1, "znear": 0.1}}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "material": 0}]}],
        "materials": [{"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorFactor": [1, 0.5, 0, 0.8]}}],
        "animations": [{"name": "Slide <b>", "samplers": [{"input": 1, "output": 2}], "channels": channels}],
        "accessors": [accessor(0, 3, "VEC3"), accessor(9, 2, "SCALAR"), accessor(11, 2, "VEC3")],
        "bufferViews": [{"buffer": 0, "byteLength": 68}],
        "buffers": [{"uri": format!("data:;base64,{data}")}],
    });
    document.to_string()
}

fn covered(dir: &TestDir, name: &str) -> Vec<(u32, u32)> {
    let picture = image::open(dir.path(name)).unwrap().into_rgba8();
    picture
        .enumerate_pixels()
        .filter(|(.., pixel)| pixel[3] > 0)
        .map(|(x, y, _)| (x, y))
        .collect()
}

#[test]
fn an_animation_plays_once_and_stays_in_the_picture() {
    let (dir, render) = (
        TestDir::new(),
        "render a.gltf --size 96x48 --background transparent",
    );
    dir.write("a.gltf", sliding());
    assert_eq!(
        dir.json("info a.gltf")["animations"],
        json!([{"name": "Slide <b>", "seconds": 1.0}])
    );
    dir.run(&format!("{render} --animation 0 --fps 4 -o play/%d.png"));
    assert_eq!(dir.list("play"), ["0.png", "1.png", "2.png", "3.png"]);
    let frames = [0, 1, 2, 3].map(|frame| covered(&dir, &format!("play/{frame}.png")));
    assert!(
        frames
            .iter()
            .flatten()
            .all(|(x, y)| (1..95).contains(x) && (1..47).contains(y))
    );
    assert!(frames.is_sorted_by(|a, b| a[0].0 < b[0].0));

    let fixed = format!("{render} --eye 2,0,9 --target 2,0,0 --near 1 --far 20");
    dir.run(&format!("{fixed} --time 0.25 --fps 2 --frames 3 -o %d.png"));
    dir.run(&format!("{fixed} --time 0.75 -o still.png"));
    assert!(
        dir.read("1.png") == dir.read("still.png")
            && dir.read("2.png") == dir.read("0.png")
            && dir.read("0.png") != dir.read("1.png")
    );

    dir.run(&format!(
        "{render} --camera escort --animation 0 --fps 2 -o %d.png"
    ));
    assert!(
        covered(&dir, "0.png") == covered(&dir, "1.png")
            && covered(&dir, "0.png").contains(&(48, 23))
    );
    dir.refuse(
        &format!("{render} --animation walk -o a.png"),
        2,
        "it has 0 \"Slide <b>\"",
    );
    dir.refuse("render demo:cubes --time 1 -o a.png", 2, "no animations");
    dir.refuse("render demo:cubes --camera 0 -o a.png", 2, "no cameras");
}

#[test]
fn every_layout_draws_every_primitive_alike() {
    let dir = TestDir::new();
    dir.write("a.gltf", sliding());
    dir.write("a.obj", "v 0 0 0\nv 3 2 1\nv 4 -1 0\nl 1 2 3 1\n");
    dir.write("a.xyz", "2\n\nO 1 0 -2\nH 2 0 -2\n");
    let render =
        "render a.obj a.gltf a.xyz demo:cloud:3000 --size 160x60 --stereo --animation 0 --fps 2";
    let outputs = |to: &str| {
        format!(
            "-o {to}/%d.png --depth {to}/%d.exr --normals {to}/n%d.npy --faces {to}/f%d.npy --instances {to}/i%d.npy"
        )
    };
    dir.run(&format!(
        "{render} --eye 2,1,14 --target 1,0,0 {}",
        outputs("alone")
    ));
    let farm = Farm::start(&dir, 3);
    for layout in ["chain", "pipeline", "tree", "shards", "frames"] {
        dir.run(&format!(
            "{render} --eye 2,1,14 --target 1,0,0 --farm {} --layout {layout} {}",
            farm.address,
            outputs(layout)
        ));
        dir.assert_alike("alone", layout);
    }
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
    let calibrated = poses.map(|mut pose| {
        [("fx", 40), ("fy", 80), ("cx", 7), ("cy", 25)]
            .into_iter()
            .for_each(|(key, value)| pose[key] = value.into());
        pose
    });
    let render = "render a.xyz --size 40x30 --aa 1 --point-size 1 --background transparent --cameras c.json -o %d.png";
    dir.write("c.json", json!(calibrated).to_string());
    dir.run(render);
    assert!((0..5).all(|frame| covered(&dir, &format!("{frame}.png")) == [(17, 15)]));
    // The two eyes agree at the point, which is the middle of the scene.
    dir.run(&render.replace("40x30", "64x30 --eye-distance 0.5"));
    assert_eq!(covered(&dir, "0.png"), [(17, 15), (49, 15)]);
    for (entry, said) in [
        (
            json!({"fx": 1, "eye": [0, 0, 2], "target": [0, 0, 0]}),
            "all of fx, fy, cx and cy",
        ),
        (
            json!({"R": [[2, 0, 0], [0, 1, 0], [0, 0, 1]], "t": [0, 0, 0]}),
            "scales, shears or mirrors",
        ),
        (json!({"R": [0, 0, 0]}), "R and t"),
    ] {
        dir.write("c.json", json!([entry]).to_string());
        dir.refuse(render, 2, said);
    }
}

#[test]
fn frames_turn_a_list_of_cameras_into_a_path() {
    let dir = TestDir::new();
    dir.write(
        "c.json",
        json!([[9, 0, 0], [0, 3, 9]].map(|eye| json!({"eye": eye, "target": [0, 0, 0]})))
            .to_string(),
    );
    dir.run("render demo:cubes --size 40x30 --ortho --cameras c.json -o keys/%d.png");
    dir.run("render demo:cubes --size 40x30 --ortho --cameras c.json --frames 5 -o path/%d.png");
    assert!(
        dir.read("path/0.png") == dir.read("keys/0.png")
            && dir.read("path/4.png") == dir.read("keys/1.png")
    );
    assert!(dir.read("path/2.png") != dir.read("path/1.png"));
}
