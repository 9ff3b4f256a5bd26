//! What exporters and people do to files of any format.

use std::fmt::Write;

use scanweave_scene::{Alpha, Map, Material, Primitive};
use serde_json::json;

use crate::gltf_files::{glb, gltf, square_buffer};
use crate::support::*;

/// The square, with the material "Oak".
const OBJ: &str = "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\nvt 0 0\nusemtl Oak\nf 1/1 2/1 3/1 4/1\n";
/// The square, as one facet with four vertices.
const STL: &str = "solid a\nfacet normal 0 0 0\nouter loop\n\
                   vertex 0 0 0\nvertex 2 0 0\nvertex 2 2 0\nvertex 0 2 0\n\
                   endloop\nendfacet\nendsolid\n";

/// A file, and what it holds.
struct Sample {
    bytes: Vec<u8>,
    triangles: u64,
    spheres: u64,
}

/// A small file of every format. The glTF one needs [`square_buffer`] beside it, as "a.bin".
fn samples() -> [Sample; 11] {
    let rows = "0 0 0\n2 0 0\n2 2 0\n0 2 0\n";
    let ply = format!(
        "ply\nformat ascii 1.0\n\
         element vertex 4\nproperty float x\nproperty float y\nproperty float z\n\
         element face 1\nproperty list uchar int vertex_indices\nend_header\n{rows}4 0 1 2 3\n"
    );
    let off = format!("OFF\n4 1 0\n{rows}4 0 1 2 3\n");
    let nff = format!("p 4\n{rows}s 0 0 0 1\n");
    let pdb = "ATOM      1  CA  ALA A   1       1.000   0.000   0.000\n";
    let cif = "data_a\n_atom_site.Cartn_x 1\n_atom_site.Cartn_y 2\n_atom_site.Cartn_z 3\n";
    let xyz = "2\nvanadium\nV 0 0 0\nV 2 0 0\n";

    // A header, a count of one, and a facet's normal, corners and colour.
    let corners = bytemuck::cast_slice(&SQUARE[..3]);
    let binary_stl = [&[b'x'; 80][..], &[1, 0, 0, 0], &[0; 12], corners, &[0; 2]].concat();

    let sample = |bytes, triangles, spheres| Sample {
        bytes,
        triangles,
        spheres,
    };
    [
        sample(OBJ.into(), 2, 0),
        sample(STL.into(), 2, 0),
        sample(binary_stl, 1, 0),
        sample(glb(json!({})), 2, 0),
        sample(gltf(json!({"/buffers/0/uri": "a.bin"})).into(), 2, 0),
        sample(ply.into(), 2, 0),
        sample(off.into(), 2, 0),
        sample(nff.into(), 2, 1),
        sample(pdb.into(), 0, 1),
        sample(cif.into(), 0, 1),
        sample(xyz.into(), 0, 2),
    ]
}

#[test]
fn content_tells_the_format_whatever_the_extension() {
    let names = [
        "model", "a.txt", "a.obj", "a.stl", "a.ply", "a.off", "a.glb", "a.nff", "a.pdb", "a.cif",
        "a.xyz",
    ];
    for (index, sample) in samples().iter().enumerate() {
        for name in names {
            let case = format!("sample {index} as {name}");
            let model = load(&[(name, &sample.bytes), ("a.bin", &square_buffer())]);
            let scene = model.expect(&case).scene;

            let triangles = scene.count(Primitive::Triangles);
            assert_eq!(triangles, sample.triangles, "{case}");
            assert_eq!(scene.count(Primitive::Spheres), sample.spheres, "{case}");
        }
    }

    let in_memory = vec![("model".into(), STL.into())];
    let models = scanweave_import::load_together(in_memory, 1 << 20).unwrap();
    assert_eq!(models.len(), 1);

    assert_refused("a.glb", "\n<!DOCTYPE html>\n<html>", "a web page");
    assert_refused("a.stl", b"PK\x03\x04\0\0", "ZIP");
}

/// Loads the square from the folder "in", with some statements as its material, and an image at
/// `image_path`. There must be no warnings.
fn load_material(statements: &[u8], image_path: &str) -> Material {
    let obj = format!("mtllib a.mtl\n{OBJ}");
    let library = [b"newmtl oak\n", statements].concat();
    let files = [
        ("in/a.obj", obj.as_bytes()),
        ("in/a.mtl", &library),
        (image_path, &png()),
    ];

    let model = load(&files).unwrap();
    assert_eq!(model.warnings, [""; 0]);
    triangles(&model)[0].material
}

#[test]
fn a_texture_is_found_however_its_name_was_written() {
    for (written, stored) in [
        (&b"old%20oak.png"[..], "in/old oak.png"),
        (b"\xe4\xf3\xe1.png", "in/\u{434}\u{443}\u{431}.png"),
        (b"\x95\x5c.png", "in/\u{8868}.png"),
        (b"ch\xeane.png", "in/che\u{302}ne.PNG"),
        (b"C:\\Users\\me\\oak.png # bark", "in/Textures/oak.png"),
        (b"file:///home/me/oak.png", "textures/oak.png"),
    ] {
        let material = load_material(&[b"map_Kd ", written].concat(), stored);
        assert!(material.map(Map::Colour).is_some(), "{stored}");
    }
}

#[test]
fn a_library_is_found_if_it_was_renamed_with_its_model() {
    let obj = format!("mtllib a.mtl\n{OBJ}");
    let library = b"newmtl Oak\nKd 1 0 0";
    let model = load(&[("b.obj", obj.as_bytes()), ("b.mtl", library)]).unwrap();

    assert!(model.warnings[0].contains("a.mtl"));
    assert_eq!(triangles(&model)[0].material.colour, [1.0, 0.0, 0.0]);
}

#[test]
fn nothing_in_a_library_is_black_or_invisible_by_accident() {
    for (statements, opacity) in [
        ("d 0.25", 0.25),
        ("Tr 0.25", 0.75),
        ("Tr 1\nd 1", 1.0),
        ("d -halo 0.5\nTr 0", 0.5),
        ("Tr 1", 1.0),
        ("d 0", 1.0),
    ] {
        let material = load_material(statements.as_bytes(), "a.png");
        let is_blended = material.alpha == Alpha::Blend;
        assert_eq!(material.opacity, opacity, "{statements}");
        assert_eq!(is_blended, opacity < 1.0, "{statements}");
    }

    for statements in [
        "Kd 255 0 0",
        "Ka 1 0 0",
        "Kd 0 0 0\nKe 1 0 0",
        "Kd 1 \\\n0 0",
    ] {
        let material = load_material(statements.as_bytes(), "a.png");
        assert_eq!(material.colour, [1.0, 0.0, 0.0], "{statements}");
    }

    let material = load_material(b"map_d a.png", "in/a.png");
    assert!(material.map(Map::Alpha).is_some());
}

#[test]
fn numbers_may_touch_and_unused_vertices_may_be_nan() {
    let text = "v nan nan nan\nv 0.0-0.0-1.0\nv 2.0-0.0-1.0\nv 0.0 2.0E+00-1.0\nf 2 3 4";
    assert_eq!(area(&load_one("a.obj", text)), 2.0);

    assert_refused(
        "a.obj",
        "v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3",
        "vertex 1 is used, and is not finite",
    );
}

#[test]
fn an_stl_file_with_no_endsolid_gives_a_warning() {
    let text = STL.replace("endsolid", "").replace("solid a", "");
    assert!(load_one("a.stl", text).warnings[0].contains("cut short"));
}

#[test]
fn json_is_read_as_scripts_write_it() {
    const LATIN_1_E_ACUTE: u8 = 0xe9;

    let text = gltf(json!({
        "/buffers/0/uri": "a.bin",
        "/accessors/0/count": 4.0,
        "/accessors/0/min": ["nan"],
        "/nodes/0/camera": null,
        "/nodes/0/name": "NaN \" #",
        "/scenes": [{}],
    }));
    let mut bytes = text.replace("\"nan\"", "NaN,-Infinity").into_bytes();
    for byte in &mut bytes {
        if *byte == b'#' {
            *byte = LATIN_1_E_ACUTE;
        }
    }
    bytes.extend([0; 3]);

    let model = load(&[("a.gltf", &bytes), ("a.bin", &square_buffer())]).unwrap();
    assert_eq!(area(&model), 4.0);
}

#[test]
fn a_polygon_of_many_corners_keeps_its_area() {
    const TEETH: u32 = 4000;

    // A saw, whose top edge goes between heights of 1 and 2.
    let mut text = String::new();
    for tooth in 0..TEETH {
        writeln!(text, "v {} {} 0", TEETH - tooth, 1 + tooth % 2).unwrap();
    }
    write!(text, "v 1 0 0\nv {TEETH} 0 0\nf").unwrap();
    for vertex in 1..=TEETH + 2 {
        write!(text, " {vertex}").unwrap();
    }

    assert_eq!(area(&load_one("a.obj", text)), 1.5 * f64::from(TEETH - 1));
}
