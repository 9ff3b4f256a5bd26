//! OFF, as text and binary.

use crate::support::*;

/// The square's vertices.
const VERTICES: &str = "0 0 0\n2 0 0\n2 2 0\n0 2 0\n";

/// The square's vertices, each followed by the same values.
fn vertices_with(values: &str) -> String {
    VERTICES.replace('\n', &format!(" {values}\n"))
}

fn binary_square() -> Vec<u8> {
    let counts = [4, 1, 0];
    let face_without_colour = [4, 0, 1, 2, 3, 0];

    let mut file = b"OFF BINARY\n".to_vec();
    file.extend(counts.into_iter().flat_map(u32::to_be_bytes));
    file.extend(SQUARE.into_iter().flatten().flat_map(f32::to_be_bytes));
    file.extend(face_without_colour.into_iter().flat_map(u32::to_be_bytes));
    file
}

#[test]
fn every_form_of_header_gives_the_square() {
    let homogeneous = VERTICES.replace('2', "6").replace('\n', " 3\n");
    let two_dimensional = VERTICES.replace(" 0\n", "\n");
    let with_normals = vertices_with("0 0 1\r");
    let texts = [
        format!("OFF\n4 1 4\n{VERTICES}4 0 1 2 3"),
        format!("# by a script\n\noff 4 1 0 # counts\n\n{VERTICES}4 0 1\n2 3\n"),
        format!("OFF4 1 0\n{VERTICES}4 0 1 2 3 7\n"),
        format!("4 1\n{VERTICES}4 0 1 2 3\n"),
        format!("4OFF\n4 1 0\n{homogeneous}4 0 1 2 3\n"),
        format!("nOFF\n2\n4 1 0\n{two_dimensional}4 0 1 2 3\n"),
        format!("NOFF\n4 1 0\n{with_normals}4 0 1 2 3\n"),
    ];
    let mut files = texts.map(String::into_bytes).to_vec();
    files.push(binary_square());

    for bytes in files {
        let model = load(&[("a.off", &bytes)])
            .unwrap_or_else(|error| panic!("{error}: {}", bytes.escape_ascii()));
        assert_eq!(area(&model), 4.0);
        assert!(triangles(&model)[0].colours.is_empty());
        assert_survives_damage("a.off", &bytes);
    }
}

#[test]
fn colours_belong_to_vertices_or_to_faces() {
    for text in [
        format!("COFF\n4 1 0\n{}4 0 1 2 3", vertices_with("255 0 0 0")),
        format!("CNOFF\n4 1 0\n{}4 0 1 2 3", vertices_with("0 0 1 1.0 0 0")),
        format!("OFF\n4 1 0\n{VERTICES}4 0 1 2 3 1.0 0.0 0.0 0.5"),
    ] {
        let model = load_one("a.off", text);
        assert_eq!(triangles(&model)[1].colours, [[65535, 0, 0]; 3]);
    }
}

#[test]
fn small_faces_are_lines_and_points() {
    let text = format!("OFF\n4 3 0\n{VERTICES}3 0 1 2\n2 2 3\n1 3\n");
    let scene = load_one("a.off", text).scene;
    assert_eq!(primitive_counts(&scene), [1, 1, 1, 0]);
}

#[test]
fn broken_files_are_refused() {
    assert_refused(
        "a.off",
        format!("OFF\n4 1 0\n{VERTICES}3 0 1 4"),
        "face 1 of 1: it uses vertex 4",
    );
    assert_refused(
        "a.off",
        "OFF\n4000000000 1 0\n",
        "promises 4000000000 vertices",
    );
    assert_refused("a.off", "OFF\n1 0 0\n0 x 0\n", "vertex 1 of 1: line 3");
}
