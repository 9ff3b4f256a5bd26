use scanweave_scene::Primitive;

use crate::support::*;

const POINTS: &str = "0 0 0\n2 0 0\n2 2 0\n0 2 0\n";

#[test]
fn every_form_of_header_gives_the_square() {
    let numbers = SQUARE.as_flattened().iter().map(|it| it.to_be_bytes());
    let binary: Vec<_> = [4u32, 1, 0]
        .map(u32::to_be_bytes)
        .into_iter()
        .chain(numbers)
        .chain([4u32, 0, 1, 2, 3, 0].map(u32::to_be_bytes))
        .collect();
    let binary = [b"OFF BINARY\n", binary.as_flattened()].concat();
    let texts = [
        format!("OFF\n4 1 4\n{POINTS}4 0 1 2 3"),
        format!("# by a script\n\noff 4 1 0 # counts\n\n{POINTS}4 0 1\n2 3\n"),
        format!("OFF4 1 0\n{POINTS}4 0 1 2 3 7\n"),
        format!("4 1\n{POINTS}4 0 1 2 3\n"),
        format!(
            "4OFF\n4 1 0\n{}4 0 1 2 3\n",
            POINTS.replace('2', "6").replace('\n', " 3\n")
        ),
        format!(
            "nOFF\n2\n4 1 0\n{}4 0 1 2 3\n",
            POINTS.replace(" 0\n", "\n")
        ),
        format!(
            "NOFF\n4 1 0\n{}4 0 1 2 3\n",
            POINTS.replace('\n', " 0 0 1\r\n")
        ),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain([binary]) {
        let model = load(&[("a.off", &bytes)])
            .unwrap_or_else(|why| panic!("{why}: {}", bytes.escape_ascii()));
        assert_eq!((area(&model), faces(&model)[0].colours.len()), (4.0, 0));
        assert_survives_damage("a.off", &bytes);
    }
}

#[test]
fn colours_belong_to_vertices_or_to_faces() {
    for text in [
        format!(
            "COFF\n4 1 0\n{}4 0 1 2 3",
            POINTS.replace('\n', " 255 0 0 0\n")
        ),
        format!(
            "CNOFF\n4 1 0\n{}4 0 1 2 3",
            POINTS.replace('\n', " 0 0 1 1.0 0 0\n")
        ),
        format!("OFF\n4 1 0\n{POINTS}4 0 1 2 3 1.0 0.0 0.0 0.5"),
    ] {
        assert_eq!(
            faces(&load(&[("a.off", text.as_bytes())]).unwrap())[1].colours,
            [[65535, 0, 0]; 3]
        );
    }
}

#[test]
fn small_faces_are_lines_and_points_and_faults_are_placed() {
    let scene = load(&[(
        "a.off",
        format!("OFF\n4 3 0\n{POINTS}3 0 1 2\n2 2 3\n1 3\n").as_bytes(),
    )])
    .unwrap()
    .scene;
    assert_eq!(Primitive::ALL.map(|it| scene.count(it)), [1, 1, 1, 0]);
    assert_refused(
        "a.off",
        format!("OFF\n4 1 0\n{POINTS}3 0 1 4"),
        "face 1 of 1: it uses vertex 4",
    );
    assert_refused(
        "a.off",
        "OFF\n4000000000 1 0\n",
        "promises 4000000000 vertices",
    );
    assert_refused("a.off", "OFF\n1 0 0\n0 x 0\n", "vertex 1 of 1: line 3");
}
