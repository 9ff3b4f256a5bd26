use crate::support::*;

const HALVES: [[usize; 3]; 2] = [[0, 1, 2], [0, 2, 3]];

fn binary(header: &[u8], count: u32, codes: [u16; 2]) -> Vec<u8> {
    let mut file = header.to_vec();
    file.resize(80, b' ');
    file.extend(count.to_le_bytes());
    for (half, code) in HALVES.iter().zip(codes) {
        file.extend(
            [0; 12].into_iter().chain(
                half.iter()
                    .flat_map(|at| SQUARE[*at])
                    .flat_map(f32::to_le_bytes),
            ),
        );
        file.extend(code.to_le_bytes());
    }
    file
}

fn ascii() -> String {
    let vertex = |at: usize| format!("vertex {:e} {} 0\n", SQUARE[at][0], SQUARE[at][1]);
    let facet = |half: [usize; 3]| {
        format!(
            "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n",
            half.map(vertex).concat()
        )
    };
    format!(
        "solid a vertex test\n{}endsolid a vertex test\n",
        HALVES.map(facet).concat()
    )
}

#[test]
fn both_forms_give_the_square() {
    let padded = [binary(b"", 2, [0; 2]), vec![0; 7]].concat();
    let forms = [
        binary(b"solid facet", 2, [0; 2]),
        binary(b"", 0, [0; 2]),
        padded,
        ascii().into(),
        ascii().to_uppercase().into(),
    ];
    for bytes in forms {
        assert_eq!(area(&load(&[("a.stl", &bytes)]).unwrap()), 4.0);
    }
}

#[test]
fn both_conventions_for_colour_are_read() {
    let (red, blue) = ([65535, 0, 0], [0, 0, 65535]);
    for bytes in [
        binary(b"COLOR=\0\0\xff\xff", 2, [0x8000, 0x001f]),
        binary(b"", 2, [0x801f, 0xfc00]),
    ] {
        let colours: Vec<_> = faces(&load(&[("a.stl", &bytes)]).unwrap())
            .iter()
            .map(|face| face.colours[0])
            .collect();
        assert_eq!(colours, [blue, red]);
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
