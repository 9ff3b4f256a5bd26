//! PLY, the Stanford polygon format, as text or binary.

mod body;
mod colour;
mod faces;
mod header;
mod vertices;

use scanweave_scene::{DVec3, Invalid, Map, Material, Sides, Surface, TextureUse, require};

use crate::builder::{LinesAndPoints, ModelBuilder, line};
use crate::colours::WHITE;
use crate::files::Folder;
use crate::missing_vertices::MissingVertices;
use crate::text::{self, Words};
use crate::textures::{Channels, TextureRequest};
use body::{BigEndianCursor, Cursor, LittleEndianCursor};
use header::{Element, Encoding, Header};

/// The names of the properties that hold an edge's two vertices.
const EDGE_END_NAMES: [&[&str]; 2] = [
    &["vertex1", "vertex_1", "source"],
    &["vertex2", "vertex_2", "target"],
];

/// What a file's body holds.
#[derive(Default)]
struct Mesh {
    /// The vertices and faces. Its materials are the faces' texture numbers, still unchecked.
    surface: Surface,
    edges: LinesAndPoints,
    missing: MissingVertices,
}

/// Reads a PLY file, and the textures that it names from `folder`.
pub(crate) fn read(mut bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    // Decoding would damage a binary body, so it is tried only if the header is unreadable without.
    if Header::read(&bytes).is_err() {
        bytes = text::decode(bytes);
    }
    let header = Header::read(&bytes)?;

    let body = &bytes[header.len..];
    let mut mesh = match header.encoding {
        Encoding::Ascii => read_body(Words::new(body), &header),
        Encoding::LittleEndian => read_body(LittleEndianCursor::new(body), &header),
        Encoding::BigEndian => read_body(BigEndianCursor::new(body), &header),
    }?;
    drop(bytes);

    let mut model = ModelBuilder::new(DVec3::Y);
    add_materials(&mut model, &mut mesh.surface, &header, folder)?;
    model.add_single_mesh(mesh.surface, mesh.edges, &mesh.missing)?;
    Ok(model)
}

/// Reads the first element of vertices, of faces and of edges, and passes over any others.
fn read_body(mut cursor: impl Cursor, header: &Header) -> Result<Mesh, Invalid> {
    let elements = &header.elements;
    let vertex_element = header.find_element(&["vertex", "vertices"]);
    let face_element = header.find_element(&["face", "faces", "polygon", "tristrips"]);
    let edge_element = header
        .find_element(&["edge"])
        .filter(|index| elements[*index].find_columns(EDGE_END_NAMES).is_some());
    let vertex_count = vertex_element.map_or(0, |index| elements[index].count);

    // Whatever follows the last of those three is not even checked.
    let last_needed = vertex_element.max(face_element).max(edge_element);
    let needed_count = last_needed.map_or(0, |index| index + 1);

    let mut mesh = Mesh::default();
    let mut face_blocks = Vec::new();
    for (index, element) in elements[..needed_count].iter().enumerate() {
        if Some(index) == vertex_element {
            mesh.missing = vertices::read(&mut cursor, element, &mut mesh.surface)?;
        } else if Some(index) == face_element {
            face_blocks = faces::read(&mut cursor, element, vertex_count)?;
        } else if Some(index) == edge_element {
            mesh.edges.lines.corners = read_edges(&mut cursor, element, vertex_count)?;
        } else {
            body::skip_element(&mut cursor, element)?;
        }
    }

    // The faces may come before the vertices, so they are added only at the end.
    if face_element.is_some() {
        faces::add_to_surface(face_blocks, &mut mesh.surface);
    }
    Ok(mesh)
}

/// Reads an element that has the properties in [`EDGE_END_NAMES`], as lines.
fn read_edges(
    cursor: &mut impl Cursor,
    element: &Element,
    vertex_count: usize,
) -> Result<Vec<[u32; 3]>, Invalid> {
    let end_columns = element.find_columns(EDGE_END_NAMES).unwrap_or_default();
    let valid_indices = 0.0..vertex_count as f64;

    let blocks = body::read_element(cursor, element, |lines: &mut Vec<[u32; 3]>, record| {
        let ends = end_columns.map(|column| record.values[column]);
        require!(
            ends.iter().all(|end| valid_indices.contains(end)),
            "it uses vertices {ends:?}, and there are {vertex_count}"
        );
        lines.push(line(ends[0] as u32, ends[1] as u32));
        Ok(())
    })?;
    Ok(blocks.concat())
}

/// Adds a material for each texture file, and a last one for faces that name no such texture.
fn add_materials(
    model: &mut ModelBuilder,
    surface: &mut Surface,
    header: &Header,
    folder: &Folder,
) -> Result<(), Invalid> {
    let files: &[String] = if surface.uvs.values.is_empty() {
        &[]
    } else {
        &header.texture_files
    };
    let requests: Vec<_> = (0..files.len())
        .map(|image| TextureRequest {
            image,
            channels: Channels::Srgb,
        })
        .collect();
    let textures = model.add_textures(
        &requests,
        |image| files[image].clone(),
        |image| folder.read(&files[image]),
    )?;

    for texture in textures {
        if let Some(index) = texture {
            let material = Material::plain(WHITE, Sides::Loose);
            let material = material.with(Map::Colour, Some(TextureUse::of(index)));
            model.scene.add_material(material);
        } else {
            model.add_plain_material(&surface.colours, Sides::Loose);
        }
    }
    let untextured = model.add_plain_material(&surface.colours, Sides::Loose);

    for material in &mut surface.materials {
        *material = untextured.min(*material);
    }
    if surface.materials.is_empty() {
        surface.materials.push(0);
    }
    Ok(())
}

/// Converts texture coordinates. The file's v runs up, and the scene's runs down.
#[inline]
fn scene_uv([u, v]: [f64; 2]) -> [f32; 2] {
    [u as f32, (1.0 - v) as f32]
}
