use crate::support::*;

fn header(format: &str, vertex: &str, rest: &str) -> String {
    let axes = "property float x\nproperty float32 y\nproperty float z\n";
    format!(
        "ply\nformat {format} 1.0\ncomment TextureFile a.png\nelement vertex 4\n{axes}{vertex}{rest}end_header\n"
    )
}

const FACES: &str = "element face 1\nproperty list uchar int vertex_indices\n";

fn ascii(vertex: &str, values: &str, rest: &str, records: &str) -> Vec<u8> {
    let rows = SQUARE
        .map(|[x, y, z]| format!("{x} {y} {z} {values}\n"))
        .concat();
    (header("ascii", vertex, rest) + &rows + records).into()
}

fn binary(format: &str, bytes: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let mut file = header(
        format,
        "",
        &format!("element other 2\nproperty list uchar short v\n{FACES}"),
    )
    .into_bytes();
    file.extend(
        SQUARE
            .as_flattened()
            .iter()
            .flat_map(|value| bytes(value.to_bits())),
    );
    file.extend([1, 9, 9, 0, 4].into_iter().chain((0..4).flat_map(bytes)));
    file
}

#[test]
fn every_encoding_gives_the_square() {
    let strips = "element tristrips 1\nproperty list int int vertex_indices\n";
    let forms = [
        ascii("", "", FACES, "4 0 1 2 3"),
        [
            b"\xef\xbb\xbf".to_vec(),
            ascii("property int q\n", "7\r", FACES, "4 0 1\n2 3\n"),
        ]
        .concat(),
        ascii("", "", strips, "8 0 1 3 2 -1 0 0 1"),
        binary("binary_little_endian", u32::to_le_bytes),
        binary("binary_big_endian", u32::to_be_bytes),
    ];
    for bytes in forms {
        let model = load(&[("a.ply", &bytes)]).unwrap();
        assert_eq!((area(&model), model.scene.triangle_count()), (4.0, 2));
    }
}

#[test]
fn colours_and_textures_are_read_from_vertices_or_faces() {
    let rgb = "property uchar red\nproperty uchar green\nproperty uchar blue\n";
    for bytes in [
        ascii(rgb, "255 0 128", FACES, "3 0 1 2"),
        ascii("", "", &format!("{FACES}{rgb}"), "3 0 1 2 255 0 128"),
    ] {
        assert_eq!(
            faces(&load(&[("a.ply", &bytes)]).unwrap())[0].colours,
            [[65535, 0, 14146]; 3]
        );
    }
    let on_faces = ascii(
        "",
        "",
        &format!("{FACES}property list uchar float texcoord\n"),
        "3 0 1 2 6 1 0.25 1 0.25 1 0.25",
    );
    for bytes in [
        ascii(
            "property float s\nproperty float t\n",
            "1 0.25",
            FACES,
            "3 0 1 2",
        ),
        on_faces,
    ] {
        assert_eq!(
            faces(&load(&[("a.ply", &bytes), ("a.png", &png())]).unwrap())[0].uvs,
            [[1.0, 0.75]; 3]
        );
    }
}

#[test]
fn broken_files_are_refused() {
    assert_refused(
        "a.ply",
        ascii("", "", FACES, "3 0 1 4"),
        "\"face\" 1 of 1: it uses vertex 4, and there are 4",
    );
    assert_refused(
        "a.ply",
        header("binary_big_endian", "", "").replace("x 4", "x 4000000000"),
        "cut short",
    );
    assert_refused(
        "a.ply",
        header("ascii", "property quad w\n", ""),
        "line 8: \"quad\" is not a type",
    );
    assert_survives_damage("a.ply", &binary("binary_little_endian", u32::to_le_bytes));
    assert_survives_damage("a.ply", &ascii("", "", FACES, "4 0 1 2 3"));
}
