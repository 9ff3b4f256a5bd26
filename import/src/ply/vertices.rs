//! A PLY file's vertices.

use scanweave_scene::{Attribute, DVec3, Invalid, Surface, in_range, require};

use super::body::{self, Cursor};
use super::colour::ColourColumns;
use super::header::Element;
use super::scene_uv;
use crate::blocks::concat_field;
use crate::colours::decode_colours;
use crate::missing_vertices::{MissingVertices, set_positions};

const POSITION_NAMES: [&[&str]; 3] = [&["x"], &["y"], &["z"]];
const NORMAL_NAMES: [&[&str]; 3] = [
    &["nx", "normal_x"],
    &["ny", "normal_y"],
    &["nz", "normal_z"],
];
const UV_NAMES: [&[&str]; 2] = [
    &["s", "u", "texture_u", "texture_s"],
    &["t", "v", "texture_v", "texture_t"],
];

/// The vertices that one thread has read. An attribute that the file lacks is empty.
#[derive(Default)]
struct VertexBlock {
    positions: Vec<DVec3>,
    normals: Vec<[f32; 3]>,
    uvs: Vec<[f32; 2]>,
    colours: Vec<[f32; 3]>,
}

/// Reads an element of vertices into a surface, and returns which of them are NaN.
pub(super) fn read(
    cursor: &mut impl Cursor,
    element: &Element,
    surface: &mut Surface,
) -> Result<MissingVertices, Invalid> {
    let Some(position_columns) = element.find_columns(POSITION_NAMES) else {
        return Err(Invalid("its vertices have no x, y and z".into()));
    };
    let normal_columns = element.find_columns(NORMAL_NAMES);
    let uv_columns = element.find_columns(UV_NAMES);
    let colour_columns = ColourColumns::find(element);

    let blocks = body::read_element(cursor, element, |block: &mut VertexBlock, record| {
        let position = DVec3::from_array(position_columns.map(|column| record.values[column]));
        require!(
            in_range(position) || position.is_nan(),
            "it is not finite, or is too large"
        );
        block.positions.push(position);

        if let Some(columns) = normal_columns {
            let normal = columns.map(|column| record.values[column] as f32);
            block.normals.push(normal);
        }
        if let Some(columns) = uv_columns {
            let uv = columns.map(|column| record.values[column]);
            block.uvs.push(scene_uv(uv));
        }
        if let Some(columns) = &colour_columns {
            block.colours.push(columns.read(record));
        }
        Ok(())
    })?;

    surface.normals = Attribute::per_vertex(concat_field(&blocks, |block| &block.normals));
    surface.uvs = Attribute::per_vertex(concat_field(&blocks, |block| &block.uvs));
    let colours = concat_field(&blocks, |block| &block.colours);
    surface.colours = Attribute::per_vertex(decode_colours(colours));
    set_positions(surface, concat_field(&blocks, |block| &block.positions))
}
