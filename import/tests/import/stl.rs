//! STL, binary and ASCII.

use crate::support::*;

/// The corners of the square's two triangles.
const HALVES: [[usize; 3]; 2] = [[0, 1, 2], [0, 2, 3]];

/// A binary file of the square, which claims to have `facet_count` facets.
fn binary(header: &[u8], facet_count: u32, colour_codes: [u16; 2]) -> Vec<u8> {
    let mut file = header.to_vec();
    file.resize(80, b' ');
    file.extend(facet_count.to_le_bytes());

    for (corners, colour_code) in HALVES.into_iter().zip(colour_codes) {
        let normal = [0; 12];
        file.extend(normal);
        for corner in corners {
            file.extend(SQUARE[corner].into_iter().flat_map(f32::to_le_bytes));
        }
        file.extend(colour_code.to_le_bytes());
    }
    file
}

/// An ASCII file of the square, whose name has a keyword in it.
fn ascii() -> String {
    let vertex = |corner: usize| {
        let [x, y, _] = SQUARE[corner];
        format!("vertex {x:e} {y} 0\n")
    };
    let facet = |corners: [usize; 3]| {
        let vertices = corners.map(vertex).concat();
        format!("facet normal 0 0 0\nouter loop\n{vertices}endloop\nendfacet\n")
    };

    let facets = HALVES.map(facet).concat();
    format!("solid a vertex test\n{facets}endsolid a vertex test\n")
}

#[test]
fn both_forms_give_the_square() {
    let ascii_header = binary(b"solid facet", 2, [0; 2]);
    let wrong_count = binary(b"", 0, [0; 2]);
    let padded = [binary(b"", 2, [0; 2]), vec![0; 7]].concat();
    let forms = [
        ascii_header,
        wrong_count,
        padded,
        ascii().into(),
        ascii().to_uppercase().into(),
    ];

    for bytes in forms {
        assert_eq!(area(&load_one("a.stl", bytes)), 4.0);
    }
}

#[test]
fn both_conventions_for_colour_are_read() {
    const RED: [u16; 3] = [65535, 0, 0];
    const BLUE: [u16; 3] = [0, 0, 65535];
    let materialise = binary(b"COLOR=\0\0\xff\xff", 2, [0x8000, 0x001f]);
    let viscam = binary(b"", 2, [0x801f, 0xfc00]);

    for bytes in [materialise, viscam] {
        let colours: Vec<_> = triangles(&load_one("a.stl", bytes))
            .iter()
            .map(|triangle| triangle.colours[0])
            .collect();
        assert_eq!(colours, [BLUE, RED]);
    }
}

#[test]
fn broken_files_are_refused() {
    assert_refused(
        "a.stl",
        &binary(b"solid", 2, [0; 2])[..150],
        "promises 2 facets, and holds 1",
    );
    assert_refused("a.stl", ascii().replace("2e0 2", "2e0 z"), "line 6");
    assert_survives_damage("a.stl", &binary(b"COLOR=", 2, [1, 2]));
    assert_survives_damage("a.stl", ascii().as_bytes());
}
