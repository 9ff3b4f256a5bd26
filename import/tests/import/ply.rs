//! PLY, in its three encodings.

use crate::support::*;

/// Declares one polygon.
const FACES: &str = "element face 1\nproperty list uchar int vertex_indices\n";

/// A header for four vertices. `declarations` follows their x, y and z.
fn header(format: &str, declarations: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\ncomment TextureFile a.png\nelement vertex 4\n\
         property float x\nproperty float32 y\nproperty float z\n{declarations}end_header\n"
    )
}

/// A text file with the square's vertices, each followed by `vertex_values`, and then `records`.
fn ascii(declarations: &str, vertex_values: &str, records: &str) -> Vec<u8> {
    let vertices = SQUARE.map(|[x, y, z]| format!("{x} {y} {z} {vertex_values}\n"));
    let text = header("ascii", declarations) + &vertices.concat() + records;
    text.into_bytes()
}

/// A binary file of the square, with an unknown element between its vertices and its face.
fn binary(format: &str, to_bytes: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let declarations = format!("element other 2\nproperty list uchar short v\n{FACES}");
    let mut file = header(format, &declarations).into_bytes();
    for coordinate in SQUARE.as_flattened() {
        file.extend(to_bytes(coordinate.to_bits()));
    }

    // A list of one `short`, and an empty list.
    file.extend([1, 9, 9, 0]);

    file.push(4);
    file.extend((0..4).flat_map(to_bytes));
    file
}

#[test]
fn every_encoding_gives_the_square() {
    let strips = "element tristrips 1\nproperty list int int vertex_indices\n";
    let byte_order_mark = b"\xef\xbb\xbf".to_vec();
    let untidy = ascii(&format!("property int q\n{FACES}"), "7\r", "4 0 1\n2 3\n");
    let forms = [
        ascii(FACES, "", "4 0 1 2 3"),
        [byte_order_mark, untidy].concat(),
        ascii(strips, "", "8 0 1 3 2 -1 0 0 1"),
        binary("binary_little_endian", u32::to_le_bytes),
        binary("binary_big_endian", u32::to_be_bytes),
    ];

    for bytes in forms {
        let model = load_one("a.ply", bytes);
        assert_eq!(area(&model), 4.0);
        assert_eq!(model.scene.triangle_count(), 2);
    }
}

#[test]
fn colours_are_read_from_vertices_or_faces() {
    let rgb = "property uchar red\nproperty uchar green\nproperty uchar blue\n";
    let on_vertices = ascii(&format!("{rgb}{FACES}"), "255 0 128", "3 0 1 2");
    let on_faces = ascii(&format!("{FACES}{rgb}"), "", "3 0 1 2 255 0 128");

    for bytes in [on_vertices, on_faces] {
        let model = load_one("a.ply", bytes);
        assert_eq!(triangles(&model)[0].colours, [[65535, 0, 14146]; 3]);
    }
}

#[test]
fn texture_coordinates_are_read_from_vertices_or_faces() {
    let on_vertices = ascii(
        &format!("property float s\nproperty float t\n{FACES}"),
        "1 0.25",
        "3 0 1 2",
    );
    let on_faces = ascii(
        &format!("{FACES}property list uchar float texcoord\n"),
        "",
        "3 0 1 2 6 1 0.25 1 0.25 1 0.25",
    );

    for bytes in [on_vertices, on_faces] {
        let model = load(&[("a.ply", &bytes), ("a.png", &png())]).unwrap();
        assert_eq!(triangles(&model)[0].uvs, [[1.0, 0.75]; 3]);
    }
}

#[test]
fn broken_files_are_refused() {
    assert_refused(
        "a.ply",
        ascii(FACES, "", "3 0 1 4"),
        "\"face\" 1 of 1: it uses vertex 4, and there are 4",
    );
    assert_refused(
        "a.ply",
        header("binary_big_endian", "").replace("x 4", "x 4000000000"),
        "cut short",
    );
    assert_refused(
        "a.ply",
        header("ascii", "property quad w\n"),
        "line 8: \"quad\" is not a type",
    );

    assert_survives_damage("a.ply", &binary("binary_little_endian", u32::to_le_bytes));
    assert_survives_damage("a.ply", &ascii(FACES, "", "4 0 1 2 3"));
}
