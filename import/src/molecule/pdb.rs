//! PDB, the Protein Data Bank's format of fixed columns.

use std::ops::RangeInclusive;

use scanweave_scene::{DVec3, Element, Invalid};

use super::{Atom, Molecule, ResidueId};
use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::{self, Words};

/// The columns of one field of a line, counted from 1 as the specification does.
type Columns = RangeInclusive<usize>;

const ATOM_NAME: Columns = 13..=16;
/// The part of an atom's name that holds its element, if the symbol has two letters.
const ATOM_NAME_START: Columns = 13..=14;
const CONFORMATION: Columns = 17..=17;
const RESIDUE_NAME: Columns = 18..=20;
const CHAIN: Columns = 22..=22;
/// The residue's number, with its insertion code.
const RESIDUE_NUMBER: Columns = 23..=27;
const X: Columns = 31..=38;
const Y: Columns = 39..=46;
const Z: Columns = 47..=54;
const ELEMENT: Columns = 77..=78;
/// The columns of the decimal points of x, y and z.
const DECIMAL_POINTS: [usize; 3] = [35, 43, 51];

/// Reads a PDB file's first model.
pub(crate) fn read(bytes: Vec<u8>, options: &ImportOptions) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut molecule = Molecule::new(options);
    for (line_number, line) in (1..).zip(text::lines(&text)) {
        if line.starts_with(b"ATOM") || line.starts_with(b"HETATM") {
            read_atom(line, &mut molecule)
                .map_err(|error| text::error_on_line(line_number, &error))?;
        } else if molecule.atoms_seen > 0 && ends_model(line) {
            break;
        }
    }
    molecule.finish()
}

fn ends_model(line: &[u8]) -> bool {
    matches!(Words::new(line).next(), Some(b"ENDMDL" | b"MODEL" | b"END"))
}

/// The trimmed text in some columns, or in as many of them as the line has.
fn field(line: &[u8], columns: Columns) -> &[u8] {
    let (first, last) = columns.into_inner();
    let text = line.get(first - 1..last.min(line.len()));
    text.unwrap_or_default().trim_ascii()
}

fn read_atom<'a>(line: &'a [u8], molecule: &mut Molecule<'a>) -> Result<(), Invalid> {
    let is_aligned = DECIMAL_POINTS
        .iter()
        .all(|&column| matches!(field(line, column..=column), b"." | b","));
    if !is_aligned && let Some(atom) = parse_unaligned_atom(line) {
        return molecule.add(atom);
    }

    let coordinate = |columns| Words::new(field(line, columns)).number();
    let position = DVec3::new(coordinate(X)?, coordinate(Y)?, coordinate(Z)?);
    let chain = field(line, CHAIN);
    let residue = ResidueId {
        chain,
        number: field(line, RESIDUE_NUMBER),
    };
    if !molecule.accepts_conformation(residue, field(line, CONFORMATION)) {
        molecule.skip_atom();
        return Ok(());
    }

    molecule.add(Atom {
        element: Element::named(field(line, ELEMENT)).or_else(|| element_from_atom_name(line)),
        name: field(line, ATOM_NAME),
        chain,
        position,
    })
}

/// Reads a line that keeps to no columns, as scripts write them. Its third word is the atom's name,
/// its position starts at the next word with a decimal point, and its last word may be its element.
fn parse_unaligned_atom(line: &[u8]) -> Option<Atom<'_>> {
    let mut words = Words::new(line);
    let name = words.nth(2)?;
    while !words.peek()?.contains(&b'.') {
        words.advance(1);
    }
    let position = words.vector().ok()?;

    let stated_element = Words::new(line).last().and_then(Element::named);
    Some(Atom {
        element: stated_element.or_else(|| element_from_first_letter(name)),
        name,
        chain: b"",
        position,
    })
}

/// The element of an atom in an old file, which names only the atom. "CA" is calcium if it starts
/// in column 13 of a ligand's line, and otherwise a carbon.
fn element_from_atom_name(line: &[u8]) -> Option<Element> {
    let name = field(line, ATOM_NAME);
    let is_ligand = line.starts_with(b"HETATM") || name == field(line, RESIDUE_NAME);
    // A hydrogen's name of four characters starts in column 13 too.
    let is_long_hydrogen = name.len() == 4 && name[0] == b'H';

    if is_ligand
        && !is_long_hydrogen
        && let Some(element) = Element::named(field(line, ATOM_NAME_START))
    {
        return Some(element);
    }
    element_from_first_letter(name)
}

fn element_from_first_letter(name: &[u8]) -> Option<Element> {
    let letter = name.iter().find(|byte| byte.is_ascii_alphabetic())?;
    Element::named(&[*letter])
}
