use scanweave_scene::{Material, Wrap};

use crate::support::*;

const POINTS: &str = "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\n";
const MAPPED: &str = "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl old oak\nf 1/1 2/2 3/3 4/4\n";

fn obj(text: &str) -> scanweave_import::Model {
    load(&[("a.OBJ", text.as_bytes())]).unwrap()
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
        let model = obj(&format!("{POINTS}{form}"));
        assert_eq!(
            (
                area(&model),
                model.scene.triangle_count(),
                model.warnings.len()
            ),
            (4.0, 2, 0),
            "{form}"
        );
    }
}

#[test]
fn a_concave_face_keeps_its_notch_and_its_number() {
    let model = obj("v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\n");
    assert!(faces(&model).iter().all(
        |Face {
             corners: [a, b, c],
             number,
             ..
         }| (b - a).cross(c - a).z >= 0.0 && *number == 0
    ));
    assert_eq!(area(&model), 3.0);
}

#[test]
fn relative_indices_and_line_numbers_cross_blocks() {
    let text: String = (0..20_000)
        .map(|x| format!("v {x} 0 0\nv {x}.5 0 0\nv {x} 4 0\nf -3 -2 -1\n"))
        .collect();
    let model = obj(&text);
    assert!(
        faces(&model)
            .iter()
            .all(|face| face.corners[0].x == f64::from(face.number))
    );
    assert_eq!(area(&model), 20_000.0);
    assert_refused(
        "a.obj",
        text + "f 1 2 60001",
        "line 80001: a face uses vertex 60001, and there are 60000",
    );
}

#[test]
fn a_distant_model_keeps_its_detail() {
    let model = obj("v 5000000.001 0 0\nv 5000000.002 0 0\nv 5000000.001 0.002 0\nf 1 2 3");
    assert!((area(&model) / 1e-6 - 1.0).abs() < 1e-4);
}

#[test]
fn vertex_colours_are_srgb_in_either_range() {
    for colour in ["1 0.50196 0", "255 128 0"] {
        let model = obj(&(POINTS.replace('\n', &format!(" {colour}\n")) + "f 1 2 3"));
        assert_eq!(
            (
                faces(&model)[0].colours[0],
                faces(&model)[0].material.colour
            ),
            ([65535, 14146, 0], [1.0; 3])
        );
    }
}

#[test]
fn materials_and_maps_are_found_under_other_machines_names() {
    let obj = format!("mtllib my things.mtl\n{POINTS}f 1 2 3\n{MAPPED}");
    for map in [
        "maps/oak bark.png",
        "Maps\\Oak Bark.PNG",
        "C:\\Users\\x\\maps\\oak bark.png",
        "\"maps/oak bark.png\"",
    ] {
        let mtl = format!("newmtl old oak\r\nKd 0 0 0\r\nmap_Kd -s 2 2 -clamp on -bm 1 {map}\r\n");
        let model = load(&[
            ("a.obj", obj.as_bytes()),
            ("my things.mtl", mtl.as_bytes()),
            ("maps/oak bark.png", &png()),
        ])
        .unwrap();
        let faces = faces(&model);
        assert_eq!(
            (faces[0].material.colour, faces[1].material.colour),
            (Material::CLAY, [1.0; 3]),
            "{:?}",
            model.warnings
        );
        assert_eq!(
            faces[1]
                .material
                .map(scanweave_scene::Map::Colour)
                .unwrap()
                .wrap,
            [Wrap::Clamp; 2]
        );
        assert_eq!(
            faces[1]
                .material
                .map(scanweave_scene::Map::Colour)
                .unwrap()
                .transform,
            [[2.0, 0.0, 0.0], [0.0, 2.0, -1.0]]
        );
    }
}

#[test]
fn what_is_missing_is_named_and_the_rest_is_drawn() {
    let obj = format!("mtllib a.mtl\nmtllib gone.mtl\n{POINTS}{MAPPED}usemtl ash\nl 1 2 3\n");
    for (map, cause) in [
        ("lost.png", "no such file"),
        ("a.obj", "not a sound"),
        ("http://localhost/a.png", "URL"),
    ] {
        let mtl = format!("newmtl old oak\nKd 1 0 0\nmap_Kd {map}");
        let model = load(&[("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes())]).unwrap();
        let said = model.warnings.join("\n");
        assert!(
            [map, cause, "gone.mtl", "\"ash\""]
                .iter()
                .all(|word| said.contains(word)),
            "{said}"
        );
        assert_eq!(faces(&model)[0].material.colour, [1.0, 0.0, 0.0]);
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
        format!("{POINTS}f 0 1 2"),
        "line 5: a face uses vertex 0",
    );
    assert_refused(
        "a.obj",
        "version https://git-lfs.github.com/spec/v1\n",
        "LFS",
    );
    assert_refused("a.doc", "Dear reader,", "format is unknown");
    assert_survives_damage(
        "a.obj",
        format!("{POINTS}v 1 .5 0\nvn 0 0 1\n{MAPPED}f 1//1 2 5 3 \\\n-2").as_bytes(),
    );
}

#[test]
fn files_given_together_reach_each_other_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let secret = folder.path().join("secret.png");
    std::fs::write(&secret, png()).unwrap();
    for (map, found) in [("..\\MAPS\\a.png", true), (secret.to_str().unwrap(), false)] {
        let (obj, mtl) = (
            format!("mtllib a.mtl\n{POINTS}{MAPPED}"),
            format!("newmtl old oak\nmap_Kd {map}"),
        );
        let files = [
            ("box/A.mtl", mtl.into()),
            ("box/a.obj", obj.into()),
            ("box/maps/a.png", png()),
        ];
        let files: Vec<_> = files.map(|(name, bytes)| (name.into(), bytes)).into();
        assert!(
            scanweave_import::load_together(files.clone(), 10)
                .unwrap_err()
                .to_string()
                .contains("take over")
        );
        let models = scanweave_import::load_together(files, usize::MAX).unwrap();
        assert_eq!(
            (models[0].0.as_str(), models[0].1.scene.textures().len()),
            ("box/a.obj", usize::from(found))
        );
    }
}
