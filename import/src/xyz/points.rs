//! A scanner's table of points. Each row has x, y and z, and perhaps an intensity, a colour and a
//! normal, which the file need not name.

use rayon::prelude::*;
use scanweave_scene::{Attribute, DVec3, Invalid, Surface, in_range, require};

use crate::blocks::{concat_field, first_error_or_all};
use crate::builder::ModelBuilder;
use crate::colours::decode_colours;
use crate::missing_vertices::set_positions;
use crate::text::{self, LineError, TextBlock, Words, quote};

/// The most columns that are read: a position, an intensity, a colour and a normal.
const MAX_COLUMNS: usize = 10;
/// The number of lines that are examined to guess what the columns are.
const SAMPLE_LINES: usize = 200;
/// How far a normal's squared length may be from 1.
const UNIT_LENGTH_TOLERANCE: f32 = 0.02;

/// The titles that a colour's first column may have.
const COLOUR_TITLES: [&[u8]; 3] = [b"r", b"red", b"rf"];
/// The titles that a normal's first column may have.
const NORMAL_TITLES: [&[u8]; 3] = [b"nx", b"normal_x", b"normalx"];

/// The rows that one thread has read.
#[derive(Default)]
struct Block {
    positions: Vec<DVec3>,
    /// Up to two more groups of three columns. Their values tell later which is a colour, and
    /// which a normal.
    triples: [Vec<[f32; 3]>; 2],
}

/// Reads a table of points as a cloud.
pub(super) fn read(text: &[u8]) -> Result<ModelBuilder, Invalid> {
    // The header is whatever comes before the first row.
    let mut first_row = Vec::new();
    let mut header_len = 0;
    for line in text::lines(text) {
        if parse_row(line, &mut first_row).is_ok() {
            break;
        }
        header_len += line.len() + 1;
    }
    require!(
        header_len < text.len(),
        "it has neither a count of atoms, nor rows of x, y and z"
    );

    let (header, rows) = text.split_at(header_len);
    let triple_starts = triple_starts_from_titles(header)
        .unwrap_or_else(|| guess_triple_starts(rows, first_row.len()));
    let results = text::split_into_blocks(rows)
        .into_par_iter()
        .map(|source| read_block(source, &triple_starts))
        .collect();
    let blocks = first_error_or_all(results)
        .map_err(|line| text::error_at_offset(text, header_len + line.offset, &line.error))?;

    let mut surface = Surface::default();
    for values in [
        concat_field(&blocks, |block| &block.triples[0]),
        concat_field(&blocks, |block| &block.triples[1]),
    ] {
        if look_like_normals(&values) {
            surface.normals = Attribute::per_vertex(values);
        } else if surface.colours.values.is_empty() {
            surface.colours = Attribute::per_vertex(decode_colours(values));
        }
    }
    let positions = concat_field(&blocks, |block| &block.positions);
    let missing = set_positions(&mut surface, positions)?;

    let mut model = ModelBuilder::new(DVec3::Z);
    model.add_point_cloud(surface, &missing)?;
    Ok(model)
}

/// Reads some rows. `triple_starts` has the first column of each triple that follows a position.
fn read_block(source: TextBlock, triple_starts: &[usize]) -> Result<Block, LineError> {
    let mut block = Block::default();
    let mut numbers = Vec::new();
    let mut offset = source.offset;
    for line in text::lines(source.text) {
        let is_blank_or_comment = matches!(line.trim_ascii(), [] | [b'#', ..] | [b'/', b'/', ..]);
        if !is_blank_or_comment {
            let in_line = |error| LineError { offset, error };
            parse_row(line, &mut numbers).map_err(in_line)?;
            block.add_row(&numbers, triple_starts).map_err(in_line)?;
        }
        offset += line.len() + 1;
    }
    Ok(block)
}

impl Block {
    /// Adds a row. A point that is not finite is kept as NaN, and so are the columns that it lacks.
    #[inline(always)]
    fn add_row(&mut self, numbers: &[f64], triple_starts: &[usize]) -> Result<(), Invalid> {
        let position = DVec3::from_slice(numbers);
        if position.is_finite() {
            require!(in_range(position), "a point is too large");
            self.positions.push(position);
        } else {
            self.positions.push(DVec3::NAN);
        }

        let value = |column: usize| numbers.get(column).map_or(f32::NAN, |value| *value as f32);
        for (triples, &start) in self.triples.iter_mut().zip(triple_starts) {
            triples.push([value(start), value(start + 1), value(start + 2)]);
        }
        Ok(())
    }
}

/// Whether a line could be a row of a table of points.
pub(crate) fn is_row(line: &[u8]) -> bool {
    parse_row(line, &mut Vec::new()).is_ok()
}

/// Overwrites `numbers` with a line's, of which there must be at least three. Blanks, semicolons or
/// commas separate them, and any text may follow them.
fn parse_row(line: &[u8], numbers: &mut Vec<f64>) -> Result<(), Invalid> {
    // A comma may be a decimal point, so it separates numbers only if nothing else does.
    let separator = if line.contains(&b';') {
        b';'
    } else if Words::new(line).peek_numbers().take(3).count() < 3 {
        b','
    } else {
        b' '
    };
    let words = line
        .split(|byte| *byte == separator || *byte <= b' ')
        .filter(|word| !word.is_empty());

    numbers.clear();
    for word in words.take(MAX_COLUMNS) {
        match text::parse_number(word) {
            Some(number) => numbers.push(number),
            None if numbers.len() >= 3 => break,
            None => return Err(Invalid(format!("{} is not a number", quote(word)))),
        }
    }
    require!(numbers.len() >= 3, "a point needs x, y and z");
    Ok(())
}

/// The first columns of any colour and normal, if the header's last line has the columns' titles.
fn triple_starts_from_titles(header: &[u8]) -> Option<Vec<usize>> {
    let last_line = text::lines(header.trim_ascii_end()).last()?;
    let last_line = last_line.to_ascii_lowercase();
    let titles: Vec<_> = last_line
        .split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_')
        .filter(|title| !title.is_empty())
        .collect();
    if !titles.starts_with(&[b"x", b"y", b"z"]) {
        return None;
    }

    let starts = [COLOUR_TITLES, NORMAL_TITLES]
        .iter()
        .filter_map(|names| titles.iter().position(|title| names.contains(title)))
        .collect();
    Some(starts)
}

/// The first columns of any colour and normal, from the number of columns and their values.
fn guess_triple_starts(rows: &[u8], column_count: usize) -> Vec<usize> {
    let holds_bytes = |column| column_holds_bytes(rows, column);

    // One spare column is an intensity. It comes straight after the position, unless the three
    // columns there could be a colour and the next could not be part of one.
    let starts = if column_count % 3 != 1 {
        [3, 6]
    } else if (3..6).all(holds_bytes) && !holds_bytes(6) {
        [3, 7]
    } else {
        [4, 7]
    };
    starts
        .into_iter()
        .filter(|start| start + 3 <= column_count)
        .collect()
}

/// Whether a column has only whole numbers from 0 to 255, in those of the first rows that have it.
fn column_holds_bytes(rows: &[u8], column: usize) -> bool {
    let mut numbers = Vec::new();
    for line in text::lines(rows).take(SAMPLE_LINES) {
        if parse_row(line, &mut numbers).is_ok()
            && let Some(&value) = numbers.get(column)
            && f64::from(value as u8) != value
        {
            return false;
        }
    }
    true
}

/// Whether most of some triples have unit length, and any has a negative part, which no colour has.
fn look_like_normals(triples: &[[f32; 3]]) -> bool {
    let unit_count = triples
        .iter()
        .filter(|[x, y, z]| (x * x + y * y + z * z - 1.0).abs() < UNIT_LENGTH_TOLERANCE)
        .count();
    unit_count * 2 > triples.len() && triples.as_flattened().iter().any(|value| *value < 0.0)
}
