//! Molecules, from PDB, mmCIF and XYZ files.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use scanweave_import::Options;
use scanweave_scene::Element;

use crate::support::*;

/// Asserts that a file gives no warnings, and these atoms: each one's number, x and element.
#[track_caller]
fn assert_atoms(name: &str, bytes: impl AsRef<[u8]>, expected: &[(u32, f64, &str)]) {
    let model = load_one(name, bytes);
    assert_eq!(model.warnings, [""; 0]);

    let atoms = points(&model.scene);
    assert_eq!(atoms.len(), expected.len());
    for (atom, &(number, x, symbol)) in atoms.iter().zip(expected) {
        let element = Element::named(symbol.as_bytes()).unwrap();
        assert_eq!(atom.number, number);
        assert_eq!(atom.x, x);
        assert_eq!(atom.radius, element.radius, "{symbol}");
    }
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
    let pdb_atoms = [(0, -1.0, "C"), (1, 2.0, "N"), (3, 4.0, "Ca"), (4, 5.0, "H")];
    assert_atoms("a.pdb", PDB, &pdb_atoms);
    assert_atoms("a.cif", CIF, &[(0, -1.0, "O"), (1, 2.0, "Fe")]);

    let in_pairs = "data_ _atom_site.type_symbol S \
                    _atom_site.Cartn_x 1 _atom_site.Cartn_y 2 _atom_site.Cartn_z 3";
    assert_atoms("a.cif", in_pairs, &[(0, 1.0, "S")]);

    let unaligned = "ATOM 1 N ALA A 1 2.5 0.0 -1.25 1.0 0.0\n";
    assert_atoms("a.pdb", unaligned, &[(0, 2.5, "N")]);

    let numbers_in_comment = "1\n-76.4 0.0 0.0\n8 2 0 0\n";
    assert_atoms("a.xyz", numbers_in_comment, &[(0, 2.0, "O")]);

    let two_frames = "2\r\n\r\ncl1 -1 0 0\r\n8 1.5 0 0 -0.5\r\n1\r\nnext\r\nH 9 9 9";
    assert_atoms("a.xyz", two_frames, &[(0, -1.0, "Cl"), (1, 1.5, "O")]);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzipped_files_open_unless_they_are_cut_short_or_expand_too_far() {
    let sound = gzip(CIF.as_bytes());
    assert_atoms("a.CIF.GZ", sound, &[(0, -1.0, "O"), (1, 2.0, "Fe")]);

    assert_refused("a.pdb.gz", &gzip(PDB.as_bytes())[..60], "gzip");

    let huge = gzip(&[b' '; 1 << 20]).repeat(120);
    assert_refused("a.pdb.gz", huge, "gunzip it first");
}

#[test]
fn chains_can_colour_the_atoms() {
    let file = tempfile::Builder::new().suffix(".pdb").tempfile().unwrap();
    std::fs::write(&file, PDB).unwrap();
    let options = Options {
        colour_by_chain: true,
    };
    let model = scanweave_import::load_with(file.path(), options).unwrap();

    let atoms = points(&model.scene);
    assert_eq!(atoms[0].colour, atoms[1].colour);
    assert_ne!(atoms[1].colour, atoms[2].colour);
    assert_eq!(atoms[2].colour, atoms[3].colour);
}

#[test]
fn broken_files_are_refused() {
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

    assert_survives_damage("a.pdb", PDB.as_bytes());
    assert_survives_damage("a.cif", CIF.as_bytes());
    assert_survives_damage("a.xyz", b"2\nwater\nO 0 0 0\nH 1 0 0\n");
}
