//! STL, binary and ASCII. Its normals are ignored: many exporters write zeros, and the rest are
//! only the faces' own.

mod ascii;
mod binary;

use scanweave_scene::{DVec3, Invalid, Sides, Surface, require};

use crate::builder::ModelBuilder;
use crate::polygon;
use crate::text::{self, Words};

/// How much of a file is examined for the words that start an ASCII one.
const START_BYTES: usize = 1024;
/// An ASCII file must have a vertex within this many bytes to be recognised by its content.
const FIRST_VERTEX_BYTES: usize = 4096;

/// Reads an STL file of either form.
pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let mut model = ModelBuilder::new(DVec3::Z);
    let mut surface = Surface::default();
    let loop_sizes = if is_ascii(&bytes) {
        ascii::read(&text::decode(bytes), &mut surface, &mut model)?
    } else {
        binary::read(&bytes, &mut surface, &mut model)?;
        Vec::new()
    };

    let vertex_count = surface.positions.len();
    require!(
        vertex_count <= Surface::MAX_TRIANGLES * 3,
        "it has too many facets"
    );
    if loop_sizes.iter().all(|size| *size == 3) {
        require!(
            vertex_count.is_multiple_of(3),
            "it is cut short, or a facet does not have three vertices"
        );
        surface.triangles = polygon::unshared_corners(vertex_count as u32 / 3);
    } else {
        add_polygons(&mut surface, &loop_sizes)?;
    }

    surface.materials = vec![model.add_plain_material(&surface.colours, Sides::Loose)];
    model.place_single_mesh(vec![surface])?;
    Ok(model)
}

/// Joins a surface's positions, in order, into polygons of the given sizes. Some exporters write
/// facets that are not triangles.
fn add_polygons(surface: &mut Surface, sizes: &[u32]) -> Result<(), Invalid> {
    let mut first = 0;
    for (face, &size) in (0..).zip(sizes) {
        require!(size >= 3, "facet {} has {size} vertices", face + 1);
        let fan = (first + 2..first + size).map(|last| [first, last - 1, last]);
        surface.triangles.extend(fan);
        surface.faces.resize(surface.triangles.len(), face);
        first += size;
    }

    polygon::retriangulate_concave_faces(surface);
    Ok(())
}

/// Whether a file's content could be STL of either form.
pub(crate) fn could_be_stl(bytes: &[u8]) -> bool {
    if binary::has_promised_size(bytes) {
        return true;
    }

    // A comment in another format may have STL's keywords in it.
    let first_word = Words::new(text::prefix(bytes, START_BYTES)).next();
    let starts_with_comment = first_word.is_some_and(|word| word.starts_with(b"#"));
    !starts_with_comment
        && is_ascii(bytes)
        && has_word(&text::decode_start(bytes, FIRST_VERTEX_BYTES), b"vertex")
}

/// Whether an STL file is ASCII. A binary file's header may start with "solid" too, so only the
/// size and the content tell.
fn is_ascii(bytes: &[u8]) -> bool {
    let start = text::decode_start(bytes, START_BYTES);
    !binary::has_promised_size(bytes)
        && !start.contains(&0)
        && (has_word(&start, b"solid") || has_word(&start, b"facet"))
}

fn has_word(text: &[u8], keyword: &[u8]) -> bool {
    Words::new(text).any(|word| word.eq_ignore_ascii_case(keyword))
}
