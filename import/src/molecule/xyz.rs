//! The chemist's XYZ format: a line for each atom, with its element and its position.

use scanweave_scene::{Element, Invalid, require};

use super::{Atom, Molecule};
use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::{self, Words};

/// Reads a file's first frame, which is the first `count` of its numbered lines of atoms.
pub(crate) fn read<'a>(
    lines: impl Iterator<Item = (usize, &'a [u8])>,
    count: usize,
    options: &ImportOptions,
) -> Result<ModelBuilder, Invalid> {
    let mut molecule = Molecule::new(options);
    for (line_number, line) in lines.take(count) {
        let in_line = |error| text::error_on_line(line_number, &error);
        let atom = parse_atom(line).map_err(in_line)?;
        molecule.add(atom).map_err(in_line)?;
    }

    let held = molecule.atoms_seen as usize;
    require!(
        held == count,
        "it is cut short: it promises {count} atoms, and holds {held}"
    );
    molecule.finish()
}

/// Reads a line that starts with an atomic number, or with a symbol that may have a suffix ("Cl1").
fn parse_atom(line: &[u8]) -> Result<Atom<'_>, Invalid> {
    let mut words = Words::new(line);
    let name = words.next().unwrap_or_default();
    let element = match text::parse_number(name) {
        Some(atomic_number) => Some(Element::numbered(atomic_number as usize)),
        None => {
            let letters = name.iter().take_while(|byte| byte.is_ascii_alphabetic());
            Element::named(&name[..letters.count()])
        }
    };

    Ok(Atom {
        element,
        name,
        chain: b"",
        position: words.vector()?,
    })
}
