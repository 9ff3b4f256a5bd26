//! A PLY file's polygons or triangle strips.

use scanweave_scene::{Attribute, Invalid, Surface, require};

use super::Colour;
use super::body::{self, Cursor};
use super::header::Element;
use crate::blocks::concat_field;
use crate::colours::decode_colours;
use crate::polygon::{self, fan};

/// A block of faces. Each vector that is not empty has an entry for each triangle, but for `fan_sizes`.
#[derive(Default)]
pub(super) struct Faces {
    triangles: Vec<[u32; 3]>,
    uvs: Vec<[[f32; 2]; 3]>,
    colours: Vec<[f32; 3]>,
    textures: Vec<u32>,
    /// The number of triangles in each polygon.
    fan_sizes: Vec<u32>,
}

pub(super) fn read(
    cursor: &mut impl Cursor,
    element: &Element,
    vertices: usize,
) -> Result<Vec<Faces>, Invalid> {
    let indices = element.find(&["vertex_indices", "vertex_index"], true);
    let indices = indices.or_else(|| {
        element
            .properties
            .iter()
            .position(|property| property.list.is_some())
    });
    let indices = indices.ok_or_else(|| Invalid("its faces have no list of vertices".into()))?;
    let (uvs, texture) = (
        element.find(&["texcoord"], true),
        element.find(&["texnumber"], false),
    );
    let (colour, strips, limit) = (
        Colour::of(element),
        element.name == "tristrips",
        vertices as f64,
    );
    body::read(cursor, element, |block: &mut Faces, record| {
        let corners = &record.lists[indices];
        for &index in corners {
            require!(
                (0.0..limit).contains(&index) || strips && index == -1.0,
                "it uses vertex {index}, and there are {vertices}"
            );
        }
        if strips {
            let triangles = corners
                .split(|index| *index == -1.0)
                .flat_map(polygon::strip);
            block
                .triangles
                .extend(triangles.map(|triangle| triangle.map(|index| index as u32)));
            return Ok(());
        }
        for triangle in fan(corners) {
            block.triangles.push(triangle.map(|index| index as u32));
        }
        let end = block.triangles.len();
        block.fan_sizes.push(corners.len().saturating_sub(2) as u32);
        if let Some(at) = uvs {
            let pairs = record.lists[at].as_chunks().0;
            block
                .uvs
                .extend(fan(pairs).map(|uvs| uvs.map(|[u, v]| [u as f32, (1.0 - v) as f32])));
            block.uvs.resize(end, [[0.0; 2]; 3]);
        }
        if let Some(colour) = &colour {
            block.colours.resize(end, colour.get(record));
        }
        if let Some(at) = texture {
            block.textures.resize(end, record.values[at] as i64 as u32);
        }
        Ok(())
    })
}

/// Adds faces to a surface that has its vertices. A face's texture coordinates replace its vertices'.
pub(super) fn join(blocks: Vec<Faces>, surface: &mut Surface) {
    surface.triangles = concat_field(&blocks, |block| &block.triangles);
    surface.materials = concat_field(&blocks, |block| &block.textures);
    let numbers = 0..surface.triangles.len() as u32;
    let (uvs, colours) = (
        concat_field(&blocks, |block| &block.uvs),
        decode_colours(concat_field(&blocks, |block| &block.colours)),
    );
    if !uvs.is_empty() {
        let corners = numbers
            .clone()
            .map(|at| [0, 1, 2].map(|k| at * 3 + k))
            .collect();
        surface.uvs = Attribute {
            values: uvs.into_flattened(),
            corners,
        };
    }
    if !colours.is_empty() && surface.colours.values.is_empty() {
        surface.colours = Attribute {
            values: colours,
            corners: numbers.map(|at| [at; 3]).collect(),
        };
    }
    surface.faces = polygon::face_numbers(blocks.iter().flat_map(|block| &block.fan_sizes));
    polygon::retriangulate_concave_faces(surface);
}
