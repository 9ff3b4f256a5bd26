//! Two formats share the ending `.xyz`: a chemist's list of atoms, and a scanner's table of points.

use rayon::prelude::*;
use scanweave_scene::{Attribute, DVec3, Element, Invalid, Surface, in_range, require};

use crate::blocks::gather;
use crate::colours::linear;
use crate::draft::Draft;
use crate::molecule::Atoms;
use crate::text::{self, Words, quote};
use crate::{Options, cloud};

pub(crate) fn read(bytes: Vec<u8>) -> Result<Draft, Invalid> {
    let text = text::decode(bytes);
    let mut lines = text::lines(&text).zip(1..).skip_while(|(line, _)| line.trim_ascii().is_empty());
    let count = lines.next().and_then(|(line, _)| str::from_utf8(line).ok()?.trim().parse::<usize>().ok());
    let has_comment = lines
        .next()
        .is_some_and(|(line, _)| row(line, &mut Vec::new()).is_err() || line.trim_ascii().is_empty());
    let mut lines = lines.peekable();
    // A table may start with its count too, but its second line is a point, and its third starts with a number.
    let has_symbol = lines
        .peek()
        .and_then(|(line, _)| Words(line).next())
        .is_some_and(|word| text::number(word).is_none());
    match count.filter(|_| has_comment || has_symbol) {
        Some(count) => read_atoms(lines, count),
        None => read_points(&text),
    }
}

/// Reads the first frame.
fn read_atoms<'a>(lines: impl Iterator<Item = (&'a [u8], usize)>, count: usize) -> Result<Draft, Invalid> {
    let (mut atoms, mut read) = (Atoms::new(Options::default()), 0);
    for (line, number) in lines.filter(|(line, _)| !line.trim_ascii().is_empty()).take(count) {
        let mut words = Words(line);
        let name = words.next().unwrap_or_default();
        let symbol = &name[..name.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()];
        let element = text::number(name)
            .map(|number| Element::numbered(number as usize))
            .or_else(|| Element::named(symbol));
        let mut add = || {
            atoms.add(element.ok_or(name), b"", DVec3::new(words.number()?, words.number()?, words.number()?))
        };
        add().map_err(|why| Invalid(format!("line {number}: {why}")))?;
        read += 1;
    }
    require!(read == count, "it is cut short: it promises {count} atoms, and holds {read}");
    atoms.finish()
}

/// A line's numbers, of which there are at least three. Blanks, semicolons or commas part them.
fn row(line: &[u8], numbers: &mut Vec<f64>) -> Result<(), Invalid> {
    let gap = match line {
        _ if line.contains(&b';') => b';',
        _ if Words(line).nth(2).is_none() => b',',
        _ => b' ',
    };
    numbers.clear();
    for word in line.split(|byte| *byte == gap || *byte <= b' ').filter(|word| !word.is_empty()).take(10) {
        match text::number(word) {
            Some(number) => numbers.push(number),
            None if numbers.len() >= 3 => break,
            None => return Err(Invalid(format!("{} is not a number", quote(word)))),
        }
    }
    require!(numbers.len() >= 3, "a point needs x, y and z");
    Ok(())
}

#[derive(Default)]
struct Block {
    points: Vec<DVec3>,
    /// The two triples that may follow.
    more: [Vec<[f32; 3]>; 2],
}

fn read_points(text: &[u8]) -> Result<Draft, Invalid> {
    let mut first = Vec::new();
    let header: usize =
        text::lines(text).take_while(|line| row(line, &mut first).is_err()).map(|line| line.len() + 1).sum();
    require!(header < text.len(), "it has neither a count of atoms, nor rows of x, y and z");
    // One odd column is an intensity, and comes first.
    let (start, triples) = (3 + usize::from(first.len() % 3 == 1), (first.len() - 3) / 3);
    let read_block = |(mut offset, lines): (usize, &[u8])| {
        let (mut block, mut numbers) = (Block::default(), Vec::new());
        for line in text::lines(lines) {
            if !matches!(line.trim_ascii(), [] | [b'#', ..] | [b'/', b'/', ..]) {
                let placed = |why: Invalid| text::at_line(text, header + offset, &why);
                row(line, &mut numbers).map_err(placed)?;
                let point = DVec3::from_slice(&numbers);
                if point.is_finite() && !in_range(point) {
                    return Err(placed(Invalid("a point is too large".into())));
                }
                block.points.push(if point.is_finite() { point } else { DVec3::NAN });
                for (at, more) in block.more.iter_mut().enumerate().take(triples) {
                    more.push(
                        [0, 1, 2].map(|k| numbers.get(start + 3 * at + k).map_or(f32::NAN, |it| *it as f32)),
                    );
                }
            }
            offset += line.len() + 1;
        }
        Ok(block)
    };
    let blocks: Vec<_> = text::blocks(&text[header..]).into_par_iter().map(read_block).collect();
    let blocks = blocks.into_iter().collect::<Result<Vec<_>, Invalid>>()?;
    let (mut draft, mut surface) = (Draft::new(DVec3::Z), Surface::default());
    for values in [gather(&blocks, |block| &block.more[0]), gather(&blocks, |block| &block.more[1])] {
        let (is_unit, has_sign) =
            (|[x, y, z]: &&[f32; 3]| (x * x + y * y + z * z - 1.0).abs() < 0.02, |it: &f32| *it < 0.0);
        if values.iter().filter(is_unit).count() * 2 > values.len()
            && values.as_flattened().iter().any(has_sign)
        {
            surface.normals = Attribute::per_vertex(values);
        } else if surface.colours.values.is_empty() {
            surface.colours = Attribute::per_vertex(linear(values));
        }
    }
    cloud::set_points(&mut surface, gather(&blocks, |block| &block.points))?;
    draft.add_cloud(surface)?;
    Ok(draft)
}
