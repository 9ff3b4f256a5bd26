//! `KHR_draco_mesh_compression`: primitives that are compressed.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointIndex};
use scanweave_scene::{Invalid, require};

use super::lookup;
use super::schema::{Document, Draco, Primitive};
use crate::text::quote;

/// The size of a decoded index or component.
const NUMBER_BYTES: usize = 4;

/// The data that takes the place of a primitive's accessors.
pub(super) struct DecodedPrimitive {
    /// Three indices for each triangle. A point cloud has none.
    pub indices: Vec<u32>,
    /// Each accessor's index, and the components of all its elements.
    pub attributes: Vec<(usize, Vec<f32>)>,
}

impl DecodedPrimitive {
    pub fn size_in_bytes(&self) -> usize {
        let components: usize = self.attributes.iter().map(|(_, values)| values.len()).sum();
        NUMBER_BYTES * (self.indices.len() + components)
    }
}

/// Decodes a primitive's `compressed` bytes into at most `max_bytes`.
pub(super) fn decode(
    document: &Document,
    primitive: &Primitive,
    source: &Draco,
    compressed: &[u8],
    max_bytes: usize,
) -> Result<DecodedPrimitive, Invalid> {
    let mesh = decode_mesh(compressed, max_bytes)?;
    let corners = mesh.faces().iter().flatten();
    let mut decoded = DecodedPrimitive {
        indices: corners.map(|&PointIndex(index)| index).collect(),
        attributes: Vec::new(),
    };

    for (name, id) in &source.attributes {
        let Some(&index) = primitive.attributes.get(name) else {
            continue;
        };
        let accessor = lookup(&document.accessors, index, "accessor")?;
        let Some(attribute) = mesh.attribute_by_unique_id(*id) else {
            return Err(Invalid(format!("its Draco data lacks {}", quote(name))));
        };
        let attribute_bytes = NUMBER_BYTES * mesh.num_points() * accessor.width();
        require!(
            decoded.size_in_bytes() + attribute_bytes <= max_bytes,
            "its Draco data is too large"
        );

        let mut values = attribute.read_f32s(mesh.num_points(), accessor.width());
        if accessor.normalized {
            let full_scale = full_scale(attribute.data_type());
            for value in &mut values {
                *value /= full_scale;
            }
        }
        decoded.attributes.push((index, values));
    }
    Ok(decoded)
}

fn decode_mesh(compressed: &[u8], max_bytes: usize) -> Result<Mesh, Invalid> {
    // A point or a face takes at least three numbers.
    let max_count = (max_bytes / (3 * NUMBER_BYTES)) as u64;
    let limits = DecodeLimits::default()
        .with_max_decoded_bytes(max_bytes as u64)
        .with_max_points(max_count)
        .with_max_faces(max_count);

    let mut buffer = DecoderBuffer::new(compressed).with_limits(limits);
    let mut mesh = Mesh::new();
    if let Err(error) = MeshDecoder::new().decode(&mut buffer, &mut mesh) {
        return Err(Invalid(format!(
            "its Draco data is damaged, or too large: {}",
            quote(error.to_string())
        )));
    }
    Ok(mesh)
}

/// The value that means 1 in a normalized attribute of some type.
fn full_scale(data_type: DataType) -> f32 {
    match data_type {
        DataType::Int8 => i8::MAX.into(),
        DataType::Uint8 => u8::MAX.into(),
        DataType::Int16 => i16::MAX.into(),
        DataType::Uint16 => u16::MAX.into(),
        _ => 1.0,
    }
}
