//! A PLY file's polygons or triangle strips.

use scanweave_scene::{Attribute, Invalid, Surface, require};

use super::body::{self, Cursor, Record};
use super::colour::ColourColumns;
use super::header::{Element, Property};
use super::scene_uv;
use crate::blocks::concat_field;
use crate::colours::decode_colours;
use crate::polygon::{self, fan};

/// The index that ends one triangle strip, and starts the next.
const STRIP_RESTART: f64 = -1.0;

/// The faces that one thread has read. An attribute that the file lacks is empty.
#[derive(Default)]
pub(super) struct FaceBlock {
    triangles: Vec<[u32; 3]>,
    /// For each triangle, its corners' texture coordinates.
    uvs: Vec<[[f32; 2]; 3]>,
    /// For each triangle, its colour in sRGB.
    colours: Vec<[f32; 3]>,
    /// For each triangle, the number of its texture among the header's.
    textures: Vec<u32>,
    /// For each polygon, the number of its triangles.
    fan_sizes: Vec<u32>,
}

/// Where a polygon's optional attributes are in its record.
struct AttributeColumns {
    uvs: Option<usize>,
    colour: Option<ColourColumns>,
    texture: Option<usize>,
}

impl FaceBlock {
    #[inline(always)]
    fn add_strips(&mut self, indices: &[f64]) {
        let triangles = indices
            .split(|index| *index == STRIP_RESTART)
            .flat_map(polygon::strip)
            .map(|triangle| triangle.map(|index| index as u32));
        self.triangles.extend(triangles);
    }

    #[inline(always)]
    fn add_polygon(&mut self, indices: &[f64], record: &Record, columns: &AttributeColumns) {
        for triangle in fan(indices) {
            self.triangles.push(triangle.map(|index| index as u32));
        }
        self.fan_sizes.push(indices.len().saturating_sub(2) as u32);

        let triangle_count = self.triangles.len();
        if let Some(column) = columns.uvs {
            let (pairs, _) = record.lists[column].as_chunks();
            self.uvs.extend(fan(pairs).map(|uvs| uvs.map(scene_uv)));
            // The list may have too few pairs, or too many.
            self.uvs.resize(triangle_count, [[0.0; 2]; 3]);
        }
        if let Some(colour) = &columns.colour {
            self.colours.resize(triangle_count, colour.read(record));
        }
        if let Some(column) = columns.texture {
            // A negative number becomes one that no texture has.
            let texture = record.values[column] as i64 as u32;
            self.textures.resize(triangle_count, texture);
        }
    }
}

/// Reads an element of polygons or strips, and checks its indices against `vertex_count`.
pub(super) fn read(
    cursor: &mut impl Cursor,
    element: &Element,
    vertex_count: usize,
) -> Result<Vec<FaceBlock>, Invalid> {
    let index_column = element
        .find_list(&["vertex_indices", "vertex_index"])
        .or_else(|| element.properties.iter().position(Property::is_list))
        .ok_or_else(|| Invalid("its faces have no list of vertices".into()))?;
    let attribute_columns = AttributeColumns {
        uvs: element.find_list(&["texcoord"]),
        colour: ColourColumns::find(element),
        texture: element.find_column(&["texnumber"]),
    };
    let has_strips = element.name == "tristrips";
    let valid_indices = 0.0..vertex_count as f64;

    body::read_element(cursor, element, |block: &mut FaceBlock, record| {
        let indices = &record.lists[index_column];
        for &index in indices {
            require!(
                valid_indices.contains(&index) || (has_strips && index == STRIP_RESTART),
                "it uses vertex {index}, and there are {vertex_count}"
            );
        }

        if has_strips {
            block.add_strips(indices);
        } else {
            block.add_polygon(indices, record, &attribute_columns);
        }
        Ok(())
    })
}

/// Adds faces to a surface that has its vertices. The faces' texture coordinates replace the
/// vertices', but their colours are used only if the vertices have none.
pub(super) fn add_to_surface(blocks: Vec<FaceBlock>, surface: &mut Surface) {
    surface.triangles = concat_field(&blocks, |block| &block.triangles);
    surface.materials = concat_field(&blocks, |block| &block.textures);
    let triangle_count = surface.triangles.len() as u32;

    let uvs = concat_field(&blocks, |block| &block.uvs);
    if !uvs.is_empty() {
        surface.uvs = Attribute {
            values: uvs.into_flattened(),
            corners: polygon::unshared_corners(triangle_count),
        };
    }

    let colours = decode_colours(concat_field(&blocks, |block| &block.colours));
    if !colours.is_empty() && surface.colours.values.is_empty() {
        surface.colours = Attribute {
            values: colours,
            corners: (0..triangle_count).map(|triangle| [triangle; 3]).collect(),
        };
    }

    surface.faces = polygon::face_numbers(blocks.iter().flat_map(|block| &block.fan_sizes));
    polygon::retriangulate_concave_faces(surface);
}
