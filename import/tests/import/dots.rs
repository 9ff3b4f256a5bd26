//! Molecules, clouds and loose lines.

use std::io::Write;

use scanweave_scene::{Element, Primitive, Scene};

use crate::support::*;

/// Each one's number, x, radius and colour, in the order of their numbers.
fn dots(scene: &Scene) -> Vec<(u32, f64, f32, [u16; 4])> {
    let geometry = scene.geometry(&scene.parts(0)[0]);
    let cluster = geometry.cluster(0);
    let dot = |(at, number): (usize, &u32)| {
        let colour = cluster.colours.get(at).copied().unwrap_or_default();
        (
            *number,
            f64::from(cluster.position(at)[0]) + geometry.origin().x,
            cluster.radii(at / 8)[at % 8],
            colour,
        )
    };
    let mut all: Vec<_> = cluster.faces.iter().enumerate().map(dot).collect();
    all.sort_by_key(|dot| dot.0);
    all
}

fn assert_atoms(name: &str, bytes: impl AsRef<[u8]>, expected: &[(u32, f64, &str)]) {
    let model = load(&[(name, bytes.as_ref())]).unwrap();
    let found: Vec<_> = dots(&model.scene)
        .into_iter()
        .map(|(number, x, radius, _)| (number, x, radius))
        .collect();
    let atom = |&(number, x, symbol): &(u32, f64, &str)| {
        (number, x, Element::named(symbol.as_bytes()).unwrap().radius)
    };
    assert_eq!(
        (found, model.warnings),
        (expected.iter().map(atom).collect(), Vec::new())
    );
}

const PDB: &str = "\
HEADER    A TEST
MODEL        1
ATOM      1  CA  ALA A   1      -1.000-100.000-100.000
ATOM      2  N  BALA A   1       2.000   0.000   0.000  0.50  0.00           N
ATOM      3  N  CALA A   1       3.000   0.000   0.000  0.50  0.00           N
HETATM    4 CA    CA B   2       4.000   0.000   0.000
HETATM    5 HG21 LIG B   3       5.000   0.000   0.000  1.00  0.00      1ABC 123
ENDMDL
ATOM      1  CA  ALA A   1       9.000   0.000   0.000
";

const CIF: &str = "\
data_test
_struct.title
;_atom_site.id is only mentioned
;
loop_
_atom_site.label_atom_id
_atom_site.type_symbol
_atom_site.label_alt_id
_atom_site.Cartn_x _atom_site.Cartn_y _atom_site.Cartn_z
_atom_site.pdbx_PDB_model_num
\"O5'\" O . -1.0 0 0 1 # a comment
'a b' FE A
  2.0 0 0 1
N N B 3.0 0 0 1
N N . 4.0 0 0 2
_next.item 1
";

#[test]
fn a_molecule_is_its_first_model_in_its_first_conformation() {
    assert_atoms(
        "a.pdb",
        PDB,
        &[(0, -1.0, "C"), (1, 2.0, "N"), (3, 4.0, "Ca"), (4, 5.0, "H")],
    );
    assert_atoms("a.cif", CIF, &[(0, -1.0, "O"), (1, 2.0, "Fe")]);
    assert_atoms(
        "a.cif",
        "data_ _atom_site.type_symbol S _atom_site.Cartn_x 1 _atom_site.Cartn_y 2 _atom_site.Cartn_z 3",
        &[(0, 1.0, "S")],
    );
    assert_atoms("a.xyz", "1\n-76.4 0.0 0.0\n8 2 0 0\n", &[(0, 2.0, "O")]);
    assert_atoms(
        "a.pdb",
        "ATOM 1 N ALA A 1 2.5 0.0 -1.25 1.0 0.0\n",
        &[(0, 2.5, "N")],
    );
    assert_atoms(
        "a.xyz",
        "2\r\n\r\ncl1 -1 0 0\r\n8 1.5 0 0 -0.5\r\n1\r\nnext\r\nH 9 9 9",
        &[(0, -1.0, "Cl"), (1, 1.5, "O")],
    );
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn gzipped_files_open_unless_they_are_cut_short_or_swell_without_end() {
    assert_atoms(
        "a.CIF.GZ",
        gzip(CIF.as_bytes()),
        &[(0, -1.0, "O"), (1, 2.0, "Fe")],
    );
    assert_refused("a.pdb.gz", &gzip(PDB.as_bytes())[..60], "gzip");
    assert_refused(
        "a.pdb.gz",
        gzip(&[b' '; 1 << 20]).repeat(120),
        "gunzip it first",
    );
}

#[test]
fn chains_can_colour_the_atoms() {
    let file = tempfile::Builder::new().suffix(".pdb").tempfile().unwrap();
    std::fs::write(&file, PDB).unwrap();
    let model = scanweave_import::load_with(
        file.path(),
        scanweave_import::Options {
            colour_by_chain: true,
        },
    )
    .unwrap();
    let colours: Vec<_> = dots(&model.scene).into_iter().map(|dot| dot.3).collect();
    assert!(colours[0] == colours[1] && colours[1] != colours[2] && colours[2] == colours[3]);
}

#[test]
fn a_table_of_points_may_have_a_header_colours_and_gaps() {
    let ply = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n\
               property uchar red\nproperty uchar green\nproperty uchar blue\nend_header\n";
    let rows = "-1 0 0 255 0 0\nnan nan nan 0 0 0\n2.5 1 1 0 0 255\n";
    for (name, text) in [
        ("a.xyz", rows.into()),
        ("a.xyz", format!("X,Y,Z,R,G,B\n{}", rows.replace(' ', ","))),
        ("a.xyz", rows.replace(' ', ";").replace('.', ",")),
        (
            "a.xyz",
            "3\n-1 0 0 -900 255 0 0\nnan 0 0 1 0 0 0\n# a note\n2.5 1 1 7 0 0 255".into(),
        ),
        (
            "a.xyz",
            "-1 0 0 0 0 -1 1 0 0\nnan 0 0 0 1 0 0 0 0\n2.5 1 1 1 0 0 0 0 1".into(),
        ),
        (
            "a.xyz",
            format!("//X Y Z R G B Intensity\n{}", rows.replace('\n', " 9\n")),
        ),
        ("a.xyz", rows.replace('\n', " 0.5\n")),
        ("a.xyz", format!("3\n\n{rows}")),
        (
            "a.xyz",
            rows.replace(' ', ",").replace('\n', ", an old oak\n"),
        ),
        ("a.ply", format!("{ply}{rows}")),
    ] {
        let scene = load(&[(name, text.as_bytes())]).unwrap().scene;
        assert_eq!(
            dots(&scene),
            [
                (0, -1.0, 0.0, [65535, 0, 0, 65535]),
                (2, 2.5, 0.0, [0, 0, 65535, 65535])
            ],
            "{text}"
        );
    }
}

#[test]
fn lines_and_points_come_beside_faces() {
    let counts = |name, text: &str| {
        Primitive::ALL.map(|it| load(&[(name, text.as_bytes())]).unwrap().scene.count(it))
    };
    let vertices = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";
    assert_eq!(
        counts(
            "a.obj",
            &format!("{vertices}f 1 2 3\nl 1 2 -1\nf 1 2\np 1 3")
        ),
        [1, 3, 2, 0]
    );
    assert_eq!(counts("a.obj", vertices), [0, 0, 3, 0]);
    let ply = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\n\
               element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n0 0 0\n1 1 1\n";
    assert_eq!(counts("a.ply", &format!("{ply}0 1")), [0, 1, 0, 0]);
    assert_refused("a.ply", format!("{ply}0 2"), "there are 2");
}

#[test]
fn faults_are_named_and_damage_is_survived() {
    assert_refused(
        "a.pdb",
        PDB.replace("   4.000", "   four "),
        "line 6: \"four\" is not a number",
    );
    assert_refused("a.pdb", "HEADER\n", "no atoms");
    assert_refused("a.cif", CIF.replace("2.0 0", "two 0"), "line 12");
    assert_refused("a.cif", "data_x\n_atom_site_fract_x 0.5", "small crystal");
    assert_refused(
        "a.xyz",
        "3\nwater\nO 0 0 0\n",
        "promises 3 atoms, and holds 1",
    );
    assert_refused("a.xyz", "0 0 0\n1 1\n", "line 2: a point needs x, y and z");
    for (name, good) in [
        ("a.pdb", PDB),
        ("a.cif", CIF),
        ("a.xyz", "2\nwater\nO 0 0 0\nH 1 0 0\n"),
        ("a.xyz", "x y z\n0 0 0 1 2 3\n1 1 1 4 5 6\n"),
    ] {
        assert_survives_damage(name, good.as_bytes());
    }
}
