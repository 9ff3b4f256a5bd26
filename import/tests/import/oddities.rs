//! What exporters and people do to files of any format.

use std::fmt::Write;

use scanweave_scene::{Alpha, Map, Material, Primitive};
use serde_json::json;

use crate::gltf::{buffer, document, glb};
use crate::support::*;

const OBJ: &str = "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\nvt 0 0\nusemtl Oak\nf 1/1 2/1 3/1 4/1\n";
const STL: &str = "solid a\nfacet normal 0 0 0\nouter loop\nvertex 0 0 0\nvertex 2 0 0\nvertex 2 2 0\nvertex 0 2 0\nendloop\nendfacet\nendsolid\n";

#[test]
fn content_tells_the_format_whatever_the_ending() {
    let rows = "0 0 0\n2 0 0\n2 2 0\n0 2 0\n";
    let ply = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n\
               element face 1\nproperty list uchar int vertex_indices\nend_header\n";
    let binary_stl = [
        &[b'x'; 80][..],
        &[1, 0, 0, 0],
        &[0; 12],
        bytemuck::cast_slice(&SQUARE[..3]),
        &[0; 2],
    ]
    .concat();
    let files: [(Vec<u8>, _); 11] = [
        (OBJ.into(), [2, 0]),
        (STL.into(), [2, 0]),
        (binary_stl, [1, 0]),
        (glb(json!({})), [2, 0]),
        (
            document(json!({"/buffers/0/uri": "a.bin"}))
                .to_string()
                .into(),
            [2, 0],
        ),
        (format!("{ply}{rows}4 0 1 2 3\n").into(), [2, 0]),
        (format!("OFF\n4 1 0\n{rows}4 0 1 2 3\n").into(), [2, 0]),
        (format!("p 4\n{rows}s 0 0 0 1\n").into(), [2, 1]),
        (
            "ATOM      1  CA  ALA A   1       1.000   0.000   0.000\n".into(),
            [0, 1],
        ),
        (
            "data_a\n_atom_site.Cartn_x 1\n_atom_site.Cartn_y 2\n_atom_site.Cartn_z 3\n".into(),
            [0, 1],
        ),
        ("2\nvanadium\nV 0 0 0\nV 2 0 0\n".into(), [0, 2]),
    ];
    for (at, (bytes, counts)) in files.iter().enumerate() {
        for name in [
            "model", "a.txt", "a.obj", "a.stl", "a.ply", "a.off", "a.glb", "a.nff", "a.pdb",
            "a.cif", "a.xyz",
        ] {
            let scene = load(&[(name, bytes), ("a.bin", &buffer())])
                .unwrap_or_else(|why| panic!("file {at}: {why}"))
                .scene;
            assert_eq!(
                [Primitive::Triangles, Primitive::Spheres].map(|it| scene.count(it)),
                *counts,
                "file {at} as {name}"
            );
        }
    }
    assert_eq!(
        scanweave_import::load_together(vec![("model".into(), STL.into())], 1 << 20)
            .unwrap()
            .len(),
        1
    );
    assert_refused("a.glb", "\n<!DOCTYPE html>\n<html>", "a web page");
    assert_refused("a.stl", b"PK\x03\x04\0\0", "ZIP");
}

fn material(library: &[u8], picture: &str) -> Material {
    let library = [b"newmtl oak\n", library].concat();
    let model = load(&[
        ("in/a.obj", format!("mtllib a.mtl\n{OBJ}").as_bytes()),
        ("in/a.mtl", &library),
        (picture, &png()),
    ])
    .unwrap();
    assert_eq!(model.warnings, [""; 0]);
    faces(&model)[0].material
}

#[test]
fn a_texture_is_found_however_its_name_was_written() {
    for (named, stored) in [
        (&b"old%20oak.png"[..], "in/old oak.png"),
        (b"\xe4\xf3\xe1.png", "in/\u{434}\u{443}\u{431}.png"),
        (b"\x95\x5c.png", "in/\u{8868}.png"),
        (b"ch\xeane.png", "in/che\u{302}ne.PNG"),
        (b"C:\\Users\\me\\oak.png # bark", "in/Textures/oak.png"),
        (b"file:///home/me/oak.png", "textures/oak.png"),
    ] {
        assert!(
            material(&[b"map_Kd ", named].concat(), stored)
                .map(Map::Colour)
                .is_some(),
            "{stored}"
        );
    }
    let renamed = load(&[
        ("b.obj", format!("mtllib a.mtl\n{OBJ}").as_bytes()),
        ("b.mtl", b"newmtl Oak\nKd 1 0 0"),
    ])
    .unwrap();
    assert!(
        renamed.warnings[0].contains("a.mtl")
            && faces(&renamed)[0].material.colour == [1.0, 0.0, 0.0]
    );
}

#[test]
fn nothing_in_a_library_is_black_or_invisible_by_accident() {
    for (library, opacity) in [
        ("d 0.25", 0.25),
        ("Tr 0.25", 0.75),
        ("Tr 1\nd 1", 1.0),
        ("d -halo 0.5\nTr 0", 0.5),
        ("Tr 1", 1.0),
        ("d 0", 1.0),
    ] {
        let material = material(library.as_bytes(), "a.png");
        assert_eq!(
            (material.opacity, material.alpha == Alpha::Blend),
            (opacity, opacity < 1.0),
            "{library}"
        );
    }
    for library in [
        "Kd 255 0 0",
        "Ka 1 0 0",
        "Kd 0 0 0\nKe 1 0 0",
        "Kd 1 \\\n0 0",
    ] {
        assert_eq!(
            material(library.as_bytes(), "a.png").colour,
            [1.0, 0.0, 0.0],
            "{library}"
        );
    }
    assert!(
        material(b"map_d a.png", "in/a.png")
            .map(Map::Alpha)
            .is_some()
    );
}

#[test]
fn numbers_may_touch_and_unused_vertices_may_be_nan() {
    assert_eq!(
        area(
            &load(&[(
                "a.obj",
                b"v nan nan nan\nv 0.0-0.0-1.0\nv 2.0-0.0-1.0\nv 0.0 2.0E+00-1.0\nf 2 3 4"
            )])
            .unwrap()
        ),
        2.0
    );
    assert_refused(
        "a.obj",
        "v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3",
        "vertex 1 is used, and is not finite",
    );
    assert!(
        load(&[(
            "a.stl",
            STL.replace("endsolid", "")
                .replace("solid a", "")
                .as_bytes()
        )])
        .unwrap()
        .warnings[0]
            .contains("cut short")
    );
}

#[test]
fn json_is_read_as_scripts_write_it() {
    let changes = json!({"/buffers/0/uri": "a.bin", "/accessors/0/count": 4.0, "/accessors/0/min": ["nan"], "/nodes/0/camera": null, "/nodes/0/name": "NaN \" #", "/scenes": [{}]});
    let text = document(changes)
        .to_string()
        .replace("\"nan\"", "NaN,-Infinity");
    let bytes: Vec<_> = text
        .bytes()
        .map(|byte| if byte == b'#' { 0xe9 } else { byte })
        .chain([0; 3])
        .collect();
    assert_eq!(
        area(&load(&[("a.gltf", &bytes), ("a.bin", &buffer())]).unwrap()),
        4.0
    );
}

#[test]
fn a_polygon_of_many_corners_keeps_its_area() {
    let (mut text, count) = (String::new(), 4000);
    (0..count).for_each(|at| writeln!(text, "v {} {} 0", count - at, 1 + at % 2).unwrap());
    write!(text, "v 1 0 0\nv {count} 0 0\nf").unwrap();
    (1..=count + 2).for_each(|at| write!(text, " {at}").unwrap());
    assert_eq!(
        area(&load(&[("a.obj", text.as_bytes())]).unwrap()),
        1.5 * f64::from(count - 1)
    );
}
