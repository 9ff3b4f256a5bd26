//! Point clouds, and the lines and points that a mesh has beside its faces.

use crate::support::*;

const PLY_AXES: &str = "property float x\nproperty float y\nproperty float z\n";

#[test]
fn a_table_of_points_may_have_a_header_colours_and_missing_points() {
    let rows = "-1 0 0 255 0 0\nnan nan nan 0 0 0\n2.5 1 1 0 0 255\n";
    let ply = format!(
        "ply\nformat ascii 1.0\nelement vertex 3\n{PLY_AXES}\
         property uchar red\nproperty uchar green\nproperty uchar blue\nend_header\n{rows}"
    );
    let tables = [
        rows.into(),
        format!("X,Y,Z,R,G,B\n{}", rows.replace(' ', ",")),
        // Semicolons, and decimal commas.
        rows.replace(' ', ";").replace('.', ","),
        // A count, an intensity before the colour, and a comment.
        "3\n-1 0 0 -900 255 0 0\nnan 0 0 1 0 0 0\n# a note\n2.5 1 1 7 0 0 255".into(),
        // A normal before the colour.
        "-1 0 0 0 0 -1 1 0 0\nnan 0 0 0 1 0 0 0 0\n2.5 1 1 1 0 0 0 0 1".into(),
        // An intensity after the colour, with titles and without.
        format!("//X Y Z R G B Intensity\n{}", rows.replace('\n', " 9\n")),
        rows.replace('\n', " 0.5\n"),
        // A count and a blank line, as a list of atoms has.
        format!("3\n\n{rows}"),
        // A column of text.
        rows.replace(' ', ",").replace('\n', ", an old oak\n"),
    ];
    let expected = [
        Point {
            number: 0,
            x: -1.0,
            radius: 0.0,
            colour: [65535, 0, 0, 65535],
        },
        Point {
            number: 2,
            x: 2.5,
            radius: 0.0,
            colour: [0, 0, 65535, 65535],
        },
    ];

    for table in tables {
        let model = load_one("a.xyz", &table);
        assert_eq!(points(&model.scene), expected, "{table}");
    }
    assert_eq!(points(&load_one("a.ply", ply).scene), expected);
}

#[test]
fn lines_and_points_come_beside_faces() {
    let counts = |name, text: &str| primitive_counts(&load_one(name, text).scene);

    let vertices = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";
    let obj = format!("{vertices}f 1 2 3\nl 1 2 -1\nf 1 2\np 1 3");
    assert_eq!(counts("a.obj", &obj), [1, 3, 2, 0]);
    assert_eq!(counts("a.obj", vertices), [0, 0, 3, 0]);

    let ply = format!(
        "ply\nformat ascii 1.0\nelement vertex 2\n{PLY_AXES}\
         element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n0 0 0\n1 1 1\n"
    );
    assert_eq!(counts("a.ply", &format!("{ply}0 1")), [0, 1, 0, 0]);
    assert_refused("a.ply", format!("{ply}0 2"), "there are 2");
}

#[test]
fn broken_tables_are_refused() {
    assert_refused("a.xyz", "0 0 0\n1 1\n", "line 2: a point needs x, y and z");
    assert_survives_damage("a.xyz", b"x y z\n0 0 0 1 2 3\n1 1 1 4 5 6\n");
}
