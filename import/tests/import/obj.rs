//! OBJ, with its MTL libraries.

use scanweave_import::{Model, load_together};
use scanweave_scene::{Map, Material, Wrap};

use crate::support::*;

/// The square's vertices.
const VERTICES: &str = "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\n";
/// The square's face, with texture coordinates and the material "old oak".
const TEXTURED_FACE: &str = "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl old oak\nf 1/1 2/2 3/3 4/4\n";

fn load_obj(text: &str) -> Model {
    load_one("a.OBJ", text)
}

#[test]
fn a_square_can_be_written_in_many_ways() {
    let forms = [
        "f 1 2 3 4",
        "f -4 -3 -2\n\n\tF  -4 -2 -1 # two\n",
        "f 1 2 \\\r\n3 4\r\n",
        "# C:\\models\\\nf 1 2 3 4\r",
        "vn nan 0 0\nvt 0\nf 1//1 2//1 3//1\ns off\nf 1/1/ 3/1/ 4/7/9\n",
    ];
    for form in forms {
        let model = load_obj(&format!("{VERTICES}{form}"));
        assert_eq!(area(&model), 4.0, "{form}");
        assert_eq!(model.scene.triangle_count(), 2, "{form}");
        assert!(model.warnings.is_empty(), "{form}");
    }
}

#[test]
fn a_concave_face_keeps_its_notch_and_its_number() {
    let model = load_obj("v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\n");
    for triangle in triangles(&model) {
        assert!(triangle.area() >= 0.0);
        assert_eq!(triangle.face, 0);
    }
    assert_eq!(area(&model), 3.0);
}

#[test]
fn relative_indices_and_line_numbers_cross_blocks() {
    let text: String = (0..20_000)
        .map(|x| format!("v {x} 0 0\nv {x}.5 0 0\nv {x} 4 0\nf -3 -2 -1\n"))
        .collect();

    let model = load_obj(&text);
    for triangle in triangles(&model) {
        assert_eq!(triangle.corners[0].x, f64::from(triangle.face));
    }
    assert_eq!(area(&model), 20_000.0);

    assert_refused(
        "a.obj",
        text + "f 1 2 60001",
        "line 80001: a face uses vertex 60001, and there are 60000",
    );
}

#[test]
fn a_distant_model_keeps_its_detail() {
    let model = load_obj("v 5000000.001 0 0\nv 5000000.002 0 0\nv 5000000.001 0.002 0\nf 1 2 3");
    assert!((area(&model) / 1e-6 - 1.0).abs() < 1e-4);
}

#[test]
fn vertex_colours_are_srgb_in_either_range() {
    for colour in ["1 0.50196 0", "255 128 0"] {
        let vertices = VERTICES.replace('\n', &format!(" {colour}\n"));
        let model = load_obj(&format!("{vertices}f 1 2 3"));

        let triangle = &triangles(&model)[0];
        assert_eq!(triangle.colours[0], [65535, 14146, 0]);
        assert_eq!(triangle.material.colour, [1.0; 3]);
    }
}

#[test]
fn materials_and_maps_are_found_under_other_machines_names() {
    let obj = format!("mtllib my things.mtl\n{VERTICES}f 1 2 3\n{TEXTURED_FACE}");
    for map in [
        "maps/oak bark.png",
        "Maps\\Oak Bark.PNG",
        "C:\\Users\\x\\maps\\oak bark.png",
        "\"maps/oak bark.png\"",
    ] {
        let mtl = format!("newmtl old oak\r\nKd 0 0 0\r\nmap_Kd -s 2 2 -clamp on -bm 1 {map}\r\n");
        let files = [
            ("a.obj", obj.as_bytes()),
            ("my things.mtl", mtl.as_bytes()),
            ("maps/oak bark.png", &png()),
        ];
        let model = load(&files).unwrap();

        let triangles = triangles(&model);
        let plain = triangles[0].material;
        let oak = triangles[1].material;
        assert_eq!(plain.colour, Material::CLAY, "{:?}", model.warnings);
        assert_eq!(oak.colour, [1.0; 3], "{:?}", model.warnings);

        let texture = oak.map(Map::Colour).unwrap();
        assert_eq!(texture.wrap, [Wrap::Clamp; 2]);
        assert_eq!(texture.transform, [[2.0, 0.0, 0.0], [0.0, 2.0, -1.0]]);
    }
}

#[test]
fn what_is_missing_is_named_and_the_rest_is_drawn() {
    let obj =
        format!("mtllib a.mtl\nmtllib gone.mtl\n{VERTICES}{TEXTURED_FACE}usemtl ash\nl 1 2 3\n");
    for (map, cause) in [
        ("lost.png", "no such file"),
        ("a.obj", "not a sound"),
        ("http://localhost/a.png", "URL"),
    ] {
        let mtl = format!("newmtl old oak\nKd 1 0 0\nmap_Kd {map}");
        let model = load(&[("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes())]).unwrap();

        let warnings = model.warnings.join("\n");
        for expected in [map, cause, "gone.mtl", "\"ash\""] {
            assert!(warnings.contains(expected), "{warnings}");
        }
        assert_eq!(triangles(&model)[0].material.colour, [1.0, 0.0, 0.0]);
    }
}

#[test]
fn broken_files_are_refused_with_the_place_and_the_cause() {
    assert_refused("a.obj", "", "empty");
    assert_refused("a.obj", "# nothing\n", "nothing to draw");
    assert_refused(
        "a.obj",
        "v 0 0 0\nv 1 x\x1b 0",
        "line 2: \"x\" is not a number",
    );
    assert_refused("a.obj", "v 0 0 nan", "none of its vertices is finite");
    assert_refused(
        "a.obj",
        format!("{VERTICES}f 0 1 2"),
        "line 5: a face uses vertex 0",
    );
    assert_refused(
        "a.obj",
        "version https://git-lfs.github.com/spec/v1\n",
        "LFS",
    );
    assert_refused("a.doc", "Dear reader,", "format is unknown");

    let good = format!("{VERTICES}v 1 .5 0\nvn 0 0 1\n{TEXTURED_FACE}f 1//1 2 5 3 \\\n-2");
    assert_survives_damage("a.obj", good.as_bytes());
}

#[test]
fn files_given_together_reach_each_other_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let on_disk = folder.path().join("secret.png");
    std::fs::write(&on_disk, png()).unwrap();

    for (map, texture_count) in [("..\\MAPS\\a.png", 1), (on_disk.to_str().unwrap(), 0)] {
        let obj = format!("mtllib a.mtl\n{VERTICES}{TEXTURED_FACE}");
        let mtl = format!("newmtl old oak\nmap_Kd {map}");
        let files = vec![
            ("box/A.mtl".into(), mtl.into()),
            ("box/a.obj".into(), obj.into()),
            ("box/maps/a.png".into(), png()),
        ];

        let error = load_together(files.clone(), 10).unwrap_err();
        assert!(error.to_string().contains("take over"));

        let models = load_together(files, usize::MAX).unwrap();
        let (name, model) = &models[0];
        assert_eq!(name, "box/a.obj");
        assert_eq!(model.scene.textures().len(), texture_count);
    }
}
