//! Wavefront OBJ. The text is read in blocks on all cores, and the blocks are then joined.

mod block;
mod counts;
mod materials;
mod mtl;

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;
use scanweave_scene::{Attribute, DVec3, Invalid, Surface, require};

use crate::blocks::{concat_field, first_error_or_all};
use crate::builder::{LinesAndPoints, ModelBuilder, PrimitiveList};
use crate::colours::{NO_COLOUR, decode_colours};
use crate::files::Folder;
use crate::missing_vertices::{MissingVertices, set_positions};
use crate::{polygon, text};
use block::{Block, NO_INDEX};
use counts::VertexCounts;

/// Reads the OBJ file called `name`, and the libraries and textures that it names from `folder`.
pub(crate) fn read(name: &Path, bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    let blocks = read_blocks(&join_continued_lines(text::decode(bytes)))?;
    let (mut surface, missing) = join_blocks(&blocks)?;

    let mut model = ModelBuilder::new(DVec3::Y);
    let uses_materials = blocks
        .iter()
        .any(|block| !block.material_changes.is_empty());
    let definitions = if uses_materials {
        let libraries = concat_field(&blocks, |block| &block.libraries);
        mtl::read_libraries(&mut model, folder, &libraries, name)
    } else {
        HashMap::new()
    };
    let (assignments, used) = materials::assign(&mut model, &definitions, &blocks);
    materials::add_to_scene(&mut model, folder, &used, &surface)?;

    surface.materials = assignments.triangles;
    let lines_and_points = LinesAndPoints {
        lines: PrimitiveList {
            corners: concat_field(&blocks, |block| &block.lines_and_points.lines.corners),
            materials: assignments.lines,
        },
        points: PrimitiveList {
            corners: concat_field(&blocks, |block| &block.lines_and_points.points.corners),
            materials: assignments.points,
        },
    };

    if blocks.iter().any(|block| block.has_curves) {
        model.warn("its free-form curves and surfaces are not drawn: export it as a mesh".into());
    }
    polygon::retriangulate_concave_faces(&mut surface);
    model.add_single_mesh(surface, lines_and_points, &missing)?;
    Ok(model)
}

/// Joins each line that ends in a backslash, and has no comment, to the next. The line feeds move
/// to the end of the joined line, so that later lines keep their numbers.
fn join_continued_lines(text: Vec<u8>) -> Vec<u8> {
    if memchr::memchr(b'\\', &text).is_none() {
        return text;
    }

    let mut joined = Vec::with_capacity(text.len() + 1);
    let mut pending_line_feeds = 0;
    for line in text::lines(&text) {
        pending_line_feeds += 1;
        if let Some(start) = line.trim_ascii_end().strip_suffix(b"\\")
            && !line.contains(&b'#')
        {
            joined.extend_from_slice(start);
            joined.push(b' ');
        } else {
            joined.extend_from_slice(line);
            joined.extend(std::iter::repeat_n(b'\n', pending_line_feeds));
            pending_line_feeds = 0;
        }
    }
    joined
}

/// Reads a file's text in blocks, on all cores.
fn read_blocks(text: &[u8]) -> Result<Vec<Block>, Invalid> {
    let sources = text::split_into_blocks(text);

    // A block's relative indices depend on the vertices before it, so those are counted first.
    let counts: Vec<_> = sources
        .par_iter()
        .map(|source| VertexCounts::in_text(source.text))
        .collect();
    let mut counts_before = Vec::with_capacity(counts.len());
    let mut total = VertexCounts::default();
    for count in counts {
        counts_before.push(total);
        total = total + count;
    }
    require!(
        total.largest() < NO_INDEX as usize,
        "it has too many vertices"
    );

    let results = sources
        .into_par_iter()
        .zip(counts_before)
        .map(|(source, before)| Block::read(source, before, total.positions))
        .collect();
    first_error_or_all(results)
        .map_err(|line| text::error_at_offset(text, line.offset, &line.error))
}

/// Makes one surface, still without materials, of the blocks' vertices and triangles.
fn join_blocks(blocks: &[Block]) -> Result<(Surface, MissingVertices), Invalid> {
    let mut surface = Surface::default();
    let missing = set_positions(&mut surface, concat_field(blocks, |block| &block.positions))?;

    surface.triangles = concat_field(blocks, |block| &block.triangles);
    surface.uvs = Attribute {
        values: concat_field(blocks, |block| &block.uvs),
        corners: join_corners(blocks, |block| &block.uv_corners),
    };
    surface.normals = Attribute {
        values: concat_field(blocks, |block| &block.normals),
        corners: join_corners(blocks, |block| &block.normal_corners),
    };
    surface.colours = Attribute::per_vertex(join_colours(blocks));
    surface.faces = polygon::face_numbers(blocks.iter().flat_map(|block| &block.fan_sizes));
    Ok((surface, missing))
}

/// Every triangle's indices of one optional attribute; or nothing, if no triangle has any.
fn join_corners(blocks: &[Block], field: fn(&Block) -> &Vec<[u32; 3]>) -> Vec<[u32; 3]> {
    let mut corners = Vec::new();
    if blocks.iter().all(|block| field(block).is_empty()) {
        return corners;
    }

    // A block holds indices only as far as its last triangle that has any.
    for block in blocks {
        let end = corners.len() + block.triangles.len();
        corners.extend(field(block));
        corners.resize(end, [NO_INDEX; 3]);
    }
    corners
}

/// Every position's colour, in linear light; or nothing, if no position has one.
fn join_colours(blocks: &[Block]) -> Vec<[f32; 3]> {
    let mut colours = Vec::new();
    if blocks.iter().all(|block| block.colours.is_empty()) {
        return colours;
    }

    // A block holds colours only as far as its last position that has one.
    for block in blocks {
        let end = colours.len() + block.positions.len();
        colours.extend(&block.colours);
        colours.resize(end, NO_COLOUR);
    }
    decode_colours(colours)
}
