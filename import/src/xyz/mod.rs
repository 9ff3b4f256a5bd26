//! Two formats share the extension `.xyz`: a chemist's list of atoms, and a scanner's table of
//! points. This module tells them apart.

mod points;

use scanweave_scene::Invalid;

use crate::builder::ModelBuilder;
use crate::text::{self, Words};
use crate::{ImportOptions, molecule};
pub(crate) use points::is_row;

/// The most digits in an atomic number.
const MAX_ATOMIC_NUMBER_DIGITS: usize = 3;

/// Reads an XYZ file of either format.
pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);

    // A list of atoms starts with a line that holds their count, and then a line of comment.
    let mut lines = (1..)
        .zip(text::lines(&text))
        .skip_while(|(_, line)| is_blank(line));
    let count = lines.next().and_then(|(_, line)| parse_count(line));
    let (_, comment) = lines.next().unwrap_or_default();
    let numbered_rows = lines.filter(|(_, line)| !is_blank(line));

    let rows = numbered_rows.clone().map(|(_, line)| line);
    match count {
        Some(count) if lists_atoms(count, comment, rows) => {
            // The format has no chains, so its atoms always take their elements' colours.
            molecule::xyz::read(numbered_rows, count, &ImportOptions::default())
        }
        _ => points::read(&text),
    }
}

fn is_blank(line: &[u8]) -> bool {
    line.trim_ascii().is_empty()
}

fn parse_count(line: &[u8]) -> Option<usize> {
    str::from_utf8(line).ok()?.trim().parse().ok()
}

/// Whether a file that starts with a count is a list of atoms. A table of points may start with its
/// count too, but its rows start with no element, and its second line may be one of them.
fn lists_atoms<'a>(
    count: usize,
    second_line: &[u8],
    later_rows: impl Iterator<Item = &'a [u8]> + Clone,
) -> bool {
    if let Some(first_row) = later_rows.clone().next() {
        let first_number = Words::new(first_row).next().and_then(text::parse_number);
        if first_number.is_none() {
            return true;
        }
    }

    let counted_rows = later_rows.take(count);
    counted_rows.clone().all(could_be_atom)
        && (!is_row(second_line) || counted_rows.count() == count)
}

/// Whether a line has an element's symbol or atomic number, and then at least three more words.
fn could_be_atom(line: &[u8]) -> bool {
    let mut words = Words::new(line);
    let Some(element) = words.next() else {
        return false;
    };

    let is_symbol = element[0].is_ascii_alphabetic() && text::parse_number(element).is_none();
    let is_atomic_number =
        element.len() <= MAX_ATOMIC_NUMBER_DIGITS && element.iter().all(u8::is_ascii_digit);
    (is_symbol || is_atomic_number) && words.nth(2).is_some()
}
