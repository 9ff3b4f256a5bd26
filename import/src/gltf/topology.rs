//! Turns a glTF primitive's indices into separate triangles, lines or points.

use scanweave_scene::{Invalid, Primitive as PrimitiveKind};

use super::data::BinaryData;
use super::schema::Primitive;
use crate::builder::line;
use crate::polygon::{fan, strip};

// The codes of a primitive's modes, which are OpenGL's.
const POINTS: u32 = 0;
const LINES: u32 = 1;
const LINE_LOOP: u32 = 2;
const LINE_STRIP: u32 = 3;
const TRIANGLES: u32 = 4;
const TRIANGLE_STRIP: u32 = 5;
const TRIANGLE_FAN: u32 = 6;

/// What a glTF primitive draws.
pub(super) struct Topology {
    pub kind: PrimitiveKind,
    /// The vertices of each triangle, line or point, in the form of
    /// [`Surface::triangles`](scanweave_scene::Surface::triangles).
    pub corners: Vec<[u32; 3]>,
}

/// Reads a primitive's indices. If it has none, it uses each vertex of `position_accessor` in turn.
pub(super) fn read(
    data: &BinaryData,
    primitive: &Primitive,
    position_accessor: usize,
) -> Result<Topology, Invalid> {
    if let Some(indices) = data.draco_indices(primitive) {
        data.reserve_elements(indices.len())?;
        return assemble(TRIANGLES, indices);
    }

    let indices = if let Some(accessor) = primitive.indices {
        data.read_all::<u32, 1>(accessor)?.into_flattened()
    } else {
        let vertex_count = data.element_count(position_accessor)?;
        data.reserve_elements(vertex_count)?;
        (0..vertex_count as u32).collect()
    };
    assemble(primitive.mode.unwrap_or(TRIANGLES), &indices)
}

fn assemble(mode: u32, indices: &[u32]) -> Result<Topology, Invalid> {
    let segment = |ends: &[u32]| line(ends[0], ends[1]);
    let corners = match mode {
        POINTS => indices.iter().map(|index| [*index; 3]).collect(),
        LINES => indices.chunks_exact(2).map(segment).collect(),
        LINE_LOOP => {
            let ends = indices.last().zip(indices.first());
            let closing = ends.map(|(last, first)| line(*last, *first));
            indices.windows(2).map(segment).chain(closing).collect()
        }
        LINE_STRIP => indices.windows(2).map(segment).collect(),
        TRIANGLES => {
            let (triangles, _) = indices.as_chunks();
            triangles.to_vec()
        }
        TRIANGLE_STRIP => strip(indices).collect(),
        TRIANGLE_FAN => fan(indices).collect(),
        _ => return Err(Invalid(format!("{mode} is not a primitive's mode"))),
    };

    let kind = match mode {
        POINTS => PrimitiveKind::Points,
        LINES | LINE_LOOP | LINE_STRIP => PrimitiveKind::Lines,
        _ => PrimitiveKind::Triangles,
    };
    Ok(Topology { kind, corners })
}
