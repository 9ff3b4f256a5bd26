//! OFF, Geomview's Object File Format, as text or binary.

mod body;
mod header;

use scanweave_scene::{Attribute, DVec3, Invalid, Sides, Surface, in_range, require};

use crate::builder::{LinesAndPoints, ModelBuilder};
use crate::colours::decode_colours;
use crate::missing_vertices::{MissingVertices, set_positions};
use crate::polygon;
use crate::text::{self, Words};
use body::{Body, TextBody};
use header::{VertexLayout, parse_keyword};

/// The fewest bytes that a vertex or a face can take in a file.
const MIN_RECORD_BYTES: usize = 4;

/// Whether a word is one of the keywords that start an OFF file.
pub(crate) fn is_keyword(word: &[u8]) -> bool {
    parse_keyword(word).is_some()
}

/// Reads an OFF file of either form.
pub(crate) fn read(mut bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let first_line = text::first_line(&bytes);
    let second_line_offset = first_line.len() + 1;
    let is_binary = Words::new(first_line).any(|word| word == b"BINARY");
    if !is_binary {
        bytes = text::decode(bytes);
    }

    let (layout, keyword_end) = read_keyword(&bytes);
    let body = if is_binary {
        Body::Binary(bytes.get(second_line_offset..).unwrap_or_default())
    } else {
        Body::Text(TextBody::new(&bytes, keyword_end))
    };
    read_body(body, &layout, bytes.len())
}

/// Reads the keyword after any blank lines and comments, and returns the offset of what follows it.
/// The keyword may be missing.
fn read_keyword(bytes: &[u8]) -> (VertexLayout, usize) {
    let blank_len: usize = text::lines(bytes)
        .take_while(|line| text::strip_comment(line).trim_ascii().is_empty())
        .map(|line| line.len() + 1)
        .sum();
    let content = bytes.get(blank_len..).unwrap_or_default();
    let content = content.trim_ascii_start();
    let content_offset = bytes.len() - content.len();

    let word = Words::new(text::strip_comment(content)).next();
    let word = word.unwrap_or_default();
    match parse_keyword(word) {
        Some((layout, digits)) => (layout, content_offset + word.len() - digits.len()),
        None => (VertexLayout::default(), content_offset),
    }
}

fn read_body(
    mut body: Body,
    layout: &VertexLayout,
    file_len: usize,
) -> Result<ModelBuilder, Invalid> {
    let dimension = if layout.has_dimension {
        body.count()?
    } else {
        3
    };
    require!(matches!(dimension, 2 | 3), "it has {dimension} dimensions");

    let vertex_count = body.count()?;
    let face_count = body.count()?;
    // The count of edges is not needed, and a text file may lack it.
    body.trailing_numbers(1)?;
    require!(
        vertex_count + face_count <= file_len / MIN_RECORD_BYTES,
        "it is cut short: it promises {vertex_count} vertices and {face_count} faces"
    );

    let mut surface = Surface::default();
    let missing = read_vertices(&mut body, layout, dimension, vertex_count, &mut surface)?;
    let lines_and_points = read_faces(&mut body, face_count, &mut surface)?;

    let mut model = ModelBuilder::new(DVec3::Y);
    surface.materials = vec![model.add_plain_material(&surface.colours, Sides::Loose)];
    model.add_single_mesh(surface, lines_and_points, &missing)?;
    Ok(model)
}

/// Reads `count` vertices into a surface, and returns which of them are NaN.
fn read_vertices(
    body: &mut Body,
    layout: &VertexLayout,
    dimension: usize,
    count: usize,
    surface: &mut Surface,
) -> Result<MissingVertices, Invalid> {
    // A normal, a colour with its alpha, and texture coordinates may follow a position.
    let colour_start = 3 * usize::from(layout.has_normal);
    let attribute_count =
        colour_start + 4 * usize::from(layout.has_colour) + 2 * usize::from(layout.has_uvs);

    let mut positions = Vec::new();
    let mut colours = Vec::new();
    for number in 1..=count {
        let in_vertex = |error| Invalid(format!("vertex {number} of {count}: {error}"));
        positions.push(read_position(body, layout, dimension).map_err(in_vertex)?);

        let attributes = body.trailing_numbers(attribute_count).map_err(in_vertex)?;
        if layout.has_normal {
            surface.normals.values.push(triple_or_nan(&attributes, 0));
        }
        if layout.has_colour {
            colours.push(triple_or_nan(&attributes, colour_start));
        }
    }

    surface.colours = Attribute::per_vertex(decode_colours(colours));
    set_positions(surface, positions)
}

fn read_position(
    body: &mut Body,
    layout: &VertexLayout,
    dimension: usize,
) -> Result<DVec3, Invalid> {
    let mut position = DVec3::ZERO;
    for axis in 0..dimension {
        position[axis] = body.float()?;
    }
    if layout.is_homogeneous {
        position /= body.float()?;
    }

    require!(
        in_range(position) || position.is_nan(),
        "it is not finite, or is too large"
    );
    Ok(position)
}

/// Reads `count` faces into a surface that has its vertices, and returns those that have too few
/// corners to be polygons.
fn read_faces(
    body: &mut Body,
    count: usize,
    surface: &mut Surface,
) -> Result<LinesAndPoints, Invalid> {
    let mut lines_and_points = LinesAndPoints::default();
    let mut colours = Vec::new();
    let mut corners = Vec::new();
    for face in 0..count {
        let in_face = |error| Invalid(format!("face {} of {count}: {error}", face + 1));
        read_corners(body, surface.positions.len(), &mut corners).map_err(in_face)?;
        let colour = body.counted_trailing_numbers().map_err(in_face)?;
        colours.push(triple_or_nan(&colour, 0));

        if corners.len() < 3 {
            lines_and_points.add(&corners);
        } else {
            surface.triangles.extend(polygon::fan(&corners));
            surface.faces.resize(surface.triangles.len(), face as u32);
        }
    }

    // The faces' colours are used only if the vertices have none.
    let colours = decode_colours(colours);
    if !colours.is_empty() && surface.colours.values.is_empty() {
        surface.colours = Attribute {
            values: colours,
            corners: surface.faces.iter().map(|face| [*face; 3]).collect(),
        };
    }

    polygon::retriangulate_concave_faces(surface);
    Ok(lines_and_points)
}

/// Overwrites `corners` with the next face's, and checks them against `vertex_count`.
fn read_corners(
    body: &mut Body,
    vertex_count: usize,
    corners: &mut Vec<u32>,
) -> Result<(), Invalid> {
    corners.clear();
    for _ in 0..body.count()? {
        let index = body.count()?;
        require!(
            index < vertex_count,
            "it uses vertex {index}, and there are {vertex_count}"
        );
        corners.push(index as u32);
    }
    Ok(())
}

/// The three numbers from `start`; or NaN, which means no colour or normal, if there are too few.
fn triple_or_nan(numbers: &[f32], start: usize) -> [f32; 3] {
    let triple = numbers.get(start..).and_then(<[f32]>::first_chunk);
    triple.copied().unwrap_or([f32::NAN; 3])
}
