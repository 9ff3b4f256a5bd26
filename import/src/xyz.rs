//! Two formats share the ending `.xyz`: a chemist's list of atoms, and a scanner's table of points.

use rayon::prelude::*;
use scanweave_scene::{Attribute, DVec3, Element, Invalid, Surface, in_range, require};

use crate::blocks::concat_field;
use crate::builder::ModelBuilder;
use crate::colours::decode_colours;
use crate::molecule::Atoms;
use crate::text::{self, Words, quote};
use crate::{ImportOptions, missing_vertices};

pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut lines = text::lines(&text)
        .zip(1..)
        .skip_while(|(line, _)| line.trim_ascii().is_empty());
    let count = lines
        .next()
        .and_then(|(line, _)| str::from_utf8(line).ok()?.trim().parse::<usize>().ok());
    let comment = lines.next().map(|(line, _)| line).unwrap_or_default();
    let rows = lines.filter(|(line, _)| !line.trim_ascii().is_empty());
    // A table may start with its count too. Its rows start with no element, and its second line may be one of them.
    let is_atom = |(line, _): (&[u8], usize)| {
        let mut words = Words::new(line);
        let starts = words.next().is_some_and(|word| {
            word[0].is_ascii_alphabetic() && text::parse_number(word).is_none()
                || word.len() <= 3 && word.iter().all(u8::is_ascii_digit)
        });
        starts && words.nth(2).is_some()
    };
    let has_symbol = rows.clone().next().is_some_and(|(line, _)| {
        Words::new(line)
            .next()
            .and_then(text::parse_number)
            .is_none()
    });
    let is_row = row(comment, &mut Vec::new()).is_ok();
    let has_atoms = |count: &usize| {
        has_symbol
            || rows.clone().take(*count).all(is_atom)
                && (!is_row || rows.clone().take(*count).count() == *count)
    };
    match count.filter(has_atoms) {
        Some(count) => read_atoms(rows, count),
        None => read_points(&text),
    }
}

/// Reads the first frame.
fn read_atoms<'a>(
    lines: impl Iterator<Item = (&'a [u8], usize)>,
    count: usize,
) -> Result<ModelBuilder, Invalid> {
    // The format has no chains, so its atoms always take their elements' colours.
    let options = ImportOptions::default();
    let (mut atoms, mut read) = (Atoms::new(&options), 0);
    for (line, number) in lines.take(count) {
        let mut words = Words::new(line);
        let name = words.next().unwrap_or_default();
        let symbol = &name[..name
            .iter()
            .take_while(|byte| byte.is_ascii_alphabetic())
            .count()];
        let element = text::parse_number(name)
            .map(|number| Element::numbered(number as usize))
            .or_else(|| Element::named(symbol));
        let mut add = || {
            atoms.add(
                element.ok_or(name),
                b"",
                DVec3::new(words.number()?, words.number()?, words.number()?),
            )
        };
        add().map_err(|why| Invalid(format!("line {number}: {why}")))?;
        read += 1;
    }
    require!(
        read == count,
        "it is cut short: it promises {count} atoms, and holds {read}"
    );
    atoms.finish()
}

/// A line's numbers, of which there are at least three. Blanks, semicolons or commas part them.
pub(crate) fn row(line: &[u8], numbers: &mut Vec<f64>) -> Result<(), Invalid> {
    let gap = match line {
        _ if line.contains(&b';') => b';',
        _ if Words::new(line)
            .take(3)
            .map_while(text::parse_number)
            .count()
            < 3 =>
        {
            b','
        }
        _ => b' ',
    };
    numbers.clear();
    for word in line
        .split(|byte| *byte == gap || *byte <= b' ')
        .filter(|word| !word.is_empty())
        .take(10)
    {
        match text::parse_number(word) {
            Some(number) => numbers.push(number),
            None if numbers.len() >= 3 => break,
            None => return Err(Invalid(format!("{} is not a number", quote(word)))),
        }
    }
    require!(numbers.len() >= 3, "a point needs x, y and z");
    Ok(())
}

pub(crate) fn is_row(line: &[u8]) -> bool {
    row(line, &mut Vec::new()).is_ok()
}

#[derive(Default)]
struct Block {
    points: Vec<DVec3>,
    /// The two triples that may follow.
    more: [Vec<[f32; 3]>; 2],
}

/// The columns at which a colour and a normal may start.
fn triples(header: &[u8], rows: &[u8], columns: usize) -> Vec<usize> {
    let titles = text::lines(header.trim_ascii_end())
        .last()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let titles: Vec<_> = titles
        .split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_')
        .filter(|it| !it.is_empty())
        .collect();
    let find = |names: [&[u8]; 3]| titles.iter().position(|title| names.contains(title));
    if titles.starts_with(&[b"x", b"y", b"z"]) {
        return [
            find([b"r", b"red", b"rf"]),
            find([b"nx", b"normal_x", b"normalx"]),
        ]
        .into_iter()
        .flatten()
        .collect();
    }
    // An odd column is an intensity. It comes first, unless it is the last that could not be part of a colour.
    let mut numbers = Vec::new();
    let mut is_byte = |column: usize| {
        text::lines(rows).take(200).all(|line| {
            row(line, &mut numbers).is_err()
                || numbers
                    .get(column)
                    .is_none_or(|it| f64::from(*it as u8) == *it)
        })
    };
    let starts = match columns % 3 {
        1 if is_byte(3) && !is_byte(6) && is_byte(4) && is_byte(5) => [3, 7],
        1 => [4, 7],
        _ => [3, 6],
    };
    starts
        .into_iter()
        .filter(|start| start + 3 <= columns)
        .collect()
}

fn read_points(text: &[u8]) -> Result<ModelBuilder, Invalid> {
    let mut first = Vec::new();
    let header: usize = text::lines(text)
        .take_while(|line| row(line, &mut first).is_err())
        .map(|line| line.len() + 1)
        .sum();
    require!(
        header < text.len(),
        "it has neither a count of atoms, nor rows of x, y and z"
    );
    let starts = triples(&text[..header], &text[header..], first.len());
    let read_block = |text::TextBlock {
                          mut offset,
                          text: lines,
                      }| {
        let (mut block, mut numbers) = (Block::default(), Vec::new());
        for line in text::lines(lines) {
            if !matches!(line.trim_ascii(), [] | [b'#', ..] | [b'/', b'/', ..]) {
                let placed = |why: Invalid| text::error_at_offset(text, header + offset, &why);
                row(line, &mut numbers).map_err(placed)?;
                let point = DVec3::from_slice(&numbers);
                if point.is_finite() && !in_range(point) {
                    return Err(placed(Invalid("a point is too large".into())));
                }
                block
                    .points
                    .push(if point.is_finite() { point } else { DVec3::NAN });
                for (more, start) in block.more.iter_mut().zip(&starts) {
                    more.push(
                        [0, 1, 2].map(|k| numbers.get(start + k).map_or(f32::NAN, |it| *it as f32)),
                    );
                }
            }
            offset += line.len() + 1;
        }
        Ok(block)
    };
    let blocks: Vec<_> = text::split_into_blocks(&text[header..])
        .into_par_iter()
        .map(read_block)
        .collect();
    let blocks = blocks.into_iter().collect::<Result<Vec<_>, Invalid>>()?;
    let (mut draft, mut surface) = (ModelBuilder::new(DVec3::Z), Surface::default());
    for values in [
        concat_field(&blocks, |block| &block.more[0]),
        concat_field(&blocks, |block| &block.more[1]),
    ] {
        let (is_unit, has_sign) = (
            |[x, y, z]: &&[f32; 3]| (x * x + y * y + z * z - 1.0).abs() < 0.02,
            |it: &f32| *it < 0.0,
        );
        if values.iter().filter(is_unit).count() * 2 > values.len()
            && values.as_flattened().iter().any(has_sign)
        {
            surface.normals = Attribute::per_vertex(values);
        } else if surface.colours.values.is_empty() {
            surface.colours = Attribute::per_vertex(decode_colours(values));
        }
    }
    let gaps = missing_vertices::set_positions(
        &mut surface,
        concat_field(&blocks, |block| &block.points),
    )?;
    draft.add_point_cloud(surface, &gaps)?;
    Ok(draft)
}
