//! Wavefront OBJ. The text is read in blocks on all cores, and the blocks are then joined.

mod block;
mod materials;
mod mtl;

use std::path::Path;

use rayon::prelude::*;
use scanweave_scene::{Attribute, DVec3, Invalid, Surface, require};

use crate::blocks::concat_field;
use crate::builder::{LinesAndPoints, ModelBuilder, PrimitiveList};
use crate::colours::decode_colours;
use crate::files::Folder;
use crate::{missing_vertices, polygon, text};
use block::{Block, Counts, NONE};

pub(crate) fn read(name: &Path, bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    let (mut draft, blocks) = (
        ModelBuilder::new(DVec3::Y),
        read_blocks(&join_continued_lines(text::decode(bytes)))?,
    );
    let mut surface = Surface::default();
    let gaps = missing_vertices::set_positions(
        &mut surface,
        concat_field(&blocks, |block| &block.points),
    )?;
    surface.triangles = concat_field(&blocks, |block| &block.corners[0]);
    surface.uvs = Attribute {
        values: concat_field(&blocks, |block| &block.uvs),
        corners: corners(&blocks, 1),
    };
    surface.normals = Attribute {
        values: concat_field(&blocks, |block| &block.normals),
        corners: corners(&blocks, 2),
    };
    surface.colours = Attribute::per_vertex(colours(&blocks));
    surface.faces = polygon::face_numbers(blocks.iter().flat_map(|block| &block.fan_sizes));
    let libraries = concat_field(&blocks, |block| &block.libraries);
    let (runs, totals) = material_runs(&blocks);
    let known = if runs.is_empty() {
        Default::default()
    } else {
        mtl::read_libraries(&mut draft, folder, &libraries, name)
    };
    let [own, lines, dots] =
        materials::assign(&mut draft, folder, &known, (&runs, totals), &surface)?;
    let lines = PrimitiveList {
        corners: concat_field(&blocks, |block| &block.loose.lines.corners),
        materials: lines,
    };
    let points = PrimitiveList {
        corners: concat_field(&blocks, |block| &block.loose.points.corners),
        materials: dots,
    };
    surface.materials = own;
    if blocks.iter().any(|block| block.has_curves) {
        draft.warn("its free-form curves and surfaces are not drawn: export it as a mesh".into());
    }
    polygon::retriangulate_concave_faces(&mut surface);
    draft.add_single_mesh(surface, LinesAndPoints { lines, points }, &gaps)?;
    Ok(draft)
}

/// Joins each line that ends in a backslash to the next. The line feeds move to the end, so that later
/// lines keep their numbers.
fn join_continued_lines(text: Vec<u8>) -> Vec<u8> {
    if memchr::memchr(b'\\', &text).is_none() {
        return text;
    }
    let (mut joined, mut owed) = (Vec::with_capacity(text.len() + 1), 0);
    for line in text::lines(&text) {
        owed += 1;
        match line
            .trim_ascii_end()
            .strip_suffix(b"\\")
            .filter(|_| !line.contains(&b'#'))
        {
            Some(start) => joined.extend(start.iter().chain(b" ")),
            None => joined.extend(
                line.iter()
                    .copied()
                    .chain(std::iter::repeat_n(b'\n', std::mem::take(&mut owed))),
            ),
        }
    }
    joined
}

/// Counts each block's vertices first, which tells the next what its relative indices mean.
fn read_blocks(text: &[u8]) -> Result<Vec<Block>, Invalid> {
    let blocks = text::split_into_blocks(text);
    let mut before: Vec<Counts> = blocks
        .par_iter()
        .map(|block| block::count(block.text))
        .collect();
    let mut total = [0; 3];
    for counts in &mut before {
        let sum = [0, 1, 2].map(|kind| total[kind] + counts[kind]);
        *counts = std::mem::replace(&mut total, sum);
    }
    require!(
        total.iter().all(|count| *count < NONE as usize),
        "it has too many vertices"
    );
    let read = blocks
        .par_iter()
        .zip(before)
        .map(|(block, before)| Block::read(block.text, before, total[0]));
    let placed = read.collect::<Vec<_>>().into_iter().zip(&blocks);
    placed
        .map(|(block, text::TextBlock { offset, .. })| {
            block.map_err(|(at, why)| text::error_at_offset(text, offset + at, &why))
        })
        .collect()
}

/// The corners' indices of one kind. A block holds them only as far as its last triangle that has any.
fn corners(blocks: &[Block], kind: usize) -> Vec<[u32; 3]> {
    if blocks.iter().all(|block| block.corners[kind].is_empty()) {
        return Vec::new();
    }
    let mut all = Vec::new();
    for block in blocks {
        let end = all.len() + block.corners[0].len();
        all.extend(&block.corners[kind]);
        all.resize(end, [NONE; 3]);
    }
    all
}

fn colours(blocks: &[Block]) -> Vec<[f32; 3]> {
    if blocks.iter().all(|block| block.colours.is_empty()) {
        return Vec::new();
    }
    let given = |block: &Block, at| block.colours.get(at).copied().unwrap_or([f32::NAN; 3]);
    decode_colours(
        blocks
            .iter()
            .flat_map(|block| (0..block.points.len()).map(move |at| given(block, at)))
            .collect(),
    )
}

/// Each `usemtl` with the triangles, lines and points before it; and their counts in all.
fn material_runs(blocks: &[Block]) -> (Vec<([usize; 3], &str)>, [usize; 3]) {
    let (mut runs, mut before, sum) = (Vec::new(), [0; 3], |a: [usize; 3], b: [usize; 3]| {
        [0, 1, 2].map(|k| a[k] + b[k])
    });
    for block in blocks {
        runs.extend(
            block
                .materials
                .iter()
                .map(|(counts, name)| (sum(before, *counts), name.as_str())),
        );
        before = sum(before, block.drawn());
    }
    (runs, before)
}
