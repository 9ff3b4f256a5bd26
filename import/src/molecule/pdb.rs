//! The Protein Data Bank's format of fixed columns.

use scanweave_scene::{DVec3, Element, Invalid};

use super::Atoms;
use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::{self, Words};

pub(crate) fn read(bytes: Vec<u8>, options: &ImportOptions) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut atoms = Atoms::new(options);
    for (line, number) in text::lines(&text).zip(1..) {
        if line.starts_with(b"ATOM") || line.starts_with(b"HETATM") {
            read_atom(line, &mut atoms).map_err(|why| Invalid(format!("line {number}: {why}")))?;
        } else if atoms.seen > 0
            && matches!(Words::new(line).next(), Some(b"ENDMDL" | b"MODEL" | b"END"))
        {
            break;
        }
    }
    atoms.finish()
}

/// The text in some columns, counted from 1 as the specification does.
fn columns(line: &[u8], first: usize, last: usize) -> &[u8] {
    line.get(first - 1..last.min(line.len()))
        .unwrap_or_default()
        .trim_ascii()
}

fn read_atom<'a>(line: &'a [u8], atoms: &mut Atoms<'a>) -> Result<(), Invalid> {
    let is_aligned = [35, 43, 51]
        .iter()
        .all(|at| matches!(columns(line, *at, *at), b"." | b","));
    if let Some((name, position)) = loosely(line).filter(|_| !is_aligned) {
        let last = Words::new(line).last().and_then(Element::named);
        return atoms.add(
            last.or_else(|| Element::named(&[*name.iter().find(|it| it.is_ascii_alphabetic())?]))
                .ok_or(name),
            b"",
            position,
        );
    }
    let [x, y, z] = [31, 39, 47].map(|first| Words::new(columns(line, first, first + 7)).number());
    let (position, chain) = (DVec3::new(x?, y?, z?), columns(line, 22, 22));
    if atoms.passes_over([chain, columns(line, 23, 27)], columns(line, 17, 17)) {
        return Ok(());
    }
    let element = Element::named(columns(line, 77, 78)).or_else(|| by_name(line));
    atoms.add(element.ok_or(columns(line, 13, 16)), chain, position)
}

/// The name and the position in a line that keeps no columns, as scripts write them: the first three numbers with points.
fn loosely(line: &[u8]) -> Option<(&[u8], DVec3)> {
    let mut words = Words::new(line);
    let name = words.nth(2)?;
    while !Words::new(words.rest()).next()?.contains(&b'.') {
        words.next();
    }
    Some((
        name,
        DVec3::new(
            words.number().ok()?,
            words.number().ok()?,
            words.number().ok()?,
        ),
    ))
}

/// Old files name only the atom. "CA" is calcium if it starts in column 13 of a ligand's line, and otherwise a carbon.
fn by_name(line: &[u8]) -> Option<Element> {
    let name = columns(line, 13, 16);
    let is_long_hydrogen = name.len() == 4 && name[0] == b'H';
    let may_be_two =
        (line.starts_with(b"HETATM") || name == columns(line, 18, 20)) && !is_long_hydrogen;
    let two = Element::named(columns(line, 13, 14)).filter(|_| may_be_two);
    two.or_else(|| Element::named(&[*name.iter().find(|byte| byte.is_ascii_alphabetic())?]))
}
