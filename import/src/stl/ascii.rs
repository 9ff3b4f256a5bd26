//! ASCII STL. Only its vertices and the ends of its loops are read, in blocks on all cores.

use rayon::prelude::*;
use scanweave_scene::{DVec3, Invalid, Surface, in_range, require};

use crate::builder::ModelBuilder;
use crate::text::{self, TextBlock, Words};

/// How much of a file's end is searched for its `endsolid`.
const END_BYTES: usize = 1024;

/// The vertices that one thread has read.
#[derive(Default)]
struct Block {
    positions: Vec<DVec3>,
    /// For each `endloop`, the number of this block's positions before it.
    loop_ends: Vec<usize>,
}

/// Sets a surface's positions, and returns the number of vertices in each loop.
pub(super) fn read(
    text: &[u8],
    surface: &mut Surface,
    model: &mut ModelBuilder,
) -> Result<Vec<u32>, Invalid> {
    let blocks: Vec<_> = text::split_into_blocks(text)
        .into_par_iter()
        .map(|source| read_block(text, source))
        .collect();

    let mut positions = Vec::new();
    let mut loop_sizes = Vec::new();
    let mut loop_start = 0;
    for block in blocks {
        let block = block?;
        for end in block.loop_ends {
            let end = (positions.len() + end) as u32;
            loop_sizes.push(end - loop_start);
            loop_start = end;
        }
        positions.extend(block.positions);
    }
    require!(
        loop_sizes.is_empty() || loop_start == positions.len() as u32,
        "it is cut short: its last facet has no end"
    );

    let end = text[text.len().saturating_sub(END_BYTES)..].to_ascii_lowercase();
    if memchr::memmem::find(&end, b"solid").is_none() {
        model.warn("it has no endsolid, so it may be cut short".into());
    }
    surface.set_points(&positions)?;
    Ok(loop_sizes)
}

/// Reads one block of `file`, which is needed whole only to number an error's line.
fn read_block(file: &[u8], source: TextBlock) -> Result<Block, Invalid> {
    let mut block = Block::default();
    let mut words = Words::new(source.text);
    while let Some(word) = words.next() {
        if word.eq_ignore_ascii_case(b"vertex") {
            let position = read_position(&mut words).map_err(|error| {
                let offset = source.offset + source.text.len() - words.rest().len();
                text::error_at_offset(file, offset, &error)
            })?;
            block.positions.push(position);
        } else if word.eq_ignore_ascii_case(b"endloop") {
            block.loop_ends.push(block.positions.len());
        } else if word.eq_ignore_ascii_case(b"solid") || word.eq_ignore_ascii_case(b"endsolid") {
            skip_solid_name(&mut words);
        }
    }
    Ok(block)
}

fn read_position(words: &mut Words) -> Result<DVec3, Invalid> {
    let position = words.vector()?;
    require!(
        in_range(position),
        "a vertex is not finite, or is too large"
    );
    Ok(position)
}

/// Passes over a solid's name, which may hold any keyword. It ends with its line; or, in a file
/// with no line breaks, at the first facet.
fn skip_solid_name(words: &mut Words) {
    let name_len = Words::new(text::first_line(words.rest()))
        .take_while(|word| !word.eq_ignore_ascii_case(b"facet"))
        .count();
    words.advance(name_len);
}
